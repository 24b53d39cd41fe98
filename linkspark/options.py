"""The options that the commands and the Python functions share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any, Literal, TypedDict

from linkspark.errors import InputError
from linkspark.methods import DEFAULT_METHOD, METHODS, unknown_method


class Options(TypedDict, total=False):
    """Keyword options. Each means what the flag of the same name does; None leaves it open."""

    method: str | None
    k: int | None
    budget: int | str | None
    seed: int | None
    undirected: bool | None
    bad_rows: Literal["fail", "skip"] | None
    driver_edges: int | None
    src: str | int | None
    dst: str | int | None
    sign: str | int | None
    keep: Sequence[str] | None
    positive: Sequence[str] | None
    negative: Sequence[str] | None
    format: str | None
    delimiter: str | None
    encoding: str | None
    header: bool | None
    sheet: str | None


def checked(options: Any) -> dict[str, Any]:
    """Return the options that are given, as JSON values, or refuse them."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - Options.__annotations__.keys():
        raise InputError(f'There is no option "{name}".')
    for name, least in (("k", 2), ("driver_edges", 0), ("seed", -(2**63))):
        if name in given:
            given[name] = whole_number(name, given[name], least)
    if given.get("method", DEFAULT_METHOD) not in METHODS:
        raise unknown_method(given["method"])
    if given.get("bad_rows", "fail") not in ("fail", "skip"):
        raise InputError(f'--bad-rows is "{given["bad_rows"]}". Choose fail or skip.')
    if "budget" in given:
        given["budget"] = str(given["budget"])
        budget_count(given["budget"], 0)
    for name in given.keys() & {"keep", "positive", "negative"}:
        values = given[name]
        given[name] = [str(values)] if isinstance(values, str | int) else list(map(str, values))
    return given


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        floor = f" of at least {least}" if least >= 0 else ""
        raise InputError(f"--{name.replace('_', '-')} is {value!r}. Give a whole number{floor}.")
    return int(value)


def budget_count(budget: str | None, rows: int) -> int | None:
    """Return the number of questions that a count, or a share such as `9%`, allows."""
    if budget is None:
        return None
    if re.fullmatch(r"\s*\d+(_\d+)*\s*", budget):
        return int(budget)
    share = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", budget)
    if not share or Fraction(share[1]) > 100:
        raise InputError(
            f'--budget is "{budget}". Give a count such as 5000, or a share of the rows from 0% '
            "to 100%."
        )
    return int(Fraction(share[1]) * rows / 100)
