"""What counts as a sign: numbers, and the usual words.

A cell gets a code. What the code of a number means is known only when all rows are seen: 0 is
negative among 0s and 1s, and no answer beside -1.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import Array
from linkspark.readers.options import ReadOptions
from linkspark.readers.problems import matches
from linkspark.readers.vocabulary import words

# Words and the user's own values are settled. Other numbers lie below or above the threshold, or 0.
NO_ANSWER, NEGATIVE, POSITIVE, BELOW, ABOVE, MINUS_ONE, ZERO, HALF, ONE, NO_SIGN = range(10)
UNITS = {MINUS_ONE: -1.0, ZERO: 0.0, HALF: 0.5, ONE: 1.0}
NEGATIVES = (NEGATIVE, BELOW, MINUS_ONE)

# Word processors turn a hyphen into a dash, and East Asian keyboards type full-width digits.
_TYPED = str.maketrans(
    "\u2212\u2013\u2014\uff0d\uff0b\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))),
    "----+.0123456789",
)
# The apostrophe is how a spreadsheet's user types + or - as text.
_PADDING = " \t\r\n\u00a0'"
# Accountants write -1 as (1) or 1-.
_ACCOUNTING = r"^\(([0-9][0-9.,]*)\)$|^([0-9][0-9.,]*)-$"
_PLAIN = r"^[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?$"
_GROUPED = r"^([+-]?[1-9][0-9]{0,2}(?:[,.' \u00a0\u202f][0-9]{3})+)(?:[.,]([0-9]+))?$"


def number_of(value: str) -> float:
    """Return the number that a cell spells in any usual way, or NaN."""
    word = _tidy(value)
    if re.match(_PLAIN, word):
        return float(word.replace(",", "."))
    grouped = re.match(_GROUPED, word)
    return float(f"{re.sub('[^0-9-]', '', grouped[1])}.{grouped[2] or 0}") if grouped else math.nan


def is_number(value: str) -> bool:
    return not math.isnan(number_of(value))


def plain_numbers(cells: pa.Array) -> Array:
    """Return the numbers such as -1, 0,5 and 1e3 among text, and NaN for the rest."""
    plain = pc.if_else(matches(cells, _PLAIN), cells, "nan")
    return np.array(pc.ascii_ltrim(pc.replace_substring(plain, ",", "."), "+").cast(pa.float64()))


class Signs:
    """The usual words together with the user's own, which come first."""

    def __init__(self, options: ReadOptions) -> None:
        self.rules, self._threshold = options.rules, options.threshold or 0.0
        given = {POSITIVE: options.positive, NEGATIVE: options.negative}
        given[NO_ANSWER] = options.no_answer
        self._own = {_tidy(word): code for code, listed in given.items() for word in listed}
        numbers = {number_of(word): code for word, code in self._own.items() if is_number(word)}
        # Saying that 1 is positive must not take its meaning from the 0 beside it.
        if self.rules > 1 and options.threshold is None and numbers.get(1.0) == POSITIVE:
            numbers[1.0] = ONE
        self._numbers = numbers
        self._seen: dict[str, int | None] = {}

    def code(self, value: str) -> int | None:
        """Return the code of one cell, or None if it is no sign."""
        if value not in self._seen:
            number, code = self._read(value)
            if not math.isnan(number):
                code = int(self._of_numbers(np.array([number]))[0])
            self._seen[value] = None if code == NO_SIGN else code
        return self._seen[value]

    def codes(self, cells: pa.Array) -> tuple[Array, Array]:
        """Return the code of each cell, and the numbers that occur among them."""
        if pa.types.is_boolean(cells.type):
            both = np.array([self.code("false"), self.code("true"), NO_ANSWER], np.int8)
            return both[np.asarray(cells.cast(pa.int8()).fill_null(2))], np.empty(0)
        if pa.types.is_string(cells.type):
            coded = cells.fill_null("").dictionary_encode()
            numbers = plain_numbers(coded.dictionary)
            others = np.flatnonzero(np.isnan(numbers))
            read = [self._read(word) for word in coded.dictionary.take(others).to_pylist()]
            numbers[others] = [number for number, _ in read]
            codes = self._of_numbers(numbers)
            unnumbered = np.isnan(numbers[others])
            codes[others[unnumbered]] = np.array([code for _, code in read], np.int8)[unnumbered]
            return codes[np.asarray(coded.indices)], numbers
        if pa.types.is_integer(cells.type) and len(cells) and not cells.null_count:
            whole = np.asarray(cells)
            low, high = int(whole.min()), int(whole.max())
            if low >= -128 and high <= 127:
                # Looking bytes up is several times quicker than comparing numbers.
                lookup = self._of_numbers(np.arange(256).astype(np.int8).astype(np.float64))
                found = whole.astype(np.uint8).tobytes().translate(lookup.tobytes())
                occur = np.flatnonzero(np.bincount(whole)) if low >= 0 else np.array([low])
                return np.frombuffer(found, np.int8), occur
        kind = pa.float32() if cells.type == pa.float32() else pa.float64()
        numbers = cells.cast(kind, safe=False).to_numpy(zero_copy_only=False)
        return self._of_numbers(numbers), numbers

    def _read(self, value: str) -> tuple[float, int]:
        """Return a cell's number, or else NaN and the code of its word."""
        word, usual = _tidy(value), _usual_words(self.rules)
        number = number_of(word.removesuffix("%") if self.rules > 1 else word)
        if not math.isnan(number) and (word not in self._own or is_number(word)):
            return number, NO_SIGN
        code = self._own.get(word, usual.get(word))
        if code is None and self.rules > 1 and word[:1].isalpha():
            start = re.split("[ _]", word)[0]
            code = usual.get(start if start in words("verb") else re.sub("[ _-]", "", word))
        return math.nan, NO_SIGN if code is None else code

    def _of_numbers(self, numbers: Array) -> Array:
        exact = numbers.dtype.type
        codes = np.zeros(len(numbers), np.int8)
        codes[numbers < exact(self._threshold)] = BELOW
        codes[numbers > exact(self._threshold)] = ABOVE
        for number, code in ({n: code for code, n in UNITS.items()} | self._numbers).items():
            codes[numbers == exact(number)] = code
        return codes


def can_hold_signs(kind: pa.DataType) -> bool:
    tests = ("string", "boolean", "integer", "floating", "decimal", "null")
    return any(getattr(pa.types, f"is_{test}")(kind) for test in tests)


def unusual_words(given: Sequence[str], meaning: str) -> list[str]:
    """Return those of the words for "positive" or "negative" that usually mean the opposite."""
    opposite = NEGATIVES if meaning == "positive" else (POSITIVE, ABOVE, HALF, ONE)
    usual = Signs(ReadOptions())
    return [word for word in given if usual.code(word) in opposite]


@cache
def _usual_words(rules: int) -> dict[str, int]:
    meanings = {"positive": POSITIVE, "negative": NEGATIVE, "no answer": NO_ANSWER}
    usual = {word: code for entry, code in meanings.items() for word in words(entry, rules)}
    usual |= {a + b: NEGATIVE for a in words("negation", rules) for b in words("negated", rules)}
    joined = {w.replace("-", ""): code for w, code in usual.items() if rules > 1 and w[0].isalpha()}
    return {"": NO_ANSWER} | joined | usual


def _tidy(value: str) -> str:
    word = value.strip(_PADDING).lower()
    word = (word if word.isascii() else word.translate(_TYPED)).removesuffix(".")
    return re.sub(_ACCOUNTING, r"-\1\2", word) if word.endswith((")", "-")) else word
