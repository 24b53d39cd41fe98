"""Paths that the driver reaches through its JVM."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pyarrow as pa

from linkspark.engines.spark.delivery import Delivered, Seeking
from linkspark.errors import InputError
from linkspark.store.files import Entry, Location, scheme_of

_SMALL_READ_BYTES = 1 << 14


class HadoopLocation(Location):
    """Sent to an executor, it can only be opened, and only while `delivered` has its content."""

    def __init__(self, java: Any, system: Any, path: Any) -> None:
        self._java, self._system, self._handle = java, system, path
        self.uri = path.toString()

    @classmethod
    def known_to(cls, spark: Any, name: str) -> Location | None:
        """Return the place that Spark means by `name`; None if it is local or not Hadoop's."""
        java, settings = _java(spark._jvm), spark._jsparkSession.sessionState().newHadoopConf()
        if (scheme_of(name) or scheme_of(settings.get("fs.defaultFS", ""))) in (None, "file"):
            return None
        try:
            with _as_os_error():
                path = java.Path(name)
                system = path.getFileSystem(settings)
                return cls(java, system, system.makeQualified(path))
        except OSError as error:
            if "No FileSystem for scheme" in str(error) and scheme_of(name) in ("s3", "gs", "gcs"):
                return None
            raise InputError(
                f"Spark cannot open {name}: {error}\n"
                "An object store needs its connector, such as hadoop-aws for s3a://."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return Delivered, (self.uri,)

    def __truediv__(self, name: str) -> Location:
        return self._at(self._java.Path(f"{self.uri.rstrip('/')}/{name}"))

    @property
    def parent(self) -> Location | None:
        parent = self._handle.getParent()
        return None if parent is None else self._at(parent)

    def exists(self) -> bool:
        return bool(self._call("exists"))

    def is_folder(self) -> bool:
        return bool(self._call("isDirectory"))

    def entry(self) -> Entry:
        return self._entry(self._call("getFileStatus"))

    def entries(self) -> list[Entry]:
        statuses = self._call("listStatus") if self.is_folder() else []
        return sorted(map(self._entry, statuses), key=lambda entry: entry.location.uri)

    def make_folder(self) -> None:
        if not self._call("mkdirs"):
            raise OSError(f"cannot create the folder {self}")

    def delete(self) -> None:
        if not self._call("delete", True) and self.exists():
            raise OSError(f"cannot delete {self}")

    def delete_if_empty(self) -> None:
        if self.is_folder() and not self.entries():
            self._call("delete", False)

    def rename(self, target: Any) -> None:
        if not self._call("rename", target._handle):
            raise OSError(f"cannot move {self} to {target}")

    def open(self) -> pa.NativeFile:
        return pa.PythonFile(_Stream(self._java, self._call("open"), self.entry().size), "r")

    def upload(self, path: Path) -> None:
        with _as_os_error():
            source = self._java.Path(f"file:{path}")
            self._system.copyFromLocalFile(False, True, source, self._handle)

    def copy_range(self, start: int, size: int, target: Any) -> None:
        """Copy some bytes to another file of Hadoop's, within the JVM."""
        with _closing(self._call("open")) as source, _closing(target._call("create")) as sink:
            source.seek(start)
            self._java.IOUtils.copyLarge(source, sink, 0, size)

    def _call(self, method: str, *arguments: Any) -> Any:
        with _as_os_error():
            return getattr(self._system, method)(self._handle, *arguments)

    def _at(self, path: Any) -> Location:
        return HadoopLocation(self._java, self._system, path)

    def _entry(self, status: Any) -> Entry:
        modified = status.getModificationTime() / 1000
        return Entry(self._at(status.getPath()), status.isDirectory(), status.getLen(), modified)


class _Stream(Seeking):
    def __init__(self, java: Any, stream: Any, size: int) -> None:
        super().__init__(size)
        self._java, self._stream = java, stream

    def fetch(self, start: int, size: int) -> bytes:
        with _as_os_error():
            self._stream.seek(start)
            if size <= _SMALL_READ_BYTES:
                return bytes(self._stream.readNBytes(size))
        # Py4J would send the bytes as text, many times slower.
        with tempfile.NamedTemporaryFile(prefix="linkspark-") as transit:
            with _closing(self._java.FileOutputStream(transit.name)) as sink:
                self._java.IOUtils.copyLarge(self._stream, sink, 0, size)
            return transit.read()

    def close(self) -> None:
        if not self.closed:
            super().close()
            self._stream.close()


@cache
def _java(jvm: Any) -> Any:
    # Py4J asks the JVM about each part of a dotted name, so the classes are looked up once.
    return SimpleNamespace(
        Path=jvm.org.apache.hadoop.fs.Path,
        IOUtils=jvm.org.apache.commons.io.IOUtils,
        FileOutputStream=jvm.java.io.FileOutputStream,
    )


@contextmanager
def _closing(stream: Any) -> Iterator[Any]:
    with _as_os_error():
        try:
            yield stream
        finally:
            stream.close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    try:
        yield
    except PySparkException as error:
        raise OSError(str(error)) from error
    except Py4JJavaError as error:
        cause = error.java_exception.toString().partition("\n")[0]
        kinds = {"FileNotFound": FileNotFoundError, "Access": PermissionError}
        kind = next((kinds[word] for word in kinds if word in cause.partition(":")[0]), OSError)
        raise kind(cause) from error
