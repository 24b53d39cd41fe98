import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tests.graphs import simple_graph


def test_camps_are_exact_and_flips_come_at_their_rate(local):
    clean, noisy = (local.generate(2000, flip=flip) for flip in (0, 0.1))
    assert (len(clean), len(set(clean["src"])), (clean["src"] == clean["dst"]).sum()) == (
        20_000,
        2000,
        0,
    )
    friends = clean[clean["sign"] > 0]
    camp, _ = nx.connected_components(simple_graph(friends["src"], friends["dst"]))
    assert ((clean["src"].isin(camp) == clean["dst"].isin(camp)) == (clean["sign"] > 0)).all()
    assert (clean["sign"] != noisy["sign"]).mean() == pytest.approx(0.1, abs=0.01)


def test_skewed_degrees_have_hubs(local):
    rows = local.generate(2000, shape="skewed", ids="string")
    degree = pd.concat([rows["src"], rows["dst"]]).value_counts()
    assert (len(degree), degree.mean()) == (2000, 20)
    assert degree.max() > 50 * degree.median()


def test_a_grid_is_written_as_a_table_that_replaces_the_last(engine, cli, tmp_path):
    for nodes in (100, 30):
        assert cli("generate", "--out", tmp_path, "--shape", "grid", "--nodes", nodes).status == 0
    rows = pd.read_parquet(tmp_path)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    assert sorted(map(tuple, np.array(rows[["src", "dst"]]))) == sorted(grid.edges)


def test_hubs_are_only_at_the_targets(local):
    rows = local.generate(2000, shape="hubs")
    assert rows["dst"].value_counts().max() > 20 * rows["src"].value_counts().max()


def test_records_come_with_their_pairs(cli, tmp_path):
    assert (
        "_records.parquet"
        in cli("generate", "--out", tmp_path, "--shape", "records", "--nodes", 200).out
    )
    pairs, records = pd.read_parquet(tmp_path), pd.read_parquet(tmp_path / "_records.parquet")
    assert {*pairs["src"], *pairs["dst"]} <= set(records["id"])
    assert set(pairs["sign"]) == {-1, 1}
