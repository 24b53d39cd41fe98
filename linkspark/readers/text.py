"""A text file as lines: its first ones for the driver, and all of them for Spark."""

from __future__ import annotations

import codecs
import mmap
import re
import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from linkspark.errors import InputError
from linkspark.readers.encoding import Encoding, detect_encoding, looks_western
from linkspark.readers.fields import BREAKS, HIDE_BREAKS
from linkspark.readers.packing import HEAD_BYTES, Head, read_head, unpacked
from linkspark.readers.schema import MAX_LINE_BYTES
from linkspark.readers.scratch import Scratch
from linkspark.readers.sources import File
from linkspark.store.files import Location

_QUOTED = r'(?<![^,;\t|\r\n\ufeff])"[^"]*(?:""[^"]*)*"(?![^,;\t|\r\n])'
_QUOTED_BYTES = re.compile(_QUOTED.replace(r"\ufeff", r"\xbf").encode())
_HIDE_BREAK_BYTES = bytes.maketrans("".join(BREAKS).encode(), "".join(BREAKS.values()).encode())


@dataclass(frozen=True)
class Text:
    """The decoded head of a file. Our own copy of another format has an `origin`."""

    head: Head
    encoding: Encoding
    content: str
    origin: str | None = None
    delimiter: str | None = None

    @classmethod
    def of(
        cls,
        file: File,
        encoding: str | None,
        hint: bool,
        size: int = HEAD_BYTES,
        origin: str | None = None,
    ) -> Text:
        head = read_head(file, size)
        found = detect_encoding(head.content, encoding, hint)
        return cls(head, found, found.decode(head.content, head.whole), origin)

    @property
    def name(self) -> str:
        return self.head.file.name

    @cached_property
    def has_quoted_breaks(self) -> bool:
        fields = re.findall(_QUOTED, self.content) if '"' in self.content else []
        return bool(re.search("[\r\n]", "".join(fields)))

    def lines(self, join_quoted: bool = False) -> list[str]:
        """Return the whole lines of the head."""
        content = self.content
        if join_quoted:
            content = re.sub(_QUOTED, lambda field: field[0].translate(HIDE_BREAKS), content)
        lines = content.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        longest = max(lines, key=len)
        if len(longest) > MAX_LINE_BYTES or (len(lines) == 1 and not self.head.whole):
            raise InputError(
                f"{self.name}, row {lines.index(longest) + 1}: the line is longer than "
                f"{MAX_LINE_BYTES:,} bytes.\nA text file needs one edge on each line."
            )
        return lines if self.head.whole else lines[:-1]

    def describe(self) -> str:
        return self.origin or ", ".join(filter(None, [self.head.packing, self.encoding.describe()]))

    def check_sense(self, value: str) -> None:
        """Refuse a guessed code page that makes nonsense of this value."""
        if self.encoding.assumed and not looks_western(value):
            raise InputError(
                f'{self.name} is not UTF-8, and as Windows-1252 it holds "{value[:40]}".\n'
                "Name its encoding with --encoding, such as cp1250, cp1251, mac_roman or cp1252."
            )

    def for_spark(self, scratch: Scratch, join_quoted: bool = False) -> Location | None:
        """Return a UTF-8 copy with a line for each row, or None if the file itself will do."""
        if self.head.spark_can_unpack and self.encoding.name == "utf-8" and not join_quoted:
            return None
        target = scratch.new(".txt")
        with target.stored() as path:
            self.write_utf8(path)
            if join_quoted:
                _join_quoted(path)
        return target

    def write_utf8(self, path: Path) -> None:
        with unpacked(self.head.file, self.head.packing) as source, path.open("wb") as target:
            if self.encoding.name == "utf-8":
                shutil.copyfileobj(source, target)
                return
            decoder = codecs.getincrementaldecoder(self.encoding.name)("replace")
            while block := source.read(HEAD_BYTES):
                target.write(decoder.decode(block).encode())
            target.write(decoder.decode(b"", True).encode())


def _join_quoted(path: Path) -> None:
    with path.open("r+b") as stream, mmap.mmap(stream.fileno(), 0) as content:
        for field in _QUOTED_BYTES.finditer(content):
            if b"\n" in field[0] or b"\r" in field[0]:
                content[field.start() : field.end()] = field[0].translate(_HIDE_BREAK_BYTES)
