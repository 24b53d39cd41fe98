"""JSON: one object on each line, which Spark reads, or one document, which the driver unfolds."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from linkspark.errors import InputError
from linkspark.readers import sql
from linkspark.readers.columns import Columns, choose_columns
from linkspark.readers.delimited import CONTENT, LINE, TOO_LONG
from linkspark.readers.options import ReadOptions, Role
from linkspark.readers.sample import Sample
from linkspark.readers.scratch import Scratch
from linkspark.readers.sources import File
from linkspark.readers.standard import Cells, standardize
from linkspark.readers.table import Part, Table
from linkspark.readers.text import Text

_EDGE_LISTS = ("edges", "links", "data")
_SAMPLE = 5000


def open_records(
    spark: SparkSession,
    name: str,
    texts: list[Text],
    options: ReadOptions,
    role: Role,
    scratch: Scratch,
) -> Table:
    """Open JSON files. Their keys are the columns."""
    form = "JSON Lines" if _is_lines(texts[0]) else "JSON"
    form += f", {texts[0].describe()}" + (f", {len(texts):,} files" if len(texts) > 1 else "")
    texts = [text if _is_lines(text) else _unfolded(text, scratch) for text in texts]
    samples = [_records(text) for text in texts]
    records = [record for sample in samples for record in sample]
    if not records:
        raise InputError(f"{name} is empty: it holds no JSON objects.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    names = [""] * len(keys) if all(map(str.isdecimal, keys)) else keys
    rows = [[_cell(record.get(key)) for key in keys] for record in records[:_SAMPLE]]
    columns = choose_columns(Sample(name, names, rows), options, role)
    _check_keys(name, keys, columns, records)
    ids = [record.get(keys[at]) for record in records for at in columns.ends]
    for text in texts:
        for value in ids if text.encoding.assumed and columns.query is None else ():
            text.check_sense(str(value))

    def parse(lines: DataFrame, carried: Sequence[str]) -> DataFrame:
        return _parse(lines, keys, columns, options, carried)

    parts, files = [], []
    for text in texts:
        copy = text.for_spark(scratch)
        if copy or text.origin:
            place = copy or text.head.file.location
            parts.append(Part(spark.read.text(place.pattern), parse, CONTENT, text.name))
        else:
            files.append(text.head.file)
    if files:
        lines = spark.read.text([file.location.pattern for file in files])
        parts.append(Part(lines, parse, CONTENT, files[0].name if len(files) == 1 else None))
    # JSON tells "7" from 7, so ids in quotes stay text.
    from_text = not any(isinstance(value, str) for value in ids)
    return Table(name, parts, columns, f"{form}; {columns.describe()}", from_text)


def _parse(
    lines: DataFrame,
    keys: Sequence[str],
    columns: Columns,
    options: ReadOptions,
    carried: Sequence[str],
) -> DataFrame:
    # Read as strings, numbers keep all their digits and one column may mix 1 and "trust".
    schema = ", ".join(f"{sql.name(keys[at])} STRING" for at in columns.used)
    record = f"from_json({LINE}, {sql.text(schema + ', _corrupt_record STRING')})"
    aliases = ", ".join([*(f"j{at}" for at in columns.used), "_corrupt"])
    padding = sql.text(" \t\x1a")
    rows = lines.where(f"startswith({LINE}, '{{') OR btrim({LINE}, {padding}) != ''")
    rows = rows.selectExpr("*", f"inline(array({record})) AS ({aliases})")
    rows = rows.selectExpr(
        "*",
        *(
            f"""nullif(nullif(j{at}, '"NaN"'), 'NaN') AS c{at}"""
            if at == columns.sign
            else f"j{at} AS c{at}"
            for at in columns.used
        ),
    )
    checks = [TOO_LONG, ("_corrupt IS NOT NULL", "'it is not a JSON object'")]
    cells = Cells("", columns, dict.fromkeys(columns.used, "string"), checks, decoded=True)
    return standardize(rows, cells, options, carried)


def _check_keys(
    source: str, keys: Sequence[str], columns: Columns, records: Sequence[dict[str, Any]]
) -> None:
    for key in (keys[at] for at in (*columns.ends, columns.sign) if at is not None):
        if twins := [other for other in keys if other != key and other.lower() == key.lower()]:
            raise InputError(f'{source} has both "{key}" and "{twins[0]}".\nSpell them alike.')
        if any(isinstance(record.get(key), dict | list) for record in records):
            raise InputError(
                f'{source}: "{key}" holds objects or lists, not ids or signs.\n'
                "Flatten it, or name other keys with --src, --dst and --sign."
            )


def _cell(value: Any) -> str:
    return "" if value is None else str(value)


def _object(line: str) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _is_lines(text: Text) -> bool:
    lines = [line for line in text.content.splitlines() if line.strip()][:3]
    # A first line that is damaged is a bad row, if the next ones are whole.
    records = [record for line in lines if line[0] == "{" and (record := _object(line)) is not None]
    opens_list = bool(lines) and lines[0].lstrip().startswith("[")
    return not opens_list and bool(records) and _edge_list(records[0]) is None


def _records(text: Text) -> list[dict[str, Any]]:
    return [record for line in text.lines()[:_SAMPLE] if (record := _object(line))]


def _edge_list(document: Any) -> list[Any] | None:
    if isinstance(document, list):
        return document
    lists = [document.get(key) for key in _EDGE_LISTS] if isinstance(document, dict) else []
    tables = (v for v in lists if isinstance(v, list) and v and isinstance(v[0], dict | list))
    return next(tables, None)


def _unfolded(text: Text, scratch: Scratch) -> Text:
    """Return a copy of a JSON document with a line for each edge."""
    with tempfile.TemporaryDirectory(prefix="linkspark-") as folder:
        text.write_utf8(Path(folder, "document"))
        content = Path(folder, "document").read_text("utf-8-sig", "replace")
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{text.name}, row {error.lineno}: this is not valid JSON ({error.msg}).\n"
            "Give one object on each line, or one list of objects."
        ) from error
    edges = _edge_list(document)
    if not edges:
        raise InputError(
            f'{text.name} holds no list of edges, at its top or under "edges" or "links".'
        )
    target = scratch.new(".jsonl")
    with target.stored() as path, path.open("w", encoding="utf-8") as stream:
        for edge in edges:
            print(
                json.dumps(dict(enumerate(edge)) if isinstance(edge, list) else edge), file=stream
            )
    return Text.of(File(target, text.name, target.entry().size), None, False, origin="JSON")
