"""What Spark reads for the tasks: DataFrames, and files that only Hadoop reaches."""

import datetime
import decimal

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pyspark.ml.linalg import Vectors

import linkspark
from linkspark.engines.sources import open_table
from linkspark.engines.spark import feeds
from linkspark.engines.spark.engine import SparkEngine
from linkspark.engines.spark.parts import SparkParts
from linkspark.graph.edges import Fold
from linkspark.readers import ReadOptions, lines
from tests.tables import messy_edges, ordered, save, table

EDGES = messy_edges()


def read_by_tasks(spark, source, scratch):
    def add(rows, batch):
        return [*rows, *zip(batch.src.to_pylist(), batch.dst.to_pylist(), strict=True)]

    engine = SparkEngine(spark)
    with engine.working_in(engine.locate(scratch)):
        found = open_table(engine, source, ReadOptions(), "edges")
        parts = engine.scan(found, 0)
        assert isinstance(parts, SparkParts)
        pairs = parts.fold(Fold(list, add, list.__add__))
    assert sorted(pairs) == sorted(zip(EDGES["src"], EDGES["dst"], strict=True))
    return found


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a b+%20.csv.gz", lambda path: EDGES.to_csv(path, index=False, encoding="utf-16")),
        ("_hidden.jsonl", lambda path: EDGES.to_json(path, orient="records", lines=True)),
        ("edges.xlsx", lambda path: EDGES.to_excel(path, index=False)),
        ("edges.orc", EDGES.to_orc),
    ],
)
def test_tasks_read_files_that_only_hadoop_reaches(spark, mounted, tmp_path, name, write):
    write(tmp_path / name)
    if name.endswith("xlsx"):
        # The driver has parsed a workbook by the time that it understands it.
        found = linkspark.plan(f"{mounted}/{name}", tmp_path / "out", method="tree").count()
        assert found == len(
            linkspark.plan(EDGES, tmp_path / "local", method="tree", engine="local")
        )
    else:
        read_by_tasks(spark, f"{mounted}/{name}", f"{mounted}/scratch")


def test_a_large_text_is_cut_and_large_parquet_is_read_by_spark(
    spark, mounted, tmp_path, monkeypatch
):
    monkeypatch.setattr(lines, "SPLIT_BYTES", 700)
    monkeypatch.setattr(feeds, "MOST_DELIVERED_BYTES", 1000)
    monkeypatch.setattr(feeds, "_MARGIN_BYTES", 50)
    save(EDGES, tmp_path / "edges.csv")
    assert len(read_by_tasks(spark, f"{mounted}/edges.csv", f"{mounted}/one").splits) > 3
    EDGES.to_parquet(tmp_path / "days", partition_cols=["sign"], index=False)
    found = read_by_tasks(spark, f"{mounted}/days", f"{mounted}/two")
    assert "read by Spark" in found.description
    assert list(found.columns) == ["src", "dst", "sign"]


def test_a_whole_run_on_a_file_system_of_hadoops(spark, mounted, local, tmp_path):
    file = save(EDGES, tmp_path / "edges.parquet")
    found = linkspark.run(
        f"{mounted}/{file.name}", f"{mounted}/o[1]", method="tree", driver_edges=0
    )
    expected = ordered(local.run(file, tmp_path / "local", method="tree"))
    assert_frame_equal(table(tmp_path / "o[1]"), table(tmp_path / "local"))
    assert found.count() == len(expected)


def test_kept_columns_keep_any_name_and_type(spark, tmp_path):
    kinds = {
        "cost ${x}": decimal.Decimal("1.50"),
        "a.b `c`": datetime.datetime(2025, 1, 2, 3, 4, 5, 6),
        "day": datetime.date(2025, 1, 2),
        "took": datetime.timedelta(seconds=90),
        "bytes": bytearray(b"\xff"),
        "tags": ["x", None],
        "counts": {"x": 1},
        "vector": Vectors.dense(1, 2),
    }
    rows = [(1, 2, 1, *kinds.values()), (2, 3, -1, *[None] * len(kinds))]
    frame = spark.createDataFrame(rows, ["src", "dst", "sign", *kinds]).coalesce(1)
    found = linkspark.run(frame, tmp_path / "out", method="tree", keep=list(kinds))
    assert found.dtypes[5:] == frame.dtypes[3:]
    assert [row[5:] for row in found.orderBy("src").collect()] == [
        row[3:] for row in frame.collect()
    ]


def test_a_bad_row_has_its_number_in_the_whole_dataframe(spark, tmp_path):
    frame = spark.range(0, 30, 1, 3).selectExpr("nullif(id, 24) AS src", "id + 1 AS dst")
    with pytest.raises(linkspark.InputError, match="row 25"):
        linkspark.plan(frame, tmp_path / "out")


def test_what_cannot_be_read_is_named(spark, tmp_path):
    file = save(pd.concat([EDGES] * 9), tmp_path / "edges.parquet")
    damaged = spark.read.parquet(str(file))
    file.write_bytes(file.read_bytes()[:-99])
    for source, cause in (
        (damaged, "cut short"),
        (spark.readStream.format("rate").load(), "is a stream"),
        ("table:absent", 'no table "absent"'),
        ("nowhere://host/edges", "needs its connector"),
    ):
        with pytest.raises(linkspark.InputError, match=cause):
            linkspark.plan(source, tmp_path / "out")
