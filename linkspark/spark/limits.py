"""What the driver can hold. docs/scale.md has the sizing that these figures give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyspark.sql import SparkSession

from linkspark.errors import InputError
from linkspark.graph.arrays import MOST_NODES
from linkspark.memory import available_bytes

MEMORY_SETTING = "spark.linkspark.driverMemory"

# Bytes at the peak in the driver's Python process, and in the broadcast, which passes through the
# JVM's heap.
ROW_BYTES, NODE_BYTES, QUESTION_BYTES = 120, 400, 200
BROADCAST_NODE_BYTES, BROADCAST_QUESTION_BYTES = 100, 50
_HEAP_SHARE = 0.7
_MOST_QUESTIONS = 2**30


@dataclass(frozen=True)
class Limits:
    #: For the driver's Python process, and for its JVM.
    memory: int
    heap: int

    @classmethod
    def of(cls, spark: SparkSession) -> Limits:
        context: Any = spark.sparkContext
        heap = context._jvm.Runtime.getRuntime().maxMemory()
        given = spark.conf.get(MEMORY_SETTING, None)
        if given is None:
            return cls(max(available_bytes() - heap, available_bytes() // 4), heap)
        try:
            return cls(context._jvm.org.apache.spark.util.Utils.byteStringAsBytes(given), heap)
        except Exception as error:
            raise InputError(f'{MEMORY_SETTING} is "{given}". Give a size such as 8g.') from error

    @property
    def rows(self) -> int:
        """The default of --driver-edges."""
        return self.memory // ROW_BYTES

    @property
    def nodes(self) -> int:
        broadcast = int(self.heap * _HEAP_SHARE) // BROADCAST_NODE_BYTES
        return min(self.memory // NODE_BYTES, broadcast, MOST_NODES)

    def questions(self, nodes: int) -> int:
        """Return how many questions and answers fit beside that many nodes."""
        broadcast = int(self.heap * _HEAP_SHARE) - nodes * BROADCAST_NODE_BYTES
        return min(
            (self.memory - nodes * NODE_BYTES) // QUESTION_BYTES,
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
