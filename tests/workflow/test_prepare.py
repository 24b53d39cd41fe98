import numpy as np
import pandas as pd
import pytest

from tests.pairs import cleaned, walk, written
from tests.tables import messy_edges


def test_prepare_counts_each_removal(api, cli, tmp_path):
    file, out = tmp_path / "edges.csv", tmp_path / "out"
    file.write_text(
        "src,dst,sign\nb,a,1\na,b,1\na,b,1\n7,007,-1\na,c,1\nc,a,-1\nd,d,1\na,e,\na,f,maybe\n"
    )
    done = cli("prepare", file, "--out", out, "--component", "none", "--bad-rows", "skip")
    assert done.status == 0, done.err
    assert "Kept 7 nodes (3 now without an edge) and 2 pairs, 50.0% negative." in done.out
    assert written(out) == [["007", "7", -1], ["a", "b", 1]]
    assert api.summary(out)["removed"] == {
        "unsigned": 1,
        "self_loops": 1,
        "outside_component": 0,
        "disagreeing": 2,
        "repeated": 2,
    }
    assert pd.read_parquet(out / "_rejected")["row"].tolist() == [10]


def test_an_unknown_component_is_refused(cli, tmp_path):
    done = cli("prepare", "edges.csv", "--out", tmp_path, "--component", "giant")
    assert done.status == 2
    assert "strong, weak or none" in done.err


@pytest.mark.parametrize("component", ["strong", "weak"])
def test_long_chains_and_cycles_agree_with_scipy(api, tmp_path, component):
    ids = np.random.default_rng(0).permutation(np.arange(100, 700))
    cycle, tail, apart = ids[:250], ids[249:400], ids[400:]
    parts = [walk(*cycle, cycle[0]), walk(*tail), walk(*apart, apart[0]), walk(*cycle[9:3:-1])]
    edges = pd.concat([*parts, walk(cycle[21], cycle[20]).assign(sign=-1), messy_edges()])
    api.prepare(edges, tmp_path, component=component)

    assert written(tmp_path) == cleaned(edges, component)
    facts = api.summary(tmp_path)
    assert facts["nodes"] == {"strong": 250, "weak": 400}[component]
    assert facts["rows"] + sum(facts["removed"].values()) == len(edges)


def test_slashdot_has_the_size_in_the_paper(local, data, tmp_path):
    local.prepare(data / "soc-sign-Slashdot081106.txt.gz", tmp_path)
    facts = local.summary(tmp_path)
    assert (facts["nodes"], facts["rows"]) == (26_996, 288_638)
    assert facts["rows"] + facts["disagreeing_pairs"] == 290_509
