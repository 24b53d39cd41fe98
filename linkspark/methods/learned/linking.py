"""From a list of pairs with odds and answers to groups, and to the arrays of models/ties.py."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, NodeArray, decode, encode, encode_unordered
from linkspark.graph.edges import Fold, Graph
from linkspark.graph.passes import NO_OFFER, least_per_key
from linkspark.graph.scatter import minimum_at
from linkspark.models.base import Columns
from linkspark.models.clues import Clues
from linkspark.models.groups import Layer, layer_odds
from linkspark.models.ties import CERTAIN, LEVELS

#: A graph with more rows is fitted on about this many, or on _FEWEST_EACH for each node.
ROOM, _FEWEST_EACH = 1 << 21, 3
_GRID, _LIMIT = 4096, 1 << 29
_MOST_WORDS, _ALL_WORDS = 32, 1 << 22
#: No guess is trusted beyond these log-odds, so that an answer can overrule it.
_BOLDEST = 5.0
_FLOORS = np.array([5.01, 0.0])


class Pairs(NamedTuple):
    """Rows of distinct unordered pairs, without self-loops."""

    src: NodeArray
    dst: NodeArray
    odds: Array

    def take(self, positions: Array) -> Pairs:
        return Pairs(*(column[positions] for column in self))


class Linkage(NamedTuple):
    """See `average_linkage`."""

    groups: Array
    bridge: Array
    sizes: Array


def strongest_pairs(graph: Graph, clues: Clues, first: Layer) -> Pairs:
    """Return every pair with the odds of its best row; in a large graph, each node's best pairs.

    There a node has a few slots, and each keeps the best of the neighbours that hash to it.
    """
    nodes, slots = graph.nodes, max(ROOM // graph.nodes, _FEWEST_EACH)

    def ranked(src: NodeArray, dst: NodeArray, values: Array | None = None) -> Array:
        odds = layer_odds(first, clues.columns(src, dst, values), len(src))
        return _LIMIT - np.clip(odds * _GRID, 1 - _LIMIT, _LIMIT).astype(np.int64)

    def offer(src: NodeArray, dst: NodeArray, *values: Array) -> tuple[Array, Array]:
        return encode_unordered(src, dst), ranked(src, dst, *values) << 1 | (src > dst)

    def add(best: Array, src: NodeArray, dst: NodeArray, *values: Array) -> Array:
        rank = (ranked(src, dst, *values) << 1 | (src > dst)) << 32
        for here, there in ((src, dst), (dst, src)):
            minimum_at(here.astype(np.int64) * slots + there % slots, rank | there, best)
        return best

    if graph.rows <= ROOM:
        keys, rank = least_per_key(graph.with_values(), offer)
    else:
        best = graph.with_values().fold(
            Fold(lambda: np.full(nodes * slots, NO_OFFER), add, np.minimum)
        )
        filled = np.flatnonzero(best != NO_OFFER)
        rank, there = decode(best[filled])
        keys, at = np.unique(encode_unordered(filled // slots, there), return_index=True)
        rank = rank[at]
    low, high = decode(keys)
    src, dst = np.where(rank & 1, high, low), np.where(rank & 1, low, high)
    return Pairs(src, dst, ((_LIMIT - (rank >> 1)) / _GRID).astype(np.float32)).take(low != high)


def context_arrays(graph: Graph, pairs: Pairs) -> Columns:
    ends, odds = np.concatenate(pairs[:2]), np.tile(pairs.odds, 2)
    degree = np.bincount(ends, minlength=graph.nodes)
    mean = np.bincount(ends, odds, graph.nodes) / np.maximum(degree, 1)
    arrays = {"degree": np.log1p(degree).astype(np.float32), "mean": mean.astype(np.float32)}
    arrays |= _best_two("first", graph.nodes, pairs, pairs.odds, pairs.odds)
    arrays |= _neighbours("all", graph, pairs, np.ones(len(pairs.odds), dtype=np.bool_))
    return arrays | _neighbours("good", graph, pairs, pairs.odds > 0)


def link(nodes: int, pairs: Pairs, vote: Array) -> Linkage:
    """Return the groups. `vote` is each pair's answer in log-odds, or 0."""
    from linkspark.graph.merging import average_linkage

    odds = np.clip(pairs.odds, -_BOLDEST, _BOLDEST).astype(np.float64)
    return Linkage(*average_linkage(pairs.src, pairs.dst, odds, vote, nodes, _FLOORS))


def wrong_share(nodes: int, pairs: Pairs, sign: Array) -> float:
    """Estimate the share of wrong answers from those that contradict the others on their bridge."""
    pairs, sign = pairs.take(sign != 0), sign[sign != 0]
    bridge = link(nodes, pairs, sign * (2 * _BOLDEST + 1)).bridge
    positive, negative = (np.bincount(bridge, sign == side) for side in (1, -1))
    checked = np.maximum(positive + negative - 1, 0).sum()
    return float(min((np.minimum(positive, negative).sum() + 0.003) / (checked + 30), 0.3))


