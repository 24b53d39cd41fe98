"""Scoring batches of rows. Executors import this."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from linkspark.engines.spark.tasks import Batches, fingerprint
from linkspark.graph.arrays import NONE, Array, NodeArray, Signs
from linkspark.graph.lookup import Lookup
from linkspark.metrics import BINS, TALLY_SHAPE, tally
from linkspark.models.base import BASES
from linkspark.models.predictor import Predictor

#: The last bytes of every Parquet file.
PARQUET_END = "PAR1"
_FILE_BYTES = 24 << 20
# The least and greatest of unsorted ids would let no reader skip anything.
_PARQUET = {
    "use_dictionary": ["sign", "basis"],
    "write_statistics": ["sign", "basis", "p_positive"],
    "store_schema": False,
}


@dataclass
class Totals:
    """What scoring counts on its way."""

    basis: Array = field(default_factory=lambda: np.zeros(len(BASES), np.int64))
    #: Rows not asked about, by tenth of p_positive.
    confidence: Array = field(default_factory=lambda: np.zeros(BINS, np.int64))
    tally: Array = field(default_factory=lambda: np.zeros(TALLY_SHAPE, np.int64))
    unseen: int = 0
    fingerprint: int = 0
    file_bytes: int = 0

    def __add__(self, other: Totals) -> Totals:
        return Totals(**{name: value + getattr(other, name) for name, value in vars(self).items()})


Files = Generator[pa.RecordBatch, None, Totals]


def score_keyed(
    predictor: Predictor,
    index: Lookup,
    truth_by_code: Signs | None,
    names: Sequence[str],
    batches: Iterable[pa.RecordBatch],
) -> Generator[pa.RecordBatch, None, Totals]:
    """Take batches (key, key, code, others...). Yield the others, sign, basis and p_positive."""
    totals = Totals()
    for batch in batches:
        u, v, code = (column.to_numpy() for column in batch.columns[:3])
        src, dst = index.find(u), index.find(v)
        totals.fingerprint += fingerprint(u, v)
        totals.unseen += int(np.count_nonzero((src == NONE) | (dst == NONE)))
        truth = None if truth_by_code is None else truth_by_code.take(code)
        scored = _score(predictor, src, dst, truth, totals)
        columns = dict(zip(batch.schema.names, batch.columns, strict=True)) | scored
        yield pa.record_batch([columns[name] for name in names], names)
    return totals


def score_numbered(
    predictor: Predictor,
    ids: pa.Array,
    id_types: tuple[pa.DataType, pa.DataType],
    evaluate: bool,
    batches: Batches,
) -> Files:
    """Take batches (node, node, true sign). Yield whole Parquet files, less their last bytes."""
    totals, bases = Totals(), pa.array(BASES)

    def rows(src: NodeArray, dst: NodeArray, truth: Signs) -> pa.Table:
        ends = {"src": ids.take(src).cast(id_types[0]), "dst": ids.take(dst).cast(id_types[1])}
        scored = _score(predictor, src, dst, truth if evaluate else None, totals)
        scored["basis"] = pa.DictionaryArray.from_arrays(scored["basis"], bases)
        return pa.table(ends | scored)

    tables = (rows(*batch) for batch in batches if len(batch[0]))
    for first in tables:
        sink = pa.BufferOutputStream()
        with pq.ParquetWriter(sink, first.schema, **_PARQUET) as writer:
            for table in chain([first], tables):
                writer.write_table(table)
                if sink.tell() >= _FILE_BYTES:
                    break
        content = sink.getvalue()
        totals.file_bytes += content.size
        offsets = pa.py_buffer(np.array([0, content.size - len(PARQUET_END)], dtype=np.int32))
        yield pa.record_batch([pa.StringArray.from_buffers(1, offsets, content)], ["file"])
    return totals


def _score(
    predictor: Predictor, src: NodeArray, dst: NodeArray, truth: Signs | None, totals: Totals
) -> dict[str, pa.Array]:
    (sign, basis, chance), asked = predictor.predict(src, dst)
    totals.basis += np.bincount(basis, minlength=len(BASES))
    if truth is not None:
        totals.tally += tally(truth * ~asked, sign, chance)
    if chance is not None:
        tenth = np.minimum((chance[~asked].astype(np.float64) * BINS).astype(np.int64), BINS - 1)
        totals.confidence += np.bincount(tenth, minlength=BINS)
    return {
        "sign": pa.array(sign, pa.int8()),
        "basis": pa.array(basis, pa.int8()),
        "p_positive": pa.nulls(len(sign), pa.float32()) if chance is None else pa.array(chance),
    }
