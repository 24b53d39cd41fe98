"""From the chosen columns of any source to ids, a sign code and a row's problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame

from linkspark.errors import InputError
from linkspark.readers import sql
from linkspark.readers.columns import Columns
from linkspark.readers.options import ReadOptions
from linkspark.readers.schema import DST, MAX_ID_BYTES, NO_ANSWER, PROBLEM, QUERY, SIGN, SRC
from linkspark.readers.signs import Signs

NOT_A_SIGN = "is not a sign"
SPOILED = "is what a spreadsheet left of an id"
UNDECODABLE = "holds bytes that are not text in the file's encoding"

Check = tuple[str, str]
"""SQL for a condition, and SQL for the cause to give where it holds."""

_INTEGRAL = ("tinyint", "smallint", "int", "bigint")
_EXACT_UP_TO = {"float": 2**24, "double": 2**53}
_SPOILED_ID = r"^(#N/A|#NAME\?|#(REF|VALUE|NUM|DIV/0)!|[1-9]([.,][0-9]{1,5})?E\+(1[1-9]|2[0-9]))$"
_POWER_OF_TEN = r"^[1-9][eE]\+0[0-9]$"
_WHOLE = r"^([0-9]{1,18}([.,]00?)?|[0-9]{1,3}([,.' \u00a0\u202f][0-9]{3}){1,5})$"


@dataclass(frozen=True)
class Cells:
    """A frame's columns c0, c1, ...: which to use, their Spark types, and checks of whole rows."""

    source: str
    columns: Columns
    kinds: Mapping[int, str]
    checks: Sequence[Check] = ()
    decoded: bool = False


def standardize(
    frame: DataFrame, cells: Cells, options: ReadOptions, carried: Sequence[str]
) -> DataFrame:
    """Return the `carried` columns followed by those of `Table.frame`."""
    columns = cells.columns
    (src, dst), id_checks = _ids(cells)
    steps, sign_checks = _sign(cells, options)
    query, query_checks = _query(cells)
    if columns.query is not None:
        id_checks = [(f"{QUERY} IS NULL AND ({test})", cause) for test, cause in id_checks]
    problem = sql.case([*cells.checks, *query_checks, *id_checks, *sign_checks])
    for step in steps if columns.query is None else [*steps, f"{query} AS {QUERY}"]:
        frame = frame.selectExpr("*", step)
    return frame.selectExpr(
        *carried,
        f"{src} AS {SRC}",
        f"{dst} AS {DST}",
        f"CAST(coalesce(_code, {NO_ANSWER}) AS TINYINT) AS {SIGN}",
        f"CAST({problem} AS STRING) AS {PROBLEM}",
        *([] if columns.query is None else [QUERY]),
        *(f"c{at} AS {sql.name(name)}" for at, name in columns.kept),
    )


def id_type(kind: str) -> str | None:
    """Return the type that ids of this type are read as, or None if they cannot be ids."""
    if kind in _INTEGRAL or kind == "string":
        return kind
    if kind.startswith("decimal"):
        digits, scale = map(int, kind[8:-1].split(","))
        return "bigint" if digits - scale <= 18 or scale else "string"
    return {"float": "bigint", "double": "bigint", "date": "string", "void": "bigint"}.get(kind)


def _ids(cells: Cells) -> tuple[list[str], list[Check]]:
    columns = cells.columns
    if not columns.ends:
        return ["CAST(NULL AS STRING)"] * 2, [("true", sql.text("the query number is empty"))]
    as_text = any(id_type(cells.kinds[at]) == "string" for at in columns.ends)
    values, checks = [], []
    for at in columns.ends:
        value, own = _id(cells, at)
        if columns.query is not None and cells.kinds[at] == "string":
            # The question sheet guards an id that looks like a formula with an apostrophe.
            guard = sql.text(r"^'(?='*[=+\-@\t\r])")
            value = f"nullif(regexp_replace({value}, {guard}, ''), '')"
        values.append(f"CAST({value} AS STRING)" if as_text else value)
        checks += own
    return values, checks


