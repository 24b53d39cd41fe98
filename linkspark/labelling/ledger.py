"""The ledger: who gave which edge which sign, and when.

Answers belong to edges, so the ledger names them by their ids and outlives any plan. Nothing is
deleted from it but repeats; `standing` tells which answers count.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import Array, Mask, run_starts
from linkspark.graph.nodes import ENDS, as_ids, keys_of

LEDGER = pa.schema(
    {
        **dict.fromkeys(ENDS, pa.large_string()),
        # 0 withdraws the person's earlier answer.
        "sign": pa.int8(),
        "labelled_by": pa.large_string(),
        "round": pa.int16(),
        # Nanoseconds since 1970; 0 where the time is unknown.
        "at": pa.int64(),
        # Whether it replaces everybody's earlier answers, as unnamed ones and reviews do.
        "replaces": pa.bool_(),
        # Unnamed, and given only to `predict`: the next `predict` does not use it unasked.
        "loose": pa.bool_(),
        "review": pa.bool_(),
    }
)
EXPORTED = LEDGER.names[:5]
EMPTY = LEDGER.empty_table()


def entries(ends: pa.Table | dict[str, Any], sign: Array, **columns: Any) -> pa.Table:
    """Return ledger rows. Each of `columns` has a value for each row, or one for all."""
    given = {"round": 0, "at": 0, "replaces": True, "loose": False, "review": False} | columns
    given |= {"sign": sign} | {end: ends[end] for end in ENDS}
    return pa.table(
        [
            pa.repeat(pa.scalar(value, field.type), len(sign))
            if isinstance(value := given[field.name], str | int)
            else pa.array(value, field.type)
            if isinstance(value, np.ndarray | list)
            else value.cast(field.type)
            for field in LEDGER
        ],
        schema=LEDGER,
    )


def with_column(ledger: pa.Table, name: str, values: Any) -> pa.Table:
    return entries(
        ledger, **{**dict(zip(LEDGER.names[2:], ledger.columns[2:], strict=True)), name: values}
    )


def next_moment(ledger: pa.Table) -> int:
    """Return a time after every answer so far, even if clocks disagree."""
    return max(time.time_ns(), (pc.max(ledger["at"]).as_py() or 0) + 1)


def standing(ledger: pa.Table, undirected: bool) -> Mask:
    """Mark the answers that count: each person's latest, unless a later one replaces all."""
    edge, at = edge_numbers([ledger], undirected)[0], _values(ledger, "at")
    replaced_before = _latest(edge, np.where(_values(ledger, "replaces"), at, 0))
    own = _numbered(edge, labellers(ledger)[0])
    return (at >= replaced_before) & (at == _latest(own, at)) & (_values(ledger, "sign") != 0)


def united(ledger: pa.Table, other: pa.Table) -> pa.Table:
    """Return the rows of both. Those that they share count once."""
    if not len(ledger) or not len(other):
        return pa.concat_tables([ledger, other])
    both = pa.concat_tables([ledger, other])
    alike = _numbered(edge_numbers([both], False)[0], labellers(both)[0], _values(both, "at"))
    shared = np.isin(alike[len(ledger) :], alike[: len(ledger)])
    return pa.concat_tables([ledger, other.filter(~shared)])


def with_delivery(ledger: pa.Table, new: pa.Table, undirected: bool) -> pa.Table:
    """Add newer answers. Giving the same file again adds nothing.

    A named person who repeats an answer has not answered anew. An unnamed repeat replaces the
    others' answers again, but not a review of it.
    """
    both = pa.concat_tables([ledger, new])
    if not len(ledger) or not len(new):
        return both
    is_new = np.arange(len(both)) >= len(ledger)
    at, replaces, loose, review = (_values(both, name) for name in LEDGER.names[5:])
    edge = edge_numbers([both], undirected)[0]
    own = _numbered(edge, labellers(both)[0], replaces)
    same = _numbered(own, _values(both, "sign"))
    latest = at == _latest(_numbered(own, is_new), at)

    def matched(among: Mask) -> Mask:
        return np.isin(same, same[among])

    said_at, reviewed_at = _latest(same, at * ~is_new), _latest(edge, at * (review & ~is_new))
    again = matched(~is_new & latest) & (~replaces | (~review & (reviewed_at > said_at)))
    repeats = is_new & (again | (at <= said_at) | (~replaces & ~latest))
    is_new, is_old = is_new & ~repeats, ~is_new
    renewed = is_old & replaces & np.where(loose, matched(is_new), matched(is_new & ~loose))
    return both.filter(~(repeats | renewed))


def is_among(rows: pa.Table, others: pa.Table, undirected: bool) -> Mask:
    """Mark the rows whose src and dst are those of a row in `others`."""
    ours, theirs = edge_numbers([rows, others], undirected)
    return np.isin(ours, theirs)


def edge_numbers(tables: Sequence[pa.Table], undirected: bool) -> list[Array]:
    """Return for each table a number for each row, equal exactly for the rows of one edge."""
    u, v = (np.concatenate([keys_of(as_ids(t[end]))[0] for t in tables]) for end in ENDS)
    numbers = _numbered(np.minimum(u, v), np.maximum(u, v)) if undirected else _numbered(u, v)
    return np.split(numbers, np.cumsum([len(table) for table in tables])[:-1])


def labellers(ledger: pa.Table) -> tuple[Array, list[str]]:
    """Return each row's labeller as a number, and their names in alphabetical order."""
    names = pc.unique(ledger["labelled_by"]).sort()
    return pc.index_in(ledger["labelled_by"], names).to_numpy(), names.to_pylist()


def _values(ledger: pa.Table, name: str) -> Array:
    return ledger[name].to_numpy()


def _numbered(*columns: Array) -> Array:
    """Number the distinct rows of some columns from 0."""
    order = np.lexsort(columns)
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(np.any([run_starts(c[order]) for c in columns], axis=0)) - 1
    return numbers


def _latest(group: Array, at: Array) -> Array:
    latest = np.zeros(len(group), dtype=np.int64)
    np.maximum.at(latest, group, at)
    return latest[group]
