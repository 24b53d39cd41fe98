"""The page's answers on disk: a line of JSON for each, appended and flushed to the device."""

from __future__ import annotations

import json
import os
import secrets
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from linkspark.store.files import Location

Line = dict[str, Any]


class Journal:
    """Each start writes a file of its own, so a line torn by a kill stays a last line."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path: Path | None = None
        self.earlier = sorted(read_journals(Location.of(folder)), key=lambda line: line["at"])
        times = [datetime.fromisoformat(line["at"]) for line in self.earlier[-1:]]
        self._latest = max(times, default=datetime.now(timezone.utc))

    def append(self, line: Line) -> None:
        """Return once the line would survive a power cut."""
        # The later line counts, also when the clock is set back.
        self._latest = max(datetime.now(timezone.utc), self._latest + timedelta(microseconds=1))
        text = json.dumps(line | {"at": self._latest.isoformat(timespec="microseconds")})
        name = f"page-{self._latest:%Y%m%dT%H%M%S%f}-{secrets.token_hex(2)}.jsonl"
        # After a failed write, the next line starts a new file.
        path, self._path = self._path or self._folder / name, None
        self._folder.mkdir(exist_ok=True)
        with path.open("ab") as file:
            is_new = not file.tell()
            file.write(text.encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        if is_new and os.name == "posix":
            for folder in (self._folder, self._folder.parent):
                handle = os.open(folder, os.O_RDONLY)
                # Some network file systems flush no folders.
                with suppress(OSError):
                    os.fsync(handle)
                os.close(handle)
        self._path = path


def read_journals(folder: Location) -> list[Line]:
    """Return all whole lines. A kill may have torn a last one, which was never confirmed."""
    files = (e.location for e in folder.entries() if fnmatch(e.location.name, "page-*.jsonl"))
    return [json.loads(line) for file in files for line in file.read_bytes().split(b"\n")[:-1]]
