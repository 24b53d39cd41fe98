"""Whether sources and targets are numbered apart, so that user 1 is not film 1."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from linkspark.readers.options import ReadOptions
from linkspark.readers.sniff import names as known
from linkspark.readers.sniff.sample import Sample
from linkspark.readers.vocabulary import words

if TYPE_CHECKING:
    from linkspark.readers.sniff.columns import Columns


def certain(sample: Sample, columns: Columns) -> str | None:
    """Return why the names leave no doubt that there are two sides, or None."""
    if not columns.ends or columns.qualifiers:
        return None
    src, dst = (sample.names[at] for at in columns.ends)
    for pair in known.pairs_of(sample.names, "dataset")[:1]:
        left, right = (set(sample.values(at)) for at in pair)
        apart = left and right and left.isdisjoint(right)
        first, second = (sample.names[at] for at in pair)
        return f'"{first}" and "{second}" name different tables' if apart else None
    spaces = {found[1] for name in (src, dst) if (found := re.search(r"_ID\((.+)\)$", name))}
    kinds = {known.subject(src), known.subject(dst)}
    if len(spaces) == 2 or all(kinds & set(words(side)) for side in ("left side", "right side")):
        return f'its ends are named "{src}" and "{dst}"'
    return None


def qualifiers(sample: Sample, src: int, dst: int) -> tuple[int, ...]:
    """Return the two columns of tables' names, if one side has the same id from two tables."""
    for pair in known.pairs_of(sample.names, "dataset")[:1]:
        rows = [row for row in sample.rows if len(row) > max(src, dst, *pair)]
        left, right = (
            {(r[t], r[end]) for r in rows} for t, end in zip(pair, (src, dst), strict=True)
        )
        tables = [{table for table, _ in side} for side in (left, right)]
        two_sides = len(tables[0]) == len(tables[1]) == 1
        if not two_sides and len({node for _, node in left | right}) < len(left | right):
            return pair
    return ()


def doubts(
    sample: Sample, columns: Columns, ranges: Mapping[int, tuple[int, int]], options: ReadOptions
) -> list[str]:
    """Return a warning if the ranges of the integer ids make two sides likely."""
    if options.two_sided is not None or len(ranges) < 2:
        return []
    names = [sample.names[at] for at in columns.ends]
    (low, high), (other_low, other_high) = ranges[0], ranges[1]
    counted = {low, other_low} <= {0, 1}
    unlike = (
        all(names) and not known.end_columns(names, 2) and all("id" in n.lower() for n in names)
    )
    uneven = 4 * max(high, other_high) > 5 * min(high, other_high) + 20
    if not (counted and uneven) and not (unlike and low <= other_high and other_low <= high):
        return []
    return [
        f"The sources in {sample.source} run from {low} to {high}, and the targets from "
        f"{other_low} to {other_high}. If they are numbered apart, as users and films are, give "
        "--two-sided; if not, --one-sided."
    ]
