"""A question as people see it: the two ends field by field, with their differences marked."""

from __future__ import annotations

import re
from difflib import SequenceMatcher, get_close_matches
from typing import Any

#: A piece of text, and whether it differs from the other end's.
Piece = tuple[str, bool]

#: How tables name a field of the source and of the target.
_SIDES = (("src_", "dst_"), ("left_", "right_"), ("ltable_", "rtable_"))
_SUFFIXES = (("_l", "_r"), ("_left", "_right"))
#: A number keeps its sign and its decimals.
_WORD = re.compile(r"((?<![\w-])-?\d+(?:\.\d+)*(?!\w)|\w+)")
_LONGEST = 4000
#: Looking for misspellings takes time in the square of these.
_MOST_WORDS, _LONGEST_WORD = 40, 30


def card(context: dict[str, str]) -> dict[str, Any]:
    """Return a row's context columns as `fields` of both ends, and `facts` of the edge."""
    ends: dict[str, list[str]] = {}
    facts = []
    for column, value in context.items():
        if place := _place(column, context):
            ends.setdefault(place[0], ["", ""])[place[1]] = _text(value)
        else:
            facts.append((column, _text(value)))
    fields = [
        {"name": name, "src": marked(src, dst), "dst": marked(dst, src)}
        for name, (src, dst) in ends.items()
        if src or dst
    ]
    return {"fields": fields, "facts": facts}


def marked(text: str, other: str) -> list[Piece]:
    """Split `text` into pieces, and mark the words that `other` lacks.

    Order, case and punctuation do not count. In a misspelt word only the letters are marked:
    "colour chart" beside "Chart, color" gives colo[u]r chart. Beside nothing, nothing differs.
    """
    parts = _WORD.split(text)
    own = {word.lower() for word in parts[1::2]}
    theirs = {word.lower() for word in _WORD.findall(other)}
    spare = sorted(word for word in theirs - own if len(word) <= _LONGEST_WORD)
    if max(len(spare), len(own - theirs)) > _MOST_WORDS:
        spare = []
    pieces: list[Piece] = []
    for number, part in enumerate(parts):
        if number % 2 == 0 or not other or part.lower() in theirs:
            pieces.append((part, False))
        else:
            pieces += _letters(part, spare)
    return _joined(pieces)


def _letters(word: str, candidates: list[str]) -> list[Piece]:
    # A number that is nearly the same is another number.
    comparable = word.isalpha() and len(word.lower()) == len(word)
    for near in get_close_matches(word.lower(), candidates if comparable else [], 1, 0.75):
        steps = SequenceMatcher(None, word.lower(), near).get_opcodes()
        return [(word[start:end], kind != "equal") for kind, start, end, _, _ in steps]
    return [(word, True)]


def _joined(pieces: list[Piece]) -> list[Piece]:
    """Merge neighbours of one kind, and marked words that only a space separates."""
    joined: list[Piece] = []
    for text, differs in (piece for piece in pieces if piece[0]):
        if differs and len(joined) > 1 and joined[-1] == (" ", False):
            text = joined.pop()[0] + text
        if joined and joined[-1][1] == differs:
            text = joined.pop()[0] + text
        joined.append((text, differs))
    return joined


def _place(column: str, context: dict[str, str]) -> tuple[str, int] | None:
    """Return the field that a column holds and its end, 0 or 1; None for the edge's own."""
    for end in (0, 1):
        for prefixes in _SIDES:
            if column.startswith(prefixes[end]):
                return column.removeprefix(prefixes[end]), end
        for suffixes in _SUFFIXES:
            field = column.removesuffix(suffixes[end])
            if field != column and field + suffixes[1 - end] in context:
                return field, end
    return None


def _text(value: str) -> str:
    text = value.strip()
    more = len(text) - _LONGEST
    return text if more <= 0 else f"{text[:_LONGEST]}… ({more:,} more characters)"
