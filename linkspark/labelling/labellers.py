"""How far each labeller can be trusted: Dawid and Skene's model, with the graph as a witness.

An edge is truly positive with chance logistic(w . (1, h, tanh h)), where h is the log-odds that
the answers on all other edges give it. Each labeller misses a true positive at one rate and a true
negative at another. A labeller's informedness is 1 less both rates: 1 if always right, 0 for a
coin or a constant answer. Without overlap, mistakes that everybody makes equally often look like
the graph's own noise, and the prior decides between the two.

In every function an answer is one element of `position` (into `known`), `sign` (+1 or -1) and
`labeller` (0 to `count` - 1). One person's repeated answers each vote, but are one opinion.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Mask, Signs, uniform
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known

#: Mean and spread of the log-odds of a mistake: about 2 % until the answers say otherwise.
_MISTAKE_PRIOR = -4.0, 1.5
#: The same for the weights w, and for a shift of the log-odds on some of the edges.
_WITNESS_PRIOR = np.array([0.0, 1.0, 0.0, 0.0]), np.array([2.0, 1.0, 2.0, 0.5])
#: Doubt needs less than this share of the others' informedness, and this level of significance.
_DOUBTED_BELOW, _LEVEL = 0.7, 0.01
#: A vote weighs the log-odds of its being right. Below a clear lead, heads are counted instead.
_CLEAR_LEAD = 1.0
#: With this many answers, a labeller's weight is half their own and half the prior's.
_SHORT_RECORD = 20
_SMALL_TEAM = 5


class Weighing(NamedTuple):
    #: By known edge: the vote, weighted by accuracy; 0 for no answer or a tie.
    sign: Signs
    #: The same without the doubted labellers.
    fit_sign: Signs
    #: By labeller; NaN for one who has no answers, or nobody to be compared with.
    accuracy: Array
    doubted: Mask


class _Answers(NamedTuple):
    position: Array
    sign: Array
    labeller: Array


class _Fit(NamedTuple):
    #: By labeller: the chances of missing a true positive and a true negative.
    misses: Array
    accuracy: Array
    #: By answer: the chance that its edge is truly positive.
    positive: Array
    log_posterior: float


def weigh(
    graph: Graph, known: Known, position: Array, sign: Array, labeller: Array, count: int
) -> Weighing:
    """Return the vote on each known edge, and each labeller's standing."""
    given = np.bincount(labeller, minlength=count)
    accuracy, doubted = np.full(count, np.nan), np.zeros(count, dtype=np.bool_)
    if np.count_nonzero(given) < 2:
        vote = _vote(position, sign, len(known))
        return Weighing(vote, vote, accuracy, doubted)

    odds, opinions = _checkable(graph, known, _Answers(position, sign, labeller), count)
    fit = _fit(odds, opinions, count)
    doubted = _doubted(odds, opinions, 1 - fit.misses.sum(axis=1))
    weight = np.maximum(np.log((fit.accuracy + 1e-3) / (1.001 - fit.accuracy)), 0)
    weight += (-_MISTAKE_PRIOR[0] - weight) * _SHORT_RECORD / (given + _SHORT_RECORD)
    # Whole numbers add up alike in any order.
    weight = np.rint(1000 * weight)[labeller]

    def vote_of(sign: Array) -> Signs:
        total = np.bincount(position, sign * weight, len(known)) / 1000
        clear = np.abs(total) >= _CLEAR_LEAD
        return np.where(clear, np.sign(total), _vote(position, sign, len(known))).astype(np.int8)

    accuracy[given > 0] = fit.accuracy[given > 0]
    # Keeping the doubted answers that the model agrees with would flatter the error estimate.
    return Weighing(vote_of(sign), vote_of(sign * ~doubted[labeller]), accuracy, doubted)


def wrong_chances(
    graph: Graph, known: Known, position: Array, sign: Array, labeller: Array, count: int
) -> Array:
    """Return for each answer the probability that it is wrong."""
    if not len(position):
        return np.empty(0)
    odds, opinions = _checkable(graph, known, _Answers(position, sign, labeller), count)
    fit, positive = _fit(odds, opinions, count), np.full(len(known), np.nan)
    positive[opinions.position] = fit.positive
    chance = np.where(sign > 0, 1 - positive[position], positive[position])
    return np.where(np.isnan(chance), 1 - fit.accuracy[labeller], chance).round(4)


def _vote(position: Array, votes: Array, edges: int) -> Signs:
    return np.sign(np.bincount(position, votes, edges)).astype(np.int8)


