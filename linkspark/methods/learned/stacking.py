"""The final layer: which of the scores, the clues, the groups and the camps it adds up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, Signs
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.learned.blocks import Blocks, find_blocks
from linkspark.methods.learned.curves import Fitted, Prior, fit_layer
from linkspark.methods.learned.evidence import fit_clues
from linkspark.methods.learned.grouping import Ballot, Grouping, find_groups
from linkspark.methods.learned.linking import strongest_pairs
from linkspark.methods.learned.records import count_answers
from linkspark.methods.learned.regression import log_loss
from linkspark.methods.learned.scoring import Scores, beats, constant_loss
from linkspark.methods.learned.screening import Search
from linkspark.models.base import Columns
from linkspark.models.groups import GroupModel, slope

_SCORES, _FIRST, _GUESS, _CAMPS = "scores odds", "first odds", "guess odds", "camps odds"
#: A further part makes a model slower to score, so it must save this share of the loss.
_WORTH_A_PART = 0.01
#: With so many answers, groups must be better by more than chance.
_ENOUGH_TO_TELL = 300
_WHOLE, _PART = Prior(1, 0.3, plain=True, rising=True), Prior(0.3, 0.4, plain=True, rising=True)
_BOTH = {_CAMPS: Prior(0.7, 0.15, plain=True), _SCORES: Prior(0.3, 0.15, plain=True)}


class Stacked(NamedTuple):
    model: GroupModel
    #: For the picked answers; NaN for those that were never left out.
    held_out: Array
    has_pattern: bool
    #: The groups or the camps, whichever count more in the model; or neither.
    grouping: Grouping | None
    blocks: Blocks | None


def stack(
    graph: Graph, known: Known, picked: Array, scores: Scores | None, search: Search
) -> Stacked | None:
    """Return the best model for the answers at `picked`, or None if that is `scores` alone."""
    clues, first = fit_clues(graph, known.edges[picked], known.sign[picked], known.aimed[picked])
    columns, choices = {_FIRST: first.held_out}, []
    if scores is not None:
        columns[_SCORES] = scores.held_out
        choices += [{_FIRST: _WHOLE}, {_FIRST: _WHOLE, _SCORES: _PART}] * bool(clues.sources)
    grouping, blocks, judged = None, None, np.ones(len(picked), dtype=np.bool_)
    if any(search):
        pairs = strongest_pairs(graph, clues, first.layer)
        ballot = Ballot(graph, known, picked, pairs)
        if search.groups:
            grouping = find_groups(graph, known, picked, first, pairs, ballot)
            columns, judged = columns | grouping.columns, ballot.fold[picked] != NONE
        if search.camps and len(pairs.src) and not (grouping and grouping.exclusive.any()):
            blocks = find_blocks(graph, known, pairs, ballot, grouping and grouping.guess.loss)
    # With two sides, camps and tendencies overlap so much that choosing one adds only noise.
    averaged = bool(blocks and scores and graph.side is not None)
    if blocks:
        columns[_CAMPS] = blocks.held_out[picked]
        camps = _BOTH if averaged else {_CAMPS: _WHOLE}
        choices += [camps] + [camps | {_FIRST: _PART}] * bool(clues.sources)
    if grouping:
        unsure = {name: prior._replace(mean=0) for name, prior in grouping.priors.items()}
        choices += [grouping.priors] + [unsure | {_CAMPS: _WHOLE}] * bool(blocks)
    columns, sign = {n: column[judged] for n, column in columns.items()}, known.sign[picked][judged]
    if (best := _best(columns, choices, sign, _BOTH if averaged else None)) is None:
        return None

    curves = best.layer["curves"]
    kept = scores.model if scores and _SCORES in curves else None
    nodes = dict(kept.stored().nodes) if kept else count_answers(graph, known.answered())
    layers, arrays = {"first": first.layer, "final": best.layer}, {}
    if grouping := grouping if _GUESS in curves else None:
        layers["guess"], arrays = grouping.guess.layer, dict(grouping.arrays)
        nodes["group"] = arrays["likely"]
    if blocks := blocks if _CAMPS in curves else None:
        arrays |= blocks.arrays
        if grouping and slope(curves[_CAMPS]) < 0.5:
            blocks = None
        else:
            grouping, nodes["group"] = None, blocks.camp
    model = GroupModel(clues, layers, nodes, arrays, graph.side is not None, kept)
    held_out = np.full(len(picked), np.nan)
    held_out[judged] = best.held_out
    return Stacked(model, held_out, beats(best.loss, constant_loss(sign)), grouping, blocks)


def _best(
    columns: Columns, choices: list[dict[str, Prior]], sign: Signs, start: dict[str, Prior] | None
) -> Fitted | None:
    """Begin with `start`, or the scores alone. Take each choice in turn if it is better."""
    best, kept, loss = None, start or {}, np.full(len(sign), np.inf)
    if start:
        best = fit_layer(columns, start, sign, bias=0.3)
        loss = best.loss
    elif _SCORES in columns:
        loss = log_loss(columns[_SCORES], sign)
    for priors in choices:
        fit = fit_layer(columns, priors, sign, bias=1)
        settled = _SCORES in columns and (best is None or kept is start)
        settled |= _GUESS in priors and best is not None and len(sign) >= _ENOUGH_TO_TELL
        clear = not settled or beats(fit.loss, loss)
        if clear and fit.loss.sum() < (1 - _WORTH_A_PART) * loss.sum():
            best, kept, loss = fit, priors, fit.loss
    if best is not None and _SCORES in columns and _SCORES not in kept:
        blend = fit_layer(columns, kept | {_SCORES: _PART}, sign, bias=1)
        if blend.loss.sum() < (1 - _WORTH_A_PART) * loss.sum() and beats(blend.loss, loss):
            return blend
    return best
