import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from linkspark.errors import InputError
from linkspark.experiments import comparison, figures, theory
from linkspark.experiments.builders import SignedGraph
from linkspark.experiments.comparison import compare
from linkspark.experiments.study import reproduce
from tests.graphs import two_camps

PAPER = {"tree", "low-stretch", "tree-cutter", "star-maker", "treelet-star"}
BASELINES = {"majority", "cccc", "asymexp(1)", "asymexp(5)", "asymexp(10)", "asymexp(15)"}
MEASURES = ["queried_share", "f1_positive", "f1_negative", "mcc", "error"]


@pytest.fixture(scope="module", autouse=True)
def small_generated_graphs():
    sizes = {"NODES": 500, "FLIP_RATES": (0.01, 0.05), "HEIGHTS": (2, 3)}
    sizes |= {"TIMED_EDGES": (1000, 2000), "GRID_SIDES": (10, 20)}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in sizes.items():
            patch.setattr(theory, name, value)
        yield


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A folder with two perfect camps under Slashdot's name, and two runs on it."""
    data, out = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("study") / "new" / "out"
    src, dst = np.random.default_rng(0).integers(100, size=(2, 1500))
    rows = np.column_stack([src, dst, two_camps(src, dst)])
    np.savetxt(data / "soc-sign-Slashdot081106.txt.gz", rows, "%d", "\t", header="From To Sign")
    return data, out, reproduce(data, out, runs=2)


@pytest.fixture
def earlier(study, tmp_path):
    return shutil.copytree(study[1], tmp_path / "earlier")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_tables_hold_every_method_and_the_result_their_means(study):
    _, out, result = study
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    assert result["files"] == sorted(map(str, out.iterdir()))
    datasets, rows = pd.read_csv(out / "datasets.csv"), pd.read_csv(out / "results.csv")
    assert list(datasets) == ["dataset", "nodes", "edges", "negative_share"]
    assert result["datasets"] == [pytest.approx(row) for row in datasets.to_dict("records")]
    assert list(rows) == ["dataset", "method", "run", *MEASURES]
    assert set(rows["method"]) == {*PAPER, "trust", "factions", "auto", *BASELINES}
    assert set(rows["run"]) == {1, 2}

    means = pd.DataFrame(result["results"])
    assert len(rows) == 2 * len(means)
    expected = rows[rows["method"] == "asymexp(5)"].groupby("queried_share")["mcc"].mean()
    assert expected.index.tolist() == pytest.approx([0.05, 0.1, 0.25, 0.5], abs=1e-3)
    assert means[means["method"] == "asymexp(5)"]["mcc"].tolist() == pytest.approx(list(expected))
    tree = rows[rows["method"] == "tree"]
    assert (rows[rows["method"].isin(["tree", "cccc"])]["error"] == 0).all()
    assert tree["queried_share"].tolist() == pytest.approx([99 / datasets["edges"][0]] * 2)
    assert rows[rows["method"] == "majority"]["error"].between(0.4, 0.6).all()


def test_figures_are_drawn(study):
    for name in ("f1_positive", "f1_negative", "mcc", "theory", "scaling", "flips"):
        assert imread(study[1] / f"{name}.png")[..., :3].std() > 0.05


def test_measurements_lie_within_the_bounds(study):
    rows = pd.read_csv(study[1] / "theory.csv")
    bounded = rows[rows["method"] != "factions"]
    assert (bounded["queries"] <= bounded["query_bound"]).all()
    means = bounded.groupby(["method", "p", "k"], as_index=False).mean()
    assert means["error"].between(means["p"], means["error_bound"]).all()


def test_the_cccc_factor_is_the_root_of_n_when_half_the_edges_are_asked():
    last = [row for row in theory.calculate_factors() if row["method"] == "cccc"][-1]
    assert (last["queried_share"], last["factor"]) == pytest.approx((0.5, 100))


