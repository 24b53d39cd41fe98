"""From answers to a ScoreModel: tendencies, camps or both, whichever predicts them best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Mask, Signs
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.pairs import pair_filter
from linkspark.methods.learned.camps import Camps, find_camps
from linkspark.methods.learned.records import count_answers
from linkspark.methods.learned.regression import Regression, Term, log_loss, regress
from linkspark.methods.learned.tendencies import NodeScores, Tendencies
from linkspark.models.base import Columns, Stored
from linkspark.models.scores import ScoreModel, camp_terms, edge_traits

TRUST, FACTIONS, BLEND, GROUPS = "trust", "factions", "blend", "groups"

#: A smaller difference in log-loss decides nothing.
_CLEAR_NATS = 3.0
#: A blend is slower to score, so it must save this share of the loss.
_WORTH_A_BLEND = 0.01
#: The checks are kept from the camps at first, if they are no more than this share.
_SPARABLE = 0.1
_TRAIT_PRIORS = {
    "self_loop": (0, 2),
    "returned": (0, 0.7),
    "returned_positive": (1, 1.5),
    "returned_negative": (-1, 1.5),
}


class Scores(NamedTuple):
    model: ScoreModel
    structure: str
    #: The camps, if they alone predict better than the tendencies alone.
    camps: Camps | None
    #: For each picked answer, its log-odds had it not been answered.
    held_out: Array
    #: Whether the model predicts the answers clearly better than their base rate does.
    has_pattern: bool = False


def fit_scores(graph: Graph, known: Known, picked: Array, structures: tuple[str, ...]) -> Scores:
    """Return the best of the given structures. `picked` are positions among the answers."""
    answers = src, dst, sign = known.answered()
    have = np.flatnonzero(known.sign)
    common = {"bias": Term(np.ones(len(picked)), 0, 2.5)}
    if not np.any(sign != sign[:1]):
        # With one sign there is nothing to tell apart.
        fit = regress(common, sign[picked])
        stored = _assemble(fit, count_answers(graph, answers), None, None, None)
        return Scores(ScoreModel(stored), structures[0], None, sign[picked].astype(np.float64))

    pairs = None if graph.undirected else graph.once(pair_filter)
    for name, rows in edge_traits(pairs, src[picked], dst[picked], known).items():
        common[name] = Term(np.bincount(rows, minlength=len(picked)), *_TRAIT_PRIORS[name])
    terms: dict[str, dict[str, Term]] = {}
    tendencies = camps = None
    if structures != (FACTIONS,):
        tendencies = Tendencies(graph, answers, _turns(known)[have], picked)
        terms[TRUST] = tendencies.terms(None if pairs is None else common["returned"].values > 0)
    if structures != (TRUST,):
        fair = known.weight[have] > 0
        camps = find_camps(*answers, graph.nodes, fair & (fair.mean() <= _SPARABLE))
        soft, hard = camp_terms(camps.held_out[picked], camps.member_flip_rate)
        terms[FACTIONS] = {"camp_weight": Term(soft, 1, 0.4), "camp_vote": Term(hard, 0.05, 0.3)}

    counts = count_answers(graph, answers)
    # A tree's leaves say nothing of their own edges, however well they predict all others.
    ends = counts["answers_given"] + counts["answers_received"] * (not graph.undirected)
    aimed = known.aimed[have[picked]]
    judges = ~aimed | (np.minimum(ends[src[picked]], ends[dst[picked]]) > 1)
    fit, structure, leader, has_pattern = _select(common, terms, sign[picked], judges)
    stored = _assemble(
        fit,
        counts,
        tendencies.fold(fit.weights) if tendencies and structure != FACTIONS else None,
        None if structure == TRUST else camps,
        pairs,
    )
    camps = camps if leader == FACTIONS else None
    return Scores(ScoreModel(stored), structure, camps, fit.held_out, has_pattern)


def _select(
    common: dict[str, Term], terms: dict[str, dict[str, Term]], sign: Signs, judges: Mask
) -> tuple[Regression, str, str, bool]:
    """Return the best fit, its structure, the better pure one, and whether there is a pattern."""
    fits = {name: regress(common | own, sign) for name, own in terms.items()}
    loss = {name: fit.loss[judges] for name, fit in fits.items()}
    structure = leader = min(loss, key=lambda name: loss[name].sum())
    if len(fits) > 1:
        start = fits[leader].weights
        fits[BLEND] = regress(common | terms[TRUST] | terms[FACTIONS], sign, start)
        loss[BLEND] = fits[BLEND].loss[judges]
        helps = loss[BLEND].sum() < (1 - _WORTH_A_BLEND) * loss[leader].sum()
        undecided = abs(loss[TRUST].sum() - loss[FACTIONS].sum()) < _CLEAR_NATS
        if leader == FACTIONS and not beats(loss[FACTIONS], regress(common, sign).loss[judges]):
            # Having fewer weights to learn is no evidence of camps.
            structure, leader = BLEND, TRUST
        elif undecided or (helps and beats(loss[BLEND], loss[leader])):
            structure = BLEND
    base = regress({"bias": common["bias"]}, sign).loss[judges]
    return fits[structure], structure, leader, beats(loss[structure], base)


def beats(loss: Array, rival: Array) -> bool:
    """Say whether the losses on the same answers are lower by more than chance."""
    gain = rival - loss
    return bool(gain.sum() > max(_CLEAR_NATS, np.sqrt(np.sum(gain**2))))


def constant_loss(sign: Signs) -> Array:
    """Return each answer's log-loss under the share of positive answers."""
    return log_loss(np.log((np.sum(sign > 0) + 0.5) / (np.sum(sign < 0) + 0.5)), sign)


def _turns(known: Known) -> Array:
    """Return for each known edge how many rounds of aimed questions there had been by its own."""
    aimed = np.bincount(known.round[~known.random], minlength=known.round.max() + 1) > 0
    turns = np.cumsum(aimed)
    # A check steers nothing, so it belongs to the last turn.
    return np.where(known.weight > 0, turns[-1], turns[known.round])


def _assemble(
    fit: Regression,
    counts: Columns,
    scores: NodeScores | None,
    camps: Camps | None,
    pairs: Array | None,
) -> Stored:
    kept = ("bias", *_TRAIT_PRIORS, "camp_weight", "camp_vote")
    stored = Stored({name: fit.weights[name] for name in kept if name in fit.weights})
    nothing = np.zeros(len(counts["answers_given"]), dtype=np.float32)
    stored.nodes.update(source_score=nothing, target_score=nothing)
    if scores is not None:
        stored.nodes.update(scores.scores)
        stored.tables["factors"] = scores.factors
    stored.nodes.update(counts)
    if pairs is not None:
        stored.tables["pairs"] = {"word": pairs}
    if camps is not None:
        stored.parameters["member_flip_rate"] = camps.member_flip_rate
        linked = counts["answers_given"] + counts["answers_received"] > 0
        stored.nodes["camp"] = (np.sign(camps.within) * linked).astype(np.int8)
        stored.nodes["camp_confidence"] = (1 + np.abs(camps.within) * linked) / 2
        stored.nodes["camp_group"] = camps.group
        stored.tables["camps"] = {"within": camps.within, "across": camps.across}
    return stored
