"""Paths on the local disk, or on any other file system that PyArrow reaches."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from linkspark.errors import InputError

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://|(file|hdfs):/")


def scheme_of(name: str | os.PathLike[str]) -> str | None:
    found = _SCHEME.match(os.fspath(name))
    return found and (found[1] or found[2]).lower()


@dataclass(frozen=True)
class Entry:
    """One file or folder of a listing."""

    location: Location
    is_folder: bool
    size: int
    modified: float


class Location:
    """A path together with the file system that holds it. It can be sent to an executor."""

    def __init__(self, system: fs.FileSystem, path: str, uri: str) -> None:
        self._system, self._path, self.uri = system, path, uri

    @classmethod
    def of(cls, name: str | os.PathLike[str]) -> Location:
        """Return the place that a user means by a path or a URI."""
        text = os.path.expanduser(os.fspath(name))
        if not text:
            raise InputError("A path is empty.")
        if scheme_of(text) in (None, "file"):
            path = os.path.abspath(re.sub(r"^file:(//[^/]*)?(?=/)", "", text))
            return cls(fs.LocalFileSystem(), path, f"file:{path}")
        root, path = re.split(r"(?<![:/])/|$", text, maxsplit=1)
        try:
            system, top = fs.FileSystem.from_uri(re.sub(r"^s3[an]:", "s3:", root))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"PyArrow cannot open {text}: {error}") from error
        return cls(system, f"{top.rstrip('/')}/{path}".rstrip("/"), text.rstrip("/"))

    def __truediv__(self, name: str) -> Location:
        path, uri = (f"{above.rstrip('/')}/{name}" for above in (self._path, self.uri))
        return Location(self._system, path, uri)

    def __str__(self) -> str:
        return str(self.local or self.uri)

    @property
    def name(self) -> str:
        return self.uri.rsplit("/", 1)[-1]

    @property
    def parent(self) -> Location | None:
        if self.local:
            return None if self._path == "/" else Location.of(self.local.parent)
        if self.uri.count("/") < 3:
            return None
        return Location(self._system, self._path.rpartition("/")[0], self.uri.rpartition("/")[0])

    @property
    def local(self) -> Path | None:
        """The path on this machine's own disk, if that is where it is."""
        return Path(self.uri.removeprefix("file:")) if self.uri.startswith("file:") else None

    def contains(self, other: Location) -> bool:
        """Whether `other` is this place or lies below it, also through symbolic links."""
        outer, inner = (
            str(place.local.resolve() if place.local else place.uri).rstrip("/") + "/"
            for place in (self, other)
        )
        return inner.startswith(outer)

    def is_at(self, other: Location) -> bool:
        return self.contains(other) and other.contains(self)

    def exists(self) -> bool:
        return self._system.get_file_info(self._path).type != fs.FileType.NotFound

    def is_folder(self) -> bool:
        return self._system.get_file_info(self._path).type == fs.FileType.Directory

    def entry(self) -> Entry:
        return _entry(self, self._system.get_file_info(self._path))

    def entries(self) -> list[Entry]:
        """Return what this folder holds, by name; nothing if it is no folder."""
        if not self.is_folder():
            return []
        found = self._system.get_file_info(fs.FileSelector(self._path, allow_not_found=True))
        return [_entry(self / i.base_name, i) for i in sorted(found, key=lambda i: i.base_name)]

    def make_folder(self) -> None:
        self._system.create_dir(self._path)

    def delete(self) -> None:
        is_tree = self.is_folder() and not (self.local and self.local.is_symlink())
        with suppress(FileNotFoundError):
            (self._system.delete_dir if is_tree else self._system.delete_file)(self._path)

    def delete_if_empty(self) -> None:
        if self.local:
            # Unlike a listing and a deletion, this cannot take a newcomer's lease along.
            with suppress(OSError):
                self.local.rmdir()
        elif self.is_folder() and not self.entries():
            self.delete()

    def rename(self, target: Location) -> None:
        if self._system.type_name in ("local", "hdfs") or not self.is_folder():
            self._system.move(self._path, target._path)
            return
        # An object store moves only files.
        for entry in self.entries():
            entry.location.rename(target / entry.location.name)
        self.delete()

    def open(self) -> pa.NativeFile:
        """Open the file for random access."""
        return self._system.open_input_file(self._path)

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    def write_bytes(self, content: bytes) -> None:
        with self.stored() as path:
            path.write_bytes(content)

    @contextmanager
    def stored(self) -> Iterator[Path]:
        """Yield a path on this machine's disk; the file written there becomes this one."""
        if self.local:
            self.local.parent.mkdir(parents=True, exist_ok=True)
            yield self.local
            return
        with tempfile.TemporaryDirectory(prefix="linkspark-") as folder:
            yield Path(folder, "file")
            self.upload(Path(folder, "file"))

    def upload(self, path: Path) -> None:
        fs.copy_files(str(path), self._path, destination_filesystem=self._system)


def _entry(place: Location, info: fs.FileInfo) -> Entry:
    is_folder = info.type == fs.FileType.Directory
    return Entry(place, is_folder, info.size or 0, (info.mtime_ns or 0) / 1e9)
