"""From what the user typed to a list of files or a catalog table."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from py4j.protocol import Py4JError, Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from linkspark.errors import InputError
from linkspark.store.files import Entry, Location

Source = str | os.PathLike[str] | DataFrame

_TABLE_PREFIX = "table:"
_TABLE_NAME = re.compile(r"\w+(\.\w+){0,2}")
_FILE_ENDING = re.compile(r"\.(csv|tsv|txt|gz|parquet|orc|jsonl?|xlsx|sif|mtx)$", re.IGNORECASE)
_NOT_DATA = re.compile(r"[._]|~\$|(readme|license)(\.|$)|(thumbs\.db|desktop\.ini)$", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """A file to read, and what to call it in messages."""

    location: Location
    name: str
    size: int

    @property
    def spark_can_open(self) -> bool:
        # Spark passes over such names even when asked for them, and Hadoop trips on a colon.
        return not re.match(r"[._]|.*:", self.location.name)


def resolve(spark: SparkSession, source: Source) -> DataFrame | list[Entry]:
    """Return the table that `source` names, or the files and folders that it matches."""
    if isinstance(source, DataFrame):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A table is a path, a table's name or a Spark DataFrame, not {type(source).__name__}."
        )
    name = os.fspath(source)
    if name.startswith(_TABLE_PREFIX):
        return _catalog_table(spark, name.removeprefix(_TABLE_PREFIX))
    place = Location.of(spark, name)
    try:
        if place.exists():
            return [place.entry()]
        is_pattern = bool(re.search(r"[*?\[{]", name))
        matches = [entry for entry in place.glob() if _is_data(entry)] if is_pattern else []
    except Py4JJavaError as error:
        raise InputError(f"Cannot read {name}: {error.java_exception.getMessage()}") from error
    if matches:
        return matches
    if isinstance(source, str) and _is_table(spark, name):
        return _catalog_table(spark, name)
    raise InputError(f"No file matches {name}." if is_pattern else f"{name} does not exist.")


def input_locations(spark: SparkSession, source: Source) -> list[Location]:
    """Return the paths that `source` reads."""
    found = resolve(spark, source)
    if isinstance(found, DataFrame):
        names = _roots(found) or map(unquote, found.inputFiles())
        return [Location.of(spark, name) for name in names]
    return [entry.location for entry in found]


def _roots(frame: Any) -> list[str]:
    """Return the paths that a frame's scans were given, or nothing if one does not tell."""
    roots = []
    try:
        leaves = frame._jdf.queryExecution().analyzed().collectLeaves()
        for leaf in map(leaves.apply, range(leaves.size())):
            paths = leaf.relation().location().rootPaths()
            roots += [paths.apply(at).toString() for at in range(paths.size())]
    except Py4JError:
        return []
    return roots


def data_files(name: str, entries: list[Entry]) -> list[File]:
    """Return the files at or below `entries`, without markers, hidden files and empty ones."""
    if len(entries) == 1 and not entries[0].is_folder:
        only = entries[0]
        if not only.size:
            raise InputError(f"{name} is empty.")
        shown = str(only.location) if re.search(r"[*?]", name) else name
        return [File(only.location, shown, only.size)]
    files = [File(e.location, str(e.location), e.size) for e in _walk(name, entries) if e.size]
    if not files:
        raise InputError(f"{name} is empty: it holds no file with data.")
    return files


def _walk(name: str, entries: list[Entry]) -> list[Entry]:
    files = []
    for entry in entries:
        if not entry.is_folder:
            files.append(entry)
            continue
        inside = entry.location.entries()
        if any(child.location.name in ("_delta_log", ".hoodie") for child in inside):
            raise InputError(
                f"{name} is a Delta or Hudi table, whose files include deleted rows.\n"
                "Read it through the catalog as table:NAME, or pass a DataFrame."
            )
        files += _walk(name, [child for child in inside if _is_data(child)])
    return files


def _is_data(entry: Entry) -> bool:
    name = entry.location.name
    return (entry.is_folder and "=" in name) or not _NOT_DATA.match(name)


def _is_table(spark: SparkSession, name: str) -> bool:
    if not _TABLE_NAME.fullmatch(name) or _FILE_ENDING.search(name):
        return False
    try:
        return spark.catalog.tableExists(name)
    except PySparkException:
        return False


def _catalog_table(spark: SparkSession, name: str) -> DataFrame:
    try:
        return spark.table(name)
    except PySparkException as error:
        raise InputError(
            f'The catalog has no table "{name}" that can be read.\n'
            "A Hive metastore needs --conf spark.sql.catalogImplementation=hive."
        ) from error
