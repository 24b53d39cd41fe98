"""Formats whose rows name their own fields: JSON, NetworkX's edge lists and KEY:value blocks."""

from __future__ import annotations

import ast
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.errors import InputError
from linkspark.readers import problems
from linkspark.readers.formats.arrow import text_source
from linkspark.readers.lines import Lines
from linkspark.readers.problems import Fault, matches
from linkspark.readers.sniff.layout import NoRowsError
from linkspark.readers.sniff.sample import Sample
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Cells, Source

Record = dict[str, Any]

JSON = r'((#|//|```).*\n)*\s*(\{\s*"|\[\s*(\{\s*"|\[\s*["\d\[-]|\]\s*$)|\[["\d-].*,.*\]\s*\n)'
EDGE_LIST = r"(#.*\n)*[^\s{]+[ \t,;][^\s{]+[ \t,;]\{('.*)?\}[ \t\r]*(\n|$)"
_FIELD = r"[a-z][\w/-]{0,39}:.*\n"
BLOCKS = rf"(#.*\n)*([a-z][\w/-]{{0,39}}):.*\n((?!\2:){_FIELD})+(\s*\n\2:|\s*$)"

MOST_JSON_BYTES = 256 << 20
_SAMPLE = 5000


def open_json(text: Text) -> Source:
    """Open an object on each line, which splits can read, or a document, which the driver does."""
    lines = [line for line in text.content.splitlines() if line.strip()][:3]
    # A first line that is damaged is a bad row, if the next ones are whole.
    records = [r for line in lines if line[0] == "{" and (r := _object(line)) is not None]
    if records and not lines[0].lstrip().startswith("[") and _list_in(records[0], text) is None:
        return _of_lines(text, "JSON Lines", _object, "it is not a JSON object", "^[ \t\x1a]*$")
    if not lines:
        raise NoRowsError(f"{text.name} is empty.")
    rows = _list_in(_document(text), text)
    if not rows:
        where = '"nodes"' if text.of_nodes else '"edges" or "links"'
        raise InputError(f"{text.name} holds no list of rows, at its top or under {where}.")
    listed = [{str(n): v for n, v in enumerate(r)} if isinstance(r, list) else r for r in rows]
    if not all(isinstance(record, dict) for record in listed):
        raise InputError(f"{text.name} holds a list, but not of objects.\nGive one for each row.")
    return of_records(text, "JSON", listed)


def open_edge_list(text: Text) -> Source:
    cause = "it is not two ids and a dictionary"
    source = _of_lines(text, "NetworkX edge list", _edge, cause, r"^\s*(#|$)")
    return replace(source, quoted=frozenset())


def open_blocks(text: Text) -> Source:
    records = [record for _, record in _blocks(text.lines()) if record]
    keys = _keys(records[:_SAMPLE])
    scan = partial(_scan_blocks, text.all_lines(), keys)
    source = _described(text, "blocks of KEY:value lines", keys, records[:_SAMPLE])
    return replace(
        source, scans=[scan], expected_rows=text.estimate(len(records)), quoted=frozenset()
    )


def of_records(text: Text, form: str, records: Sequence[Record]) -> Source:
    """Return records that the driver holds."""
    keys = _keys(records)
    source = _described(text, form, keys, records[:_SAMPLE])
    table = pa.table([_column(records, key) for key in keys], keys)
    return replace(source, scans=text_source(table, "", "").scans, expected_rows=len(records))


