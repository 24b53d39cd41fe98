"""What one pass tells about a table's rows. Executors import this."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from linkspark.graph.arrays import Array, fingerprint, least_by_key
from linkspark.graph.evidence import Feature, feature_values
from linkspark.graph.hashing import hash_text
from linkspark.graph.lookup import KeySet
from linkspark.graph.nodes import as_ids, keys_of
from linkspark.graph.scatter import count_at
from linkspark.readers.table import Batch, Census

_CODES = 128
_SECOND_SEED = 7


class Count:
    """A table's good and bad rows, and its census."""

    def __init__(self) -> None:
        self.codes = np.zeros(_CODES, dtype=np.int64)
        self.census: Census | None = None
        self.rejected = 0
        #: By file and split: the rows that a person would count, and the first bad one.
        self.counted: Counter[tuple[str, int]] = Counter()
        self.first_bad: dict[tuple[str, int], tuple[int, str]] = {}
        #: Whether any id is no plain integer.
        self.named = False
        self.hashes = 0

    @property
    def rows(self) -> int:
        return int(self.codes.sum())

    @property
    def fingerprint(self) -> str:
        return f"{self.hashes % 2**64:016x}"

    def count(self, batch: Batch) -> Count:
        count_at(batch.code, self.codes)
        self.census = batch.census if self.census is None else self.census + batch.census
        self.counted[batch.file, batch.split] += batch.counted
        if batch.bad is not None and len(batch.bad):
            self.rejected += len(batch.bad)
            (first,) = batch.bad.sort_by("row").slice(0, 1).to_pylist()
            self.first_bad.setdefault((batch.file, batch.split), (first["row"], first["cause"]))
        return self

    def check_ids(self, batch: Batch) -> Count:
        """Count a batch, and look whether its ids are plain integers."""
        for ids in (batch.src, batch.dst):
            if not self.named and (hashed := keys_of(ids.drop_null())[1]) is not None:
                self.named = bool(hashed.any())
        return self.count(batch)

    def merge(self, other: Count) -> Count:
        self.codes = self.codes + other.codes
        if other.census is not None:
            self.census = other.census if self.census is None else self.census + other.census
        self.rejected += other.rejected
        self.counted.update(other.counted)
        self.first_bad |= other.first_bad
        self.named |= other.named
        self.hashes += other.hashes
        return self

    def rows_before(self) -> dict[tuple[str, int], int]:
        """Return what turns a row's number in its split into its number in its file."""
        before, so_far = {}, Counter[str]()
        for (file, split), rows in sorted(self.counted.items()):
            before[file, split] = so_far[file]
            so_far[file] += rows
        return before


class Survey(Count):
    """Also the table's nodes. Beyond `most_nodes` none is kept, since the job will be refused."""

    def __init__(self, two_sided: bool, features: Sequence[Feature], most_nodes: int) -> None:
        super().__init__()
        self._two_sided, self._features, self._most_nodes = two_sided, features, most_nodes
        self.keys, self.names = KeySet(), Names()
        #: The sum of `second_hashes` over both ends of every row.
        self.second_sum = 0
        #: For each feature: its least value, its greatest negated, and 0 if one is missing.
        self.extremes = np.full((3, len(features)), np.inf, dtype=np.float32)

    def keyed(self, batch: Batch) -> list[Array]:
        """Count a batch. Return the keys of its ends, its sign codes, and any feature values."""
        self.count(batch)
        u, v = self._end(batch.src, False), self._end(batch.dst, self._two_sided)
        self.hashes += fingerprint(u, v)
        if not self._features:
            return [u, v, batch.code]
        values = feature_values(self._features, batch.features)
        views = (values, -values, np.where(np.isnan(values), 0, np.inf))
        least = [np.fmin.reduce(view, axis=0, initial=np.inf) for view in views]
        self.extremes = np.fmin(self.extremes, least)
        return [u, v, batch.code, values]

    def merge(self, other: Survey) -> Survey:  # type: ignore[override]
        super().merge(other)
        self.second_sum += other.second_sum
        self.extremes = np.fmin(self.extremes, other.extremes)
        if self.keys.at_least() <= self._most_nodes:
            self.keys.merge(other.keys)
            self.names.add(*other.names.distinct())
        return self

    def constant_features(self) -> list[str]:
        least, greatest, complete = self.extremes * [[1], [-1], [1]]
        same = (least > greatest) | ((least == greatest) & (complete > 0))
        return [feature.name for feature, one in zip(self._features, same, strict=True) if one]

    def _end(self, ids: pa.Array, target_side: bool) -> Array:
        keys, hashed = keys_of(ids, target_side)
        if self.keys.at_least() > self._most_nodes:
            return keys
        fresh = self.keys.add_fresh(keys)
        if hashed is not None and hashed.any():
            self.named = True
            self.second_sum += int(second_hashes(ids, hashed).sum())
            fresh = fresh[hashed[fresh]]
            self.names.add(keys[fresh], ids.take(fresh))
        return keys


class Names:
    """The text behind each hashed key. Memory follows the distinct keys."""

    def __init__(self) -> None:
        self._keys = [np.empty(0, dtype=np.int64)]
        self._texts = [pa.array([], pa.large_string())]
        self._pending = 0

    def add(self, keys: Array, texts: pa.Array) -> None:
        self._keys.append(keys)
        self._texts.append(as_ids(texts))
        self._pending += len(keys)
        if self._pending > max(2 * len(self._keys[0]), 1 << 21):
            self.distinct()

    def distinct(self) -> tuple[Array, pa.Array]:
        if self._pending:
            keys = np.concatenate(self._keys)
            keys, first = least_by_key(keys, np.arange(len(keys)))
            self._keys, self._texts = [keys], [pa.concat_arrays(self._texts).take(first)]
            self._pending = 0
        return self._keys[0], self._texts[0]

    def __getstate__(self) -> dict[str, object]:
        self.distinct()
        return self.__dict__


def second_hashes(ids: pa.Array, hashed: Array) -> Array:
    """Return a hash that is independent of the key, or 0 for a plain integer.

    If two ids share a key, its sum over the rows differs from that over their nodes' names.
    """
    return hash_text(ids, _SECOND_SEED) * hashed
