import pytest

import linkspark
from linkspark.engines.spark import names
from tests.tables import messy_edges, ordered, save, table


@pytest.fixture
def named(spark, monkeypatch):
    """Edges with text ids, few enough for a test and yet read off picked rows."""
    monkeypatch.setattr(names, "_LEAST_ROWS", 0)
    edges = messy_edges(rows=1000)
    return edges.assign(**{end: edges[end].map("n{}".format) for end in ("src", "dst")})


@pytest.mark.parametrize("driver_edges", [None, 0])
def test_picked_rows_name_every_node(named, driver_edges, tmp_path, monkeypatch):
    monkeypatch.setattr(names, "from_all_rows", pytest.fail)
    file = save(named, tmp_path / "edges.parquet")
    linkspark.run(file, tmp_path / "out", method="tree", driver_edges=driver_edges)
    assert table(tmp_path / "out")[["src", "dst"]].equals(ordered(named[["src", "dst"]]))


def test_two_ids_with_one_key_are_refused(spark, named, tmp_path):
    twin = str(spark.sql("SELECT xxhash64('n5')").first()[0])
    named.loc[named["src"].eq("n5").idxmax(), "src"] = twin
    with pytest.raises(linkspark.InputError, match=f"{twin}.* the same 64-bit hash"):
        linkspark.plan(save(named, tmp_path / "edges.parquet"), tmp_path / "out")
