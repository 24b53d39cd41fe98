"""The bytes of a file, compressed or not."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from py4j.protocol import Py4JJavaError

from linkspark.errors import InputError
from linkspark.readers.sources import File

HEAD_BYTES = 1 << 20

_MAGIC = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04",
}
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_HADOOP_ENDINGS = {".gz": "gzip", ".bz2": "bzip2"}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Up to this size a whole gzip file is checked at once, in less time than Spark takes to fail.
_CHECKED_BYTES = 4 << 20


@dataclass(frozen=True)
class Head:
    """The start of a file's content, unpacked."""

    file: File
    content: bytes
    whole: bool
    packing: str | None

    @property
    def spark_can_unpack(self) -> bool:
        """Hadoop goes by the ending of the name alone."""
        ending = "." + self.file.location.name.rpartition(".")[2]
        return self.file.spark_can_open and _HADOOP_ENDINGS.get(ending) == self.packing


def first_bytes(file: File, size: int) -> bytes:
    try:
        if file.location.local:
            with file.location.local.open("rb") as stream:
                return stream.read(size)
        return file.location.head(size)
    except OSError as error:
        raise InputError(f"Cannot read {file.name}: {error.strerror}.") from error
    except Py4JJavaError as error:
        raise InputError(f"Cannot read {file.name}: {error.java_exception.getMessage()}") from error


def read_head(file: File, size: int = HEAD_BYTES) -> Head:
    start = first_bytes(file, size + 1)
    packing = next((name for name, magic in _MAGIC.items() if re.match(magic, start)), None)
    if packing in ("gzip", "bzip2") and not file.location.local:
        # Twice the size of a bzip2 block or of the head unpacks to more than the head.
        packed = io.BytesIO(first_bytes(file, max(2 * size, HEAD_BYTES * 2 * (packing != "gzip"))))
        with _naming_damage(file, packing), _OPENERS[packing](packed) as stream:
            start = stream.read(size + 1)
    elif packing:
        with unpacked(file, packing) as stream:
            start = stream.read(size + 1)
            if packing == "gzip" and size == HEAD_BYTES and file.size <= _CHECKED_BYTES:
                for _ in range(64):
                    stream.read(HEAD_BYTES)
    return Head(file, start[:size], len(start) <= size, packing)


@contextmanager
def unpacked(file: File, packing: str | None) -> Iterator[IO[bytes]]:
    """Yield the whole content as a stream on the driver."""
    with file.location.fetched() as path, _naming_damage(file, packing):
        if packing != "zip":
            with _OPENERS.get(packing or "", open)(path, "rb") as stream:
                yield stream
            return
        with zipfile.ZipFile(path) as archive:
            members = [n for n in archive.namelist() if not re.search(r"^__MACOSX/|/$", n)]
            if len(members) != 1 or archive.getinfo(members[0]).flag_bits & 1:
                raise InputError(
                    f"{file.name} is a zip archive, and not of one open file.\n"
                    "Unpack it, or save a spreadsheet as xlsx or CSV."
                )
            with archive.open(members[0]) as stream:
                yield stream


@contextmanager
def _naming_damage(file: File, packing: str | None) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        # An error with a number comes from the system, such as a full disk, not from the data.
        if packing is None or getattr(error, "errno", None):
            raise
        raise InputError(
            f"{file.name} is not a whole {packing} file: it is cut short or damaged ({error}).\n"
            "Copy or download it again."
        ) from error
