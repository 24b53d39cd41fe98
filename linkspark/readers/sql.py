"""Pieces of Spark SQL. Expressions are built as text: a Column costs a call to the JVM per node."""

from __future__ import annotations

import re
from collections.abc import Iterable


def text(value: str) -> str:
    """Return a string literal that means the same under every parser setting."""
    if re.fullmatch(r"[ -~]*", value) and not re.search(r"['\\$]", value):
        return f"'{value}'"
    return f"CAST(X'{value.encode(errors='surrogateescape').hex()}' AS STRING)"


def name(column: str) -> str:
    return "`" + column.replace("`", "``") + "`"


def among(expression: str, values: Iterable[str]) -> str:
    listed = ", ".join(map(text, sorted(values)))
    return f"{expression} IN ({listed})" if listed else "false"


def case(branches: Iterable[tuple[str, object]], otherwise: object = "NULL") -> str:
    """Return the value of the first branch whose condition holds."""
    whens = " ".join(f"WHEN {condition} THEN {value}" for condition, value in branches)
    return f"CASE {whens} ELSE {otherwise} END" if whens else str(otherwise)
