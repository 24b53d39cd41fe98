"""Which column is the source, the target and the sign, and which others are wanted."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

from linkspark.errors import InputError
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.signs import Signs, is_number
from linkspark.readers.sniff import names as known
from linkspark.readers.sniff.named import named_ends, named_sign
from linkspark.readers.sniff.sample import (
    Sample,
    column_label,
    find,
    holds_signs,
    is_scale,
    listing,
)
from linkspark.readers.sniff.unnamed import columns_by_position

Named = tuple[tuple[int, str], ...]

_RESERVED = ("src", "dst", "sign", "basis", "p_positive", "_sign", "_problem", "_query")
_SHEET = ["query", "src", "dst", "sign"]


@dataclass(frozen=True)
class Columns:
    """Positions from 0. The ends are None only in a table of answers by query number."""

    names: tuple[str, ...]
    src: int | None
    dst: int | None
    #: One column, or two with a flag for each sign. None where signs are left unread.
    signs: tuple[int, ...] = ()
    query: int | None = None
    labelled_by: int | None = None
    #: For each end, the column that says which table its id is from.
    tables: tuple[int, ...] = ()
    kept: Named = ()
    features: Named = ()
    shown: Named = ()
    unused: Named = ()
    #: How many of the last columns come from the names of folders.
    partitions: int = 0

    @property
    def ends(self) -> list[int]:
        return [at for at in (self.src, self.dst) if at is not None]

    @property
    def by_role(self) -> list[int]:
        """The columns that every file of a table must have, in the same order for each."""
        wanted = (at for at, _ in (*self.kept, *self.features, *self.shown))
        query = [] if self.query is None else [self.query]
        return [*self.ends, *self.signs, *query, *self.tables, *wanted]

    @property
    def used(self) -> list[int]:
        return sorted({*self.by_role, *([] if self.labelled_by is None else [self.labelled_by])})

    def label(self, at: int) -> str:
        return column_label(self.names, at)

    def describe(self) -> str:
        roles = {"query": self.query, "source": self.src, "target": self.dst}
        flags = ("positive", "negative") if len(self.signs) > 1 else ("sign",)
        roles |= dict(zip(flags, self.signs, strict=False))
        told = [f"{role} is {self.label(at)}" for role, at in roles.items() if at is not None]
        return ", ".join(told)


def choose_columns(sample: Sample, options: ReadOptions, role: Role) -> Columns:
    """Return the columns that the options name, and tell the others from names and values."""
    try:
        columns = _roles(sample, options, role)
    except InputError:
        if not sample.partitions:
            raise
        columns = _roles(sample.without_partitions(), options, role)
    columns = replace(columns, names=tuple(sample.names), partitions=sample.partitions)
    if options.rules > 1 and options.two_sided is None and columns.ends and columns.query is None:
        columns = replace(columns, tables=next(iter(known.pairs_of(sample.names, "dataset")), ()))
    taken = {*columns.ends, *columns.signs}
    features = () if role == "labels" else _wanted(sample, options.features, "features", taken)
    columns = replace(
        columns,
        kept=() if role == "labels" else _kept(sample, options.keep, columns),
        features=features,
        shown=_wanted(sample, options.show, "show", taken),
        labelled_by=_labelled_by(sample) if role == "labels" else None,
    )
    taken |= {*columns.tables, *dict(features)}
    rest = [(at, name) for at, name in enumerate(sample.names) if at not in taken]
    unused = tuple((at, name) for at, name in rest if not known.is_row_number(name, 2))
    return replace(columns, signs=() if role == "edges" else columns.signs, unused=unused)


def columns_like(
    first: Sample, columns: Columns, other: Sample, options: ReadOptions, role: Role
) -> Columns:
    """Return the columns of `other` that mean what `columns` do in the first file."""
    if list(other.names) == list(first.names) and other.sign_between == first.sign_between:
        return columns
    if any(other.names):
        found = {at: find(other.names, first.names[at]) for at in columns.by_role}
        if all(len(places) == 1 for places in found.values()):
            to = {at: places[0] for at, places in found.items()}
            return Columns(
                *(tuple(other.names), to.get(columns.src), to.get(columns.dst)),  # type: ignore[arg-type]
                signs=tuple(to[at] for at in columns.signs),
                query=None if columns.query is None else to[columns.query],
                labelled_by=_labelled_by(other) if role == "labels" else None,
                tables=tuple(to[at] for at in columns.tables),
                kept=tuple((to[at], name) for at, name in columns.kept),
                features=tuple((to[at], name) for at, name in columns.features),
                shown=tuple((to[at], name) for at, name in columns.shown),
                partitions=other.partitions,
            )
    elif len(other.names) == len(first.names):
        # A file cut into pieces has its header in the first piece only.
        bare = ReadOptions(
            positive=options.positive, negative=options.negative, rules=options.rules
        )
        own = choose_columns(other, bare, role)
        if (own.ends, own.signs) == (columns.ends, columns.signs):
            return columns
    raise InputError(
        f"{other.source} has other columns than {first.source}.\n"
        "Give files of one layout, by a pattern if need be."
    )


def _roles(sample: Sample, options: ReadOptions, role: Role) -> Columns:
    signs = Signs(options)
    if role == "labels":
        options = _fitting(sample, options, signs)
    src, dst, sign = (_given(sample, options, flag, role) for flag in ("src", "dst", "sign"))
    query = _query(sample, (src, dst, sign)) if role == "labels" else None
    given = [at for at in (src, dst, sign) if at is not None]
    if len(set(given)) < len(given):
        raise InputError(f"{sample.source}: --src, --dst and --sign must be different columns.")
    told: tuple[int, ...] = () if sign is None else (sign,)
    # Version 0.1 went by the names alone where columns have types.
    seen = replace(sample, rows=()) if sample.typed else sample
    if not any(sample.names):
        src, dst, sign = columns_by_position(seen, src, dst, sign, signs, role)
        unsure = role == "edges" and (sign is None or is_scale(sample.values(sign), signs))
        return Columns((), src, dst, told if unsure or sign is None else (sign,))
    src, dst = named_ends(seen, src, dst, sign, query, signs)
    if not told and role != "edges":
        told = named_sign(sample, {src, dst, query}, options)
    elif not told:
        # Edges need no signs, but a column that plainly holds them must not be learned from.
        with suppress(InputError):
            likely = named_sign(sample, {src, dst}, options)
            rank, cells = known.sign_rank(sample.names[likely[0]]), sample.values(likely[0])
            plainly = holds_signs(cells, signs) and not is_scale(cells, signs)
            told = likely if rank == 1 or (rank in (2, 4) and plainly) else ()
    return Columns((), src, dst, told, query)


def _given(sample: Sample, options: ReadOptions, flag: str, role: Role) -> int | None:
    wanted = getattr(options, flag)
    if wanted is None or (flag == "sign" and role == "edges" and not find(sample.names, wanted)):
        return None
    return _only(sample, wanted, flag)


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
        or (
            "sign" in plains and ("query" in plains or known.end_columns(sample.names, signs.rules))
        )
        or (len(sample.names) == 3 and "sign" not in found and [2] in found.values())
    ):
        dropped.update(positions)
    kept = {flag: None if flag in dropped else name for flag, name in given.items()}
    if {"query", "src", "dst"} <= set(plains) or plains[:4] == [*_SHEET[1:], "labelledby"]:
        kept |= {flag: plains.index(flag) + 1 for flag in ("src", "dst")}
        # What follows a sheet's own columns is context, unless the user added it and names it.
        context = (
            str(kept["sign"]).lower().startswith(("score", "p_wrong", "round", "src_", "dst_"))
        )
        if "sign" in plains and (kept["sign"] is None or context):
            kept["sign"] = plains.index("sign") + 1
    return replace(options, src=kept["src"], dst=kept["dst"], sign=kept["sign"])


def _only(sample: Sample, wanted: str | int, flag: str) -> int:
    found = find(sample.names, wanted)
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


def _labelled_by(sample: Sample) -> int | None:
    return next(iter(find(sample.names, "labelled_by") or find(sample.names, "labeled_by")), None)


def _wanted(sample: Sample, names: tuple[str, ...], flag: str, taken: set[int]) -> Named:
    places = dict.fromkeys(_only(sample, name, flag) for name in names)
    for at in taken & places.keys():
        raise InputError(
            f"{sample.source}: {column_label(sample.names, at)} is the sign or an end of the edge, "
            f"so it cannot be given with --{flag}.\nLeave it out, or name another with --sign."
        )
    return tuple((at, sample.names[at] or f"column_{at + 1}") for at in places)


def _kept(sample: Sample, keep: tuple[str, ...], columns: Columns) -> Named:
    kept: dict[int, str] = {}
    for at, name in _wanted(sample, keep, "keep", set()):
        is_sign = at in columns.signs or name.lower() == "sign"
        if at not in columns.ends and name.lower() in _RESERVED and is_sign:
            name = "input_sign"
        if name.lower() in (*_RESERVED, *map(str.lower, kept.values())):
            raise InputError(
                f'{sample.source}: cannot keep "{name}", as the output has a column of that name.\n'
                "Rename it, or leave it out of --keep."
            )
        kept[at] = name
    return tuple(kept.items())
