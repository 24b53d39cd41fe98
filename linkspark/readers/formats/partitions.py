"""Folders named key=value, which give their files a column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pyarrow as pa

from linkspark.errors import InputError
from linkspark.readers.source import Cells, Scan, Source
from linkspark.readers.table import File

_NULL = "__HIVE_DEFAULT_PARTITION__"


def with_partitions(found: Sequence[tuple[File, Source]]) -> list[Source]:
    """Return the sources, with a last column for each key. Beside typed columns it has a type."""
    sources = [source for _, source in found]
    keys = dict.fromkeys(key for file, _ in found for key in file.partitions)
    if keys and not all(any(source.sample.names) for source in sources):
        if {"src", "dst", "source", "target", "sign"} & keys.keys():
            raise InputError(
                f"{sources[0].name} lacks a column that is in the name of its folder.\n"
                "Write the files with a header, or as Parquet."
            )
        return sources
    columns = {}
    for key in keys:
        written = [file.partitions.get(key, _NULL) for file, _ in found]
        columns[key] = pa.array([None if v in (_NULL, "") else v for v in written], pa.string())
        for kind in (pa.date32(), pa.float64(), pa.int64(), pa.int32()) if sources[0].types else ():
            with suppress(pa.ArrowInvalid):
                columns[key] = pa.array(
                    [None if v == _NULL else v for v in written], pa.string()
                ).cast(kind)
    return [_widened(s, {k: v[at] for k, v in columns.items()}) for at, s in enumerate(sources)]


def _widened(source: Source, values: Mapping[str, pa.Scalar]) -> Source:
    sample, width = source.sample, len(source.sample.names)
    values = {key: value for key, value in values.items() if key not in sample.names}
    if not values:
        return source
    cells = [value.cast(pa.string()).as_py() or "" for value in values.values()]
    rows = [[*row, *[""] * width][:width] + cells for row in sample.rows]
    added = dict(enumerate(values.values(), width))
    return replace(
        source,
        sample=replace(sample, names=[*sample.names, *values], rows=rows, partitions=len(values)),
        scans=[partial(_scan, scan, added) for scan in source.scans],
        types=source.types and [*source.types, *(value.type for value in values.values())],
    )


def _scan(scan: Scan, added: Mapping[int, pa.Scalar], used: Sequence[int]) -> Iterator[Cells]:
    for cells in scan([at for at in used if at not in added] or [0]):
        size = len(next(iter(cells.columns.values())))
        constant = {at: pa.repeat(added[at], size) for at in used if at in added}
        yield cells._replace(columns={**cells.columns, **constant})
