"""A few large camps under noise: a stochastic block model, fitted by belief propagation.

With one side, a sign is positive at one rate inside a camp and at another between camps, and
rows may be denser inside. With two sides, each camp of sources has its own rate towards each camp
of targets, and several fits are averaged.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Signs
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.learned.grouping import Ballot
from linkspark.methods.learned.linking import Pairs
from linkspark.methods.learned.records import Answers
from linkspark.methods.learned.regression import log_loss
from linkspark.methods.learned.scoring import constant_loss
from linkspark.models.base import Columns
from linkspark.models.ties import CAMP_SCALE

_MOST_CAMPS, _MOST_BELIEFS = 64, 1 << 24
#: Numbers of camps to try where the rows themselves show none, and with two sides.
_BLIND, _TWO_SIDED = (3, 4, 5, 6, 8), (2, 3, 3, 4, 4, 5)
#: While communities are sought, an answer counts as this many rows.
_ANSWER_WEIGHT = 4.0
_SWEEPS = 30
#: Shares of the signs' entropy that a fit leaves.
_SOLVED, _USELESS = 0.6, 0.95


class Blocks(NamedTuple):
    #: `camp_src` and `camp_dst`, for `camp_chance`.
    arrays: Columns
    #: Of the best fit: each node's probability of each camp, and the rates between the camps.
    belief: Array
    positive: Array
    #: A number for each node's likeliest camp.
    camp: Array
    #: For each known edge, its log-odds according to the other answers.
    held_out: Array


def find_blocks(
    graph: Graph, known: Known, pairs: Pairs, ballot: Ballot, rival: Array | None
) -> Blocks | None:
    """Return the camps that best predict the first fold without it; None if none do.

    `rival` holds another model's log-losses. If they are low, no camps are sought blindly.
    """
    from linkspark.graph.blocks import communities

    answers, rng = known.answered(), np.random.default_rng(graph.salt("blocks"))
    sign, late = answers[2], ballot.fold[known.sign != 0] == 0
    constant = constant_loss(sign)[late].mean()

    def fitted(belief: Array, rows: Pairs | None = None) -> _Fit:
        return _Fit(graph, answers, belief, rows, rng).settle(sign * ~late, _SWEEPS)

    def blind(camps: int) -> _Fit:
        return fitted(rng.dirichlet(np.full(camps, 20.0), graph.nodes))

    def loss(fit: _Fit) -> float:
        return float(log_loss(_odds(fit.chance[late]), sign[late]).mean())

    if graph.nodes * sum(_TWO_SIDED) > _MOST_BELIEFS:
        return None
    if graph.side is not None:
        fits = [blind(camps) for camps in _TWO_SIDED]
    else:
        weight = 1 + _ANSWER_WEIGHT * ballot.signs(without=0)[: len(pairs.src)]
        community = communities(*pairs[:2], weight, graph.nodes)
        size = np.bincount(community)
        large = np.flatnonzero(size >= max(0.05 * size.max(), 5))
        if len(large) > min(_MOST_CAMPS, _MOST_BELIEFS // graph.nodes):
            return None
        fits = [fitted((community[:, None] == large) + 1e-3, pairs)] if len(large) > 1 else []
        least = min([*map(loss, fits), np.inf if rival is None else rival.mean()])
        # Without cycles among the answers, any number of camps fits them.
        if least > _SOLVED * constant and len(sign) > 1.5 * graph.nodes:
            fits += [blind(camps) for camps in _BLIND]
        fits = [fit for fit in sorted(fits, key=loss)[:1] if loss(fit) < _USELESS * constant]
        if not fits:
            return None
    best = min(fits, key=loss)
    before: Array = np.mean([fit.chance for fit in fits], axis=0)
    after: Array = np.mean([fit.settle(sign, _SWEEPS // 6).chance for fit in fits], axis=0)
    left = np.hstack([np.einsum("ni,ij->nj", fit.belief, fit.positive) for fit in fits]) / len(fits)
    right = np.hstack([fit.belief for fit in fits])
    arrays = {"camp_src": left, "camp_dst": right}
    arrays = {name: np.round(x * CAMP_SCALE).astype(np.int16) for name, x in arrays.items()}
    camp = 2 * best.belief.argmax(axis=1).astype(np.int32) + (
        0 if graph.side is None else graph.side
    )
    held_out = np.zeros(len(known))
    held_out[known.sign != 0] = _odds(np.where(late, before, after))
    return Blocks(arrays, best.belief, best.positive, camp, held_out)


def _odds(chance: Array) -> Array:
    chance = np.clip(chance, 1e-3, 1 - 1e-3)
    return np.log(chance / (1 - chance))


class _Fit:
    """Beliefs and rates, improved in turn. With `rows`, neighbours also hint at a node's camp."""

    def __init__(
        self,
        graph: Graph,
        answers: Answers,
        belief: Array,
        rows: Pairs | None,
        rng: np.random.Generator,
    ) -> None:
        self._ends, self._rows, self._side = answers[:2], rows, graph.side
        camps = belief.shape[1]
        self.belief = belief / belief.sum(axis=1, keepdims=True)
        self._prior = self.belief.copy()
        self._heard = np.ones((len(answers[0]), 2, camps))
        self._inside = np.eye(camps, dtype=np.bool_)
        self.positive = np.where(self._inside, 0.9, 0.07)
        if graph.side is not None:
            self.positive = rng.uniform(0.05, 0.95, (camps, camps))
        self._sweeps = 0

    def settle(self, sign: Signs, sweeps: int) -> _Fit:
        from linkspark.graph.blocks import pass_messages

        for _ in range(sweeps if self._rows is None else sweeps // 2):
            self.chance, counts = pass_messages(
                *self._ends, sign, self.positive, self.belief, self._heard
            )
            # From a random start, rates fitted too soon would say that nothing matters.
            self._sweeps += 1
            if self._rows is not None or self._sweeps > _SWEEPS // 3:
                if self._side is None:
                    sums = (counts[:, where].sum(axis=1) for where in (self._inside, ~self._inside))
                    counts = np.where(self._inside, *(total[:, None, None] for total in sums))
                self.positive = (counts[1] + 0.5) / (counts.sum(axis=0) + 1)
            prior = self._next_prior()
            self.belief *= prior / self._prior
            self.belief /= self.belief.sum(axis=1, keepdims=True)
            self._prior = prior
        return self

    def _next_prior(self) -> Array:
        from linkspark.graph.blocks import neighbour_totals

        belief, side = self.belief, self._side
        if side is not None:
            return np.array([belief[side == at].sum(axis=0) + 5 for at in (0, 1)])[side]
        if self._rows is None:
            return np.ones(belief.shape[1])
        # A degree-corrected planted partition, in the mean-field approximation.
        around = neighbour_totals(*self._rows[:2], belief)
        degree, volume = around.sum(axis=1, keepdims=True), around.sum(axis=0) / around.sum()
        inside = np.clip(np.sum(around * belief) / around.sum(), 1e-3, 1 - 1e-3)
        by_chance = np.clip(np.sum(volume**2), 1e-3, 1 - 1e-3)
        dense, sparse = inside / by_chance, (1 - inside) / (1 - by_chance)
        pull = np.log(dense / sparse) * around - (dense - sparse) * degree * volume
        pull = np.maximum(pull - pull.max(axis=1, keepdims=True), -15)
        return np.exp(pull) * (belief.sum(axis=0) + 1)
