"""The final layer: which of the scores, the clues, the groups and the camps it adds up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import Array, Signs
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.methods.learned.curves import Fitted, Prior, fit_layer
from linkspark.methods.learned.evidence import fit_clues
from linkspark.methods.learned.grouping import Grouping, group
from linkspark.methods.learned.records import count_answers
from linkspark.methods.learned.regression import log_loss
from linkspark.methods.learned.scoring import Scores, beats, constant_loss
from linkspark.models.base import Columns
from linkspark.models.groups import GroupModel

_SCORES, _FIRST, _GUESS, _CAMPS = "scores odds", "first odds", "guess odds", "camps odds"
#: A further part makes a model slower to score, so it must save this share of the loss.
_WORTH_A_PART = 0.01
_WHOLE, _PART = Prior(1, 0.3, plain=True), Prior(0.3, 0.4, plain=True)


class Stacked(NamedTuple):
    model: GroupModel
    #: For the picked answers; NaN for those that were never left out.
    held_out: Array
    has_pattern: bool
    #: If the model uses it. Its `blocks` are None unless they count most.
    grouping: Grouping | None


def stack(
    graph: Graph, known: Known, picked: Array, scores: Scores | None, grouped: bool
) -> Stacked | None:
    """Return the best model for the answers at `picked`, or None if that is `scores` alone."""
    clues, first = fit_clues(graph, known.edges[picked], known.sign[picked])
    grouping = group(graph, known, picked, clues, first) if grouped else None
    columns = {_FIRST: first.held_out} | (grouping.columns if grouping else {})
    choices = []
    if scores is not None:
        columns[_SCORES] = scores.held_out
        choices += [{_FIRST: _WHOLE}, {_FIRST: _WHOLE, _SCORES: _PART}] * bool(clues.sources)
    if grouping is not None:
        camps = [{_CAMPS: _WHOLE}] if grouping.blocks else []
        unsure = {name: prior._replace(mean=0) for name, prior in grouping.priors.items()}
        choices += [*camps, grouping.priors, *(unsure | alone for alone in camps)]
    judged = grouping.judged if grouping else np.ones(len(picked), dtype=np.bool_)
    columns, sign = {n: column[judged] for n, column in columns.items()}, known.sign[picked][judged]
    if (best := _best(columns, choices, sign)) is None:
        return None

    curves = best.layer["curves"]
    kept = scores.model if scores and _SCORES in curves else None
    nodes = dict(kept.stored().nodes) if kept else count_answers(graph, known.answered())
    layers, arrays = {"first": first.layer, "final": best.layer}, {}
    if grouping and _GUESS in curves:
        layers["guess"], arrays = grouping.guess, dict(grouping.arrays)
        nodes["group"] = arrays["likely"]
    if grouping and (blocks := grouping.blocks):
        arrays |= blocks.arrays if _CAMPS in curves else {}
        leads = _CAMPS in curves and curves[_CAMPS]["y"][-1] > curves[_CAMPS]["x"][-1] / 2
        if not leads and _GUESS in curves:
            grouping = grouping._replace(blocks=None)
        elif _CAMPS in curves:
            nodes["group"] = blocks.camp
    model = GroupModel(clues, layers, nodes, arrays, graph.side is not None, kept)
    held_out = np.full(len(picked), np.nan)
    held_out[judged] = best.held_out
    has_pattern = beats(best.loss, constant_loss(sign))
    return Stacked(model, held_out, has_pattern, grouping if arrays else None)


def _best(columns: Columns, choices: list[dict[str, Prior]], sign: Signs) -> Fitted | None:
    """Start from the scores alone, and take each choice of columns in turn if it is better."""
    best, kept = None, {}
    loss = log_loss(columns[_SCORES], sign) if _SCORES in columns else np.full(len(sign), np.inf)
    for priors in choices:
        fit = fit_layer(columns, priors, sign, bias=1)
        clear = best is not None or _SCORES not in columns or beats(fit.loss, loss)
        if clear and fit.loss.sum() < (1 - _WORTH_A_PART) * loss.sum():
            best, kept, loss = fit, priors, fit.loss
    if best is not None and _SCORES in columns and _SCORES not in kept:
        blend = fit_layer(columns, kept | {_SCORES: _PART}, sign, bias=1)
        if blend.loss.sum() < (1 - _WORTH_A_PART) * loss.sum() and beats(blend.loss, loss):
            return blend
    return best
