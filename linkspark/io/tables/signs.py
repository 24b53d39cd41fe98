"""What counts as a sign: numbers, and the usual words."""

from __future__ import annotations

import re

from linkspark.io.tables import sql
from linkspark.io.tables.options import ReadOptions
from linkspark.io.tables.schema import NEGATIVE, NO_ANSWER, ONE, POSITIVE, ZERO

_POSITIVE_WORDS = """
    + ++ (+) positive pos plus true t yes y trust trusts trusted friend friends friendly ally
    allies alliance agree agrees agreement support supports for pro like likes liked up upvote
    approve approves same similar match activation activate activates activating activator
    stimulation stimulates induces promotes up-regulates upregulates upregulation increases ->
    wahr vrai verdadero vero waar ja oui sí
"""
_NEGATIVE_WORDS = """
    - -- (-) negative neg minus false f no n distrust distrusts distrusted mistrust foe foes enemy
    enemies hostile disagree disagrees disagreement oppose opposes against con dislike dislikes
    disliked down downvote disapprove disapproves different dissimilar mismatch repression repress
    represses repressing repressor inhibition inhibit inhibits inhibiting inhibitor suppresses
    down-regulates downregulates downregulation decreases -|
    falsch faux falso onwaar nein non
"""
_BLANK_WORDS = r"unknown ? na n/a #n/a <na> nan null \n none neutral unsure skip abstain"

_WORDS = (
    dict.fromkeys(_POSITIVE_WORDS.split(), POSITIVE)
    | dict.fromkeys(_NEGATIVE_WORDS.split(), NEGATIVE)
    | dict.fromkeys(["", *_BLANK_WORDS.split()], NO_ANSWER)
)
# Word processors turn a typed hyphen into a minus sign or a dash.
_DASHES = "\u2212\u2013\u2014"
# The apostrophe is how a spreadsheet's user types + or - as text.
_PADDING = " \t\r\n\u00a0'"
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
            usual = {0: ZERO, 1: ONE}.get(number, POSITIVE if number > 0 else NEGATIVE)  # type: ignore[call-overload]
            return self._numbers.get(number, usual)
        if re.match(_GROUPED, word):
            return NEGATIVE if word.startswith("-") else POSITIVE
        return None

    def expression(self, column: str, kind: str) -> str | None:
        """Return SQL for the code of a column, null where it is no sign; None for an unfit type."""
        if kind == "string":
            return self._of_text(column)
        if kind == "boolean":
            yes, no = self._words["true"], self._words["false"]
            return sql.case([(column, yes), (f"NOT {column}", no)], NO_ANSWER)
        if kind in ("float", "double"):
            return f"IF(isnan({column}), {NO_ANSWER}, {self._of_number(column, kind)})"
        if kind in _INTEGRAL or kind.startswith("decimal"):
            return self._of_number(column, "double")
        return str(NO_ANSWER) if kind == "void" else None

    def _of_number(self, number: str, kind: str) -> str:
        own = [(f"{number} = CAST('{n}' AS {kind})", code) for n, code in self._numbers.items()]
        usual = [("= 1", ONE), ("< 0", NEGATIVE), ("> 0", POSITIVE), ("= 0", ZERO)]
        return sql.case(own + [(f"{number} {test}", code) for test, code in usual], NO_ANSWER)

    def _of_text(self, column: str) -> str:
        word = f"lower(btrim({column}, {sql.text(_PADDING)}))"
        word = f"translate({word}, {sql.text(_DASHES)}, '---')"
        # Exact look-ups settle nearly every row before any text is rewritten or matched.
        usual = {*self._words, *map(str, range(-10, 11)), "+1", "1.0", "-1.0", "0.0"}
        spelled = {form for w in usual for form in (w, w.capitalize(), w.upper())}
        exact = self._look_ups(column, spelled)
        number = f"CAST(replace({word}, ',', '.') AS DOUBLE)"
        return sql.case(
            [
                (f"{column} = '1'", self.code("1")),
                (f"{column} = '-1'", self.code("-1")),
                (f"{column} IS NULL", self._words[""]),
                *exact,
                (f"{word} RLIKE {sql.text(_PLAIN)}", self._of_number(number, "double")),
                *self._look_ups(word, set(self._words)),
                (f"{word} RLIKE {sql.text(_GROUPED)}", f"IF(startswith({word}, '-'), -1, 1)"),
            ]
        )

    def _look_ups(self, expression: str, words: set[str]) -> list[tuple[str, int]]:
        codes = {word: self.code(word) for word in words}
        return [
            (sql.among(expression, [word for word in words if codes[word] == code]), code)
            for code in (POSITIVE, NEGATIVE, NO_ANSWER, ONE, ZERO)
        ]


def _tidy(value: str) -> str:
    return re.sub(f"[{_DASHES}]", "-", value.strip(_PADDING).lower())
