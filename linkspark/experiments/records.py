"""A made-up table of candidate pairs, with the records behind it."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import Array

_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprstvz" for vowel in "aeiou"]
_KINDS = ("kettle", "lamp", "speaker", "drill", "monitor", "blender", "router", "heater")
_COLOURS = ("black", "white", "silver", "red", "blue", "green")
_TYPOS, _MISSING = 0.25, 0.15


def matching_table(nodes: int, degree: float, seed: int) -> tuple[pa.Table, pa.Table]:
    """Return pairs (src, dst, sign, similarity) and records (id and five fields).

    Each product is listed several times, with typos and gaps. Products of one family look alike,
    and the pairs, about `nodes * degree / 2`, are of records that lie near each other, as blocking
    would give. A pair is positive if both list one product. `similarity` is a noisy score.
    """
    rng = np.random.default_rng(seed)
    product = np.cumsum(rng.random(nodes) < 1 / max(degree / 3, 2))
    family = np.cumsum(rng.random(product[-1] + 1) < 1 / 3)[product]
    ids = rng.permutation(nodes)

    reach = max(int(np.ceil(0.6 * degree)), 1)
    a, step = np.nonzero(rng.random((nodes, reach), dtype=np.float32) < degree / 2 / reach)
    b = a + step + 1
    a, b = a[b < nodes], b[b < nodes]
    same = product[a] == product[b]
    # A sloppy record scores low with all others.
    care = rng.normal(0, 0.05, nodes)
    score = 0.3 + 0.15 * (family[a] == family[b]) + 0.25 * same + care[a] + care[b]
    score = np.clip(score + rng.normal(0, 0.08, len(a)), 0, 1).round(3)
    sign = np.where(same, np.int8(1), np.int8(-1))
    pairs = pa.table({"src": ids[a], "dst": ids[b], "sign": sign, "similarity": score})
    records = pa.table({"id": ids, **_fields(rng, product, family)})
    return pairs, records.take(np.argsort(ids))


def _fields(rng: np.random.Generator, product: Array, family: Array) -> dict[str, pa.Array]:
    nodes = len(product)

    def drawn(choices: int, owner: Array) -> Array:
        return rng.integers(choices, size=owner[-1] + 1)[owner]

    def word(syllables: int, owner: Array, typos: float) -> pa.Array:
        picks = np.array([drawn(len(_SYLLABLES), owner) for _ in range(syllables)])
        slips = np.flatnonzero(rng.random(nodes) < typos)
        picks[rng.integers(syllables, size=len(slips)), slips] -= 1
        parts = (pa.array(_SYLLABLES).take(pick % len(_SYLLABLES)) for pick in picks)
        return pc.utf8_capitalize(pc.binary_join_element_wise(*parts, ""))

    def gappy(column: pa.Array | Array) -> pa.Array:
        return pc.if_else(rng.random(nodes) < _MISSING, None, column)

    code = gappy(pa.array(100 + drawn(900, product)).cast(pa.string()))
    kind = pa.array(_KINDS).take(drawn(len(_KINDS), family))
    name = pc.binary_join_element_wise(
        word(4, family, _TYPOS), kind, code, " ", null_handling="skip"
    )
    price = (20 + drawn(400, family)) * (1 + drawn(50, product) / 100) * rng.normal(1, 0.04, nodes)
    day = 18_000 + drawn(1500, product) + rng.integers(60, size=nodes)
    return {
        "name": name,
        "brand": gappy(word(3, family // 4, _TYPOS / 2)),
        "colour": gappy(pa.array(_COLOURS).take(drawn(len(_COLOURS), product))),
        "price": gappy(price.round(2)),
        "listed": gappy(pa.array(day.astype(np.int32)).cast(pa.date32())),
    }
