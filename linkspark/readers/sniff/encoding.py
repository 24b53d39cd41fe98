"""Telling a text file's encoding."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Windows-1252: runs of accents, symbols inside
# words, or an accented capital after a small letter.
_UNLIKE_WESTERN = re.compile(
    "[\ufffd\u0192\u201a\u2020\u2021\u02c6\u2030\u02dc¤¦¨¬¯\u00b8¶]|[\u00c0-\u00ff]{4}|[^\0-\x7f]{5}"
    "|[a-z][À-ÖØ-ÞŠŒŽŸ]|[A-Za-z][¡-©«¬¯-³¹»-¿\u00d7÷„…\u2039\u203a“”•][a-z]|\\b[À-ÿ]{3}\\b"
)


@dataclass(frozen=True)
class Encoding:
    """A codec's name, and whether it is only the likeliest of several."""

    name: str
    assumed: bool = False

    def describe(self) -> str:
        if self.assumed:
            return "taken to be Windows-1252 (--encoding names another)"
        return self.name.upper()

    def decode(self, content: bytes, whole: bool = True) -> str:
        decoder = codecs.getincrementaldecoder(self.name)("replace")
        return decoder.decode(content, whole).removeprefix("\ufeff")


def detect_encoding(content: bytes, given: str | None = None, hint: bool = False) -> Encoding:
    """Return the encoding of a file's head. A byte-order mark overrules `given`.

    A `hint` also gives way to text that is plainly UTF-8 or UTF-16.
    """
    for mark, name in _MARKS:
        if content.startswith(mark):
            return Encoding(name)
    found = _unmarked(content)
    if given is None:
        return found
    name = codecs.lookup(given).name.removesuffix("-sig")
    wide = name.startswith(("utf-16", "utf-32"))
    plain = not found.assumed and (wide or not content.isascii() or found.name != "utf-8")
    if (hint and (plain or wide)) or (name == "utf-16" and found.name.startswith(name)):
        return found
    return Encoding(f"{name}-le" if name in ("utf-16", "utf-32") else name)


def looks_western(value: str) -> bool:
    """Whether text that was read as Windows-1252 makes sense as such."""
    return value.isascii() or not _UNLIKE_WESTERN.search(value)


def _unmarked(content: bytes) -> Encoding:
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 16 and min(even, odd) * 4 < max(even, odd):
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if content.isascii():
        return Encoding("utf-8")
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(content)
    broken = len(text) - len(text.encode(errors="ignore").decode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    return Encoding("utf-8") if sound >= broken else Encoding("cp1252", assumed=True)
