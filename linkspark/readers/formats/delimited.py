"""CSV, TSV and columns between spaces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import Array
from linkspark.readers import problems
from linkspark.readers.fields import (
    PADDING,
    Backslash,
    as_cells,
    blank_pattern,
    holds,
    split,
    split_lines,
)
from linkspark.readers.formats.matrix import open_matrix
from linkspark.readers.lines import Lines, byte_at
from linkspark.readers.options import DELIMITER_NAMES
from linkspark.readers.problems import Fault, mask, matches
from linkspark.readers.sniff import counts
from linkspark.readers.sniff.grid import read_grid
from linkspark.readers.sniff.layout import Layout, find_layout, node_layout
from linkspark.readers.sniff.sample import Sample
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Cells, Source

_ALPHANUMERIC = np.array([bytes([code]).isalnum() for code in range(256)])
_ANSWERS = "src,dst,sign,labelled_by,round"


def open_delimited(text: Text) -> Source:
    options, hints = text.options, text.hints
    # A sheet and a table of records hold prose, whose first line break may come late.
    prose = text.of_nodes or text.starts_with(f'"?query"?[,;\t]|{_ANSWERS}')
    multiline = prose or options.format == "multiline-csv" or text.has_quoted_breaks
    lines = text.lines(multiline)
    if text.of_nodes:
        return source_of(text, "text", node_layout(text.name, lines, options), multiline)
    if lines[0] == _ANSWERS and hints:
        layout = Layout(",", _ANSWERS.split(","), split(lines[1:1000], ","), (), "^$", 1, top=1)
        return replace(source_of(text, "text", layout, multiline, verbatim=True), verbatim=True)
    grid = read_grid(text.name, lines, options, hints, text.whole)
    if matrix := open_matrix(text, grid):
        return matrix
    count, two_sided, top = None, False, 0
    if options.rules > 1:
        count = counts.in_comments(grid, text.content.rstrip().rpartition("\n")[2])
        if options.header is None and (sizes := counts.size_line(grid)):
            (count, two_sided), top, grid = sizes, grid.numbers[0], grid.without_first()
            options = replace(options, header=False)
    layout = find_layout(grid, options, hints)
    if top:
        layout = replace(layout, top=top, left_out=f"counts in row {top}")
    return replace(
        source_of(text, "text", layout, multiline),
        symmetric=text.starts_with("# undirected graph"),
        two_sided="its first line counts sources and targets apart" if two_sided else None,
        count=count,
    )


def as_piece(text: Text, first: Source) -> Text:
    """The later pieces of a headerless table must not lose an odd first row to a guess."""
    scan = first.scans[0]
    if not isinstance(scan, _Scan) or scan.layout.header_row or scan.layout.top:
        return text
    options = replace(text.options, header=False, delimiter=scan.layout.delimiter)
    return replace(text, options=options, hints=text.format != "sif")


def source_of(
    text: Text, form: str, layout: Layout, multiline: bool = False, verbatim: bool = False
) -> Source:
    """Return a text file whose layout is known."""
    sample = Sample(text.name, layout.names, layout.rows, form == "SIF", indexed=layout.indexed)
    mark = DELIMITER_NAMES.get(layout.delimiter, f'"{layout.delimiter}"')
    how = text.origin or f"{form}, {text.describe()}, {mark}-separated"
    backslash, bare = "never" if verbatim else text.backslash, replace(layout, rows=())
    scans = [_Scan(lines, bare, backslash, not verbatim) for lines in text.ranges(multiline)]
    return Source(
        sample,
        f"{how}, {layout.describe()}",
        scans,
        text.estimate(max(*map(text.content.count, "\r\n"), 1) if layout.rows else 0),
        check=partial(_check, text, bare, multiline) if text.encoding.assumed else None,
    )


def _check(text: Text, layout: Layout, multiline: bool, _: object, used: Sequence[int]) -> None:
    lines = pa.array(text.lines(multiline))
    rows = split(lines.filter(_is_data(lines, layout)).to_pylist(), layout.delimiter)
    text.check_sense(row[at] for row in rows for at in used if at < len(row))


def _is_data(lines: pa.Array, layout: Layout) -> Array:
    # Comments and empty rows are rare: most lines start with a letter or a digit.
    first = byte_at(lines, 0)
    first = np.where(first == ord('"'), byte_at(lines, 1), first) if holds(lines, '"') else first
    odd = ~_ALPHANUMERIC[first] | (byte_at(lines, -1) == ord(")"))
    odd |= np.isin(pc.binary_length(lines), [len(line.encode()) for line in layout.skipped])
    # Files joined by cat repeat their header, byte-order mark and all.
    skipped = [mark + line for line in layout.skipped for mark in ("", "\ufeff")]
    data, doubted = ~odd, lines.filter(odd)
    data[odd] = ~mask(pc.is_in(doubted, pa.array(skipped, pa.string()))) & ~matches(
        doubted, f"{layout.comment}|{blank_pattern(layout.delimiter)}"
    )
    return data


@dataclass(frozen=True)
class _Scan:
    lines: Lines
    layout: Layout
    backslash: Backslash
    trim: bool

    def __call__(self, used: Sequence[int]) -> Iterator[Cells]:
        top = 0 if self.lines.start else self.layout.top
        for lines in self.lines:
            data = _is_data(lines, self.layout)
            data[:top], top = False, max(top - len(lines), 0)
            rows = lines if data.all() else lines.filter(data)
            yield self._cells(rows, np.flatnonzero(data), len(lines), used)

    def _cells(self, lines: pa.Array, numbers: Array, counted: int, used: Sequence[int]) -> Cells:
        layout, width = self.layout, len(self.layout.names)
        too_long = np.asarray(pc.binary_length(lines)) > problems.MAX_LINE_BYTES
        lists, unclosed = split_lines(lines, layout.delimiter, self.backslash)
        offsets, fields = np.asarray(lists.offsets), lists.values
        starts, sizes, overfull = offsets[:-1], np.diff(offsets), None
        places = {at: starts + at for at in used}
        if layout.beyond == "targets" or (layout.beyond == "bad" and (sizes > width).any()):
            row = np.repeat(np.arange(len(lines)), sizes)
            column = np.arange(len(fields)) - starts[row]
            filled = mask(pc.not_equal(pc.utf8_trim(fields, PADDING), ""))
            extra = np.flatnonzero(filled & (column >= width))
            overfull = np.bincount(row[extra], minlength=len(lines)) > 0
        if layout.beyond == "targets":
            # A line of SIF is a row for each target, and none for a node alone.
            linked = np.unique(row[filled & (column > 0)])
            own = np.concatenate([linked, row[extra]])
            places = {at: place[own] for at, place in places.items()}
            places[2] = np.concatenate([starts[linked] + 2, extra])
            lines, overfull = lines.take(own), None
            numbers, sizes, too_long, unclosed = (
                a[own] for a in (numbers, sizes, too_long, unclosed)
            )
        columns = {
            at: as_cells(fields.take(pa.array(place, mask=sizes <= at)), self.trim)
            for at, place in places.items()
        }
        faults = [Fault(too_long, problems.TOO_LONG), Fault(unclosed, problems.OPEN_QUOTE)]
        return Cells(columns, counted, numbers, lines, faults, sizes, overfull)
