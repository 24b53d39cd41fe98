"""What counts as a sign: numbers, and the usual words."""

from __future__ import annotations

import re
from collections.abc import Sequence

from linkspark.readers import sql
from linkspark.readers.options import ReadOptions
from linkspark.readers.schema import NEGATIVE, NO_ANSWER, ONE, POSITIVE, ZERO

_POSITIVE_WORDS = """
    + ++ (+) positive pos plus true t yes y trust trusts trusted friend friends friendly ally
    allies alliance agree agrees agreement support supports for pro like likes liked up upvote
    approve approves same similar match activation activate activates activating activator
    stimulation stimulates induces promotes up-regulates upregulates upregulation increases ->
    inf +inf infinity wahr vrai verdadero vero waar ja oui sí
"""
_NEGATIVE_WORDS = """
    - -- (-) negative neg minus false f no n distrust distrusts distrusted mistrust foe foes enemy
    enemies hostile disagree disagrees disagreement oppose opposes against con dislike dislikes
    disliked down downvote disapprove disapproves different dissimilar mismatch repression repress
    represses repressing repressor inhibition inhibit inhibits inhibiting inhibitor suppresses
    down-regulates downregulates downregulation decreases -|
    -inf -infinity falsch faux falso onwaar nein non
"""
_BLANK_WORDS = r"unknown ? na n/a #n/a <na> nan null \n none neutral unsure skip abstain"

_WORDS = (
    dict.fromkeys(_POSITIVE_WORDS.split(), POSITIVE)
    | dict.fromkeys(_NEGATIVE_WORDS.split(), NEGATIVE)
    | dict.fromkeys(["", *_BLANK_WORDS.split()], NO_ANSWER)
)
# Word processors turn a hyphen into a dash, and East Asian keyboards type full-width digits.
_TYPED = "\u2212\u2013\u2014\uff0d\uff0b" + "".join(map(chr, range(0xFF10, 0xFF1A)))
_MEANT = "----+0123456789"
# The apostrophe is how a spreadsheet's user types + or - as text.
_PADDING = " \t\r\n\u00a0'"
_FULL_STOP = r"\.$"
# Accountants write -1 as (1) or 1-.
_ACCOUNTING = r"^\(([0-9][0-9.,]*)\)$|^([0-9][0-9.,]*)-$"
_PLAIN = r"^[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?$"
_GROUPED = r"^[+-]?[1-9][0-9]{0,2}([,.' \u00a0\u202f][0-9]{3})+([.,][0-9]+)?$"
_NUMBER = re.compile(f"{_PLAIN}|{_GROUPED}")
_INTEGRAL = ("tinyint", "smallint", "int", "bigint")


def is_number(value: str) -> bool:
    return bool(_NUMBER.match(_tidy(value)))


