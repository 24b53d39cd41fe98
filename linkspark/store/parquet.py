"""Parquet that the driver reads and writes itself, through Spark's file systems."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from linkspark.graph.arrays import Array
from linkspark.store.files import Location


def write_table(folder: Location, columns: Mapping[str, Any], part: int = 0) -> None:
    """Write NumPy or Arrow arrays as a folder that Spark reads as one table."""
    table = pa.table(dict(columns))
    narrow = [field.name for field in table.schema if field.type in (pa.int8(), pa.int16())]
    with part_file(folder, part).stored() as path, path.open("wb") as file:
        pq.write_table(table, file, use_dictionary=narrow, write_statistics=False)


def part_file(folder: Location, number: int) -> Location:
    return folder / f"part-{number:05d}.parquet"


def part_files(folder: Location) -> Iterator[pq.ParquetFile]:
    """Yield each file of a table, open until the next is asked for."""
    for entry in folder.entries():
        name = entry.location.name
        if name.endswith(".parquet") and not name.startswith((".", "_")):
            with entry.location.fetched() as path, pa.OSFile(str(path)) as file:
                yield pq.ParquetFile(file, pre_buffer=False, buffer_size=1 << 20)


def read_table(folder: Location) -> pa.Table:
    parts = [part.read() for part in part_files(folder)]
    if not parts:
        raise FileNotFoundError(f"{folder} is missing or empty")
    return pa.concat_tables(parts)


def arrays(table: pa.Table) -> dict[str, Array]:
    """Return the columns as NumPy arrays that kernels may write to."""
    found = {name: table[name].to_numpy() for name in table.column_names}
    return {name: array if array.flags.writeable else array.copy() for name, array in found.items()}


def write_json(file: Location, content: Mapping[str, Any]) -> None:
    file.write_bytes(json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")


def read_json(file: Location) -> dict[str, Any]:
    return json.loads(file.read_bytes())
