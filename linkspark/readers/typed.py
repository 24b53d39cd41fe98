"""Tables whose columns have names and types already: DataFrames, Parquet and ORC."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pyspark.sql import DataFrame

from linkspark.errors import InputError
from linkspark.readers import sql
from linkspark.readers.columns import choose_columns
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.sample import Sample
from linkspark.readers.standard import Cells, id_type, standardize
from linkspark.readers.table import Part, Table


def open_frame(
    frame: DataFrame,
    name: str,
    form: str,
    options: ReadOptions,
    role: Role,
    *,
    files: int = 0,
) -> Table:
    """Return `frame` as a table. `files` counts the files if it is a plain scan of them."""
    if frame.isStreaming:
        raise InputError(f"{name} is a stream. Pass each batch to linkspark with foreachBatch.")
    fields = frame.schema.fields
    names = [field.name for field in fields]
    if all(re.fullmatch(r"_c?\d+|\d+", column) for column in names):
        names = [""] * len(names)
    kinds = {at: _kind(field.dataType.simpleString()) for at, field in enumerate(fields)}
    columns = choose_columns(Sample(name, names), options, role)
    cells = Cells(name, columns, kinds)

    def parse(raw: DataFrame, carried: Sequence[str]) -> DataFrame:
        return standardize(raw, cells, options, carried)

    shown = ", ".join(f"{sql.text(fields[at].name)}, c{at}" for at in columns.used)
    part = Part(
        frame.toDF(*(f"c{at}" for at in kinds)),
        parse,
        content=f"to_json(named_struct({shown}), map('ignoreNullFields', 'false'))",
        name=name if files < 2 else None,
        from_files=files > 0,
    )
    # Decimals too wide for a long are read as text, and may yet all fit one.
    wide = [
        kinds[at].startswith("decimal") and id_type(kinds[at]) == "string" for at in columns.ends
    ]
    from_text = any(wide) and all(kinds[at] not in ("string", "date") for at in columns.ends)
    table = Table(name, [part], columns, f"{form}; {columns.describe()}", from_text)
    table.frame  # noqa: B018  Building it refuses columns of an unfit type.
    return table


def _kind(spelled: str) -> str:
    return "string" if spelled.startswith(("string", "varchar", "char")) else spelled