def test_cccc_is_measured_beside_the_papers_methods(study):
    rows = pd.read_csv(study[1] / "flips.csv")
    assert set(rows["method"]) == {*PAPER, "cccc"}
    worst = rows.groupby(["method", "graph"])["most_load"].max()
    assert (worst["cccc"] < worst["tree"]).tolist() == [True, True]
    assert rows["error"].mean() == pytest.approx(theory.FIXED_RATE * rows["factor"].mean(), rel=0.5)


def test_the_edition_of_movielens_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_: ())
    monkeypatch.setattr(comparison, "LEARNED_METHODS", ())
    (tmp_path / "data").mkdir()
    stars = np.random.default_rng(0).integers(1, 6, (30, 20))
    rows = [(user, film, stars[user, film], 0) for user, film in np.argwhere(stars)]
    np.savetxt(tmp_path / "data/u.data", rows, "%d", "\t")
    result = reproduce(tmp_path / "data", tmp_path / "out", runs=1)
    record = json.loads((tmp_path / "out/reproduce.json").read_text())
    assert result["editions"] == record["editions"] == {"MOVIELENS-100K": "100K"}
    for name in ("datasets", "results"):
        assert set(pd.read_csv(tmp_path / f"out/{name}.csv")["dataset"]) == {"MOVIELENS-100K"}


def test_spark_is_not_imported():
    code = "import sys, linkspark.experiments; sys.exit('pyspark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("name", ["MOVIELENS", "MOVIELENS-100K"])
def test_movielens_has_smaller_shares(name):
    src, dst = np.triu_indices(25, 1)
    rows = pd.DataFrame(compare(name, SignedGraph(25, src, dst, two_camps(src, dst)), 0))
    assert rows[rows["method"] == "majority"]["queried_share"].tolist() == [0.01, 0.03, 0.05, 0.1]


def test_a_shorter_study_repeats_the_first_run_and_replaces_the_earlier_one(study, earlier):
    reproduce(study[0], earlier, runs=1)
    for name in ("results.csv", "theory.csv"):
        rows = pd.read_csv(study[1] / name)
        pd.testing.assert_frame_equal(pd.read_csv(earlier / name), rows[rows["run"] == 1])


def test_no_data_set_is_said_and_leaves_no_stale_figure(earlier, tmp_path):
    (tmp_path / "empty").mkdir()
    result = reproduce(tmp_path / "empty", earlier, runs=1, seed=-1)
    assert result["datasets"] == result["results"] == []
    assert "No data set" in result["skipped"][-1]
    assert sorted(path.stem for path in earlier.glob("*.png")) == ["flips", "scaling", "theory"]


def test_an_earlier_result_survives_a_failure_while_writing(study, earlier, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(figures, "draw", full_disk)
    with pytest.raises(InputError, match="No space left"):
        reproduce(study[0], earlier, runs=1)
    assert contents(earlier) == contents(study[1])


@pytest.mark.parametrize(
    ("data", "out", "cause"),
    [
        ("absent", "out", "does not exist"),
        ("in/data", "in/data", "overlaps"),
        ("in/data", "in/data/out", "overlaps"),
        ("in/data", "in", "overlaps"),
        ("in/data", "link", "overlaps"),
        ("in/data", "theirs", "holds results.csv"),
        ("in/data", "earlier", "holds notes.txt"),
        ("in/data", "theirs/results.csv", "cannot be written"),
        ("in/data", "theirs/results.csv/out", "cannot be written"),
    ],
)
def test_bad_folders_are_refused_and_left_alone(earlier, tmp_path, data, out, cause):
    (tmp_path / "in/data").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "in/data")
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs/results.csv").write_text("theirs")
    (earlier / "notes.txt").write_text("theirs")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=cause):
        reproduce(tmp_path / data, tmp_path / out)
    assert set(tmp_path.rglob("*")) == before


def test_no_runs_is_refused(study, tmp_path):
    with pytest.raises(InputError, match="at least 1"):
        reproduce(study[0], tmp_path, runs=0)
