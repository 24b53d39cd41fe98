"""Telling the ends and the sign among columns that have names."""

from __future__ import annotations

from linkspark.errors import InputError
from linkspark.readers import names as known
from linkspark.readers.sample import (
    Sample,
    column_label,
    holds_signs,
    is_surely_signs,
    listing,
)
from linkspark.readers.schema import NEGATIVE
from linkspark.readers.signs import Signs, is_number


def named_ends(
    sample: Sample,
    src: int | None,
    dst: int | None,
    sign: int | None,
    query: int | None,
    signs: Signs,
) -> tuple[int | None, int | None]:
    if src is not None and dst is not None:
        return src, dst
    names = ["" if at in (sign, query) else name for at, name in enumerate(sample.names)]
    pairs = known.end_columns(names)
    given = src if dst is None else dst
    if given is not None:
        pairs = [pair for pair in pairs if given in pair]
    if not pairs and query is not None and given is None:
        return None, None
    if not pairs:
        pairs = _remaining_pair(sample, {sign, query}, sign is not None, signs)
    if len(pairs) != 1 or (given is not None and given not in pairs[0]):
        raise InputError(
            f"{sample.source}: cannot tell which columns are the two ends of an edge. "
            f"{listing(sample)}\nName them with --src and --dst."
        )
    first, second = pairs[0]
    return (second, first) if src == second or dst == first else (first, second)


def _remaining_pair(
    sample: Sample, taken: set[int | None], has_sign: bool, signs: Signs
) -> list[tuple[int, int]]:
    """Return the only two columns that can be ends, whatever their names."""
    rest = [at for at in range(len(sample.names)) if at not in taken]
    rest = [at for at in rest if sample.names[at] or (at and sample.values(at))]
    named = [at for group in known.sign_columns(sample.names) for at in group]
    rest = [at for at in rest if at not in named and not known.is_time(sample.names[at])]
    if len(rest) == 3 and not has_sign and not named:
        if known.is_row_number(sample.names[rest[0]]):
            return []
        middle = is_surely_signs(sample.values(rest[1]), signs)
        del rest[1 if middle and not is_surely_signs(sample.values(rest[2]), signs) else 2]
    fits = len(rest) == 2 and known.may_be_ends(*(sample.names[at] for at in rest))
    return [(rest[0], rest[1])] if fits else []


def named_sign(sample: Sample, taken: set[int | None], signs: Signs) -> int:
    groups = [[at for at in group if at not in taken] for group in known.sign_columns(sample.names)]
    groups = [group for group in groups if group]
    named = [at for group in groups for at in group]
    rest = [at for at, name in enumerate(sample.names) if at not in taken]
    rest = [at for at in rest if at in named or not known.is_row_number(sample.names[at])]
    if groups and known.plain(sample.names[groups[0][0]]) == "sign":
        candidates = groups[0]
    elif len(rest) == 1 and (named or _may_be_signs(sample, rest[0], signs)):
        candidates = rest
    else:
        # Gephi writes Type and Label beside Weight, so the values settle what the names cannot.
        sure = [at for at in named if is_surely_signs(sample.values(at), signs)]
        fit = [[at for at in g if holds_signs(sample.values(at), signs)] for g in groups]
        candidates = sure or next(filter(None, fit if sample.rows else groups), [])
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        listed = " or ".join(column_label(sample.names, at) for at in candidates)
        raise InputError(f"{sample.source}: the sign could be {listed}.\nName it with --sign.")
    raise InputError(
        f"{sample.source} has no sign column that can be told. {listing(sample)}\n"
        "Name it with --sign."
    )


def _may_be_signs(sample: Sample, at: int, signs: Signs) -> bool:
    """Rule out what would pass for all positive, such as a time or a count."""
    if known.is_time(sample.names[at]):
        return False
    numbers = [value for value in sample.values(at) if is_number(value)]
    return not numbers or any(v in ("0", "1") or signs.code(v) == NEGATIVE for v in numbers)
