"""Groups from the answers and the rows around them, and what they say of answers left out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, Mask, Signs, decode, encode_unordered, scramble
from linkspark.graph.edges import Graph, in_background, in_batches
from linkspark.graph.known import Known
from linkspark.graph.lookup import Lookup
from linkspark.methods.learned import linking
from linkspark.methods.learned.curves import Fitted, Prior, fit_layer
from linkspark.methods.learned.linking import Linkage, Pairs
from linkspark.models import ties
from linkspark.models.base import Columns
from linkspark.models.groups import layer_odds

_FOLDS = 6
#: Folds are grouped anew for as long as their pairs add up to less than this.
_AFFORDABLE_PAIRS = 600_000
#: An end is exclusive if so few of its positive answers share their node.
_SHARED = 0.1
_CONTEXT = {
    "first odds": Prior(0.7, 0.4, plain=True, rising=True),
    "rival": Prior(0.2, 1.5, 0.6, grain=0.5, rising=True),
    "mean": Prior(0, 0.5, 0.3, grain=0.5),
    "degree": Prior(0, 0.5, 0.3),
    "overlap": Prior(0.3, 1, 0.5),
}
_GROUPS = {
    "guess odds": Prior(0.5, 0.25, plain=True, rising=True),
    "rival": Prior(0, 0.7, 0.4, grain=0.5),
    "overlap": Prior(0.3, 0.7, 0.4),
    "same": Prior(1, 1, plain=True),
    "mean": Prior(0.25, 0.2, plain=True, rising=True),
    "vote": Prior(0.3, 0.15, plain=True),
    "hold": Prior(0.2, 0.15, plain=True),
    "density": Prior(0.2, 0.3, plain=True),
}


class Ballot:
    """The answers, laid on the pairs. An answered pair that is not among those comes after them."""

    def __init__(self, graph: Graph, known: Known, picked: Array, pairs: Pairs) -> None:
        src, dst, sign = known.answered()
        keys, self._sign = encode_unordered(src, dst), sign * (src != dst)
        self._place = Lookup(encode_unordered(*pairs[:2])).find(keys)
        weak = np.flatnonzero((self._place == NONE) & (src != dst))
        self._extra, place = np.unique(keys[weak], return_inverse=True)
        self._place[weak] = place + len(pairs.src)
        self._size = len(pairs.src) + len(self._extra)
        #: For each known edge, the fold that leaves it out, or NONE. The checks come first.
        self.fold = np.full(len(known), NONE)
        turn = scramble(known.edges[picked], graph.salt("folds"))
        order = picked[np.lexsort((turn, known.weight[picked] == 0))]
        self.fold[order] = np.arange(len(order)) // -(-len(sign) // _FOLDS)
        self.fold[self.fold >= max(_AFFORDABLE_PAIRS // (self._size + 1), 1)] = NONE
        self._fold = self.fold[known.sign != 0]
        self._picked = np.flatnonzero(known.sign).searchsorted(picked)

    def with_odds(self, pairs: Pairs, odds: Array) -> Pairs:
        """Return the pairs with these odds for the picked answers among them."""
        place, replaced = self._place[self._picked], pairs.odds.copy()
        among = (place != NONE) & (place < len(replaced))
        replaced[place[among]] = odds[among]
        return pairs._replace(odds=replaced)

    def extended(self, pairs: Pairs) -> Pairs:
        """Return the pairs, and then the other answered ones, with no odds of their own."""
        extra = Pairs(*decode(self._extra), np.zeros(len(self._extra)))
        return Pairs(*(np.concatenate(both) for both in zip(pairs, extra, strict=True)))

    def signs(self, without: int | None = None) -> Signs:
        """Return the answer for each of the extended pairs, or 0, leaving a fold out."""
        heard = self._sign * (self._fold != without)
        return np.sign(np.bincount(self._place.clip(0), heard, self._size)[: self._size]).astype(
            "i1"
        )


class Grouping(NamedTuple):
    #: With the odds of their own clues.
    pairs: Pairs
    #: For the extended pairs: the answer or 0, and the merging.
    sign: Signs
    linkage: Linkage
    #: For src and for dst: whether such a node has at most one positive row.
    exclusive: Array
    wrong_share: float
    guess: Fitted
    arrays: Columns
    #: The final layer's columns for the picked answers that have a fold, and their priors.
    columns: Columns
    priors: dict[str, Prior]


def find_groups(
    graph: Graph, known: Known, picked: Array, first: Fitted, pairs: Pairs, ballot: Ballot
) -> Grouping:
    """`picked` are the positions of the answers that `first` was fitted to."""
    two_sided, (src, dst) = graph.side is not None, decode(known.edges[picked])
    # An answer must not reach its own columns through the weights that it helped to fit.
    fair = ballot.with_odds(pairs, first.odds)
    arrays = linking.context_arrays(graph, fair)
    context = ties.context_columns(arrays, src, dst, first.odds.astype(np.float32), two_sided)
    guess = fit_layer(context, _priors(context, _CONTEXT), known.sign[picked])

    def guess_of(batch: Array) -> Array:
        columns = ties.context_columns(arrays, *pairs.take(batch), two_sided)
        return layer_odds(guess.layer, columns, len(batch))

    odds = in_batches(guess_of, np.arange(len(pairs.src)))
    guessed = ballot.extended(ballot.with_odds(pairs._replace(odds=odds), guess.odds))
    sign = ballot.signs()

    wrong = linking.wrong_share(graph.nodes, guessed, sign)
    trust, exclusive = np.log((1 - wrong) / wrong), _exclusive(graph, guessed, sign)
    fold = ballot.fold[picked]

    def left_out(number: int) -> Columns:
        rows, heard = np.flatnonzero(fold == number), ballot.signs(without=number)
        kept: Mask = (heard != 0) | (np.arange(len(sign)) < len(odds))
        then, _ = linking.group_arrays(graph, guessed.take(kept), trust * heard[kept], exclusive)
        return ties.group_columns(
            then, ties.bridges_of(then), src[rows], dst[rows], guess.odds[rows], two_sided
        )

    columns: Columns = {}
    with in_background(linking.group_arrays, graph, guessed, trust * sign, exclusive) as whole:
        for number in range(fold.max() + 1):
            for name, values in left_out(number).items():
                columns.setdefault(name, np.zeros(len(picked)))[fold == number] = values
    now, linkage = whole.result()
    priors = _priors(columns, _GROUPS)
    for end, is_exclusive in zip(("src", "dst"), exclusive, strict=True):
        if is_exclusive:
            priors[f"rival taken {end if two_sided else 'high'}"] = Prior(-1, 1, 0.6, grain=0.5)
    return Grouping(pairs, sign, linkage, exclusive, wrong, guess, arrays | now, columns, priors)


def _priors(columns: Columns, priors: dict[str, Prior]) -> dict[str, Prior]:
    """Give each column the prior of its name, or of the first of its words that has one."""
    return {n: next(priors[key] for key in (n, *n.split()) if key in priors) for n in columns}


def _exclusive(graph: Graph, pairs: Pairs, sign: Signs) -> Array:
    """Say for src and for dst whether such a node has at most one positive row.

    A few answers seldom meet at a node, so the rows that look positive count with them.
    """
    src, dst, _ = pairs.take((sign > 0) | ((pairs.odds > 1) & (sign == 0)))
    ends = (src, dst) if graph.side is not None else (np.concatenate([src, dst]),) * 2
    distinct = np.array([np.count_nonzero(np.bincount(end)) for end in ends])
    return distinct >= max((1 - _SHARED) * len(ends[0]), 20)
