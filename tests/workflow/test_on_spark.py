"""The Spark engine gives what the local one gives, on the driver and on the executors."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pyspark.sql import functions as F

import linkspark
from linkspark.experiments.records import matching_table
from linkspark.methods import METHODS
from tests.tables import save, summary, table

pytestmark = pytest.mark.usefixtures("spark")


def assert_same(one, other, names=("predictions", "queries", "model/nodes")):
    for name in names:
        assert_frame_equal(table(one, name), table(other, name), check_exact=True)
    assert summary(one)["metrics"] == summary(other)["metrics"]


@pytest.mark.parametrize("method", METHODS)
def test_the_executors_give_what_the_local_engine_gives(method, finished, edge_file, out):
    linkspark.run(edge_file, out, method=method, k=2, driver_edges=0)
    assert (summary(out)["engine"], summary(out)["edges_held_by"]) == ("spark", "executors")
    assert_same(out, finished(method))


@pytest.mark.parametrize("driver_edges", [0, None])
def test_also_with_text_ids_features_and_attributes(local, driver_edges, spark, out):
    pairs, records = (rows.to_pandas() for rows in matching_table(150, 6, 0))
    pairs = pairs.assign(src="r" + pairs["src"].astype(str), dst="r" + pairs["dst"].astype(str))
    file = save(records.assign(id="r" + records["id"].astype(str)), out.parent / "records.csv")
    options = {"features": "similarity", "attributes": file, "keep": "similarity", "budget": 80}
    local.run(pairs, out.parent / "local", **options)
    frame = spark.createDataFrame(pairs).repartition(3)
    linkspark.run(frame, out, driver_edges=driver_edges, **options)
    assert_same(out, out.parent / "local")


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


def test_input_that_changes_during_a_run_is_noticed(spark, out):
    fresh = F.udf(lambda: np.random.default_rng().bytes(8).hex()).asNondeterministic()
    frame = spark.range(9).select(
        fresh().alias("src"), F.lit("x").alias("dst"), F.lit(1).alias("sign"), "id"
    )
    with pytest.raises(linkspark.LinksparkError, match="changed while it was being read"):
        linkspark.run(frame, out, method="tree", keep="id")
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


def test_a_catalog_table_goes_in_and_comes_out(spark, edges, finished, out):
    spark.createDataFrame(edges).write.mode("overwrite").saveAsTable("linkspark_edges")
    try:
        for _ in range(2):
            linkspark.run("linkspark_edges", out, method="tree", export="table:linkspark_signs")
        exported = spark.table("linkspark_signs").toPandas()
        assert sorted(exported["sign"]) == sorted(table(finished("tree"))["sign"])
        with pytest.raises(linkspark.InputError, match="no earlier export"):
            linkspark.run(edges, out, export="table:linkspark_edges")
    finally:
        for name in ("edges", "signs"):
            spark.sql(f"DROP TABLE IF EXISTS linkspark_{name}")
