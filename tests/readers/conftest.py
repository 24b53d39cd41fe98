from types import SimpleNamespace

import pytest

from linkspark.readers import ReadOptions, open_table
from linkspark.readers.dialects import sniff_dialect
from linkspark.readers.formats import binary_format, refuse_foreign
from linkspark.readers.matrix import Matrix
from linkspark.readers.sources import File
from linkspark.readers.text import Text
from linkspark.store.files import Location


@pytest.fixture
def write(tmp_path):
    def write(content, name="edges.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def sniff(write):
    """Understand a text file without Spark: its first rows as (src, dst, sign), or its Matrix."""

    def sniff(content, name="edges.csv", role="signed_edges", **given):
        path, options = write(content, name), ReadOptions(**given)
        place = Location(None, None, SimpleNamespace(toString=lambda: f"file:{path}"))
        file = File(place, name, path.stat().st_size)
        assert binary_format(file, options.format) is None
        text = Text.of(file, options.encoding, role == "labels")
        refuse_foreign(text, options.format)
        found = sniff_dialect(text, options, role == "labels")
        if isinstance(found, Matrix):
            return found
        columns = found.columns(options, role)
        found.check_encoding(columns)
        chosen = [at for at in (columns.src, columns.dst, columns.sign) if at is not None]
        return [tuple(row[at] for at in chosen if at < len(row)) for row in found.layout.rows]

    return sniff


@pytest.fixture
def read(spark, tmp_path):
    def read(source, role="signed_edges", **given):
        scratch = Location.of(spark, tmp_path / "_scratch")
        return open_table(spark, source, ReadOptions(**given), role=role, scratch=scratch)

    return read
