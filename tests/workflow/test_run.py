import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pyspark.sql import functions as F

import linkspark
from linkspark.engines.spark.session import session_settings
from linkspark.methods import METHODS
from linkspark.methods.simulate import simulate
from tests.tables import ordered, save, summary, table


@pytest.mark.parametrize("method", METHODS)
def test_both_routes_give_what_the_arrays_give(method, finished, edges, edge_file, out):
    folder = finished(method)
    expected = simulate(*edges.to_numpy().T, method, k=2)
    rows = edges.assign(sign=expected.prediction.sign)
    assert_frame_equal(table(folder)[list(rows)], ordered(rows))
    assert summary(folder)["metrics"] == expected.summary["metrics"]

    linkspark.run(edge_file, out, method=method, k=2, driver_edges=0)
    assert (summary(folder)["edges_held_by"], summary(out)["edges_held_by"]) == (
        "driver",
        "executors",
    )
    for name in ("predictions", "queries", "model/nodes"):
        assert_frame_equal(table(out, name), table(folder, name), check_exact=True)


def test_the_output_folder_keeps_the_contract(spark, finished, edges):
    folder = finished("tree")
    predictions = spark.read.parquet(str(folder / "predictions"))
    assert predictions.schema.simpleString() == (
        "struct<src:bigint,dst:bigint,sign:tinyint,basis:string,p_positive:float>"
    )
    rows, queries = table(folder), table(folder, "queries")
    assert rows["p_positive"].isna().all()
    assert queries["query"].tolist() == list(range(1, 71))
    asked = rows.merge(queries, how="left")["query"].notna()
    assert asked[rows["basis"] == "label"].all()
    facts = summary(folder)
    assert [facts[key] for key in ("rows", "nodes", "queries", "rejected_rows")] == [
        len(edges),
        72,
        70,
        0,
    ]
    assert {"read", "choose", "predict"} <= set(facts["seconds"])
    assert sorted(path.name for path in folder.iterdir()) == [
        *("model", "plan", "predictions", "queries", "queries.csv", "report.html", "summary.json")
    ]


@pytest.mark.parametrize(("method", "modern"), [("treelet-star", "true"), ("auto", "false")])
def test_order_partitions_settings_and_unasked_signs_change_nothing(
    spark, method, modern, finished, edges, out
):
    folder = finished(method)
    asked = edges.merge(table(folder, "queries"), how="left")["query"].notna()
    changed = edges.assign(sign=np.where(asked, edges["sign"], -edges["sign"] * (edges.index % 2)))
    # Text that spells an integer is the same node as that integer.
    file = save(changed.sample(frac=1, random_state=1), out.parent / "shuffled.csv")
    settings = {"spark.sql.files.maxPartitionBytes": "1000"}
    settings |= dict.fromkeys(("spark.sql.adaptive.enabled", "spark.sql.ansi.enabled"), modern)
    with session_settings(spark, settings):
        linkspark.run(file, out, method=method, k=2)
    for name in ("predictions", "queries"):
        assert_frame_equal(table(out, name), table(folder, name), check_exact=True)


def test_ids_and_kept_columns_come_out_as_they_went_in(out):
    names = ["007", "7", "-0", "9223372036854775808", "Zoë", "a b", "=1+1", "7.0"]
    rows = pd.DataFrame(
        {"from": names, "to": np.roll(names, 1), "sign": 1, "a.b `c`": list("abcdefgh")}
    )
    linkspark.run(save(rows, out.parent / "named.csv"), out, method="tree", keep=["a.b `c`"])
    found = table(out)[["src", "dst", "a.b `c`"]]
    assert found.to_numpy().tolist() == ordered(rows.drop(columns="sign")).to_numpy().tolist()
    assert summary(out)["nodes"] == 8
    assert set(table(out, "model/nodes")["id"]) == set(names)


def test_a_dataframe_keeps_its_types_and_the_session_its_settings(spark, out):
    frame = spark.createDataFrame(
        [(1, 2, -1), (2, 1, -1), (2, 3, 1)], "src int, dst short, sign int"
    )
    before = spark.sql("SET").collect()
    predictions = linkspark.run(frame, out, method="tree", undirected=True)
    assert predictions.dtypes[:2] == [("src", "int"), ("dst", "smallint")]
    assert [row.basis for row in predictions.collect()] == ["label"] * 3
    assert summary(out)["metrics"]["accuracy"] is None
    assert spark.sql("SET").collect() == before


def test_zero_is_negative_among_ones_and_the_run_says_so(edges, finished, out):
    linkspark.run(save(edges.replace({"sign": {-1: 0}}), out.parent / "01.csv"), out, method="tree")
    assert_frame_equal(table(out), table(finished("tree")))
    assert "0 is read as negative" in summary(out)["notes"][0]


def test_rounds_share_one_budget_and_never_ask_twice(edges, edge_file, out):
    linkspark.run(edge_file, out, budget="25%", rounds=3, undirected=True)
    queries = table(out, "queries")
    assert (summary(out)["method"], summary(out)["rounds"]) == ("auto", 3)
    assert len({frozenset(pair) for pair in queries[["src", "dst"]].to_numpy()}) == len(queries)
    assert len(queries) == len(edges) // 4


def test_skipped_rows_are_kept_with_their_cause(out):
    file = out.parent / "edges.csv"
    file.write_text("src,dst,sign\na,b,1\nb,c,maybe\n,c,1\nc,a,-1\n")
    linkspark.run(file, out, method="tree", bad_rows="skip")
    assert table(out, "rejected")[["row", "content"]].values.tolist() == [
        [3, "b,c,maybe"],
        [4, ",c,1"],
    ]
    assert (len(table(out)), summary(out)["rejected_rows"]) == (2, 2)


def test_input_that_changes_during_a_run_is_noticed(spark, out):
    fresh = F.udf(lambda: np.random.default_rng().bytes(8).hex()).asNondeterministic()
    frame = spark.range(9).select(
        fresh().alias("src"), F.lit("x").alias("dst"), F.lit(1).alias("sign")
    )
    with pytest.raises(linkspark.LinksparkError, match="changed while it was being read"):
        linkspark.run(frame, out, method="tree")
    assert not out.exists()


def test_a_hub_is_spread_over_the_tasks(spark, out):
    ends = [F.pmod(F.xxhash64("id", F.lit(n)), F.lit(3000)) for n in range(2)]
    hub = F.when(F.col("id") % 10 == 0, 0).otherwise(ends[0])
    frame = spark.range(40_000, numPartitions=2).select(
        hub.alias("src"), ends[1].alias("dst"), F.lit(1).alias("sign")
    )
    linkspark.run(frame, out, method="tree", driver_edges=0)
    parts = [pd.read_parquet(part) for part in (out / "predictions").glob("*.parquet")]
    assert [len(part) for part in parts] == [20_000, 20_000]
    assert all((part["src"] == 0).sum() >= 2000 for part in parts)


def test_the_tree_on_slashdot(data, out):
    predictions = linkspark.run(data / "soc-sign-Slashdot081106.txt.gz", out, method="tree")
    facts = summary(out)
    assert (predictions.count(), facts["nodes"], facts["queries"]) == (516_575, 77_350, 77_349)
    assert facts["metrics"]["mcc"] == pytest.approx(0.24, abs=0.03)
    assert facts["metrics"]["mistakes"] > facts["majority_baseline"]["mistakes"]
