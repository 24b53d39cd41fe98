"""A whole run on arrays, without Spark: for experiments on graphs that fit in memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from linkspark.graph.arrays import Array, Mask
from linkspark.graph.edges import MemoryRows, graph_from_ids
from linkspark.graph.known import Known
from linkspark.graph.votes import look_up_answers
from linkspark.methods import method_named
from linkspark.methods.base import Request, ask_in_rounds
from linkspark.metrics import scores, tally
from linkspark.models.base import Prediction
from linkspark.models.predictor import Predictor


@dataclass(frozen=True)
class Outcome:
    predictor: Predictor
    prediction: Prediction
    #: The rows whose edge was asked about.
    asked: Mask
    #: The keys of summary.json that do not concern files or time.
    summary: dict[str, Any]


def simulate(
    src: Array,
    dst: Array,
    sign: Array,
    method: str,
    *,
    budget: int | None = None,
    k: int | None = None,
    rounds: int = 1,
    undirected: bool = False,
    seed: int = 0,
) -> Outcome:
    """Return what `linkspark run` gives for rows with integer ids and signs +1, -1 or 0."""
    graph, u, v = graph_from_ids(src, dst, undirected, seed)
    truth, chosen = MemoryRows(u, v, sign), method_named(method)
    known, choice = ask_in_rounds(
        chosen,
        graph,
        Known.nothing(undirected),
        lambda known, round, _: look_up_answers(truth, known, round),
        Request(budget, k),
        rounds,
    )
    fit = chosen.fit(graph, known, choice.design)
    predictor = Predictor(fit.model, known)
    prediction, asked = predictor.predict(u, v)
    counts = tally(sign * ~asked, prediction.sign, prediction.p_positive)
    summary: dict[str, Any] = {"rows": graph.rows, "nodes": graph.nodes, "queries": len(known)}
    summary |= choice.facts | fit.facts | {"warnings": fit.warnings}
    summary |= scores(counts, fit.model.has_probabilities)
    return Outcome(predictor, prediction, asked, summary)
