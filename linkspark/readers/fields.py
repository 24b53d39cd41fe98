"""Splitting lines into fields.

Arrow's CSV reader alone would not do: it hides the line, merges badly quoted rows, and takes
neither titles nor runs of spaces.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import Array
from linkspark.readers.lines import BREAKS
from linkspark.readers.options import WHITESPACE
from linkspark.readers.problems import mask, matches

PADDING = " \t\u00a0\ufeff"

#: Where \" is a quote inside quotes, as Spark writes it. Elsewhere that is "".
Backslash = Literal["never", "where needed", "always"]

_INSIDE = {False: '(?:[^"]|"")*', True: r'(?:[^"\\]|\\.)*'}


def split_lines(
    lines: pa.Array, delimiter: str, backslash: Backslash = "where needed"
) -> tuple[pa.ListArray, Array]:
    """Return each line's fields, untrimmed, and whether a quote is left open.

    A badly quoted field and all after it come as one.
    """
    if delimiter == WHITESPACE:
        lines = pc.utf8_trim(lines, PADDING)
        fields = pc.ascii_split_whitespace(lines)
    else:
        fields = pc.split_pattern(lines, delimiter)
    unclosed = np.zeros(len(lines), bool)
    if not holds(lines, '"'):
        return fields, unclosed
    quoted = mask(pc.match_substring(lines, '"'))
    escaped = is_escaped(lines, delimiter, backslash) & quoted
    parts, place = [fields], np.arange(len(lines))
    for style, chosen in ((False, quoted & ~escaped), (True, escaped)):
        place[chosen] = sum(map(len, parts)) + np.arange(np.count_nonzero(chosen))
        part, unclosed[chosen] = _split_quoted(lines.filter(chosen), delimiter, style)
        parts.append(part)
    return pa.concat_arrays(parts).take(place), unclosed


def split(
    lines: Sequence[str], delimiter: str, backslash: Backslash = "where needed"
) -> list[list[str]]:
    """Return the trimmed fields of a few lines."""
    fields = split_lines(pa.array(lines, pa.string()), delimiter, backslash)[0]
    return [[cell.strip(PADDING) for cell in row] for row in fields.to_pylist()]


def is_escaped(lines: pa.Array, delimiter: str, backslash: Backslash) -> Array:
    """Return which lines to read with backslash escapes: those that are sound only so."""
    if backslash == "never" or not holds(lines, "\\"):
        return np.zeros(len(lines), bool)
    mark = escape(delimiter)
    sound = {
        style: matches(lines, f'^(?:(?:"{inside}"|[^"{mark}]*)(?:{mark}|$))*$')
        for style, inside in _INSIDE.items()
    }
    return sound[True] if backslash == "always" else sound[True] & ~sound[False]


def as_cells(fields: pa.Array, trim: bool = True) -> pa.Array:
    """Return fields trimmed, with their line breaks back, and null where they are empty."""
    if trim and any(holds(fields, mark) for mark in PADDING):
        fields = pc.utf8_trim(fields, PADDING)
    for end, stand_in in BREAKS.items():
        if holds(fields, stand_in):
            fields = pc.replace_substring(fields, stand_in, end)
    empty = pc.equal(fields, "")
    return pc.if_else(empty, None, fields) if empty.true_count else fields


def holds(text: pa.Array, mark: str) -> bool:
    """Return False if no string holds the mark. This is far quicker than asking each."""
    data = text.buffers()[2]
    return data is not None and bool((np.frombuffer(data, np.uint8) == mark.encode()[0]).any())


def blank_pattern(delimiter: str) -> str:
    """Return the pattern of an empty row, which a spreadsheet saves as bare delimiters."""
    return f'^[{PADDING}"\x1a\x0c{escape(delimiter)}]*$'


def escape(delimiter: str) -> str:
    """Return a delimiter as a pattern, for Python and for Arrow."""
    return "".join(f"\\x{ord(mark):02x}" if mark.isascii() else mark for mark in delimiter)


def _split_quoted(lines: pa.Array, delimiter: str, backslash: bool) -> tuple[pa.ListArray, Array]:
    single = delimiter if len(delimiter) == 1 else "\x1f"
    if delimiter == WHITESPACE or single != delimiter:
        lines = pc.replace_substring(lines, "\t" if single == delimiter else delimiter, single)
    mark, padding, quoted = escape(single), PADDING.replace(single, ""), _INSIDE[backslash]
    bare = f'([^"{mark}{padding}][^{mark}]*)'
    field = f'[{padding}]*(?:"({quoted})"[{padding}]*|{bare})?{mark}'
    if delimiter == WHITESPACE:
        field = f'(?:"({quoted})"|([^ "][^ ]*)) +'
    ended = pc.binary_join_element_wise(lines, "", single)
    unclosed = ~matches(ended, f"^(?:{field})*$")
    text = pc.replace_substring_regex(ended, f"{field}|(.*){mark}$", "\\1\\2\\3\0")
    if backslash:
        text = pc.replace_substring_regex(text, r'\\(["\\])', r"\1")
    else:
        text = pc.replace_substring(text, '""', '"')
    if single != delimiter:
        text = pc.replace_substring(text, single, delimiter)
    return pc.split_pattern(pc.binary_replace_slice(text, -1, 2**30, ""), "\0"), unclosed
