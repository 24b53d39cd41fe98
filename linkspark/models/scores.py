"""The predictor of `trust`, `factions` and `auto`: a sum of log-odds."""

from __future__ import annotations

from typing import Any

import numpy as np

from linkspark.graph.arrays import Array, NodeArray
from linkspark.graph.known import Known
from linkspark.graph.pairs import holds_pair
from linkspark.models.base import MODEL, Explanation, Model, Prediction, Reason, Stored

_BATCH = 1 << 15
_EVIDENCE = {
    "returned": "the reverse edge exists",
    "returned_positive": "the reverse edge was answered as positive",
    "returned_negative": "the reverse edge was answered as negative",
    "self_loop": "the edge is a self-loop",
}


class ScoreModel(Model):
    """Adds a bias, a score for each end, and terms for the reverse edge and for the camps.

    Parameters: `bias`, `self_loop` and the three `returned*` are log-odds. With camps,
    `camp_weight` and `camp_vote` weigh the two results of `camp_terms`.
    Nodes: `source_score`, `target_score` and the counts of answers; with camps, `camp` and
    `camp_confidence`.
    Tables: `pairs`, the filter of rows, where the reverse edge counts; `camps`, by node, with
    the columns of `camp_agreement`.
    """

    kind = "scores"
    has_probabilities = True

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        self._weight: dict[str, Any] = stored.parameters
        self._pairs = stored.tables.get("pairs", {}).get("word")
        self._source, self._target = stored.nodes["source_score"], stored.nodes["target_score"]
        camps = stored.tables.get("camps")
        self._camps = None if camps is None else pack_camps(**camps)

    def predict(self, src: NodeArray, dst: NodeArray, known: Known) -> Prediction:
        odds = self.log_odds(src, dst, known)
        sign = np.where(odds >= 0, np.int8(1), np.int8(-1))
        return Prediction(sign, np.full(len(src), MODEL, dtype=np.int8), logistic(odds))

    def log_odds(self, src: NodeArray, dst: NodeArray, known: Known) -> Array:
        odds = np.empty(len(src), dtype=np.float32)
        # Small batches keep the intermediate arrays in the processor's cache.
        for start in range(0, len(src), _BATCH):
            batch = slice(start, start + _BATCH)
            a, b = src[batch], dst[batch]
            total = self._source.take(a) + self._target.take(b) + np.float32(self._weight["bias"])
            for name, rows in edge_traits(self._pairs, a, b, known).items():
                total[rows] += np.float32(self._weight[name])
            if self._camps is not None:
                total += self._camp_odds(a, b)
            odds[batch] = total
        return odds

    def explain(self, src: int, dst: int, known: Known) -> Explanation:
        a, b = np.array([src], dtype=np.int32), np.array([dst], dtype=np.int32)
        reasons = [Reason("graph", "the base rate of positive signs", self._weight["bias"])]
        for about, node, score, role in (
            ("src", src, self._source, "given"),
            ("dst", dst, self._target, "received"),
        ):
            if score[node]:
                evidence = self._record(node, role, known.undirected)
                reasons.append(Reason(about, evidence, float(score[node])))
        for name, rows in edge_traits(self._pairs, a, b, known).items():
            if len(rows):
                reasons.append(Reason("edge", _EVIDENCE[name], self._weight[name]))
        if self._camps is not None:
            agreement = float(camp_agreement(self._camps, a, b)[0])
            where = "the same camp" if agreement > 0 else "opposite camps"
            evidence = f"the ends are in {where}, with probability {(1 + abs(agreement)) / 2:.1%}"
            evidence = evidence if agreement else "no answers link the camps of the two ends"
            reasons.append(Reason("edge", evidence, float(self._camp_odds(a, b)[0])))
        return Explanation(reasons=tuple(reasons))

    def stored(self) -> Stored:
        return self._stored

    @classmethod
    def restore(cls, stored: Stored) -> ScoreModel:
        return cls(stored)

    def __reduce__(self) -> tuple[Any, ...]:
        # The packed arrays would double a broadcast.
        return type(self), (self._stored,)

    def _camp_odds(self, src: NodeArray, dst: NodeArray) -> Array:
        assert self._camps is not None
        soft, hard = camp_terms(camp_agreement(self._camps, src, dst), self._weight["flip_rate"])
        weight, vote = (np.float32(self._weight[name]) for name in ("camp_weight", "camp_vote"))
        return soft * weight + hard * vote

    def _record(self, node: int, role: str, undirected: bool) -> str:
        negative = self._stored.nodes[f"negative_{role}"][node]
        answers = self._stored.nodes[f"answers_{role}"][node]
        edges = "its edges" if undirected else f"the signs it has {role}"
        if not answers:
            return f"no answer yet on {edges}; its place in the graph"
        return (
            f"{negative:,} of {answers:,} answers on {edges} are negative; its place in the graph"
        )


def logistic(odds: Array) -> Array:
    return 1 / (1 + np.exp(-np.clip(odds, -30, 30)))


def edge_traits(
    pairs: Array | None, src: NodeArray, dst: NodeArray, known: Known
) -> dict[str, Array]:
    """Return the positions of the rows that have each trait."""
    loop = src == dst
    traits = {"self_loop": np.flatnonzero(loop)}
    if pairs is not None:
        traits["returned"] = back = np.flatnonzero(holds_pair(pairs, dst, src) & ~loop)
        answer = known.sign_of(dst[back], src[back])
        traits |= {"returned_positive": back[answer > 0], "returned_negative": back[answer < 0]}
    return traits


def pack_camps(group: Array, within: Array, across: Array) -> Array:
    """Return a row for each node, so that one gather fetches all of its values."""
    packed = np.zeros((len(group), 4), dtype=np.float32)
    packed[:, 0], packed[:, 1] = within, across
    packed.view(np.int32)[:, 2] = group
    return packed


def camp_agreement(camps: Array, src: NodeArray, dst: NodeArray) -> Array:
    """Return the expected product of the two ends' camps, from -1 to 1.

    Answers link the nodes of one `group`, and `within` is a node's expected camp relative to it.
    Between groups only the sizes of the camps say anything: that expected camp is `across`.
    """
    a, b = camps.take(src, axis=0), camps.take(dst, axis=0)
    linked = a.view(np.int32)[:, 2] == b.view(np.int32)[:, 2]
    agreement = np.where(linked, a[:, 0] * b[:, 0], a[:, 1] * b[:, 1])
    agreement[src == dst] = 1
    return agreement


def camp_terms(agreement: Array, flip_rate: float) -> tuple[Array, Array]:
    """Return the log-odds of a positive sign if the two-camp model is exact, and their sign."""
    lean = agreement * np.float32(1 - 2 * flip_rate)
    return np.log((1 + lean) / (1 - lean)), np.sign(agreement)
