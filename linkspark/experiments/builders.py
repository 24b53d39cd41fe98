"""The paper's recipes for signed graphs, from arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from linkspark.errors import InputError
from linkspark.graph.arrays import Array, Signs, decode, encode_unordered

_DIGITS, _IMAGES, _NEIGHBOURS = (1, 7), 500, 100
_POSITIVES_PER_NEGATIVE = 4
_LEAST_SIMILARITY = 0.1
_MOST_USERS, _BLOCK = 20_000, 512


class SignedGraph(NamedTuple):
    """Distinct undirected edges without self-loops, between nodes numbered from 0."""

    nodes: int
    src: Array
    dst: Array
    sign: Signs


def digit_graph(digit: Array, pixels: Array, rng: np.random.Generator) -> SignedGraph:
    """Return the nearest-neighbour graph of some ones and sevens, thinned to 20 % negative."""
    drawn = []
    for wanted in _DIGITS:
        images = np.flatnonzero(digit == wanted)
        if len(images) < _IMAGES:
            raise InputError(f"{_IMAGES} images of a {wanted} are needed, not {len(images)}")
        drawn.append(rng.choice(images, _IMAGES, replace=False))
    chosen = np.concatenate(drawn)
    distance = cdist(pixels[chosen], pixels[chosen])
    np.fill_diagonal(distance, np.inf)
    nearest = np.argsort(distance, kind="stable")[:, :_NEIGHBOURS]
    each = np.repeat(np.arange(len(chosen)), _NEIGHBOURS)
    src, dst = decode(np.unique(encode_unordered(each, nearest.ravel())))
    same = digit[chosen[src]] == digit[chosen[dst]]
    negative = np.flatnonzero(~same)
    positive = rng.permutation(np.flatnonzero(same))[: _POSITIVES_PER_NEGATIVE * len(negative)]
    kept = np.sort(np.concatenate([negative, positive]))
    return SignedGraph(len(chosen), src[kept], dst[kept], np.where(same[kept], 1, -1).astype("i1"))


def flipped(graph: SignedGraph, count: int, rng: np.random.Generator) -> SignedGraph:
    """Return the graph with the signs of `count` random edges reversed."""
    if count > len(graph.sign):
        raise InputError(f"its graph has {len(graph.sign)} edges, too few to flip {count}")
    sign = graph.sign.copy()
    sign[rng.choice(len(sign), count, replace=False)] *= -1
    return graph._replace(sign=sign)


def strong_core(src: Array, dst: Array, sign: Array) -> SignedGraph:
    """Return the largest strongly connected component, without the pairs that disagree."""
    ids, ends = np.unique(np.concatenate([src, dst]), return_inverse=True)
    src, dst = np.split(ends, 2)
    matrix = coo_array((np.ones(len(src)), (src, dst)), shape=(len(ids), len(ids)))
    component = connected_components(matrix, connection="strong")[1]
    inside = component == np.bincount(component).argmax()
    number = np.cumsum(inside) - 1
    rows = inside[src] & inside[dst] & (src != dst)
    pairs, pair, count = np.unique(
        encode_unordered(number[src[rows]], number[dst[rows]]),
        return_inverse=True,
        return_counts=True,
    )
    total = np.bincount(pair, sign[rows])
    agreed = np.abs(total) == count
    return SignedGraph(
        int(inside.sum()), *decode(pairs[agreed]), np.sign(total[agreed]).astype(np.int8)
    )


def taste_graph(user: Array, item: Array, rating: Array) -> SignedGraph:
    """Join the users whose centred ratings have a cosine of at least 0.1 in size, by its sign."""
    user, item = (np.unique(ids, return_inverse=True)[1] for ids in (user, item))
    users, items = int(user.max()) + 1, int(item.max()) + 1
    if users > _MOST_USERS:
        raise InputError(
            f"it has {users:,} users. Every pair is compared, so the limit is {_MOST_USERS:,}; "
            "the paper used MovieLens 1M"
        )
    if len(np.unique(user * items + item)) < len(user):
        raise InputError("a user rates the same film twice")
    centred = rating - (np.bincount(user, rating) / np.bincount(user))[user]
    # Rounding must not give a direction to a user who rates everything alike.
    centred[np.abs(centred) < 1e-9] = 0
    length = np.sqrt(np.bincount(user, centred**2))
    unit = csr_array((centred / np.where(length, length, 1)[user], (user, item)), (users, items))
    parts = []
    for first in range(0, users, _BLOCK):
        cosine = (unit[first : first + _BLOCK] @ unit[first:].T).toarray()
        a, b = np.nonzero(np.triu(np.abs(cosine) >= _LEAST_SIMILARITY, 1))
        parts.append((a + first, b + first, np.sign(cosine[a, b]).astype(np.int8)))
    return SignedGraph(users, *map(np.concatenate, zip(*parts, strict=True)))
