"""From answers to a ScoreModel: tendencies, camps or both, whichever predicts them best."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Mask, Signs, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.pairs import pair_filter
from linkspark.methods.learned.camps import Camps, find_camps
from linkspark.methods.learned.estimate import fair_questions
from linkspark.methods.learned.finding import finding
from linkspark.methods.learned.records import count_answers
from linkspark.methods.learned.regression import Regression, Term, regress
from linkspark.methods.learned.tendencies import NodeScores, Tendencies
from linkspark.models.base import Columns, Stored
from linkspark.models.scores import ScoreModel, camp_terms, edge_traits

TRUST, FACTIONS, BLEND = "trust", "factions", "blend"
ALL_STRUCTURES = (TRUST, FACTIONS, BLEND)

#: A few dozen weights need no more answers than this.
_SAMPLE = 40_000
#: A smaller difference in log-loss decides nothing.
_CLEAR_NATS = 3.0
#: A blend is slower to score, so it must save this share of the loss.
_WORTH_A_BLEND = 0.01
#: The fair questions are kept from the camps at first, if they are no more than this share.
_SPARABLE = 0.1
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
    #: Whether there are enough answers, of both signs, to say anything.
    telling: bool = False
    #: Whether the model predicts the answers clearly better than their base rate does.
    has_pattern: bool = False

    @property
    def refit(self) -> tuple[str, ...]:
        """The structures worth trying on a part of the same answers."""
        return ALL_STRUCTURES if self.structure == BLEND else (self.structure,)

    @property
    def facts(self) -> dict[str, Any]:
        """JSON values for the summary."""
        facts = {"structure": self.structure, "finding": finding(self)}
        return facts | ({} if self.camps is None else {"flip_rate": self.camps.flip_rate})


def learn(graph: Graph, known: Known, structures: tuple[str, ...]) -> Lesson:
    """Return the best of the given structures."""
    answers = src, dst, sign = known.answered()
    have, picked = np.flatnonzero(known.sign), _sample(graph, known)
    held_out = np.full(len(known), np.nan)
    common = {"bias": Term(np.ones(len(picked)), 0, 2.5)}
    if not np.any(sign != sign[:1]):
        # With one sign there is nothing to tell apart.
        fit = regress(common, sign[picked])
        held_out[have[picked]] = sign[picked]
        stored = _assemble(fit, count_answers(graph, answers), None, None, None)
        return Lesson(ScoreModel(stored), structures[0], None, held_out)

    pairs = None if graph.undirected else graph.once(pair_filter)
    for name, rows in edge_traits(pairs, src[picked], dst[picked], known).items():
        common[name] = Term(np.bincount(rows, minlength=len(picked)), *_TRAIT_PRIORS[name])
    terms: dict[str, dict[str, Term]] = {}
    tendencies = camps = None
    if structures != (FACTIONS,):
        tendencies = Tendencies(graph, answers, _turns(known)[have], picked)
        terms[TRUST] = tendencies.terms(None if pairs is None else common["returned"].values > 0)
    if structures != (TRUST,):
        fair = fair_questions(known)[have]
        camps = find_camps(*answers, graph.nodes, fair & (fair.mean() <= _SPARABLE))
        soft, hard = camp_terms(camps.held_out[picked], camps.member_flip_rate)
        terms[FACTIONS] = {"camp_weight": Term(soft, 1, 0.4), "camp_vote": Term(hard, 0.05, 0.3)}

    counts = count_answers(graph, answers)
    # A tree's leaves say nothing of their own edges, however well they predict all others.
    ends = counts["answers_given"] + counts["answers_received"] * (not graph.undirected)
    aimed = (~known.random & (known.round > 0))[have[picked]]
    judges = ~aimed | (np.minimum(ends[src[picked]], ends[dst[picked]]) > 1)
    fit, structure, leader, has_pattern = _select(common, terms, sign[picked], judges)
    stored = _assemble(
        fit,
        counts,
        tendencies.fold(fit.weights) if tendencies and structure != FACTIONS else None,
        None if structure == TRUST else camps,
        pairs,
    )
    held_out[have[picked]] = fit.held_out
    camps = camps if leader == FACTIONS else None
    return Lesson(ScoreModel(stored), structure, camps, held_out, len(sign) >= 10, has_pattern)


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
        if leader == FACTIONS and not _beats(loss[FACTIONS], regress(common, sign).loss[judges]):
            # Having fewer weights to learn is no evidence of camps.
            structure, leader = BLEND, TRUST
        elif undecided or (helps and _beats(loss[BLEND], loss[leader])):
            structure = BLEND
    base = regress({"bias": common["bias"]}, sign).loss[judges]
    return fits[structure], structure, leader, _beats(loss[structure], base)


def _beats(loss: Array, rival: Array) -> bool:
    """Say whether the losses on the same answers are lower by more than chance."""
    gain = rival - loss
    return bool(gain.sum() > max(_CLEAR_NATS, np.sqrt(np.sum(gain**2))))


def _turns(known: Known) -> Array:
    """Return for each known edge how many rounds of aimed questions there had been by its own."""
    aimed = np.bincount(known.round[~known.random], minlength=known.round.max() + 1) > 0
    return np.cumsum(aimed)[known.round]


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
