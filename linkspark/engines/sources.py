"""From what the user gave to a table that is understood: a frame, or a list of files."""

from __future__ import annotations

import os
import re
from fnmatch import fnmatchcase
from urllib.parse import unquote

import pyarrow as pa

from linkspark.engines import frames
from linkspark.engines.base import Engine, Source
from linkspark.errors import InputError
from linkspark.readers import File, ReadOptions, Role, Table, open_arrow, read_attributes
from linkspark.store.files import Entry, Location

FRAME = "the DataFrame"
_NOT_DATA = re.compile(r"[._]|~\$|(readme|license)(\.|$)|(thumbs\.db|desktop\.ini)$", re.IGNORECASE)
_PATTERN = re.compile(r"[*?\[{]")


def name_of(source: Source) -> str:
    return os.fspath(source) if frames.is_path(source) else FRAME


def open_table(engine: Engine, source: Source, options: ReadOptions, role: Role) -> Table:
    """Understand a file, folder, pattern, catalog table or frame from its first rows."""
    name = name_of(source)
    if (frame := engine.own_frame(source)) is not None:
        form = "catalog table" if frames.is_path(source) else "DataFrame"
        return engine.open_frame(frame, name, form, options, role)
    if not frames.is_path(source):
        return open_arrow(frames.to_arrow(source), name, frames.form_of(source), options, role)
    places, files = zip(*_files(engine, name), strict=True)
    return engine.open_files(name, places, files, options, role)


def open_attributes(engine: Engine, source: Source, options: ReadOptions) -> pa.Table:
    """Return a table of nodes: their ids, then their fields."""
    name = name_of(source)
    if (frame := engine.own_frame(source)) is not None:
        return read_attributes(name, engine.collect(frame), options)
    if not frames.is_path(source):
        return read_attributes(name, frames.to_arrow(source, nodes=True), options)
    return read_attributes(name, [file for _, file in _files(engine, name)], options)


def input_locations(engine: Engine, source: Source) -> list[Location]:
    """Return the paths that `source` reads."""
    if (frame := engine.own_frame(source)) is not None:
        return engine.frame_locations(frame)
    if not frames.is_path(source):
        frames.form_of(source)
        return []
    return [entry.location for entry in _matches(engine, os.fspath(source))]


def _matches(engine: Engine, name: str) -> list[Entry]:
    place, is_pattern = engine.locate(name), bool(_PATTERN.search(name))
    try:
        if place.exists():
            return [place.entry()]
        if is_pattern and (found := [entry for entry in _glob(place) if _is_data(entry)]):
            return found
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error}") from error
    raise InputError(f"No file matches {name}." if is_pattern else f"{name} does not exist.")


def _glob(place: Location) -> list[Entry]:
    if place.exists():
        return [place.entry()]
    if place.parent is None:
        return []
    patterns = _alternatives(place.name.replace("[^", "[!"))
    inside = (entry for above in _glob(place.parent) for entry in above.location.entries())
    return [e for e in inside if any(fnmatchcase(e.location.name, p) for p in patterns)]


def _alternatives(pattern: str) -> list[str]:
    """Spell out braces: `{a,b}.csv` is `a.csv` or `b.csv`."""
    if not (found := re.search(r"\{([^{}]*)\}", pattern)):
        return [pattern]
    spelled = (
        pattern[: found.start()] + word + pattern[found.end() :] for word in found[1].split(",")
    )
    return [one for each in spelled for one in _alternatives(each)]


def _files(engine: Engine, name: str) -> list[tuple[Location, File]]:
    """Return the files at or below `name`, without markers, hidden files and empty ones."""
    entries = _matches(engine, name)
    alone = len(entries) == 1 and not entries[0].is_folder
    found = [(entry, keys) for entry, keys in _walk(name, entries, {}) if entry.size]
    if not found:
        raise InputError(f"{name} is empty" + ("." if alone else ": it holds no file with data."))
    files = []
    for entry, keys in found:
        place = entry.location
        shown = name if alone and not re.search(r"[*?]", name) else str(place)
        if place.local and not os.access(place.local, os.R_OK):
            raise InputError(f"There is no permission to read {shown}.")
        files.append((place, File(shown, place.uri, entry.size, place.open, keys)))
    return files


def _walk(
    name: str, entries: list[Entry], keys: dict[str, str], top: bool = True
) -> list[tuple[Entry, dict[str, str]]]:
    files = []
    for entry in entries:
        if not entry.is_folder:
            files.append((entry, keys))
            continue
        inside = entry.location.entries()
        if any(child.location.name in ("_delta_log", ".hoodie") for child in inside):
            raise InputError(
                f"{name} is a Delta or Hudi table, whose files include deleted rows.\n"
                "Read it through the catalog as table:NAME, or pass a DataFrame."
            )
        key, is_partition, value = entry.location.name.partition("=")
        below = keys | {unquote(key): unquote(value)} if is_partition and not top else keys
        files += _walk(name, [child for child in inside if _is_data(child)], below, top=False)
    return files


def _is_data(entry: Entry) -> bool:
    name = entry.location.name
    return (entry.is_folder and "=" in name) or not _NOT_DATA.match(name)
