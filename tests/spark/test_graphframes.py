"""Those marked `graphframes` need a pytest process of their own: JARs load when Spark starts."""

import json
import runpy
from importlib.util import find_spec

import networkx as nx
import numpy as np
import pandas as pd
import pyspark
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import linkspark
from linkspark.engines.spark.graphframes import coordinate
from linkspark.engines.spark.session import ready, start_session
from tests.processes import QUICK_JVM, ROOT, missing
from tests.tables import messy_edges, ordered, save

needs_jars = pytest.mark.graphframes


@pytest.fixture(scope="module")
def session():
    build = coordinate().split(":", 1)[1].replace(":", "-")
    folder = ROOT / ".cache/jars/graphframes"
    if not find_spec("graphframes") or not (folder / f"{build}.jar").exists():
        missing(f"needs graphframes-py and {build}.jar: run scripts/fetch-jars.sh")
    if pyspark.SparkContext._gateway:
        missing("Spark has started without the JARs: run pytest -m graphframes by itself")
    settings = {
        "spark.jars": ",".join(map(str, folder.glob("*.jar"))),
        "spark.sql.shuffle.partitions": "2",
        "spark.driver.memory": "2g",
        "spark.driver.extraJavaOptions": QUICK_JVM,
    }
    spark = start_session("local[2]", settings)
    spark.sparkContext.setLogLevel("OFF")
    yield ready(spark)
    spark.stop()


def walk(*nodes):
    return pd.DataFrame({"src": nodes[:-1], "dst": nodes[1:], "sign": 1})


def cleaned(edges, connection):
    """The pairs that SciPy and pandas keep."""
    size = edges[["src", "dst"]].max().max() + 1
    matrix = coo_array((np.ones(len(edges)), (edges.src, edges.dst)), shape=(size, size))
    _, label = connected_components(matrix, connection=connection)
    inside = label == np.bincount(label).argmax()
    rows = edges[inside[edges.src] & inside[edges.dst] & (edges.src != edges.dst)]
    ends = np.sort(rows[["src", "dst"]].to_numpy())
    sign = rows.assign(src=ends[:, 0], dst=ends[:, 1]).groupby(["src", "dst"])["sign"].mean()
    return ordered(sign[sign.abs() == 1].astype(int).reset_index()).to_numpy().tolist()


def written(folder):
    return ordered(pd.read_parquet(folder)).to_numpy().tolist()


def test_prepare_counts_each_removal(cli, tmp_path):
    file, out = tmp_path / "edges.csv", tmp_path / "out"
    file.write_text(
        "src,dst,sign\nb,a,1\na,b,1\na,b,1\n7,007,-1\na,c,1\nc,a,-1\nd,d,1\na,e,\na,f,maybe\n"
    )
    done = cli("prepare", file, "--out", out, "--component", "none", "--bad-rows", "skip")
    assert done.status == 0, done.err
    assert "Kept 7 nodes (3 now without an edge) and 2 pairs, 50.0% negative." in done.out
    assert written(out) == [["007", "7", -1], ["a", "b", 1]]
    assert linkspark.summary(out)["removed"] == {
        "unsigned": 1,
        "self_loops": 1,
        "outside_component": 0,
        "disagreeing": 2,
        "repeated": 2,
    }
    assert pd.read_parquet(out / "_rejected")["row"].tolist() == [10]


def test_without_graphframes_the_message_names_the_jar(cli, spark, tmp_path):
    build = {"3": "spark3_2.12", "4": "spark4_2.13"}[spark.version[0]]
    done = cli("prepare", save(walk(1, 2, 1), tmp_path / "e.csv"), "--out", tmp_path / "out")
    assert done.status == 2
    assert f"io.graphframes:graphframes-{build}:" in done.err
    assert not (tmp_path / "out").exists()
    with pytest.raises(linkspark.InputError, match=build):
        linkspark.to_graphframe(tmp_path)


def test_an_unknown_component_is_refused(cli, tmp_path):
    done = cli("prepare", "edges.csv", "--out", tmp_path, "--component", "giant")
    assert done.status == 2
    assert "strong, weak or none" in done.err