def _described(text: Text, form: str, keys: list[str], records: Sequence[Record]) -> Source:
    """Return all of a source but its scans."""
    if len(keys) > 10_000:
        raise InputError(
            f"{text.name} has over 10,000 different keys, the limit.\nGive a record for each row."
        )
    rows = [
        [_cell(record.get(key)) or "" for key in keys]
        for record in records[: 10**6 // (len(keys) + 1)]
    ]
    sample = Sample(text.name, [""] * len(keys) if all(map(str.isdecimal, keys)) else keys, rows)
    kinds = [{type(record.get(key)) for record in records} for key in keys]

    def check(ends: Sequence[int], carried: Sequence[int]) -> None:
        for at in ends:
            if twins := [k for k in keys if k != keys[at] and k.lower() == keys[at].lower()]:
                raise InputError(
                    f'{text.name} has both "{keys[at]}" and "{twins[0]}".\nSpell them alike.'
                )
            if kinds[at] & {dict, list}:
                raise InputError(
                    f'{text.name}: "{keys[at]}" holds objects or lists, not ids or signs.\n'
                    "Flatten it, or name other keys with --src, --dst and --sign."
                )
        text.check_sense(value for at in carried for value in sample.values(at))

    # JSON tells "7" from 7, so ids in quotes stay text.
    quoted = frozenset(at for at, kind in enumerate(kinds) if str in kind)
    return Source(sample, f"{form}, {text.describe()}", (), len(records), None, quoted, check)


def _of_lines(
    text: Text, form: str, parse: Callable[[str], Record | None], cause: str, ignored: str
) -> Source:
    lines = text.lines()
    records = [record for line in lines[:_SAMPLE] if (record := parse(line))]
    keys = _keys(records)
    scans = [_LineScan(part, keys, parse, cause, ignored) for part in text.ranges()]
    rows = text.estimate(len(lines) if records else 0)
    return replace(_described(text, form, keys, records), scans=scans, expected_rows=rows)


@dataclass(frozen=True)
class _LineScan:
    lines: Lines
    keys: Sequence[str]
    parse: Callable[[str], Record | None]
    cause: str
    ignored: str

    def __call__(self, used: Sequence[int]) -> Iterator[Cells]:
        for block in self.lines:
            numbers = np.flatnonzero(~matches(block, self.ignored))
            lines = block.take(numbers)
            records = [self.parse(line) for line in lines.to_pylist()]
            faults = [
                Fault(
                    np.asarray(pc.binary_length(lines)) > problems.MAX_LINE_BYTES, problems.TOO_LONG
                ),
                Fault(np.array([record is None for record in records], bool), self.cause),
            ]
            columns = {at: _column(records, self.keys[at]) for at in used}
            yield Cells(columns, len(block), numbers, lines, faults)


def _scan_blocks(lines: Lines, keys: Sequence[str], used: Sequence[int]) -> Iterator[Cells]:
    from itertools import islice

    blocks = _blocks(line for block in lines for line in block.to_pylist())
    while batch := list(islice(blocks, 1 << 10)):
        numbers, records = zip(*batch, strict=True)
        fault = Fault(
            np.array([r is None for r in records]), "its lines are not KEY:value, each key once"
        )
        columns = {at: _column(records, keys[at]) for at in used}
        yield Cells(columns, 0, np.array(numbers), faults=[fault])


def _blocks(lines: Iterable[str]) -> Iterator[tuple[int, Record | None]]:
    """Yield each block with its first line's number from 0, and None for a damaged one."""
    record: Record = {}
    start, sound = 0, True
    for number, line in enumerate(lines):
        key, colon, value = line.partition(":")
        if not line.strip():
            if record:
                yield start, record if sound else None
            record, sound = {}, True
        elif record or not line.startswith("#"):
            start = start if record else number
            sound = sound and not (colon and key in record) and len(line) <= problems.MAX_LINE_BYTES
            # A line with no key carries on the text above it, which is no id or sign.
            if (colon or not record) and len(record) < 1000:
                record[key[:100]] = value.strip() or None
    if record:
        yield start, record if sound else None


def _keys(records: Iterable[Record]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))


def _column(records: Iterable[Record | None], key: str) -> pa.Array:
    cells = [_cell(record.get(key)) if record else None for record in records]
    try:
        return pa.array(cells, pa.string())
    except UnicodeError:
        return pa.array([c and re.sub("[\ud800-\udfff]", "\ufffd", c) for c in cells], pa.string())


def _cell(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float) and math.isnan(value):
        return None
    if type(value) in (int, float):
        return str(value)
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=str, skipkeys=True)


def _object(line: str) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) and not _is_deep(line.encode()) else None


def _edge(line: str) -> Record | None:
    found = re.fullmatch(r"\s*([^\s{]+?)[ \t,;]([^\s{]+)[ \t,;](\{.*\})\s*", line)
    data = _dictionary(found[3]) if found and len(line) < 10_000 else None
    return None if not found or data is None else {"src": found[1], "dst": found[2]} | data


@lru_cache(1024)
def _dictionary(text: str) -> Record | None:
    try:
        # NumPy 2 shows its numbers as np.int64(1).
        data = ast.literal_eval(re.sub(r"\bnp\.\w+(?=\()", "", text).replace(": nan", ": None"))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
    if not isinstance(data, dict):
        return None
    return {str(key): value for key, value in data.items() if key not in ("src", "dst")}


MOST_DEPTH = 100


def _is_deep(content: bytes) -> bool:
    """Whether brackets outside strings nest beyond the limit."""
    if content.count(b"[") + content.count(b"{") <= MOST_DEPTH:
        return False
    bare = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(bare.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), np.uint8)
    quotes = marks == ord('"')
    outside = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    # Of the four brackets, the opening ones have the second bit set.
    depth = np.cumsum((outside & 2).astype(np.int8) - 1, dtype=np.int32)
    return bool(depth.max(initial=0) > MOST_DEPTH)


def _document(text: Text) -> Any:
    too_deep = InputError(
        f"{text.name} is JSON nested more than {MOST_DEPTH} deep, the limit.\nGive a flat list of objects."
    )
    if _is_deep(text.content.encode(errors="replace")):
        raise too_deep
    content = text.document(MOST_JSON_BYTES, "a JSON document")
    if _is_deep(content):
        raise too_deep
    try:
        return json.loads(content.decode(errors="replace"))
    except ValueError as error:
        raise InputError(
            f"{text.name}, row {getattr(error, 'lineno', 1)}: this is not valid JSON "
            f"({getattr(error, 'msg', error)}).\nGive one object on each line, or one list of objects."
        ) from error


def _list_in(document: Any, text: Text) -> list[Any] | None:
    if isinstance(document, list):
        return document
    keys = ("nodes", "data") if text.of_nodes else ("edges", "links", "data")
    lists = [document.get(key) for key in keys] if isinstance(document, dict) else []
    return next(
        (v for v in lists if isinstance(v, list) and v and isinstance(v[0], dict | list)), None
    )
