"""The first lines of a text file, without its comments, split into fields."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from linkspark.errors import InputError
from linkspark.readers.fields import PADDING, blank_pattern, escape, split
from linkspark.readers.options import WHITESPACE, ReadOptions
from linkspark.readers.signs import Signs, is_number
from linkspark.readers.sniff import names as known
from linkspark.readers.sniff.delimiter import detect_delimiter, splits
from linkspark.readers.sniff.sample import SAMPLE_ROWS

_MOST_LINES = 20_000

# A row that starts with a spreadsheet's error, such as #N/A, is a bad row and no comment.
_ANY_COMMENT = r"^[ \t]*(%|```|#[!?]|#(N?/?|([A-MO-Z/0]|N[A-Z0]|N/[B-Z/0])[A-Z/0]*)($|[^A-Z/0!?]))"
# Where ids are text, #tag or %20 may be one, so a comment needs a space after its mark.
SPACED_COMMENT = r"^[ \t]*(#+|%+)( |$)|^```"
# The rules and the last line that psql, MySQL and Markdown put around a table.
_RULE = r"^[-=:+|, \t]*(---|===)[-=:+|, \t]*$|^\(\d+ rows?\)$|^\d+ rows? in set .*\)$"
EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


class NoRowsError(InputError):
    """A file holds nothing but comments and empty lines."""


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

    def without_first(self) -> Grid:
        return replace(self, numbers=self.numbers[1:], lines=self.lines[1:], rows=self.rows[1:])


def read_grid(
    source: str, lines: Sequence[str], options: ReadOptions, hints: bool = False, whole: bool = True
) -> Grid:
    """Split the first `lines` of a file. With `hints`, a delimiter that does not fit gives way."""
    declared = EXCEL_DELIMITER.fullmatch(lines[0]) if lines else None
    filled = ((n, line) for n, line in enumerate(lines, 1) if line.strip(PADDING + ',;"\x1a\x0c'))
    rule = _RULE if options.rules > 1 else "^$"
    skipped = re.compile(f"{SPACED_COMMENT}|{rule}")
    top, body = [], []
    for number, line in islice(filled, _MOST_LINES):
        top.append((number, line))
        if not skipped.match(line) and not (declared and number == 1):
            body.append((number, line))
        if len(body) > SAMPLE_ROWS:
            break
    whole = whole and len(top) < _MOST_LINES and len(body) <= SAMPLE_ROWS
    body = body[:SAMPLE_ROWS]
    unmarked = [line for _, line in body if not re.match(_ANY_COMMENT, line)]
    if not unmarked and not any(re.search("[\t,;| ]", line) for _, line in body):
        raise NoRowsError(f"{source} is empty: it holds no rows.")
    delimiter = declared[1] if declared else None
    delimiter = delimiter or _delimiter(source, unmarked or [b for _, b in body], options, hints)
    comment = f"{_comment_pattern([line for _, line in body], delimiter)}|{rule}"
    ignored = re.compile(f"{comment}|{blank_pattern(delimiter)}")
    body = [(number, line) for number, line in body if not ignored.match(line)]
    if not body:
        raise NoRowsError(f"{source} is empty: it holds no rows.")
    numbers, kept = zip(*body, strict=True)
    above = [(number, line) for number, line in top if number < numbers[0]]
    rows = split(kept, delimiter)
    return Grid(source, delimiter, comment, numbers, kept, rows, above, whole)


def _delimiter(source: str, lines: Sequence[str], options: ReadOptions, hints: bool) -> str:
    given = options.delimiter
    if given and not hints:
        if not any(len(row) > 1 for row in split(lines, given)):
            raise InputError(f"{source}: no row has two fields with that --delimiter.")
        return given
    found = detect_delimiter(lines, Signs(options))
    if given and splits(lines, given):
        is_sheet = found and "query" in map(known.plain, split(lines[:1], found)[0])
        return found if found and is_sheet else given
    if found is None:
        raise InputError(
            f'{source} has only one column: its first row is "{lines[0][:60]}".\n'
            "An edge needs two. Name what separates them with --delimiter."
        )
    return found


def _comment_pattern(lines: Sequence[str], delimiter: str) -> str:
    marked = split([line for line in lines if re.match(_ANY_COMMENT, line)], delimiter)
    tagged = any(len(row) == 3 and is_number(row[2]) and not is_number(row[1]) for row in marked)
    unmarked = [line for line in lines if not re.match(_ANY_COMMENT, line)][1:]
    firsts = [row[0] for row in split(unmarked[-10:], delimiter)]
    if firsts and all(map(is_number, firsts)) and not (tagged and delimiter != WHITESPACE):
        return _ANY_COMMENT
    if delimiter == WHITESPACE:
        return r"^[ \t]*(#+|%+)([ \t]|$)|^[#%][^ \t]*$|^```"
    return f"{SPACED_COMMENT}|^[#%][^{escape(delimiter)}]*$"
