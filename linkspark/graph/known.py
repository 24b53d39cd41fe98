"""What has been asked and what has been answered."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from linkspark.graph.arrays import NONE, Array, EdgeCodes, Mask, NodeArray, Signs, decode, edge_keys
from linkspark.graph.lookup import Lookup


@dataclass(frozen=True)
class Known:
    """Distinct edges: the questions in the order asked, then the answers nobody asked for."""

    edges: EdgeCodes
    #: +1, -1, or 0 for a question without an answer.
    sign: Signs
    #: The round that asked, from 1; 0 if none did.
    round: Array
    #: Drawn uniformly from the edges not known at the time, so fit to estimate the error.
    random: Mask
    undirected: bool
    lookup: Lookup

    @classmethod
    def of(
        cls,
        edges: EdgeCodes,
        undirected: bool,
        sign: Array | int = 0,
        round: Array | int = 0,
        random: Array | bool = False,
    ) -> Known:
        keys = edge_keys(*decode(edges), undirected) if undirected else edges
        return cls(
            edges,
            np.full(len(edges), sign, dtype=np.int8),
            np.full(len(edges), round, dtype=np.int16),
            np.full(len(edges), random, dtype=np.bool_),
            undirected,
            Lookup(keys),
        )

    @classmethod
    def nothing(cls, undirected: bool) -> Known:
        return cls.of(np.empty(0, dtype=np.int64), undirected)

    def __len__(self) -> int:
        return len(self.edges)

    def find(self, src: Array, dst: Array) -> NodeArray:
        """Return the position of each row's edge, or NONE."""
        return self.lookup.find(edge_keys(src, dst, self.undirected))

    def sign_of(self, src: Array, dst: Array) -> Signs:
        """Return the answer for each row's edge, or 0."""
        return self.sign_at(self.find(src, dst))

    def sign_at(self, position: Array) -> Signs:
        if not len(self):
            return np.zeros(len(position), dtype=np.int8)
        return self.sign.take(position) * (position != NONE)

    def answered(self) -> tuple[NodeArray, NodeArray, Signs]:
        """Return src, dst and sign of the edges that have an answer."""
        have = self.sign != 0
        return (*decode(self.edges[have]), self.sign[have])

    def positive_share(self) -> float:
        """Return the smoothed share of positive answers; a half if there are none."""
        return float((np.count_nonzero(self.sign > 0) + 1) / (np.count_nonzero(self.sign) + 2))

    def with_questions(self, edges: EdgeCodes, round: int, random: Array | bool) -> Known:
        """Return this with new, open questions after the earlier ones."""
        return self._inserted(int(np.count_nonzero(self.round)), edges, 0, round, random)

    def with_signs(self, sign: Signs) -> Known:
        return replace(self, sign=sign)

    def with_answers(self, edges: EdgeCodes, sign: Signs) -> Known:
        """Return this with a sign for each of some distinct edges, in place of earlier ones."""
        position = self.find(*decode(edges))
        old = position != NONE
        signs = self.sign.copy()
        signs[position[old]] = sign[old]
        known = self.with_signs(signs)
        new = ~old & (sign != 0)
        return known._inserted(len(self), edges[new], sign[new], 0, False)

    def _inserted(
        self, at: int, edges: EdgeCodes, sign: Array | int, round: int, random: Array | bool
    ) -> Known:
        def joined(old: Array, new: Array | int) -> Array:
            return np.concatenate([old[:at], np.full(len(edges), new, old.dtype), old[at:]])

        if not len(edges):
            return self
        return Known.of(
            joined(self.edges, edges),
            self.undirected,
            joined(self.sign, sign),
            joined(self.round, round),
            joined(self.random, random),
        )
