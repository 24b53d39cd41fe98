import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from linkspark.engines.spark.session import session_settings
from linkspark.errors import InputError
from linkspark.readers import NEGATIVE, NO_ANSWER, ONE, POSITIVE, ZERO, input_locations


def rows(table):
    return sorted((tuple(row) for row in table.frame.collect()), key=str)


def parquet(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)
    return path


def test_opening_a_file_runs_no_job(spark, read, write, tmp_path):
    paths = [parquet(tmp_path / "e.parquet", src=[1], dst=[2], sign=[1]), write("1,2,1\n")]
    tracker = spark.sparkContext.statusTracker()
    before = set(tracker.getJobIdsForGroup())
    assert [read(path).frame.columns[2] for path in paths] == ["_sign", "_sign"]
    assert set(tracker.getJobIdsForGroup()) <= before
    assert not (tmp_path / "_scratch").exists()


def test_parquet_as_pandas_writes_it(read, tmp_path):
    path = parquet(
        tmp_path / "_e[1].parquet",
        when=pa.array([datetime.datetime(2024, 1, 1)] * 2, pa.timestamp("ns")),
        Source=pa.array([1, 2**32 - 1], pa.uint32()),
        Target=[2.0, 3.0],
        Sign=pa.array(["trust", None]).dictionary_encode(),
        **{"a.b c": [[1], [2]]},
    )
    table = read(path, keep=("a.b c",))
    assert rows(table) == [(1, 2, POSITIVE, None, [1]), (2**32 - 1, 3, NO_ANSWER, None, [2])]
    assert not table.from_text


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_numbers_that_are_no_ids_are_bad_rows(spark, read, ansi):
    values = "(1D, 1D), (2D, 0D), (3D, -2D), (4D, double('nan')), (1.5D, 3D), (1e30D, 3D)"
    values += ", (double('nan'), 3D), (NULL, 3D)"
    with session_settings(spark, {"spark.sql.ansi.enabled": ansi}):
        frame = spark.sql(f"SELECT src, 'x' AS dst, sign FROM VALUES {values} AS t(src, sign)")
        found = rows(read(frame))
    codes = [ONE, ZERO, NEGATIVE, NO_ANSWER]
    assert found[:4] == [(str(n), "x", code, None) for n, code in enumerate(codes, 1)]
    assert [row[0] is None and "src" in row[3] for row in found[4:]] == [True] * 4


def test_a_dataframes_bad_row_is_counted_across_partitions(spark, read):
    frame = spark.range(10, numPartitions=3).selectExpr("id a", "nullif(id, 7) b", "true sign")
    assert [tuple(row) for row in read(frame).rejected().collect()] == [
        ("the DataFrame", 8, '{"a":7,"b":null,"sign":true}', 'the id in column "b" is null')
    ]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("array(1) src, 2 dst, 1 sign", "ids are integers or strings"),
        ("1 src, 2 dst, current_date() sign", "signs are numbers or words"),
        ("1 src, 2 dst", "no sign column"),
        ("1 src, 2 dst, current_timestamp() at", "signs are numbers or words"),
        ("1 src, 2 dst, 1700000000 time", "no sign column"),
    ],
)
def test_unfit_columns_are_refused_at_once(spark, read, columns, message):
    with pytest.raises(InputError, match=message):
        read(spark.sql(f"SELECT {columns}"))


def test_folder_names_are_columns(read, tmp_path):
    parquet(tmp_path / "in/sign=1/a.parquet", src=[1], dst=[2])
    parquet(tmp_path / "in/sign=-1/a.parquet", dst=[4], src=[3])
    assert rows(read(tmp_path / "in")) == [(1, 2, ONE, None), (3, 4, NEGATIVE, None)]


def test_damaged_or_unlike_parquet_is_refused(read, tmp_path):
    path = parquet(tmp_path / "in/a.parquet", src=[1], dst=[2], sign=[1])
    parquet(tmp_path / "in/b.parquet", src=[1], dst=[2])
    with pytest.raises(InputError, match=r'"sign" is bigint in .* but missing in'):
        read(tmp_path / "in")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_orc_and_catalog_tables(spark, read, tmp_path):
    folder = tmp_path / "my edges"
    spark.sql("SELECT 'a' src, 'b' dst, -1 sign").write.orc(str(folder))
    spark.read.orc(str(folder)).createOrReplaceTempView("orc_edges")
    for source in (folder, "orc_edges", "table:orc_edges"):
        assert rows(read(source)) == [("a", "b", NEGATIVE, None)]
    assert [place.local for place in input_locations(spark, "orc_edges")] == [folder]
    spark.catalog.dropTempView("orc_edges")
    (file,) = folder.glob("*.orc")
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match="ORC"):
        read(folder)


def test_input_locations_are_the_paths_given(spark, write, tmp_path):
    paths = [write("1,2\n", "a.csv"), write("1,2\n", "b.csv")]
    assert [place.local for place in input_locations(spark, tmp_path)] == [tmp_path]
    assert [place.local for place in input_locations(spark, f"{tmp_path}/*.csv")] == paths


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("{}/absent.csv", "does not exist"),
        ("absent", "does not exist"),
        ("{}/*.tsv", "No file matches"),
        ("table:absent", "no table"),
        ("{}/empty.csv", "is empty"),
        ("{}/header.csv", "is empty"),
        ("{}/delta", "Delta"),
    ],
)
def test_missing_and_empty_sources(read, write, tmp_path, source, message):
    write("", "empty.csv")
    write("src,dst,sign\n", "header.csv")
    write("{}", "delta/_delta_log/0.json")
    with pytest.raises(InputError, match=message):
        read(source.format(tmp_path))
