"""The types of the columns that are carried along or learned from."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import Array
from linkspark.readers.problems import mask
from linkspark.readers.signs import number_of, plain_numbers
from linkspark.readers.vocabulary import words

_USUAL = {
    "uint8": pa.int16(),
    "uint16": pa.int32(),
    "uint32": pa.int64(),
    "uint64": pa.decimal128(20, 0),
    "halffloat": pa.float32(),
    "large_string": pa.string(),
    "string_view": pa.string(),
    "large_binary": pa.binary(),
    "binary_view": pa.binary(),
}
_WORDS = {"true": 1.0, "false": 0.0, "inf": np.inf, "infinity": np.inf}
_WORDS |= {"-inf": -np.inf, "-infinity": -np.inf}


def usual_type(kind: pa.DataType) -> pa.DataType:
    """Return the like of a type that both engines can read and write."""
    if pa.types.is_dictionary(kind):
        return usual_type(kind.value_type)
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return _USUAL.get(str(kind), kind)


def as_usual(cells: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        return as_usual(cells.dictionary).take(cells.indices)
    kind = usual_type(cells.type)
    return cells if kind == cells.type else cells.cast(kind, safe=False)


def is_numeric(kind: pa.DataType) -> bool:
    tests = ("integer", "floating", "decimal", "boolean", "null", "date", "timestamp", "duration")
    return any(getattr(pa.types, f"is_{test}")(kind) for test in tests)


def without_missing(cells: pa.Array) -> pa.Array:
    """Return text with null for an empty cell, NA and the like."""
    return pc.if_else(pc.is_in(cells, pa.array(["", *words("missing value")])), None, cells)


def as_numbers(cells: pa.Array) -> pa.Array:
    """Return float64, with null for what is missing or no number. A time counts in days."""
    if pa.types.is_string(cells.type):
        numbers = _spelled(cells)
    elif pa.types.is_temporal(cells.type):
        unit = pa.duration("us") if pa.types.is_duration(cells.type) else pa.timestamp("us")
        ticks = cells.cast(unit, safe=False).cast(pa.int64())
        numbers = ticks.to_numpy(zero_copy_only=False) / 86_400e6
    else:
        numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return pa.array(numbers, from_pandas=True) if np.isnan(numbers).any() else pa.array(numbers)


def count_numbers(cells: pa.Array, numbers: pa.Array) -> tuple[int, int]:
    """Return how many text cells gave `numbers`, and how many others are filled."""
    others = without_missing(cells.filter(numbers.is_null()))
    return len(numbers) - numbers.null_count, len(others) - others.null_count


def mostly_numbers(numbers: int, others: int) -> bool:
    """Whether text is a column of numbers with a few slips, and not one of categories."""
    return 9 * others <= numbers


def _spelled(cells: pa.Array) -> Array:
    numbers = plain_numbers(cells)
    rest = np.isnan(numbers) & mask(cells.is_valid())
    if rest.any():
        coded = cells.filter(rest).dictionary_encode()
        read = [
            _WORDS.get(word.lower(), number_of(word.strip("%$€£ ")))
            for word in coded.dictionary.to_pylist()
        ]
        numbers[rest] = np.array(read)[np.asarray(coded.indices)]
    return numbers
