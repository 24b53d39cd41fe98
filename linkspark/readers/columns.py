"""Which column is the source, the target and the sign."""

from __future__ import annotations

from dataclasses import dataclass, replace

from linkspark.errors import InputError
from linkspark.readers import names as known
from linkspark.readers.named import named_ends, named_sign
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.sample import (
    Sample,
    column_label,
    find,
    holds_signs,
    listing,
)
from linkspark.readers.schema import DST, PROBLEM, QUERY, SIGN, SRC
from linkspark.readers.signs import Signs, is_number
from linkspark.readers.unnamed import columns_by_position

_RESERVED = (SRC, DST, "sign", "basis", "p_positive", SIGN, PROBLEM, QUERY)


@dataclass(frozen=True)
class Columns:
    """Positions from 0. The ends are None only in a table of answers by query number."""

    names: tuple[str, ...]
    src: int | None
    dst: int | None
    sign: int | None
    query: int | None
    kept: tuple[tuple[int, str], ...]

    @property
    def ends(self) -> list[int]:
        return [at for at in (self.src, self.dst) if at is not None]

    @property
    def used(self) -> list[int]:
        chosen = {self.src, self.dst, self.sign, self.query, *(at for at, _ in self.kept)}
        return sorted(at for at in chosen if at is not None)

    def label(self, at: int) -> str:
        return column_label(self.names, at)

    def describe(self) -> str:
        roles = {"query": self.query, "source": self.src, "target": self.dst, "sign": self.sign}
        return ", ".join(f"{r} is {self.label(at)}" for r, at in roles.items() if at is not None)


def choose_columns(sample: Sample, options: ReadOptions, role: Role) -> Columns:
    """Return the columns that the options name, and tell the others from names and values."""
    signs = Signs(options)
    if role == "labels":
        options = _fitting(sample, options, signs)
    src, dst, sign = (_given(sample, options, flag, role) for flag in ("src", "dst", "sign"))
    query = _query(sample, (src, dst, sign)) if role == "labels" else None
    given = [at for at in (src, dst, sign) if at is not None]
    if len(set(given)) < len(given):
        raise InputError(f"{sample.source}: --src, --dst and --sign must be different columns.")
    if any(sample.names):
        src, dst = named_ends(sample, src, dst, sign, query, signs)
        if sign is None and role != "edges":
            sign = named_sign(sample, {src, dst, query}, signs)
    else:
        src, dst, sign = columns_by_position(sample, src, dst, sign, signs, role)
    kept = () if role == "labels" else _kept(sample, options.keep, (src, dst), sign)
    return Columns(tuple(sample.names), src, dst, None if role == "edges" else sign, query, kept)


def _given(sample: Sample, options: ReadOptions, flag: str, role: Role) -> int | None:
    wanted = getattr(options, flag)
    if wanted is None:
        return None
    found = find(sample.names, wanted)
    if not found and flag == "sign" and role == "edges":
        return None
    return _only(sample, found, wanted, flag)


def _fitting(sample: Sample, options: ReadOptions, signs: Signs) -> ReadOptions:
    """Return the options for the edges without the columns that a labels file does not share."""
    given = {flag: getattr(options, flag) for flag in ("src", "dst", "sign")}
    found = {flag: find(sample.names, name) for flag, name in given.items() if name is not None}
    positions = [f for f in found if str(given[f]).isdecimal() and given[f] not in sample.names]
    plains = [known.plain(name) for name in sample.names]
    dropped = {flag for flag in found if not found[flag]}
    values = sample.values(found["sign"][0]) if found.get("sign") else []
    # Positions stand or fall together, and clear names overrule them.
    if (
        dropped
        or (values and not holds_signs(values, signs))
        or ("sign" in plains and ("query" in plains or known.end_columns(sample.names)))
        or (len(sample.names) == 3 and "sign" not in found and [2] in found.values())
    ):
        dropped.update(positions)
    if {"query", "src", "dst"} <= set(plains):
        dropped.update(("src", "dst"))
    kept = {flag: None if flag in dropped else name for flag, name in given.items()}
    return replace(options, src=kept["src"], dst=kept["dst"], sign=kept["sign"])


def _only(sample: Sample, found: list[int], wanted: str | int, flag: str) -> int:
    if not found:
        raise InputError(f'{sample.source} has no column "{wanted}" (--{flag}). {listing(sample)}')
    if len(found) > 1:
        raise InputError(
            f'{sample.source} has {len(found)} columns named "{wanted}".\n'
            f"Give --{flag} the position of one: {' or '.join(str(at + 1) for at in found)}."
        )
    return found[0]


def _query(sample: Sample, taken: tuple[int | None, ...]) -> int | None:
    for at, name in enumerate(sample.names):
        if known.plain(name) == "query" and at not in taken:
            values = sample.values(at)
            if 2 * sum(map(is_number, values)) >= len(values):
                return at
    return None


def _kept(
    sample: Sample, keep: tuple[str, ...], ends: tuple[int | None, int | None], sign: int | None
) -> tuple[tuple[int, str], ...]:
    kept: dict[int, str] = {}
    for wanted in keep:
        at = _only(sample, find(sample.names, wanted), wanted, "keep")
        name = sample.names[at] or f"column_{at + 1}"
        if at not in ends and name.lower() in _RESERVED and (at == sign or name.lower() == "sign"):
            name = "input_sign"
        others = [other.lower() for place, other in kept.items() if place != at]
        if name.lower() in (*_RESERVED, *others):
            raise InputError(
                f'{sample.source}: cannot keep "{name}", as the output has a column of that name.\n'
                "Rename it, or leave it out of --keep."
            )
        kept[at] = name
    return tuple(kept.items())
