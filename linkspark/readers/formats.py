"""Telling a file's format from its content, and naming the formats that cannot be read."""

from __future__ import annotations

import re

from linkspark.errors import InputError
from linkspark.readers.packing import first_bytes
from linkspark.readers.sources import File
from linkspark.readers.text import Text

BINARY = ("parquet", "orc", "xlsx")

_EXPORT = "Export its edges as CSV or Parquet."
_UNPACK = "Unpack it, or compress it with gzip."
_FOREIGN_BYTES = {
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Excel file", "Save it as xlsx or CSV."),
    rb"PK\x03\x04.{26}mimetype": ("an OpenDocument file", "Save it as xlsx or CSV."),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a": ("an archive", _UNPACK),
    rb"Obj\x01|ARROW1|SQLite format|%PDF-|\x93NUMPY|\x89HDF": ("no format of edge table", _EXPORT),
}
_FOREIGN_TEXT = {
    r"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    r"<!doctype html|<html": ("a web page", "Download the file itself."),
    r"<\?xml|<graphml|<gexf": ("XML, such as GraphML or GEXF", _EXPORT),
    r"([%#].*\n\s*?)*?\*(vertices|network|arcs|edges)\b": ("a Pajek file", _EXPORT),
    r"((creator|version|#).*\n\s*?)*?graph\s*\[": ("a GML file", _EXPORT),
    r"(strict\s+)?(di)?graph\b[^\n,;\t]*\s*\{": ("a Graphviz file", _EXPORT),
    r"nodedef>|dl\s+n\s*=": ("a GDF or UCINET file", _EXPORT),
}
_JSON = re.compile(
    r'((#|//|```).*\n)*\s*(\{\s*"|\[\s*(\{\s*"|\[\s*["\d-]|\]\s*$)|\[["\d-].*,.*\]\s*\n)'
)


def binary_format(file: File, given: str | None) -> str | None:
    """Return parquet, orc or xlsx, or None for what may be text."""
    name = file.location.name.lower()
    if not file.location.local and name.endswith((".parquet", ".orc")):
        return name.rpartition(".")[2]
    start = first_bytes(file, 4096)
    found = None
    if re.match(rb"PAR1[\x00-\x1f]", start):
        found = "parquet"
    elif re.match(rb"ORC.{0,64}[\x00-\x08]", start, re.DOTALL):
        found = "orc"
    elif re.match(rb"PK\x03\x04.*(\[Content_Types\]|xl/|docProps/|_rels/)", start, re.DOTALL):
        found = "xlsx"
    for magic, (what, way_out) in _FOREIGN_BYTES.items():
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"{file.name} is {what}, which linkspark does not read.\n{way_out}")
    if given is not None and found != (given if given in BINARY else None):
        what = f"is {found}, not" if found else "is not"
        raise InputError(f"{file.name} {what} {given}.\nLeave out --format, or check the file.")
    return found


def is_json(text: Text, given: str | None) -> bool:
    return given == "json" if given else bool(_JSON.match(text.content[:4096]))


def refuse_foreign(text: Text, given: str | None) -> None:
    """Refuse what is not text, or is a graph format whose lines would pass for edges."""
    start = text.content[:4096].lstrip()
    if text.head.content[257:262] == b"ustar" and "\0" in start:
        raise InputError(f"{text.name} is a tar archive.\nUnpack it and give the file of edges.")
    if "\0" in start or len(re.findall("[\x02-\x08\x0e-\x19]", start)) > 8:
        raise InputError(
            f"{text.name} is not text, Parquet, ORC or xlsx, or it is damaged.\n"
            "If it is text, name its encoding with --encoding."
        )
    for pattern, (what, way_out) in _FOREIGN_TEXT.items():
        if given is None and re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{text.name} is {what}, which linkspark does not read.\n{way_out}")
