import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkspark.graph.lookup import KeySet, Lookup, number_nodes

# 0 to 7 in the order of their SplitMix64 hashes.
GOLDEN = [3, 5, 7, 4, 1, 2, 6, 0]
KEYS = st.integers(-(2**63), 2**63 - 1) | st.integers(-20, 20)


@given(st.lists(KEYS, unique=True), st.lists(KEYS))
def test_finds_what_a_dict_finds(keys, others):
    position = {key: at for at, key in enumerate(keys)}
    found = Lookup(np.array(keys, np.int64)).find(np.array(keys + others, np.int64))
    assert found.tolist() == [position.get(key, -1) for key in keys + others]


def test_keys_that_differ_only_in_their_high_bits():
    keys = np.arange(200_000) << 40
    lookup = Lookup(keys)
    assert (lookup.find(keys) == np.arange(len(keys))).all()
    assert (lookup.find(keys + 1) == -1).all()


@given(st.lists(st.lists(KEYS)))
def test_a_key_set_holds_what_a_set_holds(batches):
    found = KeySet()
    for batch in batches:
        found.add(np.array(batch, np.int64))
    assert found.values().tolist() == sorted(set().union(*batches))


def test_numbering_follows_the_seed_and_not_the_order():
    keys = np.arange(8)
    # Stored plans refer to nodes by these numbers, so they can never change.
    assert number_nodes(keys, 0).keys.tolist() == GOLDEN
    assert number_nodes(keys[::-1], 0).keys.tolist() == GOLDEN
    assert number_nodes(keys, 1).keys.tolist() != GOLDEN
