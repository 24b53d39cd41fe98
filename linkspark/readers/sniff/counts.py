"""The counts that a text file states above its edges."""

from __future__ import annotations

import re

from linkspark.readers.signs import number_of
from linkspark.readers.sniff.grid import Grid
from linkspark.readers.source import Count

_SIZE_LINE = re.compile(r"\s*(\d{1,18})[\s,;]+(\d{1,18})(?:[\s,;]+(\d{1,18}))?[\s,;]*")
_IN_COMMENTS = (r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d+)\s*", r"%\s*(\d+)\s+\d+\s+\d+\s*")


def size_line(grid: Grid) -> tuple[Count, bool] | None:
    """Return the count in a first line of "nodes edges" or "sources targets edges", if it is one.

    With it comes whether the two sides differ in size.
    """
    found, rows = _SIZE_LINE.fullmatch(grid.lines[0]), grid.rows[1:]
    if not found or not rows:
        return None
    *sizes, count = (int(number) for number in found.groups() if number)
    edges = [row for row in rows if len(row) > 1 and all(map(_is_count, row[:2]))]
    numbered = all(int(row[0]) <= sizes[0] and int(row[1]) <= sizes[-1] for row in edges)
    # Where ids are not numbered from 0 or 1, only counts that are both exact will do.
    exact = grid.whole and [*sizes, count] == [len({n for row in rows for n in row[:2]}), len(rows)]
    if not exact and (2 * len(edges) <= len(rows) or count < len(rows) or not numbered):
        return None
    largest = max((abs(number_of(row[2])) for row in edges if row[2:]), default=0)
    if len(sizes) == 2:
        unlike = count > 10 * largest or not largest > 1 or (count == len(rows) > largest)
        unlike = unlike and count > 1 and (count > 2 or count == len(rows))
    else:
        unlike = len(rows[0]) > 2 or not grid.whole or count == len(rows) > 2
    place = "its first line (if that is an edge, give --no-header)"
    return (Count(count, place), sizes[0] != sizes[-1]) if unlike else None


def in_comments(grid: Grid, last: str) -> Count | None:
    """Return the count that SNAP or KONECT puts in a comment, or psql in the `last` line."""
    for number, line in grid.above:
        for pattern in _IN_COMMENTS:
            if found := re.fullmatch(pattern, line):
                return Count(int(found[1]), f"the comment in row {number}", exact=False)
    footer = re.fullmatch(r"\((\d+) rows?\)", last.strip())
    return Count(int(footer[1]), "its last line", exact=False) if footer else None


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 19
