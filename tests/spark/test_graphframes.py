import runpy

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import linkspark
from tests.jobs.servers import require_jars
from tests.pairs import cleaned, walk, written
from tests.processes import ROOT
from tests.tables import messy_edges, ordered, save

needs_jars = pytest.mark.graphframes


@pytest.fixture
def session(spark):
    require_jars(spark, "graphframes")
    return spark


def test_without_graphframes_the_message_names_the_jar(cli, spark, tmp_path):
    if "graphframes" in spark.conf.get("spark.driver.extraClassPath", ""):
        pytest.skip("this session has the JARs")
    build = {"3": "spark3_2.12", "4": "spark4_2.13"}[spark.version[0]]
    job = ["prepare", save(walk(1, 2, 1), tmp_path / "e.csv"), "--out", tmp_path / "out"]
    done = cli(*job, "--driver-edges", 0)
    assert done.status == 2
    assert f"io.graphframes:graphframes-{build}:" in done.err
    assert not (tmp_path / "out").exists()
    assert cli(*job).status == 0


@needs_jars
def test_long_chains_and_cycles_agree_with_scipy(session, tmp_path):
    ids = np.random.default_rng(0).permutation(np.arange(100, 700))
    cycle, tail, apart = ids[:250], ids[249:400], ids[400:]
    parts = [walk(*cycle, cycle[0]), walk(*tail), walk(*apart, apart[0]), walk(*cycle[9:3:-1])]
    edges = pd.concat([*parts, walk(cycle[21], cycle[20]).assign(sign=-1), messy_edges()])
    file = save(edges, tmp_path / "e.parquet")
    # The executors hold the rows, and the driver can hold what is left after the merging.
    linkspark.prepare(file, tmp_path / "out", driver_edges=len(edges) - 1)

    assert written(tmp_path / "out") == cleaned(edges, "strong")
    assert linkspark.summary(tmp_path / "out")["nodes"] == 250
    assert session.sparkContext.getCheckpointDir() is None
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

    linkspark.run(rows, tmp_path / "sides", two_sided=True, budget=50)
    with pytest.raises(linkspark.InputError, match="two-sided"):
        linkspark.to_graphframe(tmp_path / "sides")


@needs_jars
def test_the_peer_is_exact_on_two_clean_camps(session, tmp_path):
    rows = messy_edges(flip=0)
    edges = session.read.parquet(str(save(rows, tmp_path / "edges.parquet")))
    peer = runpy.run_path(str(ROOT / "scripts/graphframes_peer.py"))
    found = sorted(map(list, peer["predict"](edges).collect()))
    main = max(nx.connected_components(nx.from_pandas_edgelist(rows, "src", "dst")), key=len)
    expected = rows.assign(sign=rows.sign.where(rows.src.isin(main), 1))
    assert found == ordered(expected).to_numpy().tolist()
