"""Telling what separates the fields of a text file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from linkspark.readers.fields import split
from linkspark.readers.options import DELIMITER_NAMES, DOUBLE_COLON, WHITESPACE
from linkspark.readers.signs import Signs, is_number
from linkspark.readers.sniff import names
from linkspark.readers.sniff.sample import holds_signs

_LINES = 100


def detect_delimiter(lines: Sequence[str], signs: Signs) -> str | None:
    """Return the delimiter that makes the best edge table of these lines, if any splits them.

    Of equals the rarest in ordinary text wins: tab, semicolon, comma, pipe, space.
    """
    lines, top = lines[:_LINES], "".join(lines[:_LINES])
    marks = [mark for mark in DELIMITER_NAMES if mark in top or mark == WHITESPACE]
    merits = {mark: _merit(lines, mark, signs) for mark in marks}
    # Ids hold colons too, as C++ names and IPv6 addresses do.
    if DOUBLE_COLON in top and not any(merit[:2] > (0, 0) for merit in merits.values()):
        rows = split(lines, DOUBLE_COLON)
        if not any(merits.values()) or all(any(map(is_number, row[2:3])) for row in rows[1:]):
            return DOUBLE_COLON
    best = max(merits, key=lambda mark: merits[mark])
    return best if merits[best] else None


def splits(lines: Sequence[str], delimiter: str) -> bool:
    """Whether most lines have two fields or more by this delimiter."""
    lines = lines[:_LINES]
    return 2 * sum(len(row) > 1 for row in split(lines, delimiter)) >= len(lines)


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    counts = Counter(len(row) for row in rows if len(row) > 1)
    return max(counts, key=lambda width: (counts[width], -abs(width - 3)), default=1)


def _merit(lines: Sequence[str], mark: str, signs: Signs) -> tuple[float, ...]:
    rows = split(lines, mark)
    width = usual_width(rows)
    if width < 2:
        return ()
    regular = [row for row in rows if len(row) == width]
    named = any(_is_header(row, mark, signs.rules) for row in rows[:30] if len(row) >= width)
    if not named and not splits(lines[-10:], mark) and not splits(lines, mark):
        return ()
    # A wrong delimiter leaves the right one inside the ids.
    others = "[\t;,|]" if mark == WHITESPACE else "[\t;]"
    clean = 2 * sum(bool(re.search(others, "".join(row[:2]))) for row in regular) <= len(regular)
    signed = (clean or mark != WHITESPACE) and any(
        holds_signs([row[at] for row in regular[1:] or regular if row[at]], signs)
        for at in range(2, min(width, 8))
    )
    if mark == WHITESPACE and signed:
        # Names with spaces split too, but seldom into even rows with the signs third.
        thirds = [row[2] for row in regular]
        tabbed = [line.split("\t") for line in lines if "\t" in line]
        signed = holds_signs(thirds[1:] or thirds, signs) and not any(
            " " in row[-1].strip() and not is_number(row[-1].split()[0]) for row in tabbed
        )
    share = len(regular) / len(rows)
    return (named, signed and share >= 0.5, mark != WHITESPACE, clean, share >= 0.8)


def _is_header(row: Sequence[str], mark: str, rules: int) -> bool:
    if len(row) > 200 or any(re.search("[\t;,|]", cell) for cell in row if mark == WHITESPACE):
        return False
    plains = [names.plain(cell) for cell in row]
    if "query" in plains and "sign" in plains:
        return True
    pairs = names.end_columns(row, rules)
    return any(not any(re.search(r"\d", row[at]) for at in pair) for pair in pairs) and (
        mark != WHITESPACE or bool(names.sign_columns(row, rules))
    )
