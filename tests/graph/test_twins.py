"""Each function with a compiled twin, in both forms, against plain Python or a reference."""

import math
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkspark.graph import scatter, twins
from linkspark.graph.arrays import decode, encode, fingerprint, least_by_key, scramble, uniform
from linkspark.graph.edges import Graph, MemoryRows
from linkspark.graph.frontier import NO_LINK, first_links, marked_ends
from linkspark.graph.hashing import hash_text
from linkspark.graph.lookup import KeySet, Lookup
from linkspark.graph.pairs import count_bits, holds_pair, pair_filter
from linkspark.graph.passes import sample_edges
from linkspark.graph.votes import vote
from linkspark.methods.simulate import simulate

KEYS = st.integers(-(2**63), 2**63 - 1) | st.integers(-20, 20)
ROWS = st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19)), min_size=1)


def in_both_forms(work):
    """Return what `work` gives, which must be the same with and without the twins."""
    before = twins._least_work
    try:
        twins.enable(math.inf)
        plain = work()
        twins.enable(0)
        compiled = work()
    finally:
        twins.enable(before)
    np.testing.assert_equal(compiled, plain)
    assert getattr(compiled, "dtype", None) == getattr(plain, "dtype", None)
    return plain


def ends(rows):
    return np.array(rows, np.int32).T.copy()


def graph_of(src, dst, nodes, batch=7):
    return Graph(MemoryRows(src, dst, batch=batch), nodes, len(src))


def test_scramble_is_splitmix64():
    # The generator's first outputs from state 0.
    found = in_both_forms(lambda: [scramble(np.array([0]), salt)[0] for salt in range(2)])
    assert found == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


@given(st.lists(st.tuples(KEYS, KEYS)))
def test_fingerprints_of_rows_add_up(rows):
    u, v = np.array(rows, np.int64).reshape(-1, 2).T.copy()
    each = [fingerprint(u[[row]], v[[row]]) for row in range(len(rows))]
    assert in_both_forms(lambda: fingerprint(u, v)) == sum(each) % 2**64


@pytest.mark.parametrize("shape", [(50,), (50, 4), (50, 8)])
def test_gather(shape):
    random = np.random.default_rng(0)
    values, places = random.random(shape, np.float32), random.integers(-1, 50, 200, np.int32)
    np.testing.assert_equal(in_both_forms(lambda: scatter.gather(places, values)), values[places])


@given(st.lists(st.text(), min_size=2), st.data())
def test_gathering_text(words, data):
    places = data.draw(st.lists(st.integers(0, len(words) - 2)))
    text, at = pa.array(words, pa.large_string())[1:], np.array(places, np.int32)
    found = in_both_forms(lambda: scatter.gather_text(at, text).to_pylist())
    assert found == [words[1 + place] for place in places]


def test_text_hashes_are_xxh64():
    text = pa.array(["", "a", "abc", "Nobody inspects the spammish repetition"])
    assert in_both_forms(lambda: hash_text(text, 0)).view(np.uint64).tolist() == [
        0xEF46DB3751D8E999,
        0xD24EC4F1A98C6E5B,
        0x44BC2CF5AD770999,
        0xFBCEA83C8A378BF1,
    ]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_text_of_every_length_hashes_alike(kind):
    letters = np.random.default_rng(0).choice(list("abcdefgé水"), 140)
    text = pa.array(["".join(letters[:length]) for length in range(140)], kind)
    hashes = in_both_forms(lambda: hash_text(text[3:], 2**63 + 5))
    assert len(set(hashes)) == 137
    assert hashes[0] == hash_text(pa.array([text[3].as_py()]), 2**63 + 5)[0]


@pytest.mark.parametrize("count", [0, 1, 2, 30, 5000, 270_000])
@pytest.mark.parametrize("spread", ["wide", "few", "clumps"])
def test_least_by_key(count, spread):
    draw = np.random.default_rng(count).integers
    keys = {
        "wide": draw(-(2**63), 2**63, count),
        "few": draw(-9, 9, count),
        "clumps": (draw(-2, 2, count) << 62) + (draw(0, 3, count) << 30) + draw(0, 999, count),
    }[spread]
    values = draw(-99, 99, count)
    least = dict(sorted(zip(keys.tolist(), values.tolist(), strict=True), reverse=True))
    found = in_both_forms(lambda: least_by_key(keys, values))
    assert list(zip(*found, strict=True)) == sorted(least.items())


@pytest.mark.parametrize("present", [0.02, 0.5, 1])
def test_lookup_whether_most_keys_are_present_or_absent(present):
    random = np.random.default_rng(1)
    wanted = random.permutation(150_000) << 20
    position = {key: at for at, key in enumerate(wanted[random.random(150_000) < present].tolist())}
    keys = np.array(list(position))
    expected = [position.get(key, -1) for key in wanted.tolist()]
    # A table that one form has built is read by the other, as on executors.
    tables = []
    in_both_forms(lambda: tables.append(Lookup(keys)))
    for table in tables:
        assert in_both_forms(lambda table=table: table.find(wanted)).tolist() == expected