def group_arrays(
    graph: Graph, pairs: Pairs, vote: Array, exclusive: Array
) -> tuple[Columns, Linkage]:
    """`exclusive` says for src and for dst whether such a node has at most one positive row."""
    nodes, (src, dst, guess) = graph.nodes, pairs
    vote = _without_outvoted(nodes, pairs, vote)
    belief = guess + vote
    # Max-product belief propagation for a matching: a row bids its odds less its other end's best
    # alternative.
    rivals = np.zeros((2, len(src)))
    for _ in range(6 if exclusive.any() else 1):
        bids = belief - rivals[::-1]
        arrays = _best_two("taken", nodes, pairs, *bids)
        for end, (here, there) in enumerate(((src, dst), (dst, src))):
            if exclusive[end]:
                own = arrays["taken_partner"][here] == there
                best = np.where(own, arrays["taken_second"][here], arrays["taken_best"][here])
                rivals[end] = (rivals[end] + np.maximum(best, 0)) / 2
    odds = guess - rivals.sum(axis=0)
    for here, there in np.array([(src, dst), (dst, src)])[exclusive]:
        odds[arrays["taken_partner"][here] != there] = -CERTAIN
    linkage = link(nodes, pairs._replace(odds=odds), vote)
    guess = np.clip(guess, -CERTAIN, CERTAIN)
    for level, group in zip(LEVELS, linkage.groups, strict=True):
        inside = group[src] == group[dst]
        apart, ends = np.flatnonzero(~inside), np.concatenate([src[inside], dst[inside]])
        codes, bridge = np.unique(
            encode_unordered(group[src[apart]], group[dst[apart]]), return_inverse=True
        )
        rows, size = np.bincount(bridge), np.bincount(group).astype(np.float64)
        a, b = decode(codes)
        bridges = {
            "mean": np.bincount(bridge, guess[apart]) / rows,
            "vote": np.clip(np.bincount(bridge, vote[apart]), -CERTAIN, CERTAIN),
            "density": np.log(rows / (size[a] * size[b])),
        }
        odds, votes = (np.bincount(ends, np.tile(x[inside], 2), nodes) for x in (guess, vote))
        hold = odds / np.maximum(np.bincount(ends, minlength=nodes), 1) + votes
        arrays |= {f"{level}_{n}": np.append(x, 0).astype(np.float32) for n, x in bridges.items()}
        arrays[f"{level}_hold"] = np.clip(hold, -CERTAIN, CERTAIN).astype(np.float32)
        arrays[level], arrays[f"{level}_pair"] = group, np.append(codes, NONE)
        if level == "sure":
            belief = np.where(inside, CERTAIN, 0.0)
            belief[apart] = (bridges["mean"] + bridges["vote"])[bridge]
            arrays |= _neighbours("believed", graph, pairs, belief > 0)
    return arrays, linkage


def _without_outvoted(nodes: int, pairs: Pairs, vote: Array) -> Array:
    """Silence the positive answers that alone join what several negative ones keep apart."""
    from linkspark.graph.merging import outvoted
    from linkspark.graph.search import forest_of

    answered = np.flatnonzero(vote)
    (src, dst, odds), sign = pairs.take(answered), np.sign(vote[answered]).astype(np.int64)
    forest = forest_of(encode(src, dst)[sign > 0], nodes)
    vote = vote.copy()
    vote[answered[outvoted(forest.parent, forest.order, src, dst, sign, odds.astype("f8"))]] = 0
    return vote


def _best_two(name: str, nodes: int, pairs: Pairs, at_src: Array, at_dst: Array) -> Columns:
    """Return each node's best partner, that pair's odds, and those of its second best."""
    here, there = np.concatenate(pairs[:2]), np.concatenate(pairs[1::-1])
    odds = np.concatenate([at_src, at_dst]).astype(np.float32)
    least = min(odds.min(initial=0), -CERTAIN)
    best, second = np.full((2, nodes), least, dtype=np.float32)
    np.maximum.at(best, here, odds)
    top = odds == best[here]
    partner = np.full(nodes, NONE, dtype=np.int32)
    np.maximum.at(partner, here[top], there[top])
    np.maximum.at(second, here, np.where(partner[here] == there, least, odds))
    return {f"{name}_partner": partner, f"{name}_best": best, f"{name}_second": second}


def _neighbours(name: str, graph: Graph, pairs: Pairs, among: Array) -> Columns:
    """Return each node's Bloom filter of its neighbours. Two sides have none in common."""
    if graph.side is not None:
        return {}
    wanted = -(-len(pairs.src) // graph.nodes)
    words = int(np.clip(min(wanted, _ALL_WORDS // graph.nodes), 1, _MOST_WORDS))
    filters = np.zeros(graph.nodes * words, dtype=np.int64)
    src, dst = pairs.src[among].astype(np.int64), pairs.dst[among].astype(np.int64)
    for here, there in ((src, dst), (dst, src)):
        np.bitwise_or.at(filters, here * words + (there >> 6) % words, 1 << (there & 63))
    return {f"{name}_neighbours": filters.reshape(-1, words)}
