"""Kernels for a few large camps: modularity, and belief propagation in a block model."""

from __future__ import annotations

import numpy as np

from linkspark.graph.arrays import Array, NodeArray, Signs
from linkspark.graph.compiled import kernel

_MOST_SWEEPS = 30


def communities(a: NodeArray, b: NodeArray, weight: Array, nodes: int) -> Array:
    """Return each node's community, by the Louvain method.

    It raises the weight inside communities, less the number of pairs that chance would put there.
    """
    here, there = np.concatenate([a, b]).astype(np.int64), np.concatenate([b, a]).astype(np.int64)
    weight, degree = np.tile(weight, 2), np.bincount(here, minlength=nodes).astype(np.float64)
    community = np.arange(nodes)
    # Single nodes move, then whole communities, then single nodes again, and so on.
    for whole in (False, True, False, True, False, True, False):
        unit = community if whole else np.arange(nodes)
        start = np.arange(nodes) if whole else community
        order = np.argsort(unit[here], kind="stable")
        starts = np.searchsorted(unit[here][order], np.arange(nodes + 1))
        volume = np.bincount(unit, degree, nodes)
        community = _move(starts, unit[there][order], weight[order], volume, start)[unit]
    return community


@kernel
def _move(starts: Array, other: Array, weight: Array, volume: Array, community: Array) -> Array:
    total, pull, everything = np.zeros(len(volume)), np.zeros(len(volume)), 0.0
    for unit in range(len(volume)):
        total[community[unit]] += volume[unit]
        everything += volume[unit]
    for _ in range(_MOST_SWEEPS):
        moves = 0
        for unit in range(len(volume)):
            slots = range(starts[unit], starts[unit + 1])
            for slot in slots:
                pull[community[other[slot]]] += weight[slot] * (other[slot] != unit)
            best = old = community[unit]
            total[old] -= volume[unit]
            share = volume[unit] / everything
            most = pull[old] - share * total[old]
            for slot in slots:
                new = community[other[slot]]
                if pull[new] - share * total[new] > most:
                    best, most = new, pull[new] - share * total[new]
            for slot in slots:
                pull[community[other[slot]]] = 0
            community[unit] = best
            total[best] += volume[unit]
            moves += best != old
        if moves <= len(volume) // 1000:
            break
    return community


@kernel
def neighbour_totals(a: NodeArray, b: NodeArray, belief: Array) -> Array:
    """Return for each node the sum of its neighbours' rows of `belief`."""
    totals = np.zeros_like(belief)
    for pair in range(len(a)):
        for camp in range(belief.shape[1]):
            totals[a[pair], camp] += belief[b[pair], camp]
            totals[b[pair], camp] += belief[a[pair], camp]
    return totals


@kernel
def pass_messages(
    src: NodeArray, dst: NodeArray, sign: Signs, positive: Array, belief: Array, heard: Array
) -> tuple[Array, Array]:
    """Let each answer update the `belief` of its ends, in place. A sign of 0 only listens.

    `positive[i, j]` is the chance of a positive sign from camp i to camp j, and `heard[e]` holds
    the last messages of answer e to its two ends. Return each answer's chance of being positive
    according to the others, and the expected negative and positive answers between each two camps.
    """
    camps = len(positive)
    chance, counts = np.empty(len(src)), np.zeros((2, camps, camps))
    without, told = np.empty((2, camps)), np.empty((2, camps))
    for e in range(len(src)):
        for end in range(2):
            node, total = dst[e] if end else src[e], 0.0
            for i in range(camps):
                without[end, i] = belief[node, i] / heard[e, end, i] + 1e-200
                total += without[end, i]
            for i in range(camps):
                without[end, i] /= total
                told[end, i] = 0
        expected = 0.0
        for i in range(camps):
            for j in range(camps):
                told[0, i] += positive[i, j] * without[1, j]
                told[1, j] += positive[i, j] * without[0, i]
            expected += told[0, i] * without[0, i]
        chance[e] = expected
        if not sign[e]:
            continue
        yes = sign[e] > 0
        likelihood = expected if yes else 1 - expected
        for i in range(camps):
            share = without[0, i] / likelihood
            for j in range(camps if share > 1e-6 else 0):
                counts[int(yes), i, j] += share * without[1, j]
        for end in range(2):
            node = dst[e] if end else src[e]
            for i in range(camps):
                heard[e, end, i] = told[end, i] if yes else 1 - told[end, i]
                belief[node, i] = without[end, i] * heard[e, end, i] / likelihood
    counts[0] *= 1 - positive
    counts[1] *= positive
    return chance, counts
