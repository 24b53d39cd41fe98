"""How a delimited text file is laid out, told from its first lines."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from linkspark.errors import InputError
from linkspark.readers import names as known
from linkspark.readers.delimiter import detect_delimiter, splits, usual_width
from linkspark.readers.fields import PADDING, blank_pattern, split
from linkspark.readers.header import counts_rows, find_header, is_named
from linkspark.readers.options import DELIMITER_NAMES, WHITESPACE, ReadOptions
from linkspark.readers.signs import Signs, is_number

SAMPLE_LINES = 1000
_MOST_LINES = 20_000

# A row that starts with a spreadsheet's error, such as #N/A, is a bad row and no comment.
_ANY_COMMENT = r"^[ \t]*(%|#(?![A-Z/0]+[!?]|N/A)|```)"
# Where ids are text, #tag or %20 may be one, so a comment needs a space after its mark.
_SPACED_COMMENT = r"^[ \t]*(#+|%+)( |$)|^```"
_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


class NoRowsError(InputError):
    """A file holds nothing but comments and empty lines."""


@dataclass(frozen=True)
class Layout:
    """`skipped` holds the titles and the header as written; `comment` is a pattern."""

    delimiter: str
    names: tuple[str, ...]
    rows: Sequence[Sequence[str]]
    skipped: tuple[str, ...]
    comment: str
    header_row: int | None = None
    titles: int = 0

    def describe(self) -> str:
        mark = DELIMITER_NAMES.get(self.delimiter, f'"{self.delimiter}"')
        return f"{mark}-separated, {self.describe_header()}"

    def describe_header(self) -> str:
        header = f"header in row {self.header_row}" if self.header_row else "no header"
        titles = f", {self.titles} title row{'s' * (self.titles > 1)} left out"
        return header + (titles if self.titles else "")


@dataclass(frozen=True)
class Grid:
    """The first rows of a file but for comments and empty ones. `whole` if there are no more."""

    source: str
    delimiter: str
    comment: str
    numbers: Sequence[int]
    lines: Sequence[str]
    rows: Sequence[Sequence[str]]
    above: Sequence[tuple[int, str]]
    whole: bool

    def ignores(self, line: str) -> bool:
        return bool(re.match(f"{self.comment}|{blank_pattern(self.delimiter)}", line))


def read_grid(
    source: str, lines: Sequence[str], options: ReadOptions, hints: bool = False, whole: bool = True
) -> Grid:
    """Split the first `lines` of a file. With `hints`, a delimiter that does not fit gives way."""
    declared = _EXCEL_DELIMITER.fullmatch(lines[0]) if lines else None
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(PADDING + ',;"\x1a\x0c'))
    top = list(islice(filled, _MOST_LINES))
    body = [(n, line) for n, line in top[bool(declared) :] if not re.match(_SPACED_COMMENT, line)]
    whole = whole and len(top) < _MOST_LINES and len(body) <= SAMPLE_LINES
    body = body[:SAMPLE_LINES]
    unmarked = [line for _, line in body if not re.match(_ANY_COMMENT, line)]
    if not unmarked and not any(re.search("[\t,;| ]", line) for _, line in body):
        raise NoRowsError(f"{source} is empty: it holds no rows.")
    delimiter = declared[1] if declared else None
    delimiter = delimiter or _delimiter(source, unmarked or [b for _, b in body], options, hints)
    comment = _comment_pattern([line for _, line in body], delimiter)
    ignored = re.compile(f"{comment}|{blank_pattern(delimiter)}")
    body = [(number, line) for number, line in body if not ignored.match(line)]
    if not body:
        raise NoRowsError(f"{source} is empty: it holds no rows.")
    numbers, kept = zip(*body, strict=True)
    above = [(number, line) for number, line in top if number < numbers[0]]
    rows = [split(line, delimiter) for line in kept]
    return Grid(source, delimiter, comment, numbers, kept, rows, above, whole)


def find_layout(grid: Grid, options: ReadOptions, hints: bool = False) -> Layout:
    """Tell titles, header and data apart. With `hints`, --header gives way to plain signs."""
    rows = grid.rows
    if hints and options.header is not None:
        options = replace(options, header=_hinted_header(rows, options))
    titles, has_header = find_header(grid.source, rows, options)
    declared = [line for _, line in grid.above[:1] if _EXCEL_DELIMITER.fullmatch(line)]
    skipped = (*declared, *grid.lines[: titles + has_header])
    data = [row for row, line in zip(rows, grid.lines, strict=True) if line not in skipped]
    header_row = None
    if has_header:
        header_row, names = (
            grid.numbers[titles],
            _fitted(rows[titles], data, grid.lines[titles + 1 :]),
        )
    else:
        names = [""] * usual_width(data)
        if grid.above and options.header is None:
            number, line = grid.above[-1]
            commented = split(line.lstrip("#% \t"), grid.delimiter)
            if len(commented) == len(names) and is_named(commented, data, options):
                header_row, names = number, commented
    return Layout(grid.delimiter, tuple(names), data, skipped, grid.comment, header_row, titles)


def _delimiter(source: str, lines: Sequence[str], options: ReadOptions, hints: bool) -> str:
    given = options.delimiter
    if given and not hints:
        if not any(len(split(line, given)) > 1 for line in lines):
            raise InputError(f"{source}: no row has two fields with that --delimiter.")
        return given
    found = detect_delimiter(lines, Signs(options))
    if given and splits(lines, given):
        is_sheet = found and "query" in map(known.plain, split(lines[0], found))
        return found if found and is_sheet else given
    if found is None:
        raise InputError(
            f'{source} has only one column: its first row is "{lines[0][:60]}".\n'
            "An edge needs two. Name what separates them with --delimiter."
        )
    return found


def _comment_pattern(lines: Sequence[str], delimiter: str) -> str:
    marked = [split(line, delimiter) for line in lines if re.match(_ANY_COMMENT, line)]
    tagged = any(len(row) == 3 and is_number(row[2]) and not is_number(row[1]) for row in marked)
    firsts = [split(line, delimiter)[0] for line in lines if not re.match(_ANY_COMMENT, line)][1:]
    if firsts and all(map(is_number, firsts[-10:])) and not (tagged and delimiter != WHITESPACE):
        return _ANY_COMMENT
    if delimiter == WHITESPACE:
        return r"^[ \t]*(#+|%+)([ \t]|$)|^[#%][^ \t]*$|^```"
    return f"{_SPACED_COMMENT}|^[#%][^\\u{ord(delimiter):04x}]*$"


def _hinted_header(rows: Sequence[Sequence[str]], options: ReadOptions) -> bool | None:
    if options.header:
        signs = Signs(options)
        is_edge = any(signs.code(cell) is not None for cell in rows[0][2:3] if cell)
        return None if is_edge else True
    return None if any(is_named(row, rows[5:], options) for row in rows[:5]) else False


def _fitted(
    header: Sequence[str], data: Sequence[Sequence[str]], lines: Sequence[str]
) -> list[str]:
    """Return a name for each column, also where R left its quoted row numbers without one."""
    numbered = counts_rows(data) and lines[0].startswith('"1"') and all(row[-1] for row in data)
    return ["", *header] if numbered and usual_width(data) == len(header) + 1 else list(header)