class Signs:
    """The usual words together with the user's own, which come first."""

    def __init__(self, options: ReadOptions) -> None:
        own = {_tidy(word): POSITIVE for word in options.positive}
        own |= {_tidy(word): NEGATIVE for word in options.negative}
        self._words = _WORDS | own
        self._numbers = {
            float(word.replace(",", ".")): code
            for word, code in own.items()
            if re.match(_PLAIN, word)
        }

    def code(self, value: str) -> int | None:
        """Return the code of one cell, or None if it is no sign."""
        word = _tidy(value)
        if word in self._words:
            return self._words[word]
        if re.match(_PLAIN, word):
            number = float(word.replace(",", "."))
            usual = {0.0: ZERO, 1.0: ONE}.get(number, POSITIVE if number > 0 else NEGATIVE)
            return self._numbers.get(number, usual)
        if re.match(_GROUPED, word):
            return NEGATIVE if word.startswith("-") else POSITIVE
        return None

    def steps(self, column: str, kind: str, result: str) -> list[str] | None:
        """Return SQL for columns that build on each other and end in `result`, the code.

        The code is null where a cell is no sign. A type that cannot hold signs gives None.
        """
        if kind == "string":
            return self._of_text(column, result)
        if kind == "boolean":
            yes, no = self._words["true"], self._words["false"]
            code = sql.case([(column, yes), (f"NOT {column}", no)], NO_ANSWER)
        elif kind in ("float", "double"):
            code = f"IF(isnan({column}), {NO_ANSWER}, {self._of_number(column, kind)})"
        elif kind in _INTEGRAL or kind.startswith("decimal"):
            code = self._of_number(column, "double")
        elif kind == "void":
            code = str(NO_ANSWER)
        else:
            return None
        return [f"{code} AS {result}"]

    def _of_number(self, number: str, kind: str) -> str:
        own = [(f"{number} = CAST('{n}' AS {kind})", code) for n, code in self._numbers.items()]
        usual = [("= 1", ONE), ("< 0", NEGATIVE), ("> 0", POSITIVE), ("= 0", ZERO)]
        return sql.case(own + [(f"{number} {test}", code) for test, code in usual], NO_ANSWER)

    def _of_text(self, column: str, result: str) -> list[str]:
        # Exact look-ups settle nearly every row before any text is rewritten or matched.
        usual = {*self._words, *map(str, range(-10, 11)), "+1", "1.0", "-1.0", "0.0"}
        spelled = {form for w in usual for form in (w, w.capitalize(), w.upper())}
        exact = [(f"{column} = '{value}'", self.code(value)) for value in ("1", "-1")]
        exact += [(f"{column} IS NULL", self._words[""]), *self._look_ups(column, spelled)]
        is_plain = f"{column} RLIKE {sql.text(_PLAIN)}"
        word = f"lower(btrim({column}, {sql.text(_PADDING)}))"
        word = f"translate({word}, {sql.text(_TYPED)}, '{_MEANT}')"
        word = f"regexp_replace({word}, {sql.text(_FULL_STOP)}, '')"
        word = f"regexp_replace({word}, {sql.text(_ACCOUNTING)}, {sql.text('-$1$2')})"
        number = f"IF(_word RLIKE {sql.text(_PLAIN)}, replace(_word, ',', '.'), NULL)"
        rest = [
            ("_exact IS NOT NULL", "_exact"),
            ("_number IS NOT NULL", self._of_number("_number", "double")),
            *self._look_ups("_word", set(self._words)),
            (f"_word RLIKE {sql.text(_GROUPED)}", "IF(startswith(_word, '-'), -1, 1)"),
        ]
        return [
            f"{sql.case(exact)} AS _exact",
            f"{sql.case([('_exact IS NOT NULL', 'NULL'), (is_plain, column)], word)} AS _word",
            f"CAST({number} AS DOUBLE) AS _number",
            # Through a generator, a later filter cannot copy these steps into each of its terms.
            f"explode(array({sql.case(rest)})) AS {result}",
        ]

    def _look_ups(self, expression: str, words: set[str]) -> list[tuple[str, int]]:
        codes = {word: self.code(word) for word in words}
        return [
            (sql.among(expression, [word for word in words if codes[word] == code]), code)
            for code in (POSITIVE, NEGATIVE, NO_ANSWER, ONE, ZERO)
        ]


def unusual_words(words: Sequence[str], meaning: str) -> list[str]:
    """Return those of the words for "positive" or "negative" that usually mean the opposite."""
    opposite = (NEGATIVE,) if meaning == "positive" else (POSITIVE, ONE)
    usual = Signs(ReadOptions())
    return [word for word in words if usual.code(word) in opposite]


def _tidy(value: str) -> str:
    word = value.strip(_PADDING).lower()
    if not word.isascii():
        word = word.translate(str.maketrans(_TYPED, _MEANT))
    word = word.removesuffix(".")
    return re.sub(_ACCOUNTING, r"-\1\2", word) if word.endswith((")", "-")) else word
