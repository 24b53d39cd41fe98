"""Edge and label tables as people have them, read into one shape."""

from linkspark.readers.opening import open_table
from linkspark.readers.options import FORMATS, ReadOptions, Role
from linkspark.readers.schema import (
    DST,
    NEGATIVE,
    NO_ANSWER,
    ONE,
    POSITIVE,
    PROBLEM,
    QUERY,
    SIGN,
    SRC,
    ZERO,
)
from linkspark.readers.signs import unusual_words
from linkspark.readers.sources import input_locations
from linkspark.readers.table import Table

__all__ = [
    "DST",
    "FORMATS",
    "NEGATIVE",
    "NO_ANSWER",
    "ONE",
    "POSITIVE",
    "PROBLEM",
    "QUERY",
    "SIGN",
    "SRC",
    "ZERO",
    "ReadOptions",
    "Role",
    "Table",
    "input_locations",
    "open_table",
    "unusual_words",
]
