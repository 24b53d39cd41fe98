"""From answers to a GroupModel: the clues of a row, the rows around it, and the groups."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from linkspark.graph.arrays import NONE, Array, Mask, Signs, decode, encode_unordered, scramble
from linkspark.graph.edges import Graph
from linkspark.graph.known import Known
from linkspark.graph.lookup import Lookup
from linkspark.methods.learned import linking
from linkspark.methods.learned.curves import Fitted, Prior, fit_layer
from linkspark.methods.learned.linking import Linkage, Pairs
from linkspark.models import ties
from linkspark.models.base import Columns
from linkspark.models.clues import Clues
from linkspark.models.groups import Layer, layer_odds

if TYPE_CHECKING:
    from linkspark.methods.learned.blocks import Blocks

_FOLDS = 8
#: Folds are grouped anew for as long as their pairs add up to less than this.
_AFFORDABLE_PAIRS = 1_000_000
#: An end is exclusive if so few of its positive answers share their node.
_SHARED = 0.05
_CONTEXT = {
    "first odds": Prior(0.7, 0.4, plain=True),
    "rival": Prior(0.2, 1, 0.6),
    "ends": Prior(0, 0.5, 0.3),
    "overlap": Prior(0.3, 1, 0.5),
}
_GROUPS = {
    "guess odds": Prior(0.5, 0.25, plain=True),
    "rival": Prior(0, 0.7, 0.4),
    "overlap": Prior(0.3, 0.7, 0.4),
    "same": Prior(1, 1, plain=True),
    "mean": Prior(0.25, 0.2, plain=True),
    "vote": Prior(0.3, 0.15, plain=True),
    "hold": Prior(0.2, 0.15, plain=True),
    "density": Prior(0.2, 0.3, plain=True),
}


class Grouping(NamedTuple):
    """The groups by all the answers, and what they would say of each answer without it."""

    #: With the odds of their own clues.
    pairs: Pairs
    #: Each pair's answer, or 0.
    sign: Signs
    linkage: Linkage
    blocks: Blocks | None
    #: For src and for dst: whether such a node has at most one positive row.
    exclusive: Array
    wrong_share: float
    guess: Layer
    arrays: Columns
    #: The final layer's columns for the picked answers, of which `judged` marks those filled in.
    columns: Columns
    priors: dict[str, Prior]
    judged: Mask


def group(graph: Graph, known: Known, picked: Array, clues: Clues, first: Fitted) -> Grouping:
    """`picked` are the positions of the answers that `first` was fitted to."""
    two_sided, (src, dst) = graph.side is not None, decode(known.edges[picked])
    pairs = linking.strongest_pairs(graph, clues, first.layer)
    arrays = linking.context_arrays(graph, pairs)
    # Left-out odds lean a little against their own answer. A curve could read that; a line cannot.
    context = ties.context_columns(arrays, src, dst, first.odds.astype(np.float32), two_sided)
    context["first odds"] = first.held_out
    guess = fit_layer(context, _priors(context, _CONTEXT), known.sign[picked])
    around = ties.context_columns(arrays, *pairs, two_sided)
    guessed = pairs._replace(odds=layer_odds(guess.layer, around, len(pairs.src)))

    # An answered pair that is not among the strongest joins them, with no odds of its own.
    answers, have = known.answered(), np.flatnonzero(known.sign)
    keys, strong = encode_unordered(*answers[:2]), len(pairs.src)
    place = Lookup(encode_unordered(*pairs[:2])).find(keys)
    proper = answers[0] != answers[1]
    weak = np.flatnonzero((place == NONE) & proper)
    extra, place[weak] = np.unique(keys[weak], return_inverse=True)
    place[weak] += strong
    added = (*decode(extra), np.zeros(len(extra)))
    guessed = Pairs(*(np.concatenate(both) for both in zip(guessed, added, strict=True)))

    def signs(among: Mask) -> Signs:
        total = np.bincount(place[among & proper], answers[2][among & proper], len(guessed.src))
        return np.sign(total).astype(np.int8)

    sign = signs(proper)
    wrong = linking.wrong_share(graph.nodes, guessed, sign)
    trust, exclusive = np.log((1 - wrong) / wrong), _exclusive(graph, guessed, sign)
    fold = np.full(len(known), NONE)
    fold[picked] = _folds(graph, known, picked, max(_AFFORDABLE_PAIRS // (len(sign) + 1), 1))
    columns: Columns = {}
    for number in range(fold.max() + 1):
        rows, heard = np.flatnonzero(fold[picked] == number), signs(fold[have] != number)
        kept = (heard != 0) | (np.arange(len(sign)) < strong)
        then, _ = linking.group_arrays(graph, guessed.take(kept), trust * heard[kept], exclusive)
        found = ties.group_columns(
            then, ties.bridges_of(then), src[rows], dst[rows], guess.held_out[rows], two_sided
        )
        for name, values in found.items():
            columns.setdefault(name, np.zeros(len(picked)))[rows] = values
    now, linkage = linking.group_arrays(graph, guessed, trust * sign, exclusive)
    priors = _priors(columns, _GROUPS)
    if two_sided:
        for end in np.array(["src", "dst"])[exclusive]:
            priors[f"rival taken {end}"] = Prior(-1, 1, 0.6)

    blocks = None
    if graph.rows <= linking.ROOM and not exclusive.any() and len(pairs.src):
        from linkspark.methods.learned.blocks import find_blocks

        late = fold[have] == 0
        blocks = find_blocks(graph, guessed, signs(~late), answers, late)
    if blocks is not None:
        columns["camps odds"] = blocks.held_out[np.searchsorted(have, picked)]
    judged = fold[picked] != NONE
    return Grouping(
        pairs,
        sign,
        linkage,
        blocks,
        exclusive,
        wrong,
        guess.layer,
        arrays | now,
        columns,
        priors,
        judged,
    )


def _priors(columns: Columns, priors: dict[str, Prior]) -> dict[str, Prior]:
    """Give each column the prior of its name, or of the first of its words that has one."""
    return {n: next(priors[key] for key in (n, *n.split()) if key in priors) for n in columns}


def _folds(graph: Graph, known: Known, picked: Array, affordable: int) -> Array:
    """Return the fold in which each picked answer is left out, or NONE. The checks come first."""
    order = np.lexsort(
        (scramble(known.edges[picked], graph.salt("folds")), known.weight[picked] == 0)
    )
    fold = np.argsort(order) // -(-np.count_nonzero(known.sign) // _FOLDS)
    return np.where(fold < affordable, fold, NONE)


def _exclusive(graph: Graph, pairs: Pairs, sign: Signs) -> Array:
    """Say for src and for dst whether such a node has at most one positive row.

    Few answers seldom meet at a node, so the rows that look positive must agree.
    """
    found = []
    for among, shared in ((sign > 0, _SHARED), ((pairs.odds > 1) & (sign >= 0), 2 * _SHARED)):
        src, dst = pairs.src[among], pairs.dst[among]
        ends = (src, dst) if graph.side is not None else (np.concatenate([src, dst]),) * 2
        found.append([len(np.unique(end)) >= max((1 - shared) * len(end), 5) for end in ends])
    return np.all(found, axis=0)
