"""Signed adjacency matrices in delimited text: telling one, and listing its cells as edges."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.errors import InputError
from linkspark.readers.fields import as_cells, blank_pattern, split_lines
from linkspark.readers.formats.arrow import text_source
from linkspark.readers.problems import mask, matches
from linkspark.readers.signs import ABOVE, NEGATIVE, NO_ANSWER, ONE, ZERO, Signs, is_number
from linkspark.readers.sniff.delimiter import usual_width
from linkspark.readers.sniff.grid import Grid
from linkspark.readers.sniff.header import is_named
from linkspark.readers.sniff.sample import holds_signs
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Source

_EMPTY = r"(?i)^(na|nan|n/a|\.|)$"
_ZERO = r"^[+-]?[0.,]*0[0.,]*(e[+-]?\d+)?$"


@dataclass(frozen=True)
class Matrix:
    """`labels` name the columns, and the cells start in row `first_row` of the file."""

    labels: Sequence[str]
    first_row: int
    has_row_labels: bool
    numbered: bool = False
    #: How many columns between a row's name and its cells hold something else, such as tallies.
    aside: int = 0
    #: Whether 0 is a vote against, and not the lack of an edge.
    zeros: bool = False


def _find(text: Text, grid: Grid) -> Matrix | None:
    """Return the matrix that a file holds, or None for a list of edges."""
    options, hints = text.options, text.hints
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
    if options.rules > 1 and (aside := _aside(top[:width], below, signs)) is not None:
        # The edges of a labels file follow --format matrix where they can be nothing else.
        if options.format != "matrix":
            raise _ambiguous(text.name)
        votes = {signs.code(cell) for row in below for cell in row[1 + aside : width]}
        zeros = votes == {ZERO, ONE, NO_ANSWER}
        return Matrix(top[1 + aside : width], grid.numbers[start + 1], True, False, aside, zeros)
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
        return Matrix(labels, second, True)
    # An unnamed first column holds row numbers in a list, and nodes in a matrix.
    indexed = all(map(str.isdecimal, firsts)) and not (width > 4 and all(map(_is_unit, cells)))
    if (
        not top[0]
        and any(firsts)
        and width > 2
        and not indexed
        and 2 * sum(map(is_number, cells)) > len(cells)
    ):
        if options.format == "matrix":
            return Matrix(labels, second, True)
        raise _ambiguous(text.name)
    headed = options.header if forced and options.header is not None else None
    if headed is None:
        headed = not holds_signs(top, signs) or (grid.whole and len(below) == width)
    rows = below if headed else [top, *below]
    if not forced and not _is_square(text.name, rows, width, grid.whole, headed):
        return None
    if headed:
        return Matrix(top[:width], second, False)
    numbers = [str(node) for node in range(1, width + 1)]
    return Matrix(numbers, grid.numbers[start], False, numbered=True)


def open_matrix(text: Text, grid: Grid) -> Source | None:
    """Return an edge from row to column for each cell that is neither empty nor 0, or None."""
    matrix = _find(text, grid)
    if matrix is None:
        return None
    name, labels = text.name, matrix.labels
    if text.options.keep and not text.hints:
        raise InputError(f"{name} is a matrix, which has no columns for --keep.")
    if not labels or len(set(labels)) < len(labels) or not all(labels):
        raise InputError(f"{name}: each column of a matrix needs a name of its own.")
    text.check_sense(labels)
    blocks = list(_blocks(text, grid, matrix))
    nodes = {node for own, _ in blocks for node in own.to_pylist()}
    count = sum(len(own) for own, _ in blocks)
    if count != len(labels) and not matrix.has_row_labels:
        raise InputError(
            f"{name} has {count} rows of {len(labels)} cells, but a matrix without row names is "
            "square.\nPut 0 in an empty row, or the names in a first column."
        )
    table = pa.concat_tables(edges for _, edges in blocks)
    named = "numbered from 1" if matrix.numbered else "named in the first row"
    description = (
        f"adjacency matrix, {text.describe()}, {len(labels):,} columns {named}, "
        f"each cell but {'0 and ' * (not matrix.zeros)}empty is an edge from its row to its column"
    )
    source = text_source(table.drop_columns("line"), name, description, table["line"].to_numpy())
    apart = matrix.aside or 2 * len(nodes & set(labels)) <= len(nodes | set(labels))
    apart = apart or (nodes != set(labels) and all(map(str.isdecimal, labels)))
    return replace(source, two_sided="its rows are not its columns" if apart else None)


def _aside(top: Sequence[str], below: Sequence[Sequence[str]], signs: Signs) -> int | None:
    """Return how many columns stand before the votes, if this is a row of votes for each voter."""
    firsts = [row[0] for row in below]
    if len(top) < 4 or not top[0] or is_number(top[0]) or len(set(firsts)) < len(firsts):
        return None
    # Numbered columns, such as 0, 1, 2 or q1, q2, q3, follow the tallies.
    shapes = [re.sub(r"\d+", "0", name) for name in top]
    run = next(n for n in range(1, len(top) + 1) if n == len(top) or shapes[-1 - n] != shapes[-1])
    order = [int(n[-1][:18]) for name in top[-run:] if (n := re.findall(r"\d+", name))]
    numbered = 2 < run < len(top) and len(order) == run and order == sorted(set(order))
    codes = [
        {signs.code(row[at]) for row in below[:50] if row[at:]} for at in range(len(top))[:200]
    ]
    start = 1 + max((at for at, own in enumerate(codes) if None in own), default=0)
    start = len(top) - run if numbered else start
    votes = set().union(*codes[start:])
    headed = len(top) - start > 2 and (numbered or not holds_signs(top[start:], signs))
    # Stars come with gaps, where the numbers in a list of edges do not.
    like_votes = None not in votes and (ABOVE not in votes or (numbered and NO_ANSWER in votes))
    return start - 1 if headed and like_votes and not set(firsts) <= set(top) else None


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


def _blocks(text: Text, grid: Grid, matrix: Matrix) -> Iterator[tuple[pa.Array, pa.Table]]:
    """Yield the nodes of some rows, and their edges with the line of each."""
    labels, size = pa.array(matrix.labels), len(matrix.labels)
    first, before, count = matrix.has_row_labels + matrix.aside, 0, 0
    zeros = matrix.zeros or Signs(text.options).code("0") == NEGATIVE
    no_edge = _EMPTY if zeros else f"{_EMPTY}|{_ZERO}"
    for lines in text.all_lines():
        data = ~matches(lines, f"{grid.comment}|{blank_pattern(grid.delimiter)}")
        data[: max(matrix.first_row - 1 - before, 0)] = False
        numbers, before = before + np.flatnonzero(data), before + len(lines)
        lists = split_lines(lines.filter(data), grid.delimiter, text.backslash)[0]
        offsets, cells = np.asarray(lists.offsets), as_cells(lists.values)
        widths = np.diff(offsets) - first
        row = np.repeat(np.arange(len(lists)), widths + first)
        column = np.arange(len(cells)) - offsets[row] - first
        overfull = row[mask(cells.is_valid()) & (column >= size)]
        for at in np.union1d(np.flatnonzero(widths < size), overfull)[:1]:
            raise InputError(
                f"{text.name}, row {numbers[at] + 1}: it has {widths[at]} cells, in a matrix of "
                f"{size} columns.\nCorrect it, or give --format csv for a list of edges."
            )
        in_order = labels.take((count + np.arange(len(lists))) % size)
        nodes, count = cells.take(offsets[:-1]) if first else in_order, count + len(lists)
        at = np.flatnonzero((column >= 0) & ~matches(cells.fill_null(""), no_edge))
        src, dst, cell = nodes.take(row[at]), labels.take(column[at]), cells.take(at)
        edges = pa.table({"source": src, "target": dst, "sign": cell, "line": numbers[row[at]]})
        # People strike out the diagonal.
        yield nodes, edges.filter(~(mask(pc.equal(src, dst)) & matches(cell, "^[-xX]$")))
