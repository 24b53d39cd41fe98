"""What all rows together show: the meaning of 0, a scale, a file that is cut short."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from linkspark.errors import InputError
from linkspark.readers.options import ReadOptions
from linkspark.readers.signs import (
    ABOVE,
    BELOW,
    HALF,
    MINUS_ONE,
    NEGATIVE,
    NO_ANSWER,
    NO_SIGN,
    ONE,
    POSITIVE,
    UNITS,
    ZERO,
)
from linkspark.readers.source import Source
from linkspark.readers.table import Census, Conclusion

MOST_SHOWN = 8


@dataclass(frozen=True)
class Seen(Census):
    """Counts by keys such as ("code", ONE) and ("rows", file), and the extremes by the same."""

    counts: Counter[tuple[str, object]] = field(default_factory=Counter)
    #: The lowest numbers among the signs, and the highest.
    numbers: tuple[float, ...] = ()
    #: The lowest and highest integer id of the sources (0) and the targets (1).
    ranges: Mapping[int, tuple[int, int]] = field(default_factory=dict)

    def values_of(self, kind: str) -> frozenset[str]:
        return frozenset(str(value) for key, value in self.counts if key == kind)

    def __add__(self, other: Census) -> Seen:
        if not isinstance(other, Seen):
            return self
        ranges = {**other.ranges, **self.ranges}
        for end, (low, high) in other.ranges.items():
            ranges[end] = (min(low, ranges[end][0]), max(high, ranges[end][1]))
        numbers = sorted({*self.numbers, *other.numbers})
        del numbers[MOST_SHOWN:-1]
        return Seen(self.counts + other.counts, tuple(numbers), ranges)


def check_counts(seen: Seen, sources: Sequence[Source], partial: bool) -> None:
    """Refuse a file that lacks rows that it counts. A `partial` one may lack a comment's."""
    counted = [(source.name, source.count) for source in sources if source.count]
    # A file cut into pieces has its count in the first one.
    pieces = sources if len(counted) == 1 else ()
    for file, count in ((file, count) for file, count in counted if count.exact or not partial):
        rows = sum(seen.counts["rows", name] for name in [s.name for s in pieces] or [file])
        if rows < count.rows or (count.exact and rows > count.rows):
            raise InputError(
                f"{file} declares {count.rows:,} entries and holds {rows:,}.\n"
                f"Copy it again, or correct {count.place}."
            )


def conclude_signs(
    seen: Seen, place: str, name: str, options: ReadOptions, answers: bool
) -> Conclusion:
    """Return the sign of each code, or refuse a scale whose middle is not known.

    `answers` may be signs although the edges that they answer are on a scale.
    """
    found = {code for code in range(NO_SIGN) if seen.counts["code", code]} - {NO_ANSWER}
    sign_of = np.zeros(NO_SIGN, np.int8)
    sign_of[[NEGATIVE, BELOW]], sign_of[[POSITIVE, ABOVE]] = -1, 1
    threshold, notes, warnings = options.threshold, [], []
    # Answers of 1 and -1 to questions on a table of stars are signs, not stars.
    if threshold and answers and abs(threshold) >= 1 and not found & {BELOW, ABOVE, HALF}:
        threshold = None
        notes += [f"{name} holds signs and no scale, so --threshold is not used for it."] * bool(
            found
        )
    for code, number in UNITS.items():
        sign_of[code] = np.sign(number - (threshold or 0))
    signs = set(sign_of[sorted(found)].tolist()) - {0}
    if threshold is not None:
        if len(signs) == 1 and found - {POSITIVE, NEGATIVE}:
            side = "above" if 1 in signs else "below"
            warnings.append(f"All values in {place} are {side} --threshold {threshold:g}.")
    elif ZERO in found and found <= ({ZERO, ONE, HALF} if options.rules > 1 else {ZERO, ONE}):
        sign_of[ZERO], sign_of[HALF] = -1, 0
        notes.append(f"The signs in {name} are only 0 and 1, so 0 is read as negative.")
        notes += [f"0.5 in {name} is read as no answer."] * (HALF in found)
    elif options.rules > 1 and -1 not in signs and found & {ABOVE, HALF}:
        raise _scale(seen, place)
    elif options.rules > 1 and seen.counts["code", ZERO] > sum(
        seen.counts["code", code] for code in (NEGATIVE, BELOW, MINUS_ONE)
    ):
        warnings.append(
            f"0 in {place} is read as no answer, in {seen.counts['code', ZERO]:,} rows. "
            "If it is negative, give --negative 0; if not, --no-answer 0."
        )
    return Conclusion(sign_of, notes, warnings)


def _scale(seen: Seen, place: str) -> InputError:
    shown = [f"{number:g}" for number in seen.numbers]
    if len(shown) > MOST_SHOWN:
        shown.insert(-1, "...")
    return InputError(
        f"No value in {place} is negative, so it looks like a scale or codes: {', '.join(shown)}.\n"
        "Give the middle of a scale with --threshold, or say what codes mean with --positive, "
        "--negative and --no-answer. If all are positive, give --threshold 0."
    )
