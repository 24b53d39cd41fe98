"""Where the driver puts files that Spark cannot read as they are."""

from __future__ import annotations

import shutil
import uuid

from linkspark.readers.sources import File
from linkspark.store.files import Location


class Scratch:
    """A folder that executors can read. It comes to exist with its first file."""

    def __init__(self, folder: Location) -> None:
        self._folder = folder

    def new(self, ending: str) -> Location:
        return self._folder / f"input-{uuid.uuid4().hex}{ending}"

    def copy(self, file: File) -> Location:
        target = self.new("")
        with file.location.fetched() as source, target.stored() as path:
            shutil.copyfile(source, path)
        return target
