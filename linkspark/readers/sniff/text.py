"""The start of a file: its first bytes, unpacked and decoded only when someone asks."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote

from linkspark.errors import InputError
from linkspark.readers.fields import Backslash, is_escaped
from linkspark.readers.lines import Lines, hide_breaks, lines_of
from linkspark.readers.options import ReadOptions
from linkspark.readers.packing import packing_of, unpacked
from linkspark.readers.problems import MAX_LINE_BYTES, TOO_LONG, beyond_limit
from linkspark.readers.sniff.encoding import Encoding, detect_encoding, looks_western
from linkspark.readers.table import File

HEAD_BYTES = 1 << 20


@dataclass(frozen=True)
class Text:
    """With `hints`, options that do not fit the file give way. `of_nodes` is for attributes."""

    file: File
    options: ReadOptions
    hints: bool = False
    of_nodes: bool = False
    size: int = HEAD_BYTES
    #: What it was, if it is our own copy of another format.
    origin: str | None = None

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def format(self) -> str | None:
        return None if self.hints else self.options.format

    def ends_in(self, ending: str) -> bool:
        return bool(re.search(rf"\.{ending}(\.\w+)?$", unquote(self.file.uri), re.IGNORECASE))

    @cached_property
    def magic(self) -> bytes:
        with unpacked(self.file) as stream:
            return stream.read(4096)

    @property
    def packing(self) -> str | None:
        return packing_of(self.magic)

    @cached_property
    def head(self) -> bytes:
        with unpacked(self.file, self.packing) as stream:
            return stream.read(self.size + 1)

    @property
    def whole(self) -> bool:
        return len(self.head) <= self.size

    @cached_property
    def encoding(self) -> Encoding:
        given = "utf-8" if self.origin else self.options.encoding
        return detect_encoding(self.head, given, self.hints and not self.origin)

    @cached_property
    def content(self) -> str:
        return self.encoding.decode(self.head, self.whole)

    def starts_with(self, pattern: str) -> bool:
        return bool(re.match(pattern, self.content[:4096].lstrip(), re.IGNORECASE))

    @cached_property
    def backslash(self) -> Backslash:
        if self.options.rules == 1 or self.origin:
            return "never"
        lines = lines_of(self._utf8 if '\\"' in self.content else b"")
        lines = lines if self.whole else lines[:-1]
        needed = any(is_escaped(lines, mark, "where needed").any() for mark in ",;\t|")
        return "always" if needed else "where needed"

    @cached_property
    def has_quoted_breaks(self) -> bool:
        return hide_breaks(self._utf8, self.backslash == "always") != self._utf8

    def lines(self, multiline: bool = False) -> list[str]:
        """Return the whole lines of the head."""
        content = hide_breaks(self._utf8, self.backslash == "always") if multiline else self._utf8
        lines = lines_of(content if self.whole else content + b".").to_pylist()
        longest = max(lines, key=len)
        if len(longest) > MAX_LINE_BYTES or (len(lines) == 1 and not self.whole):
            raise InputError(
                f"{self.name}, row {lines.index(longest) + 1}: {TOO_LONG}.\n"
                "A text file needs one edge on each line."
            )
        return lines if self.whole else lines[:-1]

    def all_lines(self, multiline: bool = False) -> Lines:
        escaped = multiline and self.backslash == "always"
        return Lines(self.file, self.packing, self.encoding.name, multiline, escaped)

    def ranges(self, multiline: bool = False) -> list[Lines]:
        """Return all lines, in parts that can be read apart."""
        whole = self.all_lines(multiline)
        return whole.cut() if "\n" in self.content else [whole]

    def document(self, most: int, form: str) -> bytes:
        """Return all content as UTF-8, for a format that is read at once."""
        blocks, size = [], 0
        for block in self.all_lines().blocks():
            blocks.append(block)
            if (size := size + len(block)) > most:
                raise beyond_limit(self.name, f"{most >> 20} MiB for {form}")
        return b"".join(blocks)

    def estimate(self, rows: int) -> int:
        """Return the rows of the file, if its head has so many. Packing saves about two thirds."""
        size = self.file.size * (3 if self.packing else 1)
        return rows if self.whole else max(rows, rows * size // self.size, 1)

    def describe(self) -> str:
        return self.origin or ", ".join(filter(None, [self.packing, self.encoding.describe()]))

    def check_sense(self, values: Iterable[str]) -> None:
        """Refuse a guessed code page that makes nonsense of these values."""
        for value in values if self.encoding.assumed else ():
            if not looks_western(value):
                raise InputError(
                    f'{self.name} is not UTF-8, and as Windows-1252 it holds "{value[:40]}".\n'
                    "Name its encoding with --encoding, such as cp1250, cp1251 or mac_roman."
                )

    @cached_property
    def _utf8(self) -> bytes:
        return self.content.encode(errors="replace")