@needs_jars
@pytest.mark.parametrize("component", ["strong", "weak"])
def test_long_chains_and_cycles_agree_with_scipy(session, tmp_path, component):
    ids = np.random.default_rng(0).permutation(np.arange(100, 700))
    cycle, tail, apart = ids[:250], ids[249:400], ids[400:]
    parts = [walk(*cycle, cycle[0]), walk(*tail), walk(*apart, apart[0]), walk(*cycle[9:3:-1])]
    edges = pd.concat([*parts, walk(cycle[21], cycle[20]).assign(sign=-1), messy_edges()])
    before = session.sparkContext.getCheckpointDir()
    linkspark.prepare(save(edges, tmp_path / "e.parquet"), tmp_path / "out", component=component)

    assert written(tmp_path / "out") == cleaned(edges, component)
    facts = linkspark.summary(tmp_path / "out")
    assert facts["nodes"] == {"strong": 250, "weak": 400}[component]
    assert facts["rows"] + sum(facts["removed"].values()) == len(edges)
    assert session.sparkContext.getCheckpointDir() == before
    assert not (tmp_path / "out/_unfinished").exists()


@needs_jars
def test_strong_components_beyond_the_driver(session, tmp_path):
    edges = pd.concat([walk(0, 1, 2, 0, 3), walk(3, 4, 5, 6, 3, 7), walk(6, 8, 6)])
    file = save(edges, tmp_path / "edges.parquet")
    linkspark.prepare(file, tmp_path / "out", driver_edges=0)
    assert written(tmp_path / "out") == cleaned(edges, "strong")
    assert len(linkspark.plan(tmp_path / "out", tmp_path / "plan", method="tree").collect()) == 4


@needs_jars
def test_a_graphframe_goes_in_and_comes_out(session, tmp_path):
    from graphframes import GraphFrame

    rows = messy_edges()
    ids = sorted({*rows.src, *rows.dst})
    edges = session.read.parquet(str(save(rows, tmp_path / "edges.parquet")))
    given = GraphFrame(edges.selectExpr("explode(array(src, dst)) AS id").distinct(), edges)
    linkspark.run(given, tmp_path / "out", method="tree")

    graph = linkspark.to_graphframe(tmp_path / "out")
    assert graph.vertices.columns == ["id", "cluster", "camp"]
    assert sorted(row.id for row in graph.vertices.collect()) == ids
    assert graph.triplets.count() == len(rows)
    by_path = graph.triplets.where("edge.basis = 'path' AND src.camp != 0 AND dst.camp != 0")
    assert {row.edge.sign * row.src.camp * row.dst.camp for row in by_path.collect()} == {1}

    later = save(walk(str(ids[0]), "stranger"), tmp_path / "later.csv")
    linkspark.score(later, tmp_path / "scored", model=tmp_path / "out")
    vertices = linkspark.to_graphframe(tmp_path / "scored").vertices.collect()
    assert {row.id: row.camp is None for row in vertices} == {str(ids[0]): False, "stranger": True}


@needs_jars
def test_the_peer_is_exact_on_two_clean_camps(session, tmp_path):
    rows = messy_edges(flip=0)
    edges = session.read.parquet(str(save(rows, tmp_path / "edges.parquet")))
    peer = runpy.run_path(str(ROOT / "scripts/graphframes_peer.py"))
    found = sorted(map(list, peer["predict"](edges).collect()))
    main = max(nx.connected_components(nx.from_pandas_edgelist(rows, "src", "dst")), key=len)
    expected = rows.assign(sign=rows.sign.where(rows.src.isin(main), 1))
    assert found == ordered(expected).to_numpy().tolist()


@needs_jars
def test_slashdot_has_the_size_in_the_paper(session, data, tmp_path):
    linkspark.prepare(data / "soc-sign-Slashdot081106.txt.gz", tmp_path)
    facts = json.loads((tmp_path / "_summary.json").read_text())
    assert (facts["nodes"], facts["rows"]) == (26_996, 288_638)
    assert facts["rows"] + facts["disagreeing_pairs"] == 290_509
