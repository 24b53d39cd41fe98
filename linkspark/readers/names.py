"""The names that people give to the columns of an edge table."""

from __future__ import annotations

import re
from collections.abc import Sequence

# In order of preference. A pair may share a stem, as in from_user and to_user.
_ENDS = [
    tuple(pair.split("/"))
    for pair in """
        src/dst source/target src/tgt src/dest src/trg src/target source/dst source/dest
        source/destination from/to origin/destination rater/ratee rater/rated truster/trustee
        trustor/trustee voter/candidate sender/receiver sender/recipient regulator/target tf/target
        head/tail subject/object parent/child ego/alter left/right start/end von/nach quelle/ziel
        source/cible origen/destino u/v i/j 1/2 a/b l/r
    """.split()  # noqa: SIM905
]
_SIGNS = [
    names.split()
    for names in (
        "sign signs edgesign linksign vorzeichen signe signo",
        "polarity sentiment linksentiment vote vot rating trust effect answer stance mor",
        "weight score value",
        "label relation relationship interaction regulation mode type",
    )
]
_ROW_NUMBERS = ("", "id", "index", "row", "no", "nr", "edgeid", "unnamed0", "indexlevel0")


def plain(name: str) -> str:
    """Return a name without letter case, spaces and punctuation."""
    return "".join(_words(name))


def end_columns(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the pairs of positions whose names best say source and target."""
    words = [_words(name) for name in names]
    for exact in (True, False):
        for first, second in _ENDS:
            if exact and first == "1":
                continue
            sources, targets = _stems(words, first, exact), _stems(words, second, exact)
            pairs = [(s, t, stem) for s, stem in sources for t, other in targets if stem == other]
            by_id = [pair for pair in pairs if pair[2].endswith("id")]
            if pairs:
                return [(s, t) for s, t, _ in by_id or pairs if s != t]
    return []


def sign_columns(names: Sequence[str]) -> list[list[int]]:
    """Return the positions whose names may mean a sign, in groups from the surest down."""
    plains = [plain(name) for name in names]
    groups = [[at for at, name in enumerate(plains) if name in group] for group in _SIGNS]
    return [group for group in groups if group]


def may_be_ends(first: str, second: str) -> bool:
    """Whether nothing in two unusual names speaks against source and target, in that order."""
    return plain(first) not in ("dst", "target", "to") and plain(second) not in (
        "src",
        "source",
        "from",
    )


def is_time(name: str) -> bool:
    return not {"time", "timestamp", "ts", "date", "day", "year", "created"}.isdisjoint(
        _words(name)
    )


def is_row_number(name: str) -> bool:
    return plain(name) in _ROW_NUMBERS


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def _stems(words: list[list[str]], marker: str, exact: bool) -> list[tuple[int, str]]:
    found = []
    for at, parts in enumerate(words):
        whole = "".join(parts)
        if whole == marker:
            if marker not in "12":
                found.append((at, ""))
        elif exact:
            continue
        elif marker in parts:
            found.append((at, "".join(part for part in parts if part != marker)))
        elif len(marker) > 1 and re.fullmatch(f"{marker}(node)?(id)?", whole):
            found.append((at, whole.removeprefix(marker)))
    return found
