"""Edge and label tables as people have them, read into one shape."""

from linkspark.io.tables.opening import open_table
from linkspark.io.tables.options import FORMATS, ReadOptions, Role
from linkspark.io.tables.schema import (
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
from linkspark.io.tables.signs import unusual_words
from linkspark.io.tables.sources import input_locations
from linkspark.io.tables.table import Table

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
