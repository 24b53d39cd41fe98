"""The kinds of delimited text that networks are published in: SNAP, KONECT, Matrix Market, SIF."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from linkspark.errors import InputError
from linkspark.readers.columns import Columns, choose_columns
from linkspark.readers.fields import split
from linkspark.readers.layout import SAMPLE_LINES, Layout, NoRowsError, find_layout, read_grid
from linkspark.readers.matrix import Matrix, find_matrix
from linkspark.readers.options import WHITESPACE, ReadOptions, Role
from linkspark.readers.sample import Sample
from linkspark.readers.text import Text

_MATRIX_MARKET = "%%matrixmarket"
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """One text file, understood but for its columns."""

    text: Text
    form: str
    layout: Layout
    symmetric: bool = False
    join_quoted: bool = False

    def columns(self, options: ReadOptions, role: Role) -> Columns:
        sample = Sample(self.text.name, self.layout.names, self.layout.rows, self.form == "SIF")
        return choose_columns(sample, options, role)

    def check_encoding(self, columns: Columns) -> None:
        """Refuse a guessed code page that makes nonsense of the ids."""
        if not self.text.encoding.assumed or columns.query is not None:
            return
        shown = [*columns.ends, *(at for at, _ in columns.kept)]
        for line in self.text.lines(self.join_quoted):
            if line.isascii() or line in self.layout.skipped or re.match(self.layout.comment, line):
                continue
            row = split(line, self.layout.delimiter)
            for value in (row[at] for at in shown if at < len(row)):
                self.text.check_sense(value)

    def describe(self) -> str:
        if self.text.origin:
            return f"{self.text.origin}, {self.layout.describe_header()}"
        return f"{self.form}, {self.text.describe()}, {self.layout.describe()}"


def sniff_dialect(text: Text, options: ReadOptions, hints: bool) -> Dialect | Matrix:
    """Understand a file from its head. With `hints`, options that do not fit it give way."""
    if text.delimiter:
        options = replace(
            options,
            delimiter=text.delimiter,
            format=None if options.format == "xlsx" else options.format,
        )
    join_quoted = options.format == "multiline-csv" or text.has_quoted_breaks
    lines = text.lines(join_quoted)
    first = next((line.strip() for line in lines if line.strip()), "")
    if first.lower().startswith(_MATRIX_MARKET):
        return _matrix_market(text, lines, first.lower().split()[1:])
    if options.format == "mtx" and not hints:
        raise InputError(f"{text.name} does not start with %%MatrixMarket. Leave out --format.")
    if konect := _KONECT.fullmatch(first):
        if konect[1].lower() == "bip":
            raise _two_kinds_of_node(text.name)
        grid = read_grid(text.name, lines, options, hints)
        layout = find_layout(grid, replace(options, header=False))
        return Dialect(text, "KONECT", layout, konect[1].lower() == "sym")
    named_sif = re.search(r"\.sif(\.\w+)?$", text.head.file.location.name, re.IGNORECASE)
    if (options.format == "sif" and not hints) or (named_sif and (hints or not options.format)):
        return Dialect(text, "SIF", _sif(text.name, lines, options), False, join_quoted)
    grid = read_grid(text.name, lines, options, hints, text.head.whole)
    if matrix := find_matrix(text, grid, options, hints):
        return matrix
    layout = find_layout(grid, options, hints)
    symmetric = first.lower().startswith("# undirected graph")
    return Dialect(text, "text", layout, symmetric, join_quoted)


def _sif(source: str, lines: Sequence[str], options: ReadOptions) -> Layout:
    # The format's own rule: one tab anywhere makes tabs the delimiter.
    usual = "\t" if any("\t" in line.strip() for line in lines) else WHITESPACE
    linked = [line if len(split(line, options.delimiter or usual)) > 1 else "" for line in lines]
    options = replace(options, delimiter=options.delimiter or usual, header=options.header or False)
    grid = read_grid(source, linked if any(linked) else lines, options, hints=True)
    layout = find_layout(grid, options, hints=True)
    return layout if layout.header_row else replace(layout, names=("",) * 3)


def _matrix_market(text: Text, lines: Sequence[str], words: Sequence[str]) -> Dialect:
    if "coordinate" not in words or {"complex", "skew-symmetric", "hermitian"} & set(words):
        raise InputError(
            f'{text.name} is a Matrix Market "{" ".join(words)}".\n'
            "Only coordinate files of real, integer or pattern entries, general or symmetric, "
            "can be read."
        )
    body = [line for line in lines if line.strip() and not line.lstrip().startswith("%")]
    if len(body) < 2:
        raise NoRowsError(f"{text.name} is empty: it holds no rows.")
    size = body[0].split()
    if len(size) != 3 or not all(map(str.isdecimal, size)):
        raise InputError(f'{text.name}: "{body[0][:60]}" is not a Matrix Market size line.')
    if size[0] != size[1]:
        raise _two_kinds_of_node(text.name)
    if text.head.whole and len(body) - 1 != int(size[2]):
        raise InputError(
            f"{text.name} declares {size[2]} entries and holds {len(body) - 1}.\n"
            "Copy it again, or correct its size line."
        )
    if body[0] in body[1:]:
        raise InputError(
            f"{text.name} has an entry that reads like its size line.\n"
            "Add a space to the end of the size line to tell them apart."
        )
    rows = [split(line, WHITESPACE) for line in body[1:SAMPLE_LINES]]
    names = ("",) * (2 if "pattern" in words else 3)
    layout = Layout(WHITESPACE, names, rows, (body[0],), r"^[ \t]*%")
    return Dialect(text, "Matrix Market", layout, "symmetric" in words)


def _two_kinds_of_node(source: str) -> InputError:
    return InputError(
        f"{source} is bipartite: the same number means different nodes in its two columns.\n"
        "Give each side ids of its own, such as u1 and m1, in a plain edge list."
    )
