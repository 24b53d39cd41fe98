import datetime
import pickle
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from linkspark.errors import InputError
from linkspark.readers import ReadOptions, columnar_format, open_arrow, open_schema
from linkspark.readers.formats import arrow, columnar
from tests.readers.conftest import files_at

DAY = datetime.date(2024, 1, 2)


def parquet(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, row_group_size=10)
    return path


def test_parquet_as_pandas_writes_it(read, tmp_path):
    path = parquet(
        tmp_path / "e.parquet",
        when=pa.array([datetime.datetime(2024, 1, 1)] * 2, pa.timestamp("ns")),
        Source=pa.array([1, 2**32 - 1], pa.uint32()),
        Target=[2.0, 3.0],
        Sign=pa.array(["trust", None]).dictionary_encode(),
        **{"a.b ${c}": [[1], [2]]},
    )
    found = read(path, keep=("a.b ${c}", "when"))
    assert found.rows == [(1, 2, 1), (2**32 - 1, 3, 0)]
    assert found.column("kept", "a.b ${c}") == [[1], [2]]
    assert found.table.id_types == (pa.int64(), pa.int64())
    assert found.table.kept.field("when").type == pa.timestamp("us")
    assert columnar_format(files_at(path), ReadOptions()) == "parquet"


@pytest.mark.parametrize(
    ("ids", "read_as"),
    [
        (pa.array([1, 2], pa.int16()), [1, 2]),
        (pa.array([1, 2], pa.uint64()), [1, 2]),
        (pa.array([1, 2**64 - 1], pa.uint64()), ["1", str(2**64 - 1)]),
        (pa.array([Decimal("1.00"), Decimal("20.00")]), [1, 20]),
        (pa.array([1, 2], pa.float32()), [1, 2]),
        (pa.array(["1", "2.0"], pa.large_string()), ["1", "2.0"]),
        (pa.array([" a", "NA"], pa.string_view()), [" a", "NA"]),
        (pa.array([DAY, DAY]), ["2024-01-02"] * 2),
    ],
)
def test_ids_of_any_type(read, ids, read_as):
    found = read(pa.table({"src": ids, "dst": ids, "sign": [True, False]}))
    assert found.rows == [(read_as[0], read_as[0], 1), (read_as[1], read_as[1], -1)]


def test_numbers_that_are_no_ids_are_bad_rows(read):
    nan = float("nan")
    src, sign = [1, 2, 3, 4, 1.5, 1e30, nan, None], [1, 0, -2, nan, 3, 3, 3, 3]
    found = read(pa.table({"src": src, "dst": ["x"] * 8, "sign": sign}))
    assert found.rows == [("1", "x", 1), ("2", "x", 0), ("3", "x", -1), ("4", "x", 0)]
    assert [(row.row, "src" in row.cause) for row in found.bad] == [(n, True) for n in (5, 6, 7, 8)]


@pytest.mark.parametrize("stored", [False, True])
def test_a_bad_row_is_counted_across_splits(read, tmp_path, monkeypatch, stored):
    for module in (arrow, columnar):
        monkeypatch.setattr(module, "SPLIT_ROWS", 20)
    columns = {
        "a": range(70),
        "b": [None if n == 47 else n for n in range(70)],
        "sign": [True] * 70,
    }
    found = read(parquet(tmp_path / "e.parquet", **columns) if stored else pa.table(columns))
    assert len(found.table.splits) == 4
    assert found.rows == [(n, n, 1) for n in range(70) if n != 47]
    assert [(row.row, row.content, row.cause) for row in found.bad] == [
        (48, '{"a":47,"b":null,"sign":true}', 'the id in column "b" is null')
    ]


def test_clean_integers_pass_through_without_a_copy():
    table = pa.table({"src": [1, 2], "dst": [3, 4], "sign": [1, -1]})
    (batch,) = open_arrow(table, "t", "Arrow", ReadOptions(), "signed_edges").splits[0]()
    assert batch.src.buffers()[1].address == table["src"].chunk(0).buffers()[1].address