def _id(cells: Cells, at: int) -> tuple[str, list[Check]]:
    cell, kind, label = f"c{at}", cells.kinds[at], cells.columns.label(at)
    target = id_type(kind)
    if target is None:
        raise InputError(
            f"{cells.source}: {label} has the type {kind}, but ids are integers or strings.\n"
            "Cast it, or name other columns with --src and --dst."
        )
    empty = sql.text(f"the id in {label} is empty")
    if kind == "string":
        too_long = sql.text(f"the id in {label} is longer than {MAX_ID_BYTES:,} bytes")
        checks = [
            (f"{cell} IS NULL OR trim({cell}) = ''", empty),
            (f"octet_length({cell}) > {MAX_ID_BYTES}", too_long),
        ]
        return cell, checks + _undecodable(cells, at) + _spoiled(cells, at)
    checks = [(f"{cell} IS NULL", sql.text(f"the id in {label} is null"))]
    if kind in _EXACT_UP_TO or (kind.startswith("decimal") and not kind.endswith(",0)")):
        whole = f"(abs({cell}) < {_EXACT_UP_TO.get(kind, 10**18)} AND {cell} % 1 = 0)"
        checks.append((f"NOT {whole}", _quoting(cell, f"in {label} is not an exact whole number")))
        return f"CAST(IF({whole}, {cell}, NULL) AS BIGINT)", checks
    return f"CAST({cell} AS {target})", checks


def _sign(cells: Cells, options: ReadOptions) -> tuple[list[str], list[Check]]:
    at = cells.columns.sign
    if at is None:
        return [f"{NO_ANSWER} AS _code"], []
    kind, label = cells.kinds[at], cells.columns.label(at)
    steps = Signs(options).steps(f"c{at}", kind, "_code")
    if steps is None:
        raise InputError(
            f"{cells.source}: {label} has the type {kind}, but signs are numbers or words.\n"
            "Name another column with --sign."
        )
    if kind != "string":
        return steps, []
    cause = sql.case(_undecodable(cells, at), _quoting(f"c{at}", f"in {label} {NOT_A_SIGN}"))
    return steps, [("_code IS NULL", cause)]


def _query(cells: Cells) -> tuple[str, list[Check]]:
    at = cells.columns.query
    if at is None:
        return "NULL", []
    cell = f"trim(CAST(c{at} AS STRING))"
    if cells.kinds[at] in _EXACT_UP_TO:
        cell = f"CAST(try_cast(c{at} AS DECIMAL(20, 2)) AS STRING)"
    digits = f"regexp_replace({cell}, {sql.text('[.,]00?$|[^0-9]')}, '')"
    number = sql.case(
        [
            (f"{cell} RLIKE {sql.text(_WHOLE)}", f"CAST({digits} AS BIGINT)"),
            # R writes 100000 as 1e+05.
            (f"{cell} RLIKE {sql.text(_POWER_OF_TEN)}", f"CAST(CAST({cell} AS DOUBLE) AS BIGINT)"),
        ]
    )
    cause = _quoting(cell, f"in {cells.columns.label(at)} is not a query number")
    return number, [(f"{QUERY} IS NULL AND {cell} != ''", cause)]


def _undecodable(cells: Cells, at: int) -> list[Check]:
    if not cells.decoded:
        return []
    replacement = sql.text("\ufffd")
    cause = sql.text(f"{cells.columns.label(at)} {UNDECODABLE}")
    return [(f"contains(c{at}, {replacement})", cause)]


def _spoiled(cells: Cells, at: int) -> list[Check]:
    """Such ids would merge different nodes into one."""
    if not cells.decoded:
        return []
    cell = f"c{at}"
    suspect = f"startswith({cell}, '#') OR contains({cell}, 'E+')"
    cause = _quoting(cell, f"in {cells.columns.label(at)} {SPOILED}")
    return [(f"({suspect}) AND {cell} RLIKE {sql.text(_SPOILED_ID)}", cause)]


def _quoting(cell: str, words: str) -> str:
    return f"""concat('"', left(CAST({cell} AS STRING), 60), {sql.text('" ' + words)})"""
