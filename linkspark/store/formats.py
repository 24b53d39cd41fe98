"""The stored form of plans and models: Parquet and JSON. docs/output.md describes it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from linkspark.errors import InputError
from linkspark.graph.arrays import decode
from linkspark.graph.known import Known
from linkspark.graph.lookup import Lookup
from linkspark.labelling.sheet import write_sheet
from linkspark.models import MODELS
from linkspark.models.base import Stored
from linkspark.models.predictor import Predictor
from linkspark.store.files import Location
from linkspark.store.parquet import arrays, read_json, read_table, write_json, write_table
from linkspark.store.transaction import SHEET

QUERIES, PLAN, MODEL, PREDICTIONS = "queries", "plan", "model", "predictions"
REJECTED, REPORT = "rejected", "report.html"
MOST_SHEET_ROWS = 1_000_000


@dataclass(frozen=True)
class Nodes:
    """Each node's 64-bit key, and its id as the user knows it."""

    index: Lookup
    ids: pa.Array


@dataclass(frozen=True)
class Plan:
    known: Known
    design: Stored
    #: The options that made it, the fingerprint of its edges, and its facts for the summary.
    record: dict[str, Any]


def write_queries(
    folder: Location, known: Known, nodes: Nodes, types: tuple[pa.DataType, pa.DataType]
) -> bool:
    """Write all questions, and the sheet of open ones. Return whether the sheet was written."""
    count = np.count_nonzero(known.round)
    src, dst = (
        nodes.ids.take(ends).cast(kind)
        for ends, kind in zip(decode(known.edges[:count]), types, strict=True)
    )
    columns = {"query": np.arange(1, count + 1), "src": src, "dst": dst}
    # A round's file stays as it is, so a DataFrame of the questions outlives later rounds.
    rounds, starts = np.unique(known.round[:count], return_index=True)
    for round, start, end in zip(rounds, starts, [*starts[1:], count], strict=False):
        write_table(folder / QUERIES, {k: v[start:end] for k, v in columns.items()}, round)
    if not count:
        write_table(folder / QUERIES, columns)
    still_open = np.flatnonzero(known.sign[:count] == 0)
    if len(still_open) > MOST_SHEET_ROWS:
        return False
    with (folder / SHEET).stored() as path:
        write_sheet(path, pa.table(columns).take(still_open))
    return True


def write_plan(folder: Location, plan: Plan) -> None:
    _write(folder / PLAN, "plan.json", plan.record, plan.design, plan.known, {})


def read_plan(folder: Location) -> Plan | None:
    if not (folder / PLAN).exists():
        return None
    with _undamaged(folder / PLAN):
        record, design, known, _ = _read(folder / PLAN, "plan.json")
    return Plan(known, design, record)


def read_plan_record(folder: Location) -> dict[str, Any] | None:
    file = folder / PLAN / "plan.json"
    with _undamaged(folder / PLAN):
        return read_json(file) if file.exists() else None


def write_model(folder: Location, predictor: Predictor, nodes: Nodes) -> None:
    model, names = predictor.model, {"id": nodes.ids, "key": nodes.index.keys}
    _write(
        folder / MODEL, "model.json", {"kind": model.kind}, model.stored(), predictor.known, names
    )


def read_model(folder: Location) -> tuple[Predictor, Nodes]:
    with _undamaged(folder / MODEL):
        record, stored, known, ids = _read(folder / MODEL, "model.json")
        nodes = Nodes(Lookup(stored.nodes.pop("key")), ids)
        return Predictor(MODELS[record["kind"]].restore(stored), known), nodes


def read_model_nodes(folder: Location) -> pa.Table | None:
    if not (folder / MODEL).exists():
        return None
    with _undamaged(folder / MODEL):
        return read_table(folder / MODEL / "nodes")


def _write(
    folder: Location,
    name: str,
    record: Mapping[str, Any],
    stored: Stored,
    known: Known,
    names: Mapping[str, Any],
) -> None:
    if nodes := {**names, **stored.nodes}:
        write_table(folder / "nodes", nodes)
    for table, columns in stored.tables.items():
        write_table(folder / "tables" / table, columns)
    ledger = {"edge": known.edges, "sign": known.sign, "round": known.round, "random": known.random}
    write_table(folder / "known", ledger)
    layout = {"undirected": known.undirected, "nodes": bool(nodes), "tables": list(stored.tables)}
    write_json(folder / name, {**record, "layout": layout, "parameters": stored.parameters})


def _read(folder: Location, name: str) -> tuple[dict[str, Any], Stored, Known, pa.Array | None]:
    record = read_json(folder / name)
    layout, ids = record.pop("layout"), None
    nodes = read_table(folder / "nodes") if layout["nodes"] else pa.table({})
    if "id" in nodes.column_names:
        ids, nodes = as_ids(nodes["id"]), nodes.drop_columns("id")
    tables = {table: arrays(read_table(folder / "tables" / table)) for table in layout["tables"]}
    ledger = arrays(read_table(folder / "known"))
    known = Known.of(ledger.pop("edge"), layout["undirected"], **ledger)
    return record, Stored(record.pop("parameters"), arrays(nodes), tables), known, ids


def as_ids(column: pa.ChunkedArray) -> pa.Array:
    """Return one array; text gets 64-bit offsets, since its total may pass 2 GB."""
    is_text = pa.types.is_string(column.type)
    return (column.cast(pa.large_string()) if is_text else column).combine_chunks()


@contextmanager
def _undamaged(folder: Location) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is damaged ({error}). Restore it, or make it again.") from error
