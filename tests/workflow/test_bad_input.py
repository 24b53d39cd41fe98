import gzip
import json
import shutil

import pytest

import linkspark
from linkspark.engines.local.engine import LocalEngine
from tests.tables import contents, save

FILES = {
    "good.csv": "src,dst,sign\n1,2,1\n2,3,-1\n",
    "maybe.csv": "src,dst,sign\n1,2,1\n2,3,maybe\n",
    "null.csv": "src,dst,sign\n1,2,1\n,3,1\n",
    "empty.csv": "src,dst,sign\n",
    "blank.csv": "query,src,dst,sign\n1,,,\n",
    "stranger.csv": "src,dst,sign\n1,nobody,1\n",
    "beyond.csv": "query,sign\n9999,1\n",
    "other-plan.csv": "query,src,dst,sign\n1,4242,4343,1\n",
    "scored.csv": "src,dst,sign,same,blank\n1,2,1,0.5,\n2,3,-1,0.5,\n",
    "nodes.csv": "id,name\n1,a\n2,b\n3,c\n",
    "twice.csv": "id,name\n1,a\n1,b\n",
    "others.csv": "id,name\nx,a\ny,b\n",
    "theirs/notes.txt": "mine",
    "theirs/summary.json": "{}",
}
CASES = {
    "run absent.csv --out new/deep": "absent.csv",
    "run good.csv --out new --src who": "who",
    "run maybe.csv --out new/deep": 'row 3: "maybe"',
    "run null.csv --out done": "row 3",
    "run empty.csv --out done": "empty",
    "run cut.csv.gz --out new": "cut.csv.gz",
    "run good.csv --out theirs": "did not write",
    "run good.csv --out good.csv": "overlaps",
    "run good.csv --out .": "overlaps",
    "run good.csv --out link": "overlaps",
    "run done/predictions --out done": "overlaps",
    "run done/predictions --out done/predictions/more": "overlaps",
    "run good.csv --out maybe.csv/below": "is a file",
    "run good.csv --out new --method forest": "no method",
    "run good.csv --out new --budget 101%": "--budget",
    "run good.csv --out new --k 1": "--k",
    "run good.csv --out new --rounds 0": "--rounds",
    "run good.csv --out new --conf spark": "KEY=VALUE",
    "run edges.csv --out done --method tree --budget 5": "needs 70 questions",
    "predict changed.csv --out done --labels edges.csv": "has changed",
    "predict edges.csv --out done --labels stranger.csv": '"nobody"',
    "predict edges.csv --out done --labels beyond.csv": "query 9999",
    "predict edges.csv --out done --labels other-plan.csv": "do not belong",
    "predict edges.csv --out done --labels maybe.csv": '"maybe"',
    "predict edges.csv --out done --labels done/predictions": "overlaps",
    "predict edges.csv --out done --labels edges.csv --seed 5": "--seed",
    "predict edges.csv --out new --labels blank.csv": "no answer",
    "evaluate new --truth edges.csv": "does not exist",
    "evaluate hollow --truth edges.csv": "has no summary.json",
    "evaluate done --truth beyond.csv": "no ids",
    "evaluate done --truth stranger.csv": "no sign for any edge",
    "score good.csv --model done --out done": "overlaps",
    "score null.csv --model done --out new": "row 3",
    "score good.csv --model theirs --out new": "summary.json",
    "run good.csv --out new --engine hadoop": "--engine",
    "run good.csv --out new --engine local --master local": "--master",
    "run edges.csv --out new --engine local --driver-edges 9": "needs Spark",
    "run table:db.t --out new --engine local": "needs Spark",
    "run good.csv --out new --target-error 5": "--target-error",
    "run good.csv --out new --method tree --target-error 5%": "does not estimate",
    "run good.csv --out new --features score": "score",
    "run good.csv --out new --features sign": "sign",
    "run scored.csv --out new --features same": '"same" is the same in every row',
    "run scored.csv --out new --features blank": '"blank" is the same in every row',
    "run good.csv --out new --attributes twice.csv": "twice",
    "run good.csv --out new --attributes others.csv": "only 0 of 3 nodes",
    "run good.csv --out new --attributes nodes.csv --two-sided": "--attributes twice",
    "predict edges.csv --out done --labels edges.csv --two-sided": "--two-sided",
    "run good.csv --out new --export good.csv": "no earlier export",
    "run good.csv --out new --export signs.xlsx": ".csv or .parquet",
    "answers done --out good.csv": "no earlier export",
    "answers hollow --out all.csv": "has no summary.json",
    "review theirs": "summary.json",
    "generate --out done": "did not write",
    "generate --out new --flip 2": "--flip",
}


@pytest.fixture
def place(tmp_path, monkeypatch, finished, edges):
    shutil.copytree(finished("tree"), tmp_path / "done")
    for name in ("theirs", "hollow"):
        (tmp_path / name).mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    save(edges, tmp_path / "edges.csv")
    save(edges.replace({"dst": {71: 70}}), tmp_path / "changed.csv")
    rows = "".join(f"{n},{n * n % 9973},1\n" for n in range(200_000))
    (tmp_path / "cut.csv.gz").write_bytes(gzip.compress(rows.encode(), 1)[:-999])
    (tmp_path / "link").symlink_to(tmp_path / "theirs" / "..")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_refused(cli, place, line, cause):
    before = contents(place)
    result = cli(*line.split())
    assert (result.status, result.out) == (2, "")
    assert cause in result.err.partition("Error: ")[2]
    assert "Traceback" not in result.err
    assert contents(place) == before


@pytest.mark.parametrize("line", CASES)
def test_bad_input_exits_2_names_the_cause_and_changes_nothing(engine, cli, place, line):
    assert_refused(cli, place, line, CASES[line])


@pytest.mark.parametrize(("memory", "cause"), [(8_000, "nodes"), (32_000, "questions")])
def test_a_job_too_large_for_the_driver_is_refused(cli, place, memory, cause, monkeypatch):
    monkeypatch.setattr(LocalEngine, "memory", lambda _: memory)
    assert_refused(cli, place, "plan edges.csv --out new --driver-edges 999", cause)


def test_output_inside_the_folder_of_a_dataframe_is_refused(spark, place):
    frame = spark.read.parquet(str(place / "done/predictions")).where("src >= 0")
    with pytest.raises(linkspark.InputError, match="overlaps"):
        linkspark.run(frame, place / "done/predictions/more")


def test_a_newer_format_or_a_damaged_model_is_named(cli, place):
    next((place / "done/model/nodes").iterdir()).write_text("junk")
    assert_refused(cli, place, "explain done 1 2", "damaged")
    file = place / "done/summary.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 99}))
    assert_refused(cli, place, "run good.csv --out done", "Upgrade")
