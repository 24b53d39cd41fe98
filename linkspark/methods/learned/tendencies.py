"""What a node's answers and its place in the graph say about the signs it gives and receives."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, NodeArray, Signs, encode
from linkspark.graph.edges import Graph
from linkspark.graph.passes import degrees
from linkspark.graph.surroundings import neighbour_sums, place_features
from linkspark.methods.learned.records import kindness, tally_by_turn
from linkspark.methods.learned.regression import Term
from linkspark.models.base import Columns

ROLES = {"source": "given", "target": "received"}
_OTHER = {"given": "received", "received": "given"}
#: Prior mean and spread of a feature's weight.
_PRIORS = {
    "lean": (0.5, 0.3),
    "share": (0, 1),
    "company": (0, 1),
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

    Training sees an answer as its round would have without it. Later rounds were aimed by that
    answer, so their counts would give it away.
    """

    def __init__(
        self, graph: Graph, answers: tuple[NodeArray, NodeArray, Signs], turn: Array, picked: Array
    ) -> None:
        src, dst, sign = answers
        self._undirected = graph.undirected
        self._place = graph.once(place_features)
        self._base = np.float32((np.count_nonzero(sign < 0) + 1) / (len(sign) + 2))
        self._ends = {"given": src[picked], "received": dst[picked]}
        self._now, self._then = tally_by_turn(graph, answers, turn, picked, self._base)

        share = {side: self._share(self._now, side) for side in _OTHER}
        edges = encode(src[picked], dst[picked])
        sums, self._copies = neighbour_sums(graph, share["given"], share["received"], edges)
        rows = graph.once(degrees)
        if graph.undirected:
            sums, rows = (np.tile(both.sum(axis=0), (2, 1)) for both in (sums, rows))
        self._per_row = dict(zip(_OTHER, (1 / (rows + 1)).astype(np.float32), strict=True))
        self._around = dict(zip(_OTHER, sums.astype(np.float32), strict=True))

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
            leak = self._copies * (self._share(now, far) - self._share(self._then[far], far))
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
        """Return the per-node values that give any row the regression's log-odds."""
        nodes = len(self._around["given"])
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
        features = {name: values[nodes] for name, values in self._place.items()}
        records = {"": side} if self._undirected else {"": side, "other ": _OTHER[side]}
        for prefix, record in records.items():
            negative, answers = _record(counts, record)
            lean = np.log1p((answers - negative) / (1 - self._base))
            features[f"{prefix}lean"] = lean - np.log1p(negative / self._base)
            features[f"{prefix}share"] = self._share(counts, record)
        answers = _record(counts, side)[1]
        features["answers"] = np.log1p(answers)
        # Aimed questions pair a kind node with distrusted ones, which makes its record look worse.
        features["partners"] = 3 * counts[f"partners_{side}"].astype(np.float32) / (answers + 2)
        # Who points at known trolls is likelier to be distrusting, asked or not.
        features["company"] = 3 * (self._around[side][nodes] - leak) * self._per_row[side][nodes]
        *place, lean = self._factors(side, features)
        for number, values in enumerate(place):
            features[f"lean*{number}"] = lean * values
            features[f"square*{number}"] = values * values
        return features

    def _factors(self, side: str, features: Columns) -> list[Array]:
        """Return the features that also count in products with the other end's."""
        mutual = "returned to it" if side == "given" else "returned by it"
        names = ("degree",) if self._undirected else ("out-degree", "in-degree", mutual)
        return [features[name] for name in (*names, "lean")]

    def _share(self, counts: Columns, side: str) -> Array:
        return kindness(*_record(counts, side), self._base)

    def _name(self, side: str, feature: str) -> str:
        return f"{'end' if self._undirected else side} {feature}"

    def _cross(self, i: int, j: int) -> str:
        return f"cross {sorted((i, j)) if self._undirected else [i, j]}"


def _record(counts: Columns, side: str) -> tuple[Array, Array]:
    negative, answers = counts[f"negative_{side}"], counts[f"answers_{side}"]
    return negative.astype(np.float32), answers.astype(np.float32)
