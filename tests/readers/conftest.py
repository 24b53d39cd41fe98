import pickle
from collections import Counter
from functools import partial
from types import SimpleNamespace

import pyarrow as pa
import pytest

from linkspark.readers import Census, File, ReadOptions, open_arrow, open_files


def files_at(path):
    """The file, or the files below the folder, as an engine would give them."""
    found = sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
    return [
        File(
            file.name,
            file.as_uri(),
            file.stat().st_size,
            partial(pa.OSFile, str(file)),
            dict(p.split("=") for p in file.relative_to(path).parts[:-1] if "=" in p),
        )
        for file in found
    ]


def read_table(table):
    """All of a table, read as an engine would: its rows as (src, dst, sign), and the rest."""
    batches = [batch for split in table.splits for batch in pickle.loads(pickle.dumps(split))()]
    censuses = [batch.census for batch in batches] or [Census()]
    found = table.conclude(sum(censuses[1:], censuses[0]))
    if found.again:
        return read_table(found.again)
    as_text = any(batch.src.type == pa.string() for batch in batches)
    rows, bad, counted = [], [], {}
    for batch in batches:
        before = counted.setdefault(batch.file, Counter())
        offset = sum(rows for split, rows in before.items() if split < batch.split)
        before[batch.split] += batch.counted
        ends = [end.cast(pa.string()) if as_text else end for end in batch[:2]]
        ends = [
            end.to_pylist() if as_text or end.null_count else end.to_numpy().tolist()
            for end in ends
        ]
        rows += zip(*ends, found.sign_of[batch.code].tolist(), strict=True)
        for row in batch.bad.to_pylist() if batch.bad else ():
            bad.append(SimpleNamespace(**row | {"row": offset + row["row"], "file": batch.file}))

    def column(part, name=None):
        arrays = (getattr(batch, part) for batch in batches)
        return [v for array in arrays for v in (array[name] if name else array).to_pylist()]

    said = "\n".join([*found.notes, *found.warnings])
    return SimpleNamespace(table=table, rows=rows, bad=bad, column=column, said=said)


def read_source(source, role="signed_edges", **given):
    if isinstance(source, pa.Table):
        return read_table(open_arrow(source, "the table", "Arrow", ReadOptions(**given), role))
    return read_table(open_files(source.name, files_at(source), ReadOptions(**given), role))


@pytest.fixture
def write(tmp_path):
    def write(content, name="edges.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read a path, an Arrow table, or a file with this content."""

    def read(source, name="edges.csv", **given):
        return read_source(
            write(source, name) if isinstance(source, str | bytes) else source, **given
        )

    return read