def _checkable(graph: Graph, known: Known, given: _Answers, count: int) -> tuple[Array, _Answers]:
    """Return h by known edge, and each person's opinion of the edges with an h or an overlap."""
    from linkspark.methods.learned.lesson import ALL_STRUCTURES, Lesson, learn

    keys, key = np.unique(given.position.astype("i8") * count + given.labeller, return_inverse=True)
    given = _Answers(keys // count, _vote(key, given.sign, len(keys)), keys % count)
    # A tie is where the graph is needed most, and only an answered edge is predicted.
    votes = np.bincount(given.position, minlength=len(known))
    coin = np.where(uniform(known.edges, graph.salt("ties")) < 0.5, 1, -1) * (votes > 0)

    def taught(sign: Array) -> Lesson:
        vote = _vote(given.position, sign, len(known))
        vote = np.where(vote, vote, coin).astype(np.int8)
        return learn(graph, known.with_signs(vote), ALL_STRUCTURES)

    lesson, people = taught(given.sign), np.unique(given.labeller)
    sureness = np.nanmean(np.abs(lesson.held_out))
    # One who has yes and no the wrong way round can cancel the others' pattern.
    for who in people if sureness < 1 and 2 < len(people) <= _SMALL_TEAM else ():
        turned = taught(np.where(given.labeller == who, -given.sign, given.sign))
        if turned.has_pattern and np.nanmean(np.abs(turned.held_out)) > max(2 * sureness, 1):
            lesson = turned
            break
    kept = (~np.isnan(lesson.held_out) | (votes > 1))[given.position] & (given.sign != 0)
    odds = np.nan_to_num(lesson.held_out).clip(-8, 8) * lesson.telling
    return odds, _Answers(*(column[kept] for column in given))


def _fit(odds: Array, answers: _Answers, count: int, shifted: Array | tuple[()] = ()) -> _Fit:
    """Return the most probable rates. The true signs are summed out."""
    from scipy.optimize import minimize
    from scipy.special import expit, log_expit

    edges, edge = np.unique(answers.position, return_inverse=True)
    witness = np.array([np.ones(len(edges)), odds[edges], np.tanh(odds[edges])])
    witness = np.vstack([witness, np.isin(edges, shifted)])
    mean, spread = (
        np.concatenate([own, np.full(2 * count, rate)])
        for own, rate in zip(_WITNESS_PRIOR, _MISTAKE_PRIOR, strict=True)
    )
    # An answer's cell in a table of labellers by (said yes, said no).
    cell = 2 * answers.labeller.astype(np.int64) + (answers.sign < 0)

    def infer(x: Array) -> tuple[Array, Array, float]:
        prior, misses = x[:4] @ witness, x[4:].reshape(count, 2)
        if_yes = log_expit(misses[:, :1] * [-1, 1]).ravel()[cell]
        if_no = log_expit(misses[:, 1:] * [1, -1]).ravel()[cell]
        yes, no = np.bincount(edge, if_yes) + prior, np.bincount(edge, if_no)
        likelihood = np.sum(np.logaddexp(yes, no) + log_expit(-prior))
        return expit(prior), expit(yes - no), likelihood - np.sum(((x - mean) / spread) ** 2) / 2

    def cost(x: Array) -> tuple[float, Array]:
        before, after, value = infer(x)
        yes, no = (
            np.bincount(cell, chance[edge], 2 * count).reshape(count, 2)
            for chance in (after, 1 - after)
        )
        missed, met = np.c_[yes[:, 1], no[:, 0]], np.c_[yes.sum(axis=1), no.sum(axis=1)]
        slope = np.r_[witness @ (after - before), missed.ravel() - met.ravel() * expit(x[4:])]
        return -value, (x - mean) / spread**2 - slope

    # Rounding hides the last bits, which differ between BLAS builds.
    best = minimize(cost, mean, jac=True, method="L-BFGS-B", options={"ftol": 1e-12}).x.round(3)
    _, positive, value = infer(best)
    misses, given = expit(best[4:].reshape(count, 2)), np.bincount(answers.labeller, None, count)
    share = np.bincount(answers.labeller, positive[edge], count) / np.maximum(given, 1)
    accuracy = 1 - share * misses[:, 0] - (1 - share) * misses[:, 1]
    return _Fit(misses, accuracy.round(3), positive[edge], value)


def _doubted(odds: Array, answers: _Answers, informedness: Array) -> Mask:
    """Mark who is much worse than the others, and by a likelihood-ratio test not by chance."""
    given = np.bincount(answers.labeller, minlength=len(informedness))
    if np.count_nonzero(given) < 2:
        return np.zeros(len(given), dtype=np.bool_)
    # A handful of good answers sets no standard.
    best = informedness[given >= np.median(given[given > 0]) / 4].max()
    suspect = (informedness < _DOUBTED_BELOW * best) & (given > 0) & (best > 0)
    doubted = np.zeros_like(suspect)
    for who in np.flatnonzero(suspect):
        among = ~suspect[answers.labeller] | (answers.labeller == who)
        position, sign, labeller = (column[among] for column in answers)
        # A sheet from one round, or from one end of a sorted table, has its own share of positives.
        sheet = position[labeller == who]
        apart = _fit(odds, _Answers(position, sign, labeller == who), 2, sheet)
        alike = _fit(odds, _Answers(position, sign, np.zeros_like(labeller)), 1, sheet)
        others, own = 1 - apart.misses.sum(axis=1)
        # With two rates more, a gain of g nats comes by chance with probability exp(-g).
        clear = apart.log_posterior - alike.log_posterior > np.log(np.count_nonzero(given) / _LEVEL)
        doubted[who] = clear and own < _DOUBTED_BELOW * others
    return doubted
