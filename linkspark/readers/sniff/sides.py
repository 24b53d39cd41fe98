"""Whether sources and targets are numbered apart, so that user 1 is not film 1."""

from __future__ import annotations

import re
from collections.abc import Mapping

from linkspark.readers.options import ReadOptions
from linkspark.readers.sniff import names as known
from linkspark.readers.sniff.columns import Columns
from linkspark.readers.sniff.sample import Sample
from linkspark.readers.vocabulary import words

#: For the sources and the targets, the tables that their ids are from, where columns say so.
Tables = tuple[frozenset[str], ...]


def certain(columns: Columns, tables: Tables) -> str | None:
    """Return why the names leave no doubt that there are two sides, or None."""
    if columns.tables and all(tables):
        first, second = (columns.names[at] for at in columns.tables)
        apart = tables[0] != tables[1] and not are_mixed(tables)
        return f'"{first}" and "{second}" name different tables' if apart else None
    names = [columns.names[at] for at in columns.ends]
    spaces = {found[1] for name in names if (found := re.search(r"_ID\((.+)\)$", name))}
    kinds = set(map(known.subject, names))
    if len(spaces) == 2 or all(kinds & set(words(side)) for side in ("left side", "right side")):
        return f'its ends are named "{names[0]}" and "{names[1]}"'
    return None


def are_mixed(tables: Tables) -> bool:
    """Whether one side has ids from several tables, so that an id alone names no node."""
    return any(len(names) > 1 for names in tables)


def doubts(
    sample: Sample, columns: Columns, ranges: Mapping[int, tuple[int, int]], options: ReadOptions
) -> list[str]:
    """Return a warning if the ranges of the integer ids make two sides likely."""
    if options.two_sided is not None or len(ranges) < 2:
        return []
    names = [sample.names[at] for at in columns.ends]
    (low, high), (other_low, other_high) = ranges[0], ranges[1]
    counted = {low, other_low} <= {0, 1}
    unlike = not known.end_columns(names, 2) and all("id" in name.lower() for name in names)
    unlike = unlike or (counted and "left" in known.words_of(names[0]))
    uneven = 4 * max(high, other_high) > 5 * min(high, other_high) + 20
    if not (counted and uneven) and not (unlike and low <= other_high and other_low <= high):
        return []
    return [
        f"The sources in {sample.source} run from {low} to {high}, and the targets from "
        f"{other_low} to {other_high}. If they are numbered apart, as users and films are, give "
        "--two-sided; if not, --one-sided."
    ]
