"""What a user can say about a table."""

from __future__ import annotations

import codecs
from dataclasses import dataclass
from typing import Literal

from linkspark.errors import InputError

Role = Literal["edges", "signed_edges", "labels"]

FORMATS = ("csv", "multiline-csv", "sif", "mtx", "matrix", "json", "xlsx", "parquet", "orc")
WHITESPACE = " "

_FORMAT_ALIASES = {"jsonl": "json", "ndjson": "json", "excel": "xlsx"} | dict.fromkeys(
    ("tsv", "txt", "text", "snap", "konect"), "csv"
)
DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "pipe", WHITESPACE: "space"}
_DELIMITERS = {name: mark for mark, name in DELIMITER_NAMES.items()} | {
    "\\t": "\t",
    "whitespace": WHITESPACE,
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. Whatever is left out is told from the table itself.

    A column is given by its name in any letter case, or by its position from 1.
    """

    src: str | int | None = None
    dst: str | int | None = None
    sign: str | int | None = None
    keep: tuple[str, ...] = ()
    positive: tuple[str, ...] = ()
    negative: tuple[str, ...] = ()
    format: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in ("keep", "positive", "negative"):
            given = getattr(self, name)
            values = [given] if isinstance(given, str | int | float) else given or ()
            object.__setattr__(self, name, tuple(map(str, values)))
        both = {v.strip().lower() for v in self.positive} & {
            v.strip().lower() for v in self.negative
        }
        if both:
            raise InputError(f'"{min(both)}" is given with both --positive and --negative.')
        if self.format is not None:
            object.__setattr__(self, "format", _format(self.format))
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _delimiter(self.delimiter))
        if self.encoding is not None:
            _check_encoding(self.encoding)


def _format(given: str) -> str:
    name = _FORMAT_ALIASES.get(given.lower(), given.lower())
    if name not in FORMATS:
        raise InputError(f'--format "{given}" is unknown. Choose from {", ".join(FORMATS)}.')
    return name


def _delimiter(given: str) -> str:
    mark = _DELIMITERS.get(given.lower(), given)
    if len(mark) != 1 or mark in '"\r\n\0' or mark.isalnum():
        names = ", ".join(DELIMITER_NAMES.values())
        raise InputError(f'--delimiter "{given}" must be one punctuation mark, or one of {names}.')
    return mark


def _check_encoding(given: str) -> None:
    try:
        codecs.lookup(given)
        "a".encode(given)
    except LookupError:
        raise InputError(
            f'--encoding "{given}" is unknown. Examples: utf-8, utf-16, cp1252, cp1251, shift_jis.'
        ) from None