def test_an_engine_may_read_the_rows_itself():
    table = pa.table({"note": ["a", "b"], "sign": [1, -1], "dst": [3, 4], "src": [1, 2]})
    opened = open_schema(table.schema, table[:0], "t", "Spark", ReadOptions(), "signed_edges")
    parse = pickle.loads(pickle.dumps(opened.parse))
    (batch,) = parse(table.select(opened.columns_used).to_batches(), 5)
    assert (opened.splits, opened.columns_used, batch.split) == ([], [1, 2, 3], 5)
    assert (batch.src.to_pylist(), batch.dst.to_pylist()) == ([1, 2], [3, 4])
    assert opened.conclude(batch.census).sign_of[batch.code].tolist() == [1, -1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"src": [[1]], "dst": [2], "sign": [1]}, "ids are integers or strings"),
        ({"src": [1], "dst": [2], "sign": [DAY]}, "signs are numbers or words"),
        ({"src": [1], "dst": [2]}, "no sign column"),
        ({"src": [1], "dst": [2], "at": [DAY]}, "signs are numbers or words"),
        ({"src": [1], "dst": [2], "time": [1700000000]}, "no sign column"),
    ],
)
def test_unfit_columns_are_refused_at_once(columns, message):
    with pytest.raises(InputError, match=message):
        open_arrow(pa.table(columns), "t", "Arrow", ReadOptions(), "signed_edges")


def test_folder_names_are_columns(read, tmp_path):
    parquet(tmp_path / "in/sign=1/day=2024-01-02/a.parquet", src=[1], dst=[2])
    parquet(tmp_path / "in/sign=-1/day=2024-01-02/a.parquet", dst=[4], src=[3])
    found = read(tmp_path / "in", keep="day")
    assert sorted(found.rows) == [(1, 2, 1), (3, 4, -1)]
    assert found.column("kept", "day") == [DAY, DAY]


def test_damaged_or_unlike_parquet_is_refused(read, tmp_path):
    path = parquet(tmp_path / "in/a.parquet", src=[1], dst=[2], sign=[1])
    parquet(tmp_path / "in/b.parquet", src=[1], dst=[2])
    with pytest.raises(InputError, match=r"b\.parquet has other columns than a\.parquet"):
        read(tmp_path / "in")
    parquet(tmp_path / "in/b.parquet", src=["1"], dst=[2], sign=[1])
    with pytest.raises(InputError, match=r'"src" is int64 in .* but string in'):
        read(tmp_path / "in")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_orc(read, tmp_path):
    path = tmp_path / "e.orc"
    orc.write_table(pa.table({"sign": [-1], "n": [0], "dst": ["b"], "src": ["a"]}), path)
    assert read(path).rows == [("a", "b", -1)]
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="ORC"):
        read(path)


@pytest.mark.parametrize("as_text", [False, True])
def test_features_are_numbers_or_categories(read, as_text):
    columns = {"src": [1, 2], "dst": [3, 4], "label": [1, 0], "score": [-0.5, None]}
    columns |= {"kind ${x}": ["a", None], "seen": [True, False], "spare": [1, 2]}
    text = "src,dst,label,score,kind ${x},seen,spare\n1,3,1,-0.5,a,true,1\n2,4,0,NA,,False,2\n"
    wanted = ("score", "kind ${x}", "seen")
    found = read(text if as_text else pa.table(columns), features=wanted, show="kind ${x}")
    assert found.rows == [(1, 3, 1), (2, 4, -1)]
    assert [found.column("features", n) for n in wanted] == [[-0.5, None], ["a", None], [1, 0]]
    assert found.table.features.types == [pa.float64(), pa.string(), pa.float64()]
    assert found.column("shown", "kind ${x}") == ["a", None]
    assert found.table.unused == ["spare"]


def test_all_rows_decide_whether_a_feature_is_a_number(read):
    numbers = "src,dst,sign,x\n" + "1,2,1,7\n" * 1500
    slip, words = (
        read(numbers + "1,2,1,oops\n", features="x"),
        read(numbers + "1,2,1,a\n" * 500, features="x"),
    )
    assert slip.column("features", "x")[-2:] == [7, None]
    assert "no numbers" in slip.said
    assert set(words.column("features", "x")) == {"7", "a"}


@pytest.mark.parametrize("role", ["edges", "signed_edges"])
@pytest.mark.parametrize("flag", ["features", "show"])
@pytest.mark.parametrize(
    ("column", "message"), [("label", "the sign"), ("dst", "an end"), ("x", "no column")]
)
def test_the_sign_is_not_learned_from_or_shown(read, role, flag, column, message):
    with pytest.raises(InputError, match=f"{message}.*--{flag}"):
        read("src,dst,score,label\n1,2,0.3,0\n2,3,0.9,1\n", role=role, **{flag: column})
