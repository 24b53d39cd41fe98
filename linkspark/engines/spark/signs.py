"""From the readers' sign codes to signs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from linkspark.engines.spark.survey import CODES, NAMED_FLAG
from linkspark.graph.arrays import Signs
from linkspark.readers import NEGATIVE, NO_ANSWER, ONE, POSITIVE, ZERO


@dataclass(frozen=True)
class SignReading:
    """0 is no answer, except in a column of only 0 and 1, where it is negative."""

    zero_is_negative: bool

    @classmethod
    def of(cls, codes: Iterable[int]) -> SignReading:
        found = set(codes) - {NO_ANSWER}
        return cls(ZERO in found and found <= {ZERO, ONE})

    @property
    def meaning(self) -> dict[int, int]:
        return {NEGATIVE: -1, NO_ANSWER: 0, POSITIVE: 1, ONE: 1, ZERO: -self.zero_is_negative}

    @property
    def by_row_code(self) -> Signs:
        """The sign for each code of a snapshot's rows."""
        signs = [self.meaning.get(code % NAMED_FLAG - 1, 0) for code in range(CODES)]
        return np.array(signs, dtype=np.int8)

    def notes(self, table: str) -> list[str]:
        note = f"The signs in {table} are only 0 and 1, so 0 is read as negative."
        return [note] if self.zero_is_negative else []
