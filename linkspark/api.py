"""The Python functions. docs/api.md has examples.

A table is a Spark DataFrame, a GraphFrame, a path or the name of a catalog table. Bad input
raises InputError and leaves the output folder as it was.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame, SparkSession

from linkspark.engines.spark.graphframes import start_with_jar
from linkspark.engines.spark.session import ready, start_session
from linkspark.engines.spark.synthetic import two_camp_graph
from linkspark.options import Options
from linkspark.store import formats as store
from linkspark.store.files import Location
from linkspark.store.transaction import read_summary
from linkspark.workflow import evaluate as evaluating
from linkspark.workflow import explain as explaining
from linkspark.workflow import export
from linkspark.workflow import plan as planning
from linkspark.workflow import predict as predicting
from linkspark.workflow import prepare as preparing
from linkspark.workflow import report as reporting
from linkspark.workflow import run as running
from linkspark.workflow import score as scoring
from linkspark.workflow.answering import AnswerFunction
from linkspark.workflow.job import PathName, Source, finished_summary
from linkspark.workflow.tables import TABLE_SUMMARY

if TYPE_CHECKING:
    from typing_extensions import Unpack

Labels = Source | Sequence[Source]


def plan(
    edges: Source, out: PathName, *, labels: Labels = (), **options: Unpack[Options]
) -> DataFrame:
    """Choose the edges to ask about. Return the questions of all rounds: query, src, dst."""
    spark = _session(edges)
    planning.plan(spark, _table(edges), out, _tables(labels), options)
    return _read(spark, out, store.QUERIES)


def predict(
    edges: Source, out: PathName, *, labels: Labels, **options: Unpack[Options]
) -> DataFrame:
    """Fit the answers. Return src, dst, sign, basis and p_positive for every row."""
    spark = _session(edges)
    predicting.predict(spark, _table(edges), out, _tables(labels), options)
    return _read(spark, out, store.PREDICTIONS)


def evaluate(out: PathName, *, truth: Source, **options: Unpack[Options]) -> dict[str, Any]:
    """Compare the predictions with known signs. Return the summary, now with `metrics`."""
    return evaluating.evaluate(_session(truth), out, _table(truth), options)


def run(
    edges: Source,
    out: PathName,
    *,
    rounds: int = 1,
    answer: AnswerFunction | None = None,
    batch_size: int = 1000,
    **options: Unpack[Options],
) -> DataFrame:
    """Plan, answer and predict. Return the predictions.

    The signs in `edges` answer the questions, and the others serve as the truth. Or `answer`
    does: it takes a pandas DataFrame of up to `batch_size` questions (query, src, dst) and returns
    their signs in order, None for no answer; or by query number, as a dict or a DataFrame. Each
    batch is stored as it arrives, and a later call with the same `out` does not ask for it again.
    """
    spark = _session(edges)
    running.run(spark, _table(edges), out, options, rounds, answer, batch_size)
    return _read(spark, out, store.PREDICTIONS)


def score(
    edges: Source, out: PathName, *, model: PathName, **options: Unpack[Options]
) -> DataFrame:
    """Predict other edges with the model in the folder `model`. Return the predictions."""
    spark = _session(edges)
    scoring.score(spark, _table(edges), model, out, options)
    return _read(spark, out, store.PREDICTIONS)


def explain(out: PathName, src: int | str, dst: int | str) -> dict[str, Any]:
    """Return one edge's sign, with the path or the evidence behind it."""
    return explaining.explain(_session(), out, src, dst)


def report(out: PathName) -> str:
    """Write report.html in `out`, and return its path."""
    return str(reporting.report(_session(), out))


def summary(out: PathName) -> dict[str, Any]:
    """Return the content of summary.json in `out`."""
    folder = Location.of(_session(), out)
    return read_summary(folder, TABLE_SUMMARY) or finished_summary(folder)


def prepare(
    edges: Source, out: PathName, *, component: str = "strong", **options: Unpack[Options]
) -> DataFrame:
    """Keep the largest component ("strong", "weak" or "none"), and one row for each pair.

    Return src, dst and sign. `summary(out)` counts what was removed.
    """
    preparing.check_component(component)
    spark = _session(edges, graphframes=component != "none")
    preparing.prepare(spark, _table(edges), out, component, options)
    return spark.read.parquet(Location.of(spark, out).pattern)


def to_graphframe(out: PathName) -> Any:
    """Return a GraphFrame of the predictions, with the model's values on its vertices."""
    return export.to_graphframe(_session(graphframes=True), out)


def generate(
    nodes: int,
    *,
    degree: float = 20,
    flip: float = 0.05,
    shape: str = "uniform",
    ids: str = "dense",
    seed: int = 0,
) -> DataFrame:
    """Return a two-camp graph (src, dst, sign) whose signs are flipped at the rate `flip`."""
    return two_camp_graph(_session(), nodes, degree, flip, shape, ids, seed)


def _table(source: Any) -> Source:
    return source.edges if hasattr(type(source), "triplets") else source


def _tables(labels: Labels) -> list[Source]:
    return [_table(source) for source in (labels if isinstance(labels, list | tuple) else [labels])]


def _session(source: Any = None, graphframes: bool = False) -> SparkSession:
    table: Any = _table(source)
    if hasattr(type(table), "sparkSession"):
        return ready(table.sparkSession)
    running_session = SparkSession.getActiveSession() or SparkSession._instantiatedSession
    if graphframes and not running_session:
        return ready(start_with_jar(lambda settings: start_session(None, settings), {}))
    return ready(running_session or start_session())


def _read(spark: SparkSession, out: PathName, part: str) -> DataFrame:
    return spark.read.parquet((Location.of(spark, out) / part).pattern)
