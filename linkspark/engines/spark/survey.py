"""What one pass tells about a table's rows. Executors import this."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from linkspark.engines.spark.tasks import fingerprint
from linkspark.graph.arrays import Array
from linkspark.graph.lookup import KeySet

#: A row's code is its sign's code plus one, with these flags added.
NAMED_FLAG, BAD = 8, 16
CODES = BAD + 1


@dataclass
class Survey:
    #: Nodes beyond this many are not kept: the job will be refused.
    most_nodes: int
    codes: Array = field(default_factory=lambda: np.zeros(CODES, dtype=np.int64))
    hashes: int = 0
    keys: KeySet = field(default_factory=KeySet)

    def add(self, u: Array, v: Array, code: Array) -> Survey:
        self.codes += np.bincount(code, minlength=CODES)
        u, v, _ = accepted(u, v, code)
        self.hashes += fingerprint(u, v)
        if self.keys.at_least() <= self.most_nodes:
            self.keys.add(u).add(v)
        return self

    def merge(self, other: Survey) -> Survey:
        self.codes += other.codes
        self.hashes += other.hashes
        if self.keys.at_least() <= self.most_nodes:
            self.keys.merge(other.keys)
        return self

    @property
    def rows(self) -> int:
        return int(self.codes[:BAD].sum())

    @property
    def rejected(self) -> int:
        return int(self.codes[BAD])

    @property
    def named(self) -> bool:
        """Whether any id is no plain integer."""
        return bool(self.codes[NAMED_FLAG:BAD].any())

    @property
    def sign_codes(self) -> set[int]:
        return set((np.flatnonzero(self.codes[:BAD]) % NAMED_FLAG - 1).tolist())

    @property
    def fingerprint(self) -> str:
        return f"{self.hashes % 2**64:016x}"


def accepted(u: Array, v: Array, code: Array) -> tuple[Array, Array, Array]:
    good = code != BAD
    return (u, v, code) if good.all() else (u[good], v[good], code[good])
