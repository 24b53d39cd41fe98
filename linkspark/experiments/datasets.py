"""Finding and reading the public files behind the paper's data sets."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linkspark.errors import InputError
from linkspark.experiments.builders import (
    SignedGraph,
    digit_graph,
    flipped,
    strong_core,
    taste_graph,
)
from linkspark.graph.arrays import Array

_FLIPS = {"DELTA0": 0, "DELTA100": 100, "DELTA250": 250}
_FEWEST_EDGES = 10
# Several later editions have a ratings.csv.
_EDITIONS = {"ml-1m.zip": "1M", "ratings.dat": "1M", "ml-100k.zip": "100K", "u.data": "100K"}


class _Source(NamedTuple):
    datasets: tuple[str, ...]
    #: The first of these that exists is read.
    files: tuple[str, ...]
    publisher: str
    read: Callable[[bytes], Array]
    build: Callable[[Array, int], list[SignedGraph]]
    #: The first of these that exists adds its rows.
    supplements: tuple[str, ...] = ()
    #: The file to take out of a zip archive.
    member: str = ""
    #: The absence of a data set that the paper did not use goes unmentioned.
    in_paper: bool = True


def load_datasets(folder: Path, seed: int) -> tuple[dict[str, SignedGraph], list[str]]:
    """Return the data sets whose files are in the folder, and a message for each missing file."""
    if not folder.is_dir():
        raise InputError(f"The data folder {folder} does not exist, or is not a folder.")
    graphs: dict[str, SignedGraph] = {}
    skipped = []
    for source in _SOURCES:
        path = _first_file(folder, source.files)
        if path is None:
            if source.in_paper:
                skipped.append(
                    f"Skipped {', '.join(source.datasets)}: {source.files[0]} is not in {folder}. "
                    f"Its publisher offers it at {source.publisher}"
                )
            continue
        tables = []
        for part in filter(None, [path, _first_file(folder, source.supplements)]):
            with _blamed(part, source):
                tables.append(source.read(_content(part, source.member)))
        with _blamed(path, source):
            built = source.build(np.concatenate(tables), seed)
            if len(built[0].sign) < _FEWEST_EDGES:
                raise InputError(f"its graph has only {len(built[0].sign)} edges")
        graphs.update(zip(source.datasets, built, strict=True))
    if not graphs:
        skipped.append(f"No data set is in {folder}, so only generated graphs were measured.")
    return graphs, skipped


def editions(folder: Path) -> dict[str, str]:
    """Return the edition of each MovieLens data set in the folder, as its file's name tells it."""
    return {
        source.datasets[0]: _EDITIONS.get(path.name, "unknown")
        for source in _SOURCES
        if source.read is _ratings and (path := _first_file(folder, source.files))
    }


def _first_file(folder: Path, names: tuple[str, ...]) -> Path | None:
    try:
        return next((folder / name for name in names if (folder / name).is_file()), None)
    except OSError as error:
        raise InputError(f"The data folder {folder} cannot be read: {error.strerror}.") from None


def _deltas(images: Array, seed: int) -> list[SignedGraph]:
    rng = np.random.default_rng(seed)
    graph = digit_graph(images[:, 0], images[:, 1:], rng)
    return [flipped(graph, count, rng) for count in _FLIPS.values()]


def _signed_rows(content: bytes) -> Array:
    table = _numbers(content, 3)
    if (table[:, :2] % 1).any() or (np.abs(table[:, 2]) != 1).any():
        raise InputError("each row must be two whole numbers and a sign, 1 or -1")
    return table


def _ratings(content: bytes) -> Array:
    rows = re.sub(rb"\A(\xef\xbb\xbf)?\"?user.*", b"", content, flags=re.IGNORECASE)
    return _numbers(rows.replace(b"::", b",").replace(b"\t", b","), 3, 4, delimiter=",")[:, :3]


def _content(path: Path, member: str) -> bytes:
    with _explained():
        if path.suffix != ".zip":
            content = path.read_bytes()
            # Browsers often unpack a download and keep its name.
            return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if Path(name).name == member:
                    return archive.read(name)
    raise InputError(f"it holds no {member}")


def _numbers(content: bytes, *widths: int, delimiter: str | None = None) -> Array:
    if not re.search(rb"(?m)^\s*[^#\s]", content):
        raise InputError("it has no rows")
    with _explained():
        table = np.loadtxt(io.BytesIO(content), delimiter=delimiter, ndmin=2, encoding="utf-8")
    if table.shape[1] not in widths:
        expected = " or ".join(map(str, widths))
        raise InputError(f"its rows have {table.shape[1]} columns, not {expected}")
    if not np.isfinite(table).all():
        raise InputError("it holds a value that is not a finite number")
    return table


@contextmanager
def _blamed(path: Path, source: _Source) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{path} cannot be used: {error}.\nRemove it, or get it from {source.publisher}"
        ) from None


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(str(error).split("; use `usecols`")[0].rstrip(".")) from None


_SOURCES = (
    _Source(
        tuple(_FLIPS),
        ("zip.train.gz", "zip.train"),
        "https://hastie.su.domains/ElemStatLearn/datasets/",
        lambda content: _numbers(content, 257),
        _deltas,
        ("zip.test.gz", "zip.test"),
    ),
    _Source(
        ("SLASHDOT",),
        ("soc-sign-Slashdot081106.txt.gz", "soc-sign-Slashdot081106.txt"),
        "https://snap.stanford.edu/data/soc-sign-Slashdot081106.html",
        _signed_rows,
        lambda rows, seed: [strong_core(*rows.T)],
    ),
    _Source(
        ("EPINIONS",),
        ("soc-sign-epinions.txt.gz", "soc-sign-epinions.txt"),
        "https://snap.stanford.edu/data/soc-sign-epinions.html",
        _signed_rows,
        lambda rows, seed: [strong_core(*rows.T)],
    ),
    _Source(
        ("MOVIELENS",),
        ("ml-1m.zip", "ml-1m/ratings.dat", "ratings.dat", "ratings.csv"),
        "https://grouplens.org/datasets/movielens/1m/",
        _ratings,
        lambda rows, seed: [taste_graph(*rows.T)],
        member="ratings.dat",
    ),
    _Source(
        ("MOVIELENS-100K",),
        ("ml-100k.zip", "ml-100k/u.data", "u.data"),
        "https://grouplens.org/datasets/movielens/100k/",
        _ratings,
        lambda rows, seed: [taste_graph(*rows.T)],
        member="u.data",
        in_paper=False,
    ),
)
