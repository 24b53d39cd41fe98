"""Two camps and a flip rate, from the answers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, NodeArray, Signs
from linkspark.graph.beliefs import CERTAIN, links_of, sweep

#: What is assumed until answers close cycles, and how many answers that is worth.
PRIOR_FLIP_RATE, _PRIOR_ANSWERS = 0.05, 4
_LEAST_FLIP_RATE = 1e-5
_SWEEPS, _AFFORDABLE_VISITS = (10, 60), 4_000_000
_SAMPLE = 30_000
# Far along a chain of answers the confidence vanishes, but the camp must survive in a product.
_FAINTEST = 1e-15


class Camps(NamedTuple):
    #: By node; see `camp_agreement`.
    group: NodeArray
    within: Array
    across: Array
    flip_rate: float
    #: For each answer, the agreement of its ends according to all the others.
    held_out: Array


def find_camps(src: NodeArray, dst: NodeArray, sign: Signs, nodes: int) -> Camps:
    """Return the beliefs that propagation reaches, with the flip rate fitted between sweeps."""
    proper = np.flatnonzero(src != dst)
    answer = sign[proper].astype(np.float64)
    links = links_of(src[proper], dst[proper], nodes)
    near, far = links.slot, links.twin[links.slot]
    signs, heard, cavity = np.zeros((3, 2 * len(proper)))
    signs[near] = signs[far] = answer
    sample = slice(None, None, len(proper) // _SAMPLE + 1)

    # Swapping the camps changes no sign, so each group's first node is put in camp +1.
    is_root = links.root == np.arange(nodes)
    field, belief = is_root * CERTAIN, is_root.astype(np.float64)
    main = np.flatnonzero((links.root == np.bincount(links.root).argmax()) & ~is_root)

    # Nearly without doubt, the first sweep gives a tree's parities, put to a vote wherever
    # more answers reach back.
    sweep(links, signs * (1 - 1e-3), field, heard, cavity, belief)
    first_guess = np.where(belief < 0, -_FAINTEST, _FAINTEST)
    flip_rate, tilt = PRIOR_FLIP_RATE, 0.0
    for done in range(int(np.clip(_AFFORDABLE_VISITS // (len(proper) + 1), *_SWEEPS))):
        change = sweep(links, signs * (1 - 2 * flip_rate), field, heard, cavity, belief)
        if done < 2:
            continue
        before = flip_rate
        support = answer[sample] * cavity[near[sample]] * cavity[far[sample]]
        flip_rate = (flip_rate + 3 * likeliest_flip_rate(support)) / 4
        field[main] = tilt = _tilt(belief[main])
        if change < 1e-4 * len(proper) and abs(flip_rate - before) < 0.01 * before:
            break

    belief = np.where(np.abs(belief) < _FAINTEST, np.sign(belief) * _FAINTEST, belief)
    belief = np.where(belief == 0, first_guess, belief)
    # The larger camp is +1, in each group as far as its sizes tell.
    excess = np.bincount(links.root, belief, nodes)[links.root]
    belief *= np.where(excess < 0, -1, 1)
    group, within, across = np.empty(nodes, np.int32), *np.empty((2, nodes), np.float32)
    group[links.order], within[links.order] = links.order[links.root], belief
    across[links.order] = belief * np.tanh(np.abs(tilt * excess))
    held_out = np.ones(len(src), dtype=np.float32)
    held_out[proper] = cavity[near] * cavity[far]
    return Camps(group, within, across, round(flip_rate, 7), held_out)


def likeliest_flip_rate(support: Array) -> float:
    """Return the flip rate, given each answer times what the other answers expect of it."""
    support = support[np.abs(support) > 1e-3]
    flipped, kept = PRIOR_FLIP_RATE * _PRIOR_ANSWERS, (1 - PRIOR_FLIP_RATE) * _PRIOR_ANSWERS
    low, high = _LEAST_FLIP_RATE, 0.5
    for _ in range(12):
        rate = (low * high) ** 0.5
        slope = -2 * np.sum(support / (1 + (1 - 2 * rate) * support))
        low, high = (rate, high) if slope + flipped / rate > kept / (1 - rate) else (low, rate)
    return (low * high) ** 0.5


def _tilt(belief: Array) -> float:
    """Return half the prior log-odds of camp +1; zero if chance explains the camps' sizes."""
    total = float(belief.sum())
    if total**2 <= 9 * len(belief):
        return 0.0
    return float(np.arctanh(total / (len(belief) + 10)))
