"""What the driver can hold. docs/scale.md has the sizing that these figures give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyspark.sql import SparkSession

from linkspark.errors import InputError
from linkspark.graph.arrays import MOST_NODES
from linkspark.memory import available_bytes
from linkspark.methods.base import Method

MEMORY_SETTING = "spark.linkspark.driverMemory"

# Twice what a row takes at the peak, which leaves half the memory to the nodes and questions.
ROW_BYTES = 120
# The broadcast passes through the JVM's heap.
BROADCAST_NODE_BYTES, BROADCAST_QUESTION_BYTES = 100, 50
_HEAP_SHARE = 0.7
_MOST_QUESTIONS = 2**30


@dataclass(frozen=True)
class Limits:
    #: For the driver's Python process, and for its JVM.
    memory: int
    heap: int
    node_bytes: int
    question_bytes: int

    @classmethod
    def of(cls, spark: SparkSession, method: Method) -> Limits:
        context: Any = spark.sparkContext
        heap = context._jvm.Runtime.getRuntime().maxMemory()
        given = spark.conf.get(MEMORY_SETTING, None)
        if given is None:
            given = f"{max(available_bytes() - heap, available_bytes() // 4)}b"
        try:
            memory = context._jvm.org.apache.spark.util.Utils.byteStringAsBytes(given)
        except Exception as error:
            raise InputError(f'{MEMORY_SETTING} is "{given}". Give a size such as 8g.') from error
        return cls(memory, heap, method.node_bytes, method.question_bytes)

    @property
    def rows(self) -> int:
        """The default of --driver-edges."""
        return self.memory // ROW_BYTES

    @property
    def nodes(self) -> int:
        broadcast = int(self.heap * _HEAP_SHARE) // BROADCAST_NODE_BYTES
        return min(self.memory // self.node_bytes, broadcast, MOST_NODES)

    def questions(self, nodes: int) -> int:
        """Return how many questions and answers fit beside that many nodes."""
        broadcast = int(self.heap * _HEAP_SHARE) - nodes * BROADCAST_NODE_BYTES
        return min(
            (self.memory - nodes * self.node_bytes) // self.question_bytes,
            broadcast // BROADCAST_QUESTION_BYTES,
            _MOST_QUESTIONS,
        )

    def check(self, nodes: int, questions: int = 0) -> None:
        if nodes > self.nodes:
            raise self._refusal(f"more than {self.nodes:,} nodes")
        if questions > self.questions(nodes):
            raise self._refusal(f"more than {self.questions(nodes):,} questions and answers")

    def _refusal(self, what: str) -> InputError:
        return InputError(
            f"This job has {what}, the most that fit a driver with {self.memory / 2**30:.2g} GB "
            f"for Python and {self.heap / 2**30:.2g} GB for the JVM, which broadcasts the model.\n"
            f"Use a larger driver, and raise spark.driver.memory and {MEMORY_SETTING}."
        )
