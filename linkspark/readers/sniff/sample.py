"""The top of a table, and what can be asked of it before its columns are chosen."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from linkspark.readers.signs import ABOVE, HALF, NEGATIVES, NO_ANSWER, Signs, is_number
from linkspark.readers.sniff import names as known

SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Sample:
    """The top of a table. Without a header the names are empty."""

    source: str
    names: Sequence[str]
    rows: Sequence[Sequence[str]] = ()
    sign_between: bool = False
    #: Whether its columns have types, and whether the first of them only numbers the rows.
    typed: bool = False
    indexed: bool = False
    #: How many of the last columns come from the names of folders.
    partitions: int = 0

    def without_partitions(self) -> Sample:
        return replace(self, names=self.names[: -self.partitions], partitions=0)

    def values(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if at < len(row) and row[at]]


def find(names: Sequence[str], wanted: str | int) -> list[int]:
    """Return the positions that a name or a position from 1 can mean."""
    text = str(wanted).strip()
    for same in (str, str.casefold, known.plain):
        found = [at for at, name in enumerate(names) if same(name.strip()) == same(text) != ""]
        if found:
            return found
    return [int(text) - 1] if text.isdecimal() and 1 <= int(text) <= len(names) else []


def holds_signs(values: Sequence[str], signs: Signs) -> bool:
    """Whether most of these cells are signs."""
    codes = {value: signs.code(value) for value in set(values)}
    return 2 * sum(codes[value] is not None for value in values) > len(values)


def is_surely_signs(values: Sequence[str], signs: Signs) -> bool:
    """Whether these cells are signs that could hardly be ids or counts."""
    distinct = set(values)
    codes = {value: signs.code(value) for value in distinct}
    telling = any(
        code in NEGATIVES or (code not in (None, NO_ANSWER) and not is_number(value))
        for value, code in codes.items()
    )
    large = any(len(value) > 6 and value.lstrip("-").isdecimal() for value in distinct)
    return telling and not large and holds_signs(values, signs)


def is_scale(values: Sequence[str], signs: Signs) -> bool:
    """Whether these cells hold numbers above 0 other than 1, and nothing negative."""
    codes = set(map(signs.code, set(values)))
    return codes.isdisjoint(NEGATIVES) and (ABOVE in codes or (HALF in codes and len(codes) < 3))


def column_label(names: Sequence[str], at: int) -> str:
    return f'column "{names[at]}"' if names[at] else f"column {at + 1}"


def listing(sample: Sample) -> str:
    if not any(sample.names):
        return f"It has no header, so its columns go by position: 1 to {len(sample.names)}."
    shown = ", ".join(re.sub(r"\s", " ", name[:40]) or '""' for name in sample.names[:20])
    return f"Its columns are {shown}{', ...' if len(sample.names) > 20 else '.'}"
