"""Node features for a logistic regression on the sign of an edge from u to v:

    log-odds = w . x(u) + w' . x(v) + z(u)' M z(v) + [v -> u is a row] * (r . z(u) + r' . z(v))

x holds a node's features, and z a few of them, its factors: the degrees, the reciprocity and
`log_odds`. Every term is a number for one end or a product of two such, so the fitted weights
stage into a few values for each node, and a row is scored in constant time.

Let a node have n answers, m of them negative, on the edges that it gives as a source or receives
as a target, and let b be the share of negative answers in the whole graph. Then x holds:

    log_odds    log(1 + (n - m) / (1 - b)) - log(1 + m / b): its log-odds less the graph's
    excess      (b * n - m) / (n + 2): its share of positive answers less the graph's
    other ...   the same two in its other role
    answers     log(1 + n)
    partners    the mean excess at the other end of its answered edges
    neighbours  the mean excess at the other end of all its rows, answered or not
    and the `place_features`, which need no answers; and each other factor squared, and times
    log_odds.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, NodeArray, Signs, encode
from linkspark.graph.edges import Graph
from linkspark.graph.passes import degrees
from linkspark.graph.surroundings import neighbour_sums, place_features
from linkspark.methods.learned.records import positive_excess, records_by_stage
from linkspark.methods.learned.regression import Term
from linkspark.models.base import Columns

ROLES = {"source": "given", "target": "received"}
_OTHER = {"given": "received", "received": "given"}
#: The mean and standard deviation of the Gaussian prior on a feature's weight.
_PRIORS = {
    "log_odds": (0.5, 0.3),
    "excess": (0, 1),
    "neighbours": (0, 1),
    "partners": (0, 1),
    "answers": (0, 0.1),
}
_PLAIN_PRIOR, _PRODUCT_PRIOR = (0, 0.2), (0, 0.07)
_BATCH = 1 << 15


class NodeScores(NamedTuple):
    #: `source_score` and `target_score`.
    scores: Columns
    #: The `factors` table of a ScoreModel.
    factors: Columns


class Tendencies:
    """Features of nodes as sources and as targets, and the scores that weights make of them.

    The regression trains on the `picked` answers. An answer's features leave it out, and also all
    answers of a later `stage`: it helped to choose those, so their counts would give it away.
    """

    def __init__(
        self, graph: Graph, answers: tuple[NodeArray, NodeArray, Signs], stage: Array, picked: Array
    ) -> None:
        src, dst, sign = answers
        self._undirected = graph.undirected
        self._structure = graph.once(place_features)
        self._base = np.float32((np.count_nonzero(sign < 0) + 1) / (len(sign) + 2))
        self._ends = {"given": src[picked], "received": dst[picked]}
        self._now, self._then = records_by_stage(graph, answers, stage, picked, self._base)

        excess = {side: self._excess(self._now, side) for side in _OTHER}
        edges = encode(src[picked], dst[picked])
        sums, self._copies = neighbour_sums(graph, excess["given"], excess["received"], edges)
        rows = graph.once(degrees)
        if graph.undirected:
            sums, rows = (np.tile(both.sum(axis=0), (2, 1)) for both in (sums, rows))
        self._per_row = dict(zip(_OTHER, (1 / (rows + 1)).astype(np.float32), strict=True))
        self._neighbour_sum = dict(zip(_OTHER, sums.astype(np.float32), strict=True))

    def terms(self, returned: Array | None) -> dict[str, Term]:
        """Return the regression's terms. `returned` marks the answers whose reverse is a row."""
        terms: dict[str, Term] = {}

        def add(name: str, values: Array, prior: tuple[float, float]) -> None:
            # Without direction, both ends share each weight.
            terms[name] = Term(values + (terms[name].values if name in terms else 0), *prior)

        factors = {}
        for side, nodes in self._ends.items():
            far = _OTHER[side]
            now = {name: column[self._ends[far]] for name, column in self._now.items()}
            # What this answer, and later ones at the far end, add to the sum over neighbours.
            leak = self._copies * (self._excess(now, far) - self._excess(self._then[far], far))
            features = self._features(side, nodes, self._then[side], leak.astype(np.float32))
            factors[side] = self._factors(side, features)
            for name, values in features.items():
                prior = _PRODUCT_PRIOR if "*" in name else _PRIORS.get(name, _PLAIN_PRIOR)
                add(self._name(side, name), values, prior)
            for number, values in enumerate(factors[side] if returned is not None else ()):
                add(f"{side} returned {number}", values * returned, _PLAIN_PRIOR)
        for (i, a), (j, b) in product(*(enumerate(factors[side]) for side in _OTHER)):
            add(self._cross(i, j), a * b, _PRODUCT_PRIOR)
        return terms

    def fold(self, weights: dict[str, float]) -> NodeScores:
        """Return w . x, r . z and the two sides of z' M z for every node, as source and target."""
        nodes = len(self._neighbour_sum["given"])
        columns: Columns = {}
        for start, (role, side) in product(range(0, nodes, _BATCH), ROLES.items()):
            batch = slice(start, start + _BATCH)
            for name, values in self._fold(side, batch, weights).items():
                if not start:
                    columns[f"{role}_{name}"] = np.empty(nodes, dtype=np.float32)
                columns[f"{role}_{name}"][batch] = values
        return NodeScores({f"{r}_score": columns.pop(f"{r}_score") for r in ROLES}, columns)

    def _fold(self, side: str, batch: slice, weights: dict[str, float]) -> Columns:
        def weighed(values: list[Array], names: list[str]) -> Array:
            total = np.zeros_like(values[0])
            for column, name in zip(values, names, strict=True):
                total += column * np.float32(weights.get(name, 0))
            return total

        counts = {name: column[batch] for name, column in self._now.items()}
        features = self._features(side, batch, counts, np.float32(0))
        factors = self._factors(side, features)
        numbers = range(len(factors))
        columns = {
            "score": weighed([*features.values()], [self._name(side, name) for name in features]),
            "returned": weighed(factors, [f"{side} returned {i}" for i in numbers]),
        }
        for j in numbers:
            mixed = weighed(factors, [self._cross(i, j) for i in numbers])
            columns[str(j)] = mixed if side == "given" else factors[j]
        return columns

    def _features(
        self, side: str, nodes: Array | slice, counts: Columns, leak: Array | np.float32
    ) -> Columns:
        features = {name: values[nodes] for name, values in self._structure.items()}
        records = {"": side} if self._undirected else {"": side, "other ": _OTHER[side]}
        for prefix, record in records.items():
            negative, answers = _record(counts, record)
            log_odds = np.log1p((answers - negative) / (1 - self._base))
            features[f"{prefix}log_odds"] = log_odds - np.log1p(negative / self._base)
            features[f"{prefix}excess"] = self._excess(counts, record)
        answers = _record(counts, side)[1]
        features["answers"] = np.log1p(answers)
        # Aimed questions often lead to distrusted nodes, which makes a record look too negative.
        # The factors of 3 bring the two means to the scale of the other features.
        features["partners"] = 3 * counts[f"partners_{side}"].astype(np.float32) / (answers + 2)
        # A node with rows to distrusted nodes gives more negative signs, asked about or not.
        features["neighbours"] = (
            3 * (self._neighbour_sum[side][nodes] - leak) * self._per_row[side][nodes]
        )
        *others, log_odds = self._factors(side, features)
        for number, values in enumerate(others):
            features[f"log_odds*{number}"] = log_odds * values
            features[f"square*{number}"] = values * values
        return features

    def _factors(self, side: str, features: Columns) -> list[Array]:
        """Return the features that also count in products with the other end's."""
        mutual = "returned to it" if side == "given" else "returned by it"
        names = ("degree",) if self._undirected else ("out-degree", "in-degree", mutual)
        return [features[name] for name in (*names, "log_odds")]

    def _excess(self, counts: Columns, side: str) -> Array:
        return positive_excess(*_record(counts, side), self._base)

    def _name(self, side: str, feature: str) -> str:
        return f"{'end' if self._undirected else side} {feature}"

    def _cross(self, i: int, j: int) -> str:
        return f"cross {sorted((i, j)) if self._undirected else [i, j]}"


def _record(counts: Columns, side: str) -> tuple[Array, Array]:
    negative, answers = counts[f"negative_{side}"], counts[f"answers_{side}"]
    return negative.astype(np.float32), answers.astype(np.float32)
