"""What the name of a column says about it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from linkspark.readers.vocabulary import words

Pairs = list[tuple[int, int]]
_Stemmed = list[tuple[int, int, str]]

# Neo4j writes sign:int and :START_ID(User).
_ANNOTATION = re.compile(r":(int|long|float|double|boolean|string|byte|short)$|(?<=_ID)\(.*\)$")


def plain(name: str) -> str:
    """Return a name without letter case, spaces and punctuation."""
    return "".join(words_of(name))


@lru_cache(4096)
def words_of(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _ANNOTATION.sub("", name))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def end_columns(names: Sequence[str], rules: int) -> Pairs:
    """Return the pairs of positions whose names best say source and target."""
    pairs = _paired(names, words("ends", 1))
    if rules == 1:
        return [(s, t) for s, t, _ in _by_id(pairs)]
    plains = list(map(plain, names))
    for src, _, stem in pairs:
        # Spark's _c0, _c1 and _c2 count from 0.
        if plains[src] == f"{stem}1" and f"{stem}0" in plains and stem != "unnamed":
            return [(plains.index(f"{stem}0"), src)]
    # start_date and end_date say less than user and item, and left_name less than ltable_id.
    if all(stem in words("time") for *_, stem in pairs):
        pairs = _sides(names) or pairs
    elif not _of_nodes(pairs) and all(stem and not stem.endswith("id") for *_, stem in pairs):
        pairs = [pair for pair in _sides(names) if pair[2].endswith("id")] or pairs
    pairs = pairs or _paired(names, words("ends")) or _lettered(names)
    pairs = [pair for pair in pairs if pair[2] not in words("dataset")] or pairs
    pairs = _by_id(pairs)
    return [(s, t) for s, t, _ in _of_nodes(pairs) or pairs]


def pairs_of(names: Sequence[str], entry: str) -> Pairs:
    """Return the pairs of columns with a flag for each sign ("flags"), or of "dataset" names."""
    if entry == "flags":
        return [(s, t) for s, t, _ in _paired(names, words(entry))]
    return [(s, t) for s, t, stem in _paired(names, words("ends")) if stem in words(entry)]


def sign_columns(names: Sequence[str], rules: int) -> list[list[int]]:
    """Return the positions whose names may mean a sign, in groups from the surest down."""
    ranks = [sign_rank(name, rules) for name in names]
    return [
        [at for at, own in enumerate(ranks) if own == rank] for rank in sorted(set(ranks) - {0})
    ]


def sign_rank(name: str, rules: int = 2) -> int:
    """Return 1 for "sign", 2 for "vote", 3 for "weight", 4 for "label" and their like, else 0."""
    word = plain(name)
    return next((rank for rank in (1, 2, 3, 4) if word in words(f"sign {rank}", rules)), 0)


def subject(name: str) -> str:
    """Return what a column identifies: "movie" for movieId."""
    return re.sub(f"({'|'.join(words('key'))})$|^id(?=..)", "", plain(name.rpartition("/")[2]))


def may_be_ends(first: str, second: str) -> bool:
    """Whether nothing in two unusual names speaks against source and target, in that order."""
    backwards = plain(first) in ("dst", "target", "to") or plain(second) in (
        "src",
        "source",
        "from",
    )
    return not backwards


def is_time(name: str, rules: int) -> bool:
    return not set(words("time", rules)).isdisjoint(words_of(name))


def is_row_number(name: str, rules: int) -> bool:
    return plain(name) in ("", *words("row number", rules))


def _paired(names: Sequence[str], markers: Sequence[str]) -> _Stemmed:
    """Return the positions and the shared stem of the columns that the first marker fits."""
    parts = [words_of(name) for name in names]
    for exact in (True, False):
        for first, second in (marker.split("/") for marker in markers):
            sources = _stems(parts, first, exact)
            targets = _stems(parts, second, exact) if sources else []
            pairs = [(s, t, stem) for s, stem in sources for t, other in targets if stem == other]
            if pairs:
                return [pair for pair in pairs if pair[0] != pair[1]]
    return []


def _of_nodes(pairs: _Stemmed) -> _Stemmed:
    return [pair for pair in pairs if pair[2] in words("node")]


def _by_id(pairs: _Stemmed) -> _Stemmed:
    return [pair for pair in pairs if pair[2].endswith("id")] or pairs


def _sides(names: Sequence[str]) -> _Stemmed:
    """Pair columns such as user and item. A bare "comment" is more likely text than an id."""
    if any(word in words("peer") for name in names for word in words_of(name)):
        return []
    subjects = [subject(name) for name in names]
    keyed = [own != plain(name) for own, name in zip(subjects, names, strict=True)]
    left = [at for at, own in enumerate(subjects) if own in words("left side")]
    right = [at for at, own in enumerate(subjects) if own in words("right side")]
    right = [at for at in right if keyed[at] or subjects[at] not in words("prose")]
    pairs = [(s, t, plain(names[s]) + plain(names[t])) for s in left for t in right]
    return [p for p in pairs if all(plain(names[at]).endswith("id") for at in p[:2])] or pairs


def _lettered(names: Sequence[str]) -> _Stemmed:
    """Pair columns such as ENTITYA and ENTITYB."""
    plains = [plain(name) for name in names]
    stems = [stem for stem in words("node") if {f"{stem}a", f"{stem}b"} <= set(plains)]
    return [(plains.index(f"{stem}a"), plains.index(f"{stem}b"), stem) for stem in stems]


def _stems(names: Sequence[Sequence[str]], marker: str, exact: bool) -> list[tuple[int, str]]:
    found = []
    for at, parts in enumerate(names):
        whole = "".join(parts)
        if whole == marker:
            if marker not in "12":
                found.append((at, ""))
        elif exact:
            continue
        elif marker in parts:
            found.append((at, "".join(part for part in parts if part != marker)))
        elif len(marker) > 1 and whole in (f"{marker}node", f"{marker}id", f"{marker}nodeid"):
            found.append((at, whole.removeprefix(marker)))
    return found
