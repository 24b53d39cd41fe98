"""Learning from a row's own clues: its features, and the fields of its ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations, islice, product
from typing import Any

import numpy as np
import pyarrow as pa

from linkspark.graph.arrays import Array, EdgeCodes, Mask, NodeArray, Signs, decode, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.evidence import CATEGORY, values_of
from linkspark.graph.passes import sample_edges
from linkspark.methods.learned.curves import Fitted, Prior, fit_layer
from linkspark.methods.learned.scoring import beats, constant_loss
from linkspark.models import fields
from linkspark.models.base import Columns
from linkspark.models.clues import TABLE_SCALE, Clues, Table, table_column
from linkspark.models.fields import TOKENS, UNIT
from linkspark.models.scores import logistic

_SAMPLE, _RANGES = 20_000, 6
_MOST_CANDIDATES, _MOST_TABLES, _FOLDS = 200, 6, 5
#: A table is kept if it explains the residuals by this many standard errors.
_CLEAR = 3.0
_ENOUGH_OF_EACH_SIGN = 30
_TABLE_PRIOR = Prior(0.5, 1.5, plain=True)


def clues_of(graph: Graph) -> Clues:
    """Return the graph's features and encoded fields, with nothing learned yet."""
    sources: dict[str, dict[str, Any]] = {}
    arrays: Columns = {}
    evidence = graph.evidence
    if evidence and evidence.features:
        values = graph.once(_sample)[2]
        assert values is not None
        for number, (name, kind) in enumerate(evidence.features):
            ranges = {} if kind == CATEGORY else _ranges(values[:, number])
            sources[f"f{number}"] = {"name": name, "kind": kind, **ranges}
    if evidence and evidence.attributes is not None:
        table = evidence.attributes
        table = table.take(
            pa.array(np.arange(len(table) + 1), mask=np.arange(len(table) + 1) == len(table))
        )
        for number, field in enumerate(fields.fields_of(table)):
            rarity = fields.rarity_of(field, table) if field["kind"] == fields.TEXT else None
            encoded = fields.encode_field(field, table, rarity)
            if rarity is not None:
                encoded["rarity"] = rarity
                whole = encoded["whole"][encoded["whole"] >= 0]
                field["categorical"] = 10 * len(np.unique(whole)) <= min(len(whole), TOKENS)
            elif field["kind"] == fields.NUMBER:
                field |= _ranges(encoded["held"])
            sources[f"a{number}"] = field
            arrays |= {f"a{number}_{name}": array for name, array in encoded.items()}
    return Clues(sources, graph.side is not None or not graph.undirected, arrays)


def fit_clues(graph: Graph, edges: EdgeCodes, sign: Signs, aimed: Mask) -> tuple[Clues, Fitted]:
    """Return the first layer: curves, and then tables for as long as one explains what is left."""
    clues = graph.once(clues_of)
    rows = (*decode(edges), values_of(graph, edges))
    columns = clues.columns(*rows)
    priors = _priors(clues, columns)
    fitted = fit_layer(columns, priors, sign)
    # Bends must earn their place: they can upset the order of a node's rows. Aimed answers are no
    # judges, since they are the rows where a clue and the graph disagree.
    straight = {name: prior._replace(bend=0) for name, prior in priors.items()}
    plainer = fit_layer(columns, straight, sign)
    if not beats(fitted.loss[~aimed], plainer.loss[~aimed]):
        priors, fitted = straight, plainer
    fold = (scramble(edges, graph.salt("tables")) % np.uint64(_FOLDS)).astype(np.int64)
    candidates = list(islice(_candidates(clues), _MOST_CANDIDATES))
    while candidates and len(clues.tables) < _MOST_TABLES:
        tried = [
            _fit_table(*clues.tokens(t, *rows), fitted.held_out, sign, fold) for t in candidates
        ]
        best = max(range(len(tried)), key=lambda at: tried[at][0])
        (clarity, entries, held_out), table = tried[best], candidates[best]
        if clarity < _CLEAR:
            break
        candidates = [
            t for t, at in zip(candidates, tried, strict=True) if at[0] > 0 and t != table
        ]
        name, arrays = table_column(table, len(clues.tables)), dict(clues.arrays)
        arrays[f"table_{len(clues.tables)}"] = entries
        clues = replace(clues, arrays=arrays, tables=(*clues.tables, table))
        columns[name], priors[name] = held_out, _TABLE_PRIOR
        fitted = fit_layer(columns, priors, sign)
    told = min(np.sum(sign > 0), np.sum(sign < 0)) >= _ENOUGH_OF_EACH_SIGN
    if told and fitted.loss.sum() > constant_loss(sign).sum():
        # The curves are noise, and would carry each answer to the rows around it.
        return graph.once(clues_of), fit_layer({}, {}, sign)
    return clues, fitted


