"""A block of KEY:value lines for each row, as in SNAP's votes and reviews."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from linkspark.readers.formats.records import (
    SAMPLE,
    Record,
    column_of,
    described,
    keys_of,
)
from linkspark.readers.lines import Lines
from linkspark.readers.problems import MAX_LINE_BYTES, Fault
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Cells, Source

# Two lines or more with different keys, then an empty line and the first key again.
_KEY = r"[a-z][\w/-]{0,39}:(?!:)"
MARK = rf"(#.*\n)*({_KEY})[^\n\t:]*\n((?!\2){_KEY}.*\n)+(\s*\n\2|\s*$(?<=\n\n))|src:.*\ntgt:"


def open_blocks(text: Text) -> Source:
    records = [record for _, record in _blocks(text.lines()) if record]
    keys = keys_of(records[:SAMPLE])
    scan = partial(_scan_blocks, text.all_lines(), keys)
    source = described(text, "blocks of KEY:value lines", keys, records[:SAMPLE])
    return replace(
        source, scans=[scan], expected_rows=text.estimate(len(records)), quoted=frozenset()
    )


def _scan_blocks(lines: Lines, keys: Sequence[str], used: Sequence[int]) -> Iterator[Cells]:
    blocks = _blocks(line for block in lines for line in block.to_pylist())
    while batch := list(islice(blocks, 1 << 10)):
        numbers, records = zip(*batch, strict=True)
        fault = Fault(
            np.array([r is None for r in records]), "its lines are not KEY:value, each key once"
        )
        columns = {at: column_of(records, keys[at]) for at in used}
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
            sound = sound and not (colon and key in record) and len(line) <= MAX_LINE_BYTES
            # A line with no key carries on the text above it, which is no id or sign.
            if (colon or not record) and len(record) < 1000:
                record[key[:100]] = value.strip() or None
    if record:
        yield start, record if sound else None
