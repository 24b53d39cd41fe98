"""The kinds of delimited text that networks are published in: KONECT, Matrix Market and SIF."""

from __future__ import annotations

from dataclasses import replace

from linkspark.errors import InputError
from linkspark.readers.fields import split
from linkspark.readers.formats.delimited import source_of
from linkspark.readers.options import WHITESPACE
from linkspark.readers.sniff import counts
from linkspark.readers.sniff.grid import NoRowsError, read_grid
from linkspark.readers.sniff.layout import Layout, find_layout
from linkspark.readers.sniff.sample import SAMPLE_ROWS
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Count, Source

KONECT = r"%[ \t]*(sym|asym|bip)[ \t]+\w+[ \t]*(\r|\n|$)"


def open_konect(text: Text) -> Source:
    grid = read_grid(text.name, text.lines(), text.options, text.hints)
    layout = find_layout(grid, replace(text.options, header=False))
    return replace(
        source_of(text, "KONECT", replace(layout, beyond="ignored")),
        symmetric=text.starts_with(r"%\s*sym"),
        two_sided="its header says that it is bipartite" if text.starts_with(r"%\s*bip") else None,
        count=counts.in_comments(grid, "") if text.options.rules > 1 else None,
    )


def open_sif(text: Text) -> Source:
    options, lines = text.options, text.lines(text.has_quoted_breaks)
    # The format's own rule: one tab anywhere makes tabs the delimiter.
    mark = options.delimiter or (
        "\t" if any("\t" in line.strip() for line in lines) else WHITESPACE
    )
    linked = [line if row[1:] else "" for line, row in zip(lines, split(lines, mark), strict=True)]
    options = replace(options, delimiter=mark, header=options.header or False)
    grid = read_grid(text.name, linked if any(linked) else lines, options, hints=True)
    layout = find_layout(grid, options, hints=True)
    if not layout.header_row:
        usual = str(options.dst or 3) == "3" and str(options.sign or 2) == "2"
        layout = replace(layout, names=("",) * 3, beyond="targets" if usual else "bad")
    return source_of(text, "SIF", layout, text.has_quoted_breaks)


def open_matrix_market(text: Text) -> Source:
    if not text.starts_with("%%matrixmarket"):
        raise InputError(f"{text.name} does not start with %%MatrixMarket. Leave out --format.")
    lines = [(number, line) for number, line in enumerate(text.lines(), 1) if line.strip()]
    words = lines[0][1].lower().split()[1:]
    if "coordinate" not in words or {"complex", "skew-symmetric", "hermitian"} & set(words):
        raise InputError(
            f'{text.name} is a Matrix Market "{" ".join(words)}".\n'
            "Only coordinate files of real, integer or pattern entries, general or symmetric, "
            "can be read."
        )
    body = [(number, line) for number, line in lines if not line.lstrip().startswith("%")]
    if not body:
        raise NoRowsError(f"{text.name} is empty: it holds no rows.")
    top, size = body[0][0], body[0][1].split()
    if len(size) != 3 or not all(word.isdecimal() and len(word) < 19 for word in size):
        raise InputError(f'{text.name}: "{body[0][1][:60]}" is not a Matrix Market size line.')
    rows = split([line for _, line in body[1:SAMPLE_ROWS]], WHITESPACE)
    layout = Layout(WHITESPACE, ("",) * (2 if "pattern" in words else 3), rows, (), r"^[ \t]*%")
    return replace(
        source_of(text, "Matrix Market", replace(layout, top=top)),
        expected_rows=int(size[2]),
        symmetric="symmetric" in words,
        two_sided=f"it has {size[0]} rows and {size[1]} columns" if size[0] != size[1] else None,
        count=Count(int(size[2]), "its size line"),
    )
