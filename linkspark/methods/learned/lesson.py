"""From answers to a model: whichever structures and evidence predict them best."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from linkspark.graph.arrays import Array, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.learned.blocks import Blocks
from linkspark.methods.learned.camps import Camps
from linkspark.methods.learned.finding import facts
from linkspark.methods.learned.grouping import Grouping
from linkspark.methods.learned.scoring import (
    BLEND,
    FACTIONS,
    GROUPS,
    TRUST,
    fit_scores,
)
from linkspark.methods.learned.screening import Search, worth_a_search
from linkspark.methods.learned.stacking import stack
from linkspark.models.groups import GroupModel
from linkspark.models.scores import ScoreModel

ALL_STRUCTURES = (TRUST, FACTIONS, BLEND, GROUPS)

#: A few dozen weights need no more answers than this.
_SAMPLE = 40_000
_FEWEST_TELLING = 10


@dataclass(frozen=True)
class Lesson:
    graph: Graph
    known: Known
    model: ScoreModel | GroupModel
    structure: str
    #: For each known edge, its log-odds had it not been answered; NaN outside the sample.
    held_out: Array
    #: Whether the model predicts the answers clearly better than their base rate does.
    has_pattern: bool
    #: Two camps, if they predict better than the tendencies and the groups.
    camps: Camps | None = None
    #: If the structure is GROUPS, one of these: any number of groups, or a few large camps.
    grouping: Grouping | None = None
    blocks: Blocks | None = None

    @property
    def telling(self) -> bool:
        """Whether there are enough answers, of both signs, to say anything."""
        sign = self.known.sign
        return bool(np.count_nonzero(sign) >= _FEWEST_TELLING and sign.min() < 0 < sign.max())

    @property
    def refit(self) -> tuple[str, ...]:
        """The structures worth trying on a part of the same answers."""
        if self.structure == GROUPS:
            return ALL_STRUCTURES if getattr(self.model, "scores", None) else (GROUPS,)
        return (TRUST, FACTIONS, BLEND) if self.structure == BLEND else (self.structure,)

    @property
    def facts(self) -> dict[str, Any]:
        """JSON values for the summary."""
        return facts(self)


def learn(graph: Graph, known: Known, structures: tuple[str, ...]) -> Lesson:
    """Return the best of the given structures, with the features and fields where they help."""
    among, others = _sample(graph, known), tuple(s for s in structures if s != GROUPS)
    picked = np.flatnonzero(known.sign)[among]
    both_signs = known.sign[picked].min(initial=0) < 0 < known.sign[picked].max(initial=0)
    if not (others or both_signs):
        others = structures
    scores = fit_scores(graph, known, among, others) if others else None
    search, stacked = Search(False, False), None
    if both_signs and GROUPS in structures:
        search = worth_a_search(graph, known, picked, scores)
    if any(search) or (both_signs and graph.evidence):
        stacked = stack(graph, known, picked, scores, search)
    held_out = np.full(len(known), np.nan)
    if stacked is None:
        assert scores is not None
        held_out[picked] = scores.held_out
        return Lesson(
            graph, known, scores.model, scores.structure, held_out, scores.has_pattern, scores.camps
        )
    model, held_out[picked], has_pattern, grouping, blocks = stacked
    if grouping or blocks or scores is None:
        return Lesson(graph, known, model, GROUPS, held_out, has_pattern, None, grouping, blocks)
    camps = scores.camps if model.scores else None
    return Lesson(graph, known, model, scores.structure, held_out, has_pattern, camps)


def _sample(graph: Graph, known: Known) -> Array:
    """Return positions among the answers: the latest checks, and a draw from the rest."""
    have = known.sign != 0
    if np.count_nonzero(have) <= _SAMPLE:
        return np.arange(np.count_nonzero(have))
    turn = scramble(known.edges[have], graph.salt("regression"))
    latest = np.flatnonzero(known.weight[have] > 0)[-_SAMPLE // 4 :]
    turn[latest] = np.arange(len(latest))
    return np.sort(np.argpartition(turn, _SAMPLE)[:_SAMPLE])
