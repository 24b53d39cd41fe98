"""Tables in memory go in, and results come out where people want them."""

import csv

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import linkspark
from tests.tables import ordered, save, summary, table

KINDS = {
    "pandas": (pd.DataFrame, pd.DataFrame),
    "indexed": (lambda rows: rows.set_index(["src", "dst"]), pd.DataFrame),
    "categories": (lambda rows: rows.astype("category"), pd.DataFrame),
    "polars": (pl.from_pandas, pl.DataFrame),
    "lazy": (lambda rows: pl.from_pandas(rows).lazy(), pl.LazyFrame),
    "arrow": (pa.Table.from_pandas, pa.Table),
    "networkx": (
        lambda r: nx.from_pandas_edgelist(r, "src", "dst", True, nx.MultiDiGraph),
        pd.DataFrame,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_kind_that_goes_in_comes_out(local, kind, edges, finished, out):
    convert, returned = KINDS[kind]
    questions = local.plan(convert(edges), out, method="tree")
    answers = edges.merge(table(out, "queries")).drop(columns="query")
    predictions = local.predict(convert(edges), out, labels=convert(answers))
    assert type(questions) is type(predictions) is returned
    assert_frame_equal(table(out), table(finished("tree")))
    metrics = local.evaluate(out, truth=convert(edges))["metrics"]
    assert metrics == summary(finished("tree"))["metrics"]


def test_pandas_stays_pandas_on_spark(spark, edges, finished, out):
    predictions = linkspark.run(edges, out, method="tree", engine="spark")
    assert_frame_equal(ordered(predictions), table(finished("tree")))


def test_the_local_engine_keeps_the_order_of_the_rows(local, edges, out):
    assert_frame_equal(local.run(edges, out, method="tree")[["src", "dst"]], edges[["src", "dst"]])


def test_nodes_of_any_type_and_their_attributes_come_from_a_graph(local, out):
    graph = nx.grid_2d_graph(3, 3)
    nx.set_node_attributes(graph, {node: f"row {node[0]}" for node in graph}, "place")
    questions = local.plan(graph, out, attributes=graph, budget=12)
    assert set(questions["src"]) <= set(map(str, graph))
    assert (questions["src_place"] == "row " + questions["src"].str[1]).all()


def test_what_is_no_table_is_refused(local, out):
    with pytest.raises(linkspark.InputError, match="not dict"):
        local.plan({"src": [1], "dst": [2]}, out)


def test_a_folder_named_like_a_file_is_made_with_a_warning(local, edges, tmp_path):
    local.run(edges, tmp_path / "pred.csv", method="tree")
    assert "--export pred.csv" in summary(tmp_path / "pred.csv")["warnings"][0]


@pytest.mark.parametrize("name", ["signs.csv", "signs.parquet"])
def test_one_file_holds_the_predictions_and_may_be_written_again(api, name, edges, out):
    file = save(edges.assign(**{"=note": "=1+1"}), out.parent / "edges.parquet")
    for _ in range(2):
        api.run(file, out, method="tree", keep="=note", export=out.parent / name)
    if name.endswith(".parquet"):
        assert_frame_equal(ordered(pd.read_parquet(out.parent / name)), table(out))
        return
    with open(out.parent / name, newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["src", "dst", "sign", "basis", "p_positive", "'=note"]
    assert {row[5] for row in rows} == {"'=1+1"}
    assert sorted([*map(int, row[:3])] for row in rows) == table(out).iloc[:, :3].values.tolist()
