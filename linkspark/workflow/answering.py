"""Asking a function, and never paying twice for one answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from linkspark.engines.spark.load import Edges
from linkspark.errors import InputError
from linkspark.graph.arrays import NONE, Array, decode, encode
from linkspark.graph.known import Known
from linkspark.store.files import Location
from linkspark.store.parquet import write_json
from linkspark.store.transaction import ANSWERS
from linkspark.workflow.job import Job
from linkspark.workflow.labels import add_labels
from linkspark.workflow.returned import as_text, in_order

#: Takes a pandas DataFrame (query, src, dst) and returns their signs; see `in_order`.
AnswerFunction = Callable[[pd.DataFrame], Iterable[Any]]

_PREFIX = "batch-"


class Answerer:
    """Stores what the function returns before reading it, so even a bad value is not lost."""

    def __init__(self, job: Job, edges: Edges, function: AnswerFunction, batch_size: int) -> None:
        self._job, self._edges, self._function, self._size = job, edges, function, batch_size
        self._folder = job.folder / ANSWERS
        self._last_read = ""
        self._paid = [
            self._load(entry.location)
            for entry in self._folder.entries()
            if entry.location.name.startswith(_PREFIX)
        ]

    def ask(self, known: Known, round: int) -> Known:
        wanted = known.round == round
        for batch in self._paid:
            position = self._positions(batch, known)
            wanted[position[position != NONE]] = False
        if reused := np.count_nonzero(known.round == round) - np.count_nonzero(wanted):
            self._job.note(f"Round {round} takes {reused:,} answers from {self._folder}.")
        todo = np.flatnonzero(wanted)
        for start in range(0, len(todo), self._size):
            self._paid.append(self._ask_batch(known, todo[start : start + self._size]))
        if not self._paid:
            return known
        # Only answers to this run's questions count, so a restart takes the same course. Earlier
        # rounds are read again, since the meaning of 0 depends on all the answers.
        paid = pa.concat_tables(self._paid)
        asked = paid.filter(self._positions(paid, known) != NONE).select(["src", "dst", "sign"])
        if not len(asked):
            return known
        place = self._job.scratch.place() / "answers.parquet"
        with place.stored() as path:
            pq.write_table(asked, path)
        self._job.rejects.forget(self._last_read)
        self._last_read = place.uri
        return add_labels(self._job, [place.uri], self._edges, known)

    def _ask_batch(self, known: Known, positions: Array) -> pa.Table:
        nodes, ends = self._edges.nodes, decode(known.edges[positions])
        src, dst = (nodes.ids.take(end) for end in ends)
        questions = pa.table({"query": positions + 1, "src": src, "dst": dst}).to_pandas()
        returned = self._function(questions.copy())
        returned = list(returned) if isinstance(returned, Iterator) else returned
        ordered = in_order(returned, questions)
        name = f"{self._job.change.token.rsplit('-', 1)[-1]}-{len(self._paid):06d}"
        if ordered is None:
            kept = self._folder / f"unmatched-{name}.json"
            asked = {"src": src.to_pylist(), "dst": dst.to_pylist()}
            write_json(kept, asked | {"returned": as_text(returned)})
            raise InputError(
                f"What the answer function returned does not match its {len(positions)} questions. "
                f"It is kept in {kept}.\nReturn a sign for each row in their order, or signs by "
                "query number: a dict, or a DataFrame with the columns query and sign."
            )
        batch = pa.table(
            {
                "src": src.cast(pa.string()),
                "dst": dst.cast(pa.string()),
                "sign": pa.array(as_text(ordered), pa.string()),
                "src_key": nodes.index.keys[ends[0]],
                "dst_key": nodes.index.keys[ends[1]],
            }
        )
        draft = self._job.scratch.place()
        with draft.stored() as path:
            pq.write_table(batch, path)
        self._folder.make_folder()
        draft.rename(self._folder / f"{_PREFIX}{name}.parquet")
        return batch

    def _positions(self, batch: pa.Table, known: Known) -> Array:
        index = self._edges.nodes.index
        src, dst = (index.find(batch[end].to_numpy()) for end in ("src_key", "dst_key"))
        return np.where(encode(src, dst) < 0, NONE, known.find(src, dst))

    @staticmethod
    def _load(file: Location) -> pa.Table:
        with file.fetched() as path:
            return pq.read_table(path)