@given(st.lists(st.lists(KEYS)))
def test_fresh_positions_cover_the_new_keys(batches):
    def work():
        found = KeySet()
        return [found.add_fresh(np.array(keys, np.int64)) for keys in batches], found.values()

    positions, values = in_both_forms(work)
    seen = set()
    for keys, fresh in zip(batches, positions, strict=True):
        seen |= {keys[at] for at in fresh}
        assert seen >= set(keys)
    assert values.tolist() == sorted(seen)


@given(ROWS)
def test_scattering(rows):
    places, values = ends(rows)

    def work():
        counts, sums, squares, least = np.zeros((4, 20), np.int64)
        scatter.count_at(places, counts)
        scatter.add_at(places, values, sums)
        scatter.add_from(places, values, np.arange(20) ** 2, squares)
        scatter.minimum_at(places, values - 9, least)
        return np.column_stack([counts, sums, squares, least])

    for place, found in enumerate(in_both_forms(work).tolist()):
        own = [value for at, value in rows if at == place]
        assert found == [len(own), sum(own), sum(v * v for v in own), min([9, *own]) - 9]


@given(ROWS, st.lists(st.integers(0, 19), unique=True))
def test_a_level_links_each_node_to_its_earliest_neighbour(rows, visited):
    src, dst = ends(rows)
    marks = in_both_forms(lambda: marked_ends(src, dst, np.isin(np.arange(20), visited)))
    assert marks.tolist() == [(a in visited) + 2 * (b in visited) for a, b in rows]
    expected = [NO_LINK] * 20
    for a, b in rows:
        for inside, outside, upward in ((a, b, 0), (b, a, 1)):
            if inside in visited and outside not in visited:
                expected[outside] = min(expected[outside], 2 * visited.index(inside) + upward)
    order = np.array(visited, np.int32)
    assert in_both_forms(lambda: first_links(graph_of(src, dst, 20), order)).tolist() == expected


def test_bits_are_counted_alike_by_an_older_numpy(monkeypatch):
    words = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, (50, 3))
    src, dst = np.random.default_rng(1).integers(0, 50, (2, 99), np.int32)
    expected = [
        [sum(int(word).bit_count() for word in row) for row in bits.view(np.uint64)]
        for bits in (words[src], words[dst], words[src] | words[dst])
    ]
    assert in_both_forms(lambda: count_bits(src, dst, words)).tolist() == expected
    monkeypatch.delattr(np, "bitwise_count", raising=False)
    assert in_both_forms(lambda: count_bits(src, dst, words)).tolist() == expected


def test_the_pair_filter_holds_every_row_and_few_others():
    src, dst = np.random.default_rng(2).integers(0, 3000, (2, 5000), np.int32)
    words = in_both_forms(lambda: pair_filter(graph_of(src, dst, 3000, 999)))
    assert in_both_forms(lambda: holds_pair(words, src, dst)).all()
    assert in_both_forms(lambda: holds_pair(words, src + 3000, dst)).mean() < 0.01


@given(ROWS, st.booleans())
def test_a_vote_gives_each_edge_the_sign_of_most_rows(rows, undirected):
    signs = np.random.default_rng(len(rows)).integers(-1, 2, len(rows), np.int8)
    edges, found = in_both_forms(lambda: vote(encode(*ends(rows)), signs, undirected))
    total, name = Counter(), {}
    for row, sign in zip(rows, signs.tolist(), strict=True):
        key = tuple(sorted(row)) if undirected else row
        total[key] += sign
        name[key] = min(name.get(key, row), row)
    assert list(zip(*decode(edges), found, strict=True)) == [
        (*name[key], np.sign(total[key])) for key in sorted(total)
    ]


def test_a_sample_of_many_rows_is_the_edges_with_the_highest_draws():
    src, dst = np.random.default_rng(3).integers(0, 1500, (2, 900_000), np.int32)
    edges = np.unique(encode(src, dst))
    found = in_both_forms(lambda: sample_edges(graph_of(src, dst, 1500, 150_000), 2000, 5))
    assert found.tolist() == edges[np.argsort(-uniform(edges, 5))[:2000]].tolist()


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("method", ["tree", "star-maker", "trust", "factions"])
def test_a_whole_run_is_the_same(method, undirected):
    random = np.random.default_rng(4)
    src, dst = (random.random((2, 6000)) ** 2 * 300).astype(np.int64)
    sign = np.where(((src + dst) % 2 == 0) != (random.random(6000) < 0.1), 1, -1).astype(np.int8)

    def work():
        outcome = simulate(src, dst, sign, method, undirected=undirected, rounds=2)
        return tuple(outcome.prediction), outcome.asked, outcome.summary

    assert in_both_forms(work)[1].any()
