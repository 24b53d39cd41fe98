import gzip
import zipfile
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from sklearn.neighbors import kneighbors_graph

from linkspark.errors import InputError
from linkspark.experiments import builders
from linkspark.experiments.datasets import editions, load_datasets
from tests.graphs import row_lists

SLASHDOT = "soc-sign-Slashdot081106.txt.gz"


def edges_of(graph):
    return {(a, b): sign for a, b, sign in zip(*(c.tolist() for c in graph[1:]), strict=True)}


def test_the_public_files_give_the_known_graphs(data):
    graphs, skipped = load_datasets(data, 0)
    sizes = {name: (g.nodes, len(g.sign), int((g.sign < 0).sum())) for name, g in graphs.items()}
    assert sizes["SLASHDOT"] == (26_996, 288_638, 71_075)
    assert sizes["EPINIONS"][:2] == (41_441, 563_100)
    nodes, edges, negative = sizes["DELTA0"]
    assert (nodes, edges) == (1000, 5 * negative)
    for flips in (100, 250):
        assert (graphs[f"DELTA{flips}"].sign != graphs["DELTA0"].sign).sum() == flips
    assert "MOVIELENS" in graphs or "grouplens.org" in skipped[0]


def test_digit_graph_keeps_every_negative_neighbour_and_four_times_as_many_positive():
    rng = np.random.default_rng(0)
    digit = np.repeat([1, 7, 3], 500)
    pixels = rng.normal(size=(1500, 4)) + 2.0 * (digit == 7)[:, None]
    graph = builders.digit_graph(digit, pixels, np.random.default_rng(1))
    draw = np.random.default_rng(1)
    chosen = np.concatenate([draw.choice(500, 500, replace=False) + first for first in (0, 500)])
    near = nx.from_scipy_sparse_array(kneighbors_graph(pixels[chosen], 100))
    across = {(min(e), max(e)) for e in near.edges if min(e) < 500 <= max(e)}
    edges = edges_of(graph)
    assert {edge for edge, sign in edges.items() if sign < 0} == across
    assert all(near.has_edge(*edge) for edge in edges)
    assert len(edges) == len(graph.sign) == 5 * len(across)


@given(row_lists())
def test_strong_core_agrees_with_networkx(rows):
    src, dst = rows
    sign = np.random.default_rng(0).choice([-1, 1, 1], len(src))
    graph = builders.strong_core(src, dst, sign)
    components = list(nx.strongly_connected_components(nx.DiGraph(zip(src, dst, strict=True))))
    assert graph.nodes == max(map(len, components))

    def expected(component):
        number, seen = {node: place for place, node in enumerate(sorted(component))}, {}
        for a, b, s in zip(src, dst, sign, strict=True):
            if a != b and {a, b} <= component:
                seen.setdefault((number[min(a, b)], number[max(a, b)]), set()).add(s)
        return {pair: min(signs) for pair, signs in seen.items() if len(signs) == 1}

    assert edges_of(graph) in [expected(c) for c in components if len(c) == graph.nodes]


@pytest.mark.parametrize(
    ("name", "edition"),
    [
        *((name, "1M") for name in ("ratings.dat", "ml-1m/ratings.dat", "ml-1m.zip")),
        *((name, "100K") for name in ("u.data", "ml-100k/u.data", "ml-100k.zip")),
        ("ratings.csv", "unknown"),
    ],
)
def test_ratings_give_the_graph_of_a_pairwise_computation(tmp_path, monkeypatch, name, edition):
    monkeypatch.setattr(builders, "_BLOCK", 7)
    rng = np.random.default_rng(0)
    stars = rng.integers(1, 6, (30, 40)) * (rng.random((30, 40)) < 0.5)
    stars[4] = 3
    rows = [(10 + u, 3 * i, stars[u, i], 978300760) for u, i in np.argwhere(stars)]
    text = "".join("::".join(map(str, row)) + "\n" for row in rows)
    dataset, member = "MOVIELENS", "ml-1m/ratings.dat"
    if edition == "100K":
        dataset, member, text = "MOVIELENS-100K", "ml-100k/u.data", text.replace("::", "\t")
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    if name.endswith("zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(member, text)
    elif name.endswith("csv"):
        path.write_text("userId,movieId,rating,timestamp\r\n" + text.replace("::", ","))
    else:
        path.write_text(text)

    centred = [np.where(row, row - row[row > 0].mean(), 0) for row in stars]
    expected = {}
    for a, b in combinations(set(range(30)) - {4}, 2):
        cosine = centred[a] @ centred[b] / np.linalg.norm(centred[a]) / np.linalg.norm(centred[b])
        if abs(cosine) >= 0.1:
            expected[a, b] = np.sign(cosine)
    graphs, skipped = load_datasets(tmp_path, 0)
    assert edges_of(graphs[dataset]) == expected
    assert editions(tmp_path) == {dataset: edition}
    assert set(expected.values()) == {-1, 1}
    assert [message.count("https://") for message in skipped] == [1] * (3 + (edition == "100K"))


def test_both_editions_of_movielens_are_built(tmp_path):
    for name, users, delimiter in (("ratings.dat", 9, "::"), ("u.data", 7, "\t")):
        rows = [(user, film, 1 + film, 0) for user in range(users) for film in range(3)]
        np.savetxt(tmp_path / name, rows, "%d", delimiter)
    sizes = {name: len(graph.sign) for name, graph in load_datasets(tmp_path, 0)[0].items()}
    assert sizes == {"MOVIELENS": 36, "MOVIELENS-100K": 21}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        (SLASHDOT, gzip.compress(b"1 2 1\n" * 999)[:-9], "ended before"),
        (SLASHDOT, b"\xff\xfe\x00junk", "decode"),
        (SLASHDOT, b"# nothing\n", "no rows"),
        (SLASHDOT, b"1 2 1\n2 1\n", "columns changed"),
        (SLASHDOT, b"1 2\n2 1\n", "2 columns, not 3"),
        (SLASHDOT, b"1 2 maybe\n", "maybe"),
        (SLASHDOT, b"1 2 5\n", "1 or -1"),
        (SLASHDOT, b"1 2 1\n2 3 1\n", "only 0 edges"),
        ("zip.train.gz", b"1" + b" 0" * 256, "500 images"),
        ("ml-1m.zip", b"<html>", "not a zip"),
        ("ml-1m.zip", b"PK\x05\x06" + bytes(18), "no ratings.dat"),
        ("ml-100k.zip", b"PK\x05\x06" + bytes(18), "no u.data"),
        ("u.data", b"1\t1\t3\t0\n2\t1\n", "columns changed"),
        ("ratings.dat", b"1::1::nan::0\n", "finite"),
        ("ratings.dat", b"1::1::3::0\n1::1::4::0\n", "twice"),
        ("ratings.csv", b"1,1,,0\n", "could not convert"),
        ("ratings.csv", b"".join(b"%d,1,3\n" % user for user in range(20_001)), "20,001 users"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name} cannot be used: .*{cause}"):
        load_datasets(tmp_path, 0)


def test_a_bad_supplement_is_named_itself(tmp_path):
    (tmp_path / "zip.train").write_text("1" + " 0" * 256)
    (tmp_path / "zip.test").write_text("1 0")
    with pytest.raises(InputError, match=r"zip\.test cannot be used"):
        load_datasets(tmp_path, 0)
