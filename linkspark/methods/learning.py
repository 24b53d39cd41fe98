"""From answers to a ScoreModel: tendencies, camps or both, whichever predicts them best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.pairs import pair_filter
from linkspark.methods.camps import Camps, find_camps
from linkspark.methods.regression import Regression, Term, log_loss, regress
from linkspark.methods.tendencies import Tendencies, count_answers
from linkspark.models.base import Columns, Stored
from linkspark.models.scores import ScoreModel, camp_terms, edge_traits

TRUST, FACTIONS, BLEND = "trust", "factions", "blend"

#: A few dozen weights need no more answers than this.
_SAMPLE = 40_000
#: A blend must lower the loss by this many nats, and by this share.
_BLEND_NATS, _BLEND_SHARE = 3.0, 0.01
_TRAIT_PRIORS = {
    "self_loop": (0, 2),
    "returned": (0, 0.7),
    "returned_positive": (1, 1.5),
    "returned_negative": (-1, 1.5),
}


class Lesson(NamedTuple):
    model: ScoreModel
    structure: str
    #: The camps, if they alone predict better than the tendencies alone.
    camps: Camps | None
    #: For each known edge, its log-odds had it not been answered; NaN outside the sample.
    held_out: Array


def learn(graph: Graph, known: Known, structures: tuple[str, ...]) -> Lesson:
    """Return the best of the given structures."""
    src, dst, sign = known.answered()
    picked = _sample(graph, known)
    pairs = None if graph.undirected else graph.once(pair_filter)
    common = {"bias": Term(np.ones(len(picked)), 0, 2.5)}
    for name, rows in edge_traits(pairs, src[picked], dst[picked], known).items():
        common[name] = Term(np.bincount(rows, minlength=len(picked)), *_TRAIT_PRIORS[name])

    terms: dict[str, dict[str, Term]] = {}
    tendencies = camps = None
    if structures != (FACTIONS,):
        tendencies = Tendencies(graph, src, dst, sign)
        terms[TRUST] = tendencies.terms(picked)
    if structures != (TRUST,):
        camps = find_camps(src, dst, sign, graph.nodes)
        soft, hard = camp_terms(camps.held_out[picked], camps.flip_rate)
        terms[FACTIONS] = {"camp_weight": Term(soft, 1, 0.4), "camp_vote": Term(hard, 0.05, 0.3)}
    if BLEND in structures:
        terms[BLEND] = terms[TRUST] | terms[FACTIONS]
    fits = {name: regress(common | terms[name], sign[picked]) for name in structures}
    loss = {name: log_loss(fit.held_out, sign[picked]).sum() for name, fit in fits.items()}
    structure = leader = min((name for name in loss if name != BLEND), key=loss.__getitem__)
    if BLEND in loss and loss[BLEND] < loss[leader] - max(_BLEND_NATS, _BLEND_SHARE * loss[leader]):
        structure = BLEND

    stored = _assemble(
        fits[structure],
        count_answers(graph, src, dst, sign),
        None if structure == FACTIONS else tendencies,
        None if structure == TRUST else camps,
        pairs,
    )
    held_out = np.full(len(known), np.nan)
    held_out[np.flatnonzero(known.sign)[picked]] = fits[structure].held_out
    return Lesson(ScoreModel(stored), structure, camps if leader == FACTIONS else None, held_out)


def _sample(graph: Graph, known: Known) -> Array:
    """Return positions among the answers: the latest random ones, and a draw from the rest."""
    have = known.sign != 0
    if np.count_nonzero(have) <= _SAMPLE:
        return np.arange(np.count_nonzero(have))
    turn = scramble(known.edges[have], graph.salt("regression"))
    latest = np.flatnonzero(known.random[have])[-_SAMPLE // 4 :]
    turn[latest] = np.arange(len(latest))
    return np.sort(np.argpartition(turn, _SAMPLE)[:_SAMPLE])


def _assemble(
    fit: Regression,
    counts: Columns,
    tendencies: Tendencies | None,
    camps: Camps | None,
    pairs: Array | None,
) -> Stored:
    kept = ("bias", *_TRAIT_PRIORS, "camp_weight", "camp_vote")
    stored = Stored({name: fit.weights[name] for name in kept if name in fit.weights})
    for column, role in (("source_score", "given"), ("target_score", "received")):
        nothing = np.zeros(len(counts["answers_given"]), dtype=np.float32)
        stored.nodes[column] = tendencies.scores(role, fit.weights) if tendencies else nothing
    stored.nodes.update(counts)
    if pairs is not None:
        stored.tables["pairs"] = {"word": pairs}
    if camps is not None:
        stored.parameters["flip_rate"] = camps.flip_rate
        linked = counts["answers_given"] + counts["answers_received"] > 0
        stored.nodes["camp"] = (np.sign(camps.within) * linked).astype(np.int8)
        stored.nodes["camp_confidence"] = (1 + np.abs(camps.within) * linked) / 2
        stored.tables["camps"] = {
            "group": camps.group,
            "within": camps.within,
            "across": camps.across,
        }
    return stored
