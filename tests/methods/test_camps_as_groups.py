import pickle

import numpy as np
import pytest

from linkspark.methods.simulate import simulate

NODES = 400


def two_components():
    """Rows among the even and among the odd nodes, signed by two camps without noise."""
    random = np.random.default_rng(0)
    camp = random.integers(2, size=NODES)
    src, dst = 2 * random.integers(NODES // 2, size=(2, 2400)) + random.integers(2, size=2400)
    return src, dst, np.where(camp[src] == camp[dst], 1, -1).astype(np.int8), camp


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("tree", {}),
        ("low-stretch", {}),
        ("tree-cutter", {"k": 2}),
        ("star-maker", {}),
        ("treelet-star", {"k": 2}),
        ("factions", {"budget": 1200}),
    ],
)
def test_groups_are_the_two_camps_of_each_component(method, options):
    src, dst, sign, camp = two_components()
    outcome = simulate(src, dst, sign, method, **options)
    found = outcome.predictor.model.groups()[np.concatenate(outcome.ends)]
    truth = (np.arange(NODES) % 2 * 2 + camp)[np.concatenate([src, dst])]
    assert len(set(found)) == len(set(zip(found, truth, strict=True))) == 4


def test_tendencies_alone_have_no_groups():
    assert simulate(*two_components()[:3], "trust").predictor.model.groups() is None


@pytest.mark.parametrize("method", ["star-maker", "trust", "factions"])
def test_executors_score_alike_from_read_only_arrays(method):
    outcome = simulate(*two_components()[:3], method)
    buffers = []
    outline = pickle.dumps(outcome.predictor, protocol=5, buffer_callback=buffers.append)
    shipped = pickle.loads(outline, buffers=[bytes(buffer) for buffer in buffers])
    np.testing.assert_equal(tuple(shipped.predict(*outcome.ends)[0]), tuple(outcome.prediction))
