import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xxhash
from hypothesis import given
from hypothesis import strategies as st

import linkspark
from linkspark.engines import survey
from linkspark.graph.nodes import keys_of
from tests.tables import messy_edges, ordered, table

NEAR_THE_LIMIT = st.integers(-9, 9).flatmap(lambda n: st.sampled_from([2**63 + n, n - 2**63]))
IDS = st.one_of(st.text("-+019 .é\n", max_size=5), st.integers().map(str), NEAR_THE_LIMIT.map(str))


def key(text):
    if re.fullmatch("0|-?[1-9][0-9]*", text) and -(2**63) <= int(text) < 2**63:
        return int(text)
    return int(np.uint64(xxhash.xxh64_intdigest(text.encode(), 42)).view(np.int64))


@given(st.lists(IDS))
def test_a_plain_integer_is_its_own_key_and_other_text_is_hashed(ids):
    assert keys_of(pa.array(ids, pa.string()))[0].tolist() == list(map(key, ids))


@pytest.fixture
def named():
    edges = messy_edges(rows=1000)
    return edges.assign(**{end: edges[end].map("n{}".format) for end in ("src", "dst")})


def test_names_survive_the_merging_of_many_batches(local, named, tmp_path):
    for part in range(7):
        named[part::7].to_parquet(tmp_path / f"{part}.parquet", index=False)
    local.run(tmp_path / "*.parquet", tmp_path / "out", method="tree")
    assert table(tmp_path / "out")[["src", "dst"]].equals(ordered(named[["src", "dst"]]))


def test_names_take_room_for_distinct_keys_only():
    names, keys = survey.Names(), np.arange(1 << 19) % 5
    for _ in range(9):
        names.add(keys, pa.array(keys).cast(pa.string()))
    assert sum(map(len, names._keys)) < 5 * len(keys)
    assert names.distinct()[1].to_pylist() == list("01234")


def test_two_ids_with_one_key_are_refused(api, named, tmp_path):
    named.loc[named["src"].eq("n5").idxmax(), "src"] = twin = str(key("n5"))
    with pytest.raises(linkspark.InputError, match=f'"{twin}" and "n5" have the same 64-bit hash'):
        api.plan(pd.DataFrame(named), tmp_path / "out")
