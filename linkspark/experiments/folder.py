"""The output folder of `reproduce`: checked before the work, and changed only after it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from linkspark.errors import InputError

#: Marks a folder as ours, since anyone's files may be called results.csv.
RECORD = "reproduce.json"
_TABLES = ("datasets", "results", "theory", "stretch", "timing", "factors", "flips")
_FIGURES = ("f1_positive", "f1_negative", "mcc", "theory", "scaling", "flips")
_OURS = {RECORD, *(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in _FIGURES)}
_STAGE = ".reproduce-"


def check_output(out: Path, data: Path) -> None:
    """Refuse a folder that overlaps the data, holds other files, or cannot be written."""
    with _explained(out):
        target, source = out.resolve(), data.resolve()
        if target.is_relative_to(source) or source.is_relative_to(target):
            raise InputError(
                f"The output folder {out} overlaps the data in {data}. Choose another."
            )
        if target.exists():
            ours = _OURS if (target / RECORD).is_file() else set()
            for path in sorted(target.iterdir()):
                if not (path.name.startswith(_STAGE) or (path.name in ours and path.is_file())):
                    raise InputError(
                        f"The output folder {out} holds {path.name}, which reproduce did not "
                        "write. Choose a new or empty folder."
                    )
        nearest = next(folder for folder in (target, *target.parents) if folder.exists())
        tempfile.TemporaryFile(dir=nearest).close()


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield a folder whose files replace the earlier result once all of them are written."""
    with _explained(out):
        out.resolve().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_STAGE, dir=out) as stage:
            yield Path(stage)
            written = {path.name for path in Path(stage).iterdir()}
            for name in [RECORD, *written - {RECORD}]:
                Path(stage, name).replace(out / name)
        for name in _OURS - written:
            (out / name).unlink(missing_ok=True)


@contextmanager
def _explained(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"The output folder {out} cannot be written: {cause}.") from None
