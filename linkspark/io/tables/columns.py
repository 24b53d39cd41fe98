"""Which column is the source, the target and the sign."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from linkspark.errors import InputError
from linkspark.io.tables import names as known
from linkspark.io.tables.options import ReadOptions, Role
from linkspark.io.tables.schema import DST, NEGATIVE, NO_ANSWER, PROBLEM, QUERY, SIGN, SRC
from linkspark.io.tables.signs import Signs, is_number

_RESERVED = (SRC, DST, "sign", "basis", "p_positive", SIGN, PROBLEM, QUERY)
_WIDEST_WITHOUT_NAMES = 20


@dataclass(frozen=True)
class Sample:
    """The top of a table. Without a header the names are empty; typed tables give no rows."""

    source: str
    names: Sequence[str]
    rows: Sequence[Sequence[str]] = ()
    sign_between: bool = False

    def values(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if at < len(row) and row[at]]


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
        return _label(self.names, at)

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
        src, dst = _named_ends(sample, src, dst, sign, query, signs)
        if sign is None and role != "edges":
            sign = _named_sign(sample, {src, dst, query}, signs)
    else:
        src, dst, sign = _by_position(sample, src, dst, sign, signs, role)
    kept = () if role == "labels" else _kept(sample, options.keep, (src, dst), sign)
    return Columns(tuple(sample.names), src, dst, None if role == "edges" else sign, query, kept)


def holds_signs(values: Sequence[str], signs: Signs) -> bool:
    """Whether most of these cells are signs."""
    codes = {value: signs.code(value) for value in set(values)}
    return 2 * sum(codes[value] is not None for value in values) > len(values)


def find(names: Sequence[str], wanted: str | int) -> list[int]:
    """Return the positions that a name or a position from 1 can mean."""
    text = str(wanted).strip()
    for same in (str, str.casefold, known.plain):
        found = [at for at, name in enumerate(names) if same(name.strip()) == same(text) != ""]
        if found:
            return found
    return [int(text) - 1] if text.isdecimal() and 1 <= int(text) <= len(names) else []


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
        raise InputError(f'{sample.source} has no column "{wanted}" (--{flag}). {_listing(sample)}')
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


def _named_ends(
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
            f"{_listing(sample)}\nName them with --src and --dst."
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
        middle = _is_surely_signs(sample.values(rest[1]), signs)
        del rest[1 if middle and not _is_surely_signs(sample.values(rest[2]), signs) else 2]
    fits = len(rest) == 2 and known.may_be_ends(*(sample.names[at] for at in rest))
    return [(rest[0], rest[1])] if fits else []


def _named_sign(sample: Sample, taken: set[int | None], signs: Signs) -> int:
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
        sure = [at for at in named if _is_surely_signs(sample.values(at), signs)]
        fit = [[at for at in g if holds_signs(sample.values(at), signs)] for g in groups]
        candidates = sure or next(filter(None, fit if sample.rows else groups), [])
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        listed = " or ".join(_label(sample.names, at) for at in candidates)
        raise InputError(f"{sample.source}: the sign could be {listed}.\nName it with --sign.")
    raise InputError(
        f"{sample.source} has no sign column that can be told. {_listing(sample)}\n"
        "Name it with --sign."
    )


def _may_be_signs(sample: Sample, at: int, signs: Signs) -> bool:
    """Rule out what would pass for all positive, such as a time or a count."""
    if known.is_time(sample.names[at]):
        return False
    numbers = [value for value in sample.values(at) if is_number(value)]
    return not numbers or any(v in ("0", "1") or signs.code(v) == NEGATIVE for v in numbers)


def _is_surely_signs(values: Sequence[str], signs: Signs) -> bool:
    """Whether these cells are signs that could hardly be ids or counts."""
    distinct = set(values)
    codes = {value: signs.code(value) for value in distinct}
    telling = any(
        code == NEGATIVE or (code not in (None, NO_ANSWER) and not is_number(value))
        for value, code in codes.items()
    )
    large = any(len(value) > 6 and value.lstrip("-").isdecimal() for value in distinct)
    return telling and not large and holds_signs(values, signs)


def _by_position(
    sample: Sample, src: int | None, dst: int | None, sign: int | None, signs: Signs, role: Role
) -> tuple[int, int, int | None]:
    width = len(sample.names)
    if width > _WIDEST_WITHOUT_NAMES and (src is None or dst is None):
        raise InputError(
            f"{sample.source} has {width} columns and no header, so it is hardly a list of edges.\n"
            "Give positions with --src, --dst and --sign, or --format matrix for a matrix."
        )
    sure = [_is_surely_signs(sample.values(at), signs) for at in range(min(width, 8))]
    if sign is None and width >= 3 and 1 not in (src, dst):
        few = len(set(sample.values(1))) <= 3 or not any(map(is_number, sample.values(1)))
        if sample.sign_between or (sure[1] and few and not sure[0] and not sure[2]):
            sign = 1
    free = [at for at in range(width) if at not in (src, dst, sign)]
    while len(free) > 2 and sample.rows and not sample.values(free[0]):
        del free[0]
    told = src is not None and dst is not None
    if len(free) < (src is None) + (dst is None):
        raise InputError(f"{sample.source} has too few columns for the two ends of an edge.")
    src = free.pop(0) if src is None else src
    dst = free.pop(0) if dst is None else dst
    if sign is not None or (role == "edges" and told):
        return src, dst, sign
    later = [at for at in free[1:] if at < len(sure) and sure[at]]
    if later and not sure[free[0]]:
        if told and len(later) == 1:
            return src, dst, later[0]
        raise InputError(
            f"{sample.source} has no header, and column {later[0] + 1} looks more like the sign "
            f"than column {free[0] + 1}.\nGive the positions with --src, --dst and --sign."
        )
    if not free and role != "edges":
        raise InputError(
            f"{sample.source} has no sign column: its rows hold only two fields.\n"
            "Add the signs as a third, or check --delimiter."
        )
    return src, dst, next((at for at in free if at > dst), free[0]) if free else None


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


def _label(names: Sequence[str], at: int) -> str:
    return f'column "{names[at]}"' if names[at] else f"column {at + 1}"


def _listing(sample: Sample) -> str:
    if not any(sample.names):
        return f"It has no header, so its columns go by position: 1 to {len(sample.names)}."
    shown = ", ".join(re.sub(r"\s", " ", name[:40]) or '""' for name in sample.names[:20])
    return f"Its columns are {shown}{', ...' if len(sample.names) > 20 else '.'}"
