"""NetworkX's edge lists, whose lines end in a Python dictionary."""

from __future__ import annotations

import ast
import re
from dataclasses import replace
from functools import lru_cache

from linkspark.readers.formats.records import (
    LineScan,
    Record,
    of_lines,
)
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Source

MARK = r"(#.*\n)*[^\n{\"]+[ \t,;]\{('[^\n]*)?\}[ \t\r]*(\n|$)"


def open_edge_list(text: Text) -> Source:
    source = of_lines(text, "NetworkX edge list", LineScan(_edge, r"^\s*(#|$)"))
    return replace(source, quoted=frozenset())


def _edge(line: str) -> Record | str:
    ends, brace, rest = line.partition("{")
    ids = re.split("[\t,;]" if re.search(r"[\t,;]$", ends) else " +", ends[:-1].strip())
    data = _dictionary(brace + rest) if len(rest) < 10_000 else None
    if len(ids) != 2 or data is None:
        return "it is not two ids and a dictionary"
    return {"src": ids[0], "dst": ids[1]} | data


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