def spread(graph: Graph) -> Callable[..., Array] | None:
    """Return a sampling weight that favours the extremes of each clue, and rare categories.

    A rare sign lies at one end of a score, and before any answer nobody knows which. A value with
    a share t of the rows beyond it weighs 1 / (t + 0.002), so each halving of t gets as many
    questions. Half of the weight is uniform.
    """
    clues = graph.once(clues_of)
    if not clues.sources:
        return None
    kinds = {key: source["kind"] for key, source in clues.sources.items()}

    def columns(src: NodeArray, dst: NodeArray, values: Array | None = None) -> Columns:
        found = clues.columns(src, dst, values)
        found = {n: c for n, c in found.items() if n.split()[1] in ("value", "similar", "near")}
        if values is not None:
            found |= {key: values[:, int(key[1:])] for key in kinds if kinds[key] == CATEGORY}
        return found

    steps = {}
    for name, column in columns(*graph.once(_sample)).items():
        value, count = np.unique(column[~np.isnan(column)], return_counts=True)
        if len(value) > 1:
            below = np.cumsum(count)
            beyond = count if name in kinds else np.minimum(below, below[-1] - below + count)
            weight = 1 / (beyond / len(column) + 0.002)
            # In powers of two, so that few steps remain to be searched for each row.
            weight = 2 ** np.round(np.log2(weight / np.average(weight, weights=count)))
            rises = np.flatnonzero(np.diff(weight))
            steps[name] = value[rises + 1], weight[np.append(0, rises + 1)]

    def weight_of(src: NodeArray, dst: NodeArray, *values: Array) -> Array:
        total, found = np.zeros(len(src)), columns(src, dst, *values)
        for name, (cuts, weight) in steps.items():
            at = np.searchsorted(cuts, found[name], side="right")
            total += np.where(np.isnan(found[name]), 1, weight[at])
        return 0.5 + 0.5 * total / len(steps)

    return weight_of if steps else None


def _sample(graph: Graph) -> tuple[NodeArray, NodeArray, Array | None]:
    edges = sample_edges(graph, _SAMPLE, graph.salt("clues"))
    return (*decode(edges), values_of(graph, edges))


def _ranges(numbers: Array) -> dict[str, Any]:
    numbers = numbers[~np.isnan(numbers)].astype(np.float64)
    if not len(numbers):
        return {"cuts": [], "spread": 1.0}
    cuts = np.quantile(numbers, np.arange(1, _RANGES) / _RANGES, method="nearest")
    spread = float(cuts[-1] - cuts[0] or np.ptp(numbers) or 1)
    return {"cuts": np.unique(cuts).tolist(), "spread": spread}


def _priors(clues: Clues, columns: Columns) -> dict[str, Prior]:
    """The more clues there are, the less is expected of each. Alike fields suggest a positive."""
    each = max(len(clues.sources), 1) ** -0.5
    priors = {
        "value": Prior(0, 4 * each, 0.8 * each),
        "similar": Prior(each, 2 * each, 0.6 * each),
        "near": Prior(0.2 * each, each, 0.5 * each),
        "ratio": Prior(0.2 * each, each, 0.5 * each),
    }
    return {name: priors.get(name.split()[1], Prior(0, 0.7 * each, 0.3 * each)) for name in columns}


def _candidates(clues: Clues) -> Iterator[Table]:
    """Yield the tables to try: for one source, and then for two with one token each."""
    features = [(key, "row") for key in clues.sources if key[0] == "f"]
    attributes = [key for key in clues.sources if key[0] == "a"]
    single = [
        k for k in attributes if "cuts" in clues.sources[k] or clues.sources[k].get("categorical")
    ]
    alone = [[part] for part in features if clues.sources[part[0]]["kind"] == CATEGORY]
    for key in attributes:
        both = [(key, "src"), (key, "dst")]
        alone += [both, both[:1], both[1:]] if clues.ordered else [both]
    yield from ({"parts": parts, "crossed": False} for parts in alone)
    pairs = [*combinations(features, 2), *(((k, "src"), (k, "dst")) for k in single)]
    if clues.ordered:
        pairs += [((a, "src"), (b, "dst")) for a, b in product(single, single) if a != b]
        pairs += product(features, product(single, ("src", "dst")))
    yield from ({"parts": list(parts), "crossed": True} for parts in pairs)


def _fit_table(
    token: Array, weight: Array, odds: Array, sign: Signs, fold: Array
) -> tuple[float, Array, Array]:
    """Give each token one Newton step on the residuals of `odds`.

    Return how clearly that predicts other folds, the table, and each answer's value by those folds.
    """
    chance = logistic(odds)
    residual: Array = (sign > 0) - chance
    curvature = chance * (1 - chance)
    # The centring keeps a table from learning how the folds differ in their share of positives.
    residual -= (np.bincount(fold, residual) / np.maximum(np.bincount(fold), 1))[fold]
    used = np.flatnonzero(np.bincount(token.ravel(), minlength=TOKENS))
    place = np.zeros(TOKENS, dtype=np.int64)
    place[used] = np.arange(len(used))
    cell, weight = place[token] * _FOLDS + fold[:, None], weight / UNIT
    slope, bend = (
        np.bincount(cell.ravel(), values.ravel(), len(used) * _FOLDS).reshape(-1, _FOLDS)
        for values in (weight * residual[:, None], weight**2 * curvature[:, None])
    )
    others = (slope.sum(1, keepdims=True) - slope) / (bend.sum(1, keepdims=True) - bend + 1)
    held_out = (others.ravel()[cell] * weight).sum(axis=1)
    gain = (held_out - held_out.mean()) * residual
    entries = np.zeros(TOKENS, dtype=np.int32)
    entries[used] = np.round(TABLE_SCALE * slope.sum(axis=1) / (bend.sum(axis=1) + 1))
    # Each two answers with one token count in both directions, hence the 2.
    return float(gain.sum() / np.sqrt(2 * np.sum(gain**2) + 1e-12)), entries, held_out
