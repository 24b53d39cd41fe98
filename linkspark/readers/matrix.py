"""Signed adjacency matrices in delimited text: telling one, and listing its cells as edges."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

from linkspark.errors import InputError
from linkspark.readers.columns import Columns
from linkspark.readers.delimiter import usual_width
from linkspark.readers.fields import split
from linkspark.readers.header import is_named
from linkspark.readers.layout import Grid
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.sample import holds_signs
from linkspark.readers.scratch import Scratch
from linkspark.readers.signs import Signs, is_number
from linkspark.readers.standard import Cells, standardize
from linkspark.readers.table import Part, Table
from linkspark.readers.text import Text

_NO_EDGE = r"^([+-]?[0.,]*0[0.,]*(e[+-]?\d+)?|na|nan|n/a|\.|)$"
_SCHEMA = "c0 string, c1 string, c2 string, line bigint"


@dataclass(frozen=True)
class Matrix:
    """`labels` name the columns, and the cells start in row `first_row` of the file."""

    text: Text
    grid: Grid
    labels: Sequence[str]
    first_row: int
    has_row_labels: bool
    numbered: bool = False


def find_matrix(text: Text, grid: Grid, options: ReadOptions, hints: bool) -> Matrix | None:
    """Return the matrix that a file holds, or None for a list of edges."""
    forced = options.format == "matrix" and not hints
    told = options.format or options.src is not None or options.dst is not None
    if told and not forced and not hints:
        return None
    start = next((at for at, row in enumerate(grid.rows) if sum(map(bool, row)) > 1), 0)
    top, below = grid.rows[start], grid.rows[start + 1 :]
    if not below or (not forced and is_named(top, below, options)):
        return None
    signs, width = Signs(options), usual_width(below)
    while width > 2 and not any(any(row[width - 1 :]) for row in (top, *below)):
        width -= 1
    cells = [cell for row in below[:20] for cell in row[1:200] if cell]
    if not forced and not holds_signs(cells, signs):
        return None
    labels = top[:width] if len(top) == width - 1 else top[1:width]
    firsts = [row[0] for row in below]
    like_edge = is_number(top[0]) or (bool(top[0]) and width == 3 and holds_signs(top[2:], signs))
    cornered = len(top) < width or not like_edge or (forced and not is_number(top[0]))
    square = len(set(firsts)) == len(firsts) and set(firsts) <= set(labels)
    square = square and (len(firsts) == len(labels) > 1 or (not grid.whole and len(labels) > 20))
    second = grid.numbers[start + 1]
    if cornered and (square or (forced and (not top[0] or not holds_signs(firsts, signs)))):
        return Matrix(text, grid, labels, second, True)
    # An unnamed first column holds row numbers in a list, and nodes in a matrix.
    indexed = all(map(str.isdecimal, firsts)) and not (width > 4 and all(map(_is_unit, cells)))
    if (
        not top[0]
        and any(firsts)
        and width > 2
        and not indexed
        and 2 * sum(map(is_number, cells)) > len(cells)
    ):
        raise _ambiguous(text.name)
    headed = options.header if forced and options.header is not None else None
    if headed is None:
        headed = not holds_signs(top, signs) or (grid.whole and len(below) == width)
    rows = below if headed else [top, *below]
    if not forced and not _is_square(text.name, rows, width, grid.whole, headed):
        return None
    if headed:
        return Matrix(text, grid, top[:width], second, False)
    numbers = [str(node) for node in range(1, width + 1)]
    return Matrix(text, grid, numbers, grid.numbers[start], False, numbered=True)


def open_matrix(
    spark: SparkSession, matrix: Matrix, options: ReadOptions, role: Role, scratch: Scratch
) -> Table:
    """Return an edge from row to column for each cell that is neither empty nor 0."""
    name, labels = matrix.text.name, matrix.labels
    if options.keep and role != "labels":
        raise InputError(f"{name} is a matrix, which has no columns for --keep.")
    if len(set(labels)) < len(labels) or not all(labels):
        raise InputError(f"{name}: each column of a matrix needs a name of its own.")
    for label in labels:
        matrix.text.check_sense(label)
    target = scratch.new(".parquet")
    with target.stored() as path:
        _write_cells(matrix, path)
    columns = Columns(("row", "column", "cell"), 0, 1, None if role == "edges" else 2, None, ())
    cells = Cells(name, columns, dict.fromkeys(range(3), "string"), decoded=True)

    def parse(raw: DataFrame, carried: Sequence[str]) -> DataFrame:
        return standardize(raw, cells, options, carried)

    raw = spark.read.schema(_SCHEMA).parquet(target.pattern)
    part = Part(raw, parse, "concat_ws(',', c0, c1, c2)", name, row="line")
    nodes = "numbered from 1" if matrix.numbered else "named in the first row"
    description = (
        f"adjacency matrix, {matrix.text.describe()}, {len(labels):,} columns {nodes}; "
        "each cell but 0 and empty is an edge from its row to its column"
    )
    return Table(name, [part], columns, description, from_text=True)


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"([+-]?[01]([.,]0*)?(e\+0+)?)?", cell))


def _is_square(
    source: str, rows: Sequence[Sequence[str]], width: int, whole: bool, headed: bool
) -> bool:
    """Whether unlabelled rows are a matrix. Three by three can be either, which is an error."""
    if not whole or len(rows) != width or width < 3 or any(len(row) < width for row in rows):
        return False
    hollow = not any(row[at].strip("0.,e+") for at, row in enumerate(rows))
    units = all(_is_unit(cell) for row in rows for cell in row)
    if width > 3:
        return hollow or units
    if hollow or (units and (headed or any(row[at][:1] == "-" for row in rows for at in (0, 1)))):
        raise _ambiguous(source)
    return False


def _ambiguous(source: str) -> InputError:
    return InputError(
        f"{source} could be an adjacency matrix or a list of edges.\n"
        "Say which with --format matrix or --format csv."
    )


def _write_cells(matrix: Matrix, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    labels = pa.array(matrix.labels)
    schema = pa.schema([*((f"c{at}", pa.string()) for at in range(3)), ("line", pa.int64())])
    batches = []
    for number, node, row in _rows(matrix):
        cells = pa.array(row)
        absent = pc.match_substring_regex(cells, _NO_EDGE, ignore_case=True)
        # People strike out the diagonal.
        struck = pc.and_(pc.equal(labels, node), pc.is_in(cells, pa.array(["-", "x", "X"])))
        present = pc.invert(pc.or_(absent, struck))
        targets = labels.filter(present)
        columns = [pa.repeat(node, len(targets)), targets, cells.filter(present)]
        batches.append(pa.record_batch([*columns, pa.repeat(number, len(targets))], schema=schema))
    pq.write_table(pa.Table.from_batches(batches, schema), path)


def _rows(matrix: Matrix) -> Iterator[tuple[int, str, list[str]]]:
    """Yield each row's number in the file, its node and its cells."""
    name, size, count = matrix.text.name, len(matrix.labels), 0
    with tempfile.TemporaryDirectory(prefix="linkspark-") as folder:
        copy = Path(folder, "matrix")
        matrix.text.write_utf8(copy)
        with copy.open(encoding="utf-8-sig", errors="replace") as lines:
            for number, line in enumerate(lines, 1):
                if number < matrix.first_row or matrix.grid.ignores(line.rstrip("\n")):
                    continue
                row = split(line.rstrip("\n"), matrix.grid.delimiter)
                node = row.pop(0) if matrix.has_row_labels else matrix.labels[count % size]
                if len(row) < size or any(row[size:]):
                    raise InputError(
                        f"{name}, row {number}: it has {len(row)} cells, in a matrix of {size} "
                        "columns.\nCorrect it, or give --format csv for a list of edges."
                    )
                count += 1
                yield number, node, row[:size]
    if count != size and not matrix.has_row_labels:
        raise InputError(
            f"{name} has {count} rows of {size} cells, but a matrix without row names is square.\n"
            "Put 0 in an empty row, or the names in a first column."
        )
