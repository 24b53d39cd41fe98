"""What the driver can hold. docs/scale.md has the sizing that these figures give."""

from __future__ import annotations

from dataclasses import dataclass

from linkspark.errors import InputError
from linkspark.graph.arrays import MOST_NODES

# Twice what a row takes at the peak, which leaves half the memory to the nodes and questions.
ROW_BYTES, FEATURE_BYTES = 120, 8
_MOST_QUESTIONS = 2**30


@dataclass(frozen=True)
class Limits:
    memory: int
    node_bytes: int
    question_bytes: int
    #: How to get more memory.
    advice: str

    def rows(self, features: int = 0) -> int:
        """Return the default of --driver-edges."""
        return self.memory // (ROW_BYTES + features * FEATURE_BYTES)

    @property
    def nodes(self) -> int:
        return min(self.memory // self.node_bytes, MOST_NODES)

    def questions(self, nodes: int) -> int:
        """Return how many questions and answers fit beside that many nodes."""
        return min((self.memory - nodes * self.node_bytes) // self.question_bytes, _MOST_QUESTIONS)

    def check(self, nodes: int, questions: int = 0) -> None:
        if nodes > self.nodes:
            raise self._refusal(f"more than {self.nodes:,} nodes")
        if questions > self.questions(nodes):
            raise self._refusal(f"more than {self.questions(nodes):,} questions and answers")

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"This job has {what}, the most that fit in {self.memory / 2**30:.2g} GB of memory.\n"
            + self.advice
        )
