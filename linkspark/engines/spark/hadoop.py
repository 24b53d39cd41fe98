"""Paths on any file system that Spark can reach: local, HDFS or an object store."""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.sql import SparkSession

from linkspark.errors import InputError

_SCHEME = re.compile(r"^([A-Za-z][A-Za-z0-9+.-]*://|file:/|hdfs:/)")


@dataclass(frozen=True)
class Entry:
    """One file or folder of a listing."""

    location: Location
    is_folder: bool
    size: int
    modified: float


class Location:
    """A path together with the Hadoop file system that holds it."""

    def __init__(self, spark: SparkSession, system: Any, path: Any) -> None:
        self.spark = spark
        self._system = system
        self._path = path
        self.uri: str = path.toString()

    @classmethod
    def of(cls, spark: SparkSession, name: str | os.PathLike[str]) -> Location:
        """Return the place that a user means by `name`, as Spark would resolve it."""
        text = os.path.expanduser(os.fspath(name))
        if not text:
            raise InputError("A path is empty.")
        session: Any = spark
        settings = session._jsparkSession.sessionState().newHadoopConf()
        if not _SCHEME.match(text) and settings.get("fs.defaultFS", "file:").startswith("file:"):
            text = "file:" + os.path.abspath(text)
        try:
            path = _hadoop(spark).Path(text)
            system = path.getFileSystem(settings)
        except Exception as error:
            cause = error.java_exception.getMessage() if isinstance(error, Py4JJavaError) else error
            raise InputError(
                f"Spark cannot open {text}: {cause}\n"
                "An object store needs its connector, such as hadoop-aws for s3a://."
            ) from error
        if system.getUri().getScheme() == "file":
            # Checksum files would make a sheet unreadable once a person has filled it in.
            system = _hadoop(spark).FileSystem.getLocal(settings).getRaw()
        return cls(spark, system, system.makeQualified(path))

    def __truediv__(self, name: str) -> Location:
        return self._at(_hadoop(self.spark).Path(f"{self.uri.rstrip('/')}/{name}"))

    def __str__(self) -> str:
        return str(self.local or self.uri)

    @property
    def name(self) -> str:
        return self.uri.rsplit("/", 1)[-1]

    @property
    def parent(self) -> Location | None:
        parent = self._path.getParent()
        return None if parent is None else self._at(parent)

    @property
    def local(self) -> Path | None:
        """The path on the driver's own disk, if that is where it is."""
        return Path(self.uri.removeprefix("file:")) if self.uri.startswith("file:") else None

    @property
    def pattern(self) -> str:
        """The URI for Spark's readers, which take every path as a glob."""
        return re.sub(r"([*?\[\]{}\\])", r"\\\1", self.uri)

    def contains(self, other: Location) -> bool:
        """Whether `other` is this place or lies below it, also through symbolic links."""
        outer, inner = (
            str(place.local.resolve() if place.local else place.uri).rstrip("/") + "/"
            for place in (self, other)
        )
        return inner.startswith(outer)

    def exists(self) -> bool:
        return bool(self._system.exists(self._path))

    def is_folder(self) -> bool:
        return bool(self._system.isDirectory(self._path))

    def entry(self) -> Entry:
        return self._entry(self._system.getFileStatus(self._path))

    def entries(self) -> list[Entry]:
        """Return what this folder holds, by name; nothing if it is absent."""
        return self._entries(self._system.listStatus(self._path)) if self.exists() else []

    def glob(self) -> list[Entry]:
        """Return what this path matches as a pattern, by name."""
        return self._entries(self._system.globStatus(self._path) or [])

    def make_folder(self) -> None:
        if not self._system.mkdirs(self._path):
            raise OSError(f"cannot create the folder {self}")

    def delete(self) -> None:
        if not self._system.delete(self._path, True) and self.exists():
            raise OSError(f"cannot delete {self}")

    def delete_if_empty(self) -> None:
        if self.is_folder() and not self.entries():
            self._system.delete(self._path, False)

    def rename(self, target: Location) -> None:
        if not self._system.rename(self._path, target._path):
            raise OSError(f"cannot move {self} to {target}")

    def head(self, size: int) -> bytes:
        """Return the first `size` bytes of the file, or all of a shorter one."""
        stream = self._system.open(self._path)
        try:
            return bytes(stream.readNBytes(size))
        finally:
            stream.close()

    def read_bytes(self) -> bytes:
        with self.fetched() as path:
            return path.read_bytes()

    def write_bytes(self, content: bytes) -> None:
        with self.stored() as path:
            path.write_bytes(content)

    @contextmanager
    def fetched(self) -> Iterator[Path]:
        """Yield the file or folder on the driver's disk, copied there if need be."""
        if self.local:
            yield self.local
            return
        with self._transit() as (path, handle):
            self._system.copyToLocalFile(False, self._path, handle, True)
            yield path

    @contextmanager
    def stored(self) -> Iterator[Path]:
        """Yield a path on the driver's disk; the file written there becomes this one."""
        if self.local:
            self.local.parent.mkdir(parents=True, exist_ok=True)
            yield self.local
            return
        with self._transit() as (path, handle):
            yield path
            self._system.copyFromLocalFile(False, True, handle, self._path)

    @contextmanager
    def _transit(self) -> Iterator[tuple[Path, Any]]:
        folder = tempfile.mkdtemp(prefix="linkspark-")
        try:
            path = Path(folder, "file")
            yield path, _hadoop(self.spark).Path(f"file:{path}")
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _at(self, path: Any) -> Location:
        return Location(self.spark, self._system, path)

    def _entry(self, status: Any) -> Entry:
        modified = status.getModificationTime() / 1000
        return Entry(self._at(status.getPath()), status.isDirectory(), status.getLen(), modified)

    def _entries(self, statuses: Any) -> list[Entry]:
        return sorted(map(self._entry, statuses), key=lambda entry: entry.location.uri)


def _hadoop(spark: Any) -> Any:
    # Py4J asks the JVM about each part of a dotted name, so the classes are looked up once.
    context = spark.sparkContext
    if not hasattr(context, "_linkspark_hadoop"):
        package = context._jvm.org.apache.hadoop.fs
        classes = {"Path": package.Path, "FileSystem": package.FileSystem}
        context._linkspark_hadoop = type("Hadoop", (), classes)
    return context._linkspark_hadoop
