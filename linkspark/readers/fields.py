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
from linkspark.readers.lines import BREAKS, bytes_of
from linkspark.readers.options import WHITESPACE
from linkspark.readers.problems import matches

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
    lines = pc.utf8_trim(lines, PADDING) if delimiter == WHITESPACE else lines
    unclosed = np.zeros(len(lines), bool)
    if not holds(lines, '"'):
        spaced = delimiter == WHITESPACE
        return pc.ascii_split_whitespace(lines) if spaced else pc.split_pattern(
            lines, delimiter
        ), unclosed
    escaped = is_escaped(lines, delimiter, backslash)
    sound = _is_sound(lines, delimiter, False) & ~escaped & (len(delimiter.encode()) == 1)
    parts, place = [_split_sound(lines.filter(sound), delimiter)], np.cumsum(sound) - 1
    for style, chosen in ((False, ~sound & ~escaped), (True, escaped)):
        if chosen.any():
            place[chosen] = sum(map(len, parts)) + np.arange(np.count_nonzero(chosen))
            part, unclosed[chosen] = _split_loosely(lines.filter(chosen), delimiter, style)
            parts.append(part)
    return parts[0] if len(parts) == 1 else pa.concat_arrays(parts).take(place), unclosed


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
    escaped = _is_sound(lines, delimiter, True) & matches(lines, r'"[^"]*\\')
    return escaped if backslash == "always" else escaped & ~_is_sound(lines, delimiter, False)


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
    return bool((bytes_of(text)[1] == mark.encode()[0]).any())


def blank_pattern(delimiter: str) -> str:
    """Return the pattern of an empty row, which a spreadsheet saves as bare delimiters."""
    return f'^[{PADDING}"\x1a\x0c{escape(delimiter)}]*$'


def escape(delimiter: str) -> str:
    """Return a delimiter as a pattern, for Python and for Arrow."""
    return "".join(f"\\x{ord(mark):02x}" if mark.isascii() else mark for mark in delimiter)


def _is_sound(lines: pa.Array, delimiter: str, backslash: bool) -> Array:
    """Return which lines have quotes only around whole fields, with no padding outside them."""
    mark = escape(delimiter)
    bare = '[^" \t]+' if delimiter == WHITESPACE else f'[^"{mark}]*'
    field = f'(?:"{_INSIDE[backslash]}"|{bare})'
    return matches(lines, f"^{field}(?:{mark}{field})*$")


def _split_sound(lines: pa.Array, delimiter: str) -> pa.ListArray:
    """Split at the delimiters that have an even number of quotes before them."""
    offsets, data = bytes_of(lines)
    quote = data == ord('"')
    inside = np.logical_xor.accumulate(quote)
    marked = np.where((data == ord(delimiter[0]) % 256) & ~inside, np.uint8(0), data)
    # Of all quotes only the second of "" stays: it opens again, right after one that closed.
    doubled = quote & inside & np.roll(quote, 1)
    doubled[offsets[offsets < len(data)]] = False
    dropped = quote & ~doubled
    offsets = offsets - np.searchsorted(np.flatnonzero(dropped), offsets).astype(np.int32)
    buffers = pa.py_buffer(offsets), pa.py_buffer(marked[~dropped])
    return pc.split_pattern(pa.StringArray.from_buffers(len(lines), *buffers), "\0")


def _split_loosely(lines: pa.Array, delimiter: str, backslash: bool) -> tuple[pa.ListArray, Array]:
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
