"""Two Airflow DAGs: one labels a graph and fits a model, one scores each day's new edges.

Airflow's environment needs no linkspark: the work happens behind spark-submit. What runs there is
set by environment variables, never by params, so that triggering a run cannot choose the code.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG, ObjectStoragePath, Param, task
from airflow.timetables.interval import CronDataIntervalTimetable

try:
    from airflow.sdk.exceptions import AirflowFailException
except ImportError:  # Airflow 3.1
    from airflow.exceptions import AirflowFailException

Context = Mapping[str, Any]

JOB = os.environ.get("LINKSPARK_JOB", str(Path(__file__).resolve().parents[1] / "linkspark_job.py"))
DEFAULTS = {
    "retries": int(os.environ.get("LINKSPARK_RETRIES", "2")),
    "retry_delay": timedelta(minutes=5),
}
WAITING = {"mode": "reschedule", "poke_interval": int(os.environ.get("LINKSPARK_POKE", "300"))}


class Call(NamedTuple):
    edges: str
    out: str
    flags: Mapping[str, Any]


class LinksparkOperator(SparkSubmitOperator):
    """Submit one command, and succeed only if it leaves a new summary.json.

    In standalone cluster mode, spark-submit can exit with 0 after its driver has failed.
    """

    def __init__(self, *, command: str, call: Callable[[Context], Call], **kwargs: Any) -> None:
        py_files = os.environ.get("LINKSPARK_PY_FILES")
        super().__init__(application=JOB, py_files=py_files, name=f"linkspark {command}", **kwargs)
        self.command, self.call = command, call

    def execute(self, context: Any) -> None:
        params, call = context["params"], self.call(context)
        # Set after templating and passed as a list, so neither Jinja nor a shell reads user text.
        flags = [f"--{name}={value}" for name, value in call.flags.items() if value is not None]
        options = [*(params["options"] or []), *flags, f"--out={call.out}"]
        self.application_args = [self.command, *options, "--", call.edges]

        before = read_summary(call.out, params)
        super().execute(context)
        summary = read_summary(call.out, params)
        if summary.get("command") != self.command or not _is_new(summary, before, context):
            raise RuntimeError(f"{self.command} left no new summary.json in {call.out}.")


def _is_new(summary: Context, before: Context, context: Context) -> bool:
    if summary["finished_at"] != before.get("finished_at"):
        return True
    # A retry may rejoin a driver that finished while no task was watching.
    finished = datetime.fromisoformat(summary["finished_at"])
    return context["ti"].try_number > 1 and finished >= context["dag_run"].start_date


def place(name: str, params: Context) -> Any:
    if "://" not in name:
        return Path(name)
    path = ObjectStoragePath(name, conn_id=params["storage_conn_id"])
    # Listings are cached, and Spark writes behind their back.
    path.fs.invalidate_cache()
    return path


def read_summary(folder: str, params: Context) -> dict[str, Any]:
    file = place(folder, params) / "summary.json"
    return json.loads(file.read_bytes()) if file.exists() else {}


def is_complete(name: str, params: Context) -> bool:
    """Whether a file has content, or a folder the marker that Spark writes last."""
    path = place(name, params)
    if path.is_dir():
        return (path / "_SUCCESS").exists()
    return path.exists() and path.stat().st_size > 0


def require_good_model(folder: str, params: Context) -> dict[str, Any] | None:
    """Return the model's estimated error, or fail for good: a retry would find the same."""
    summary, limit = read_summary(folder, params), params["max_error"]
    if summary.get("command") not in ("predict", "run"):
        raise RuntimeError(f"{folder} holds no finished model.")
    estimate = summary.get("estimated_error")
    if limit is not None and not estimate:
        raise AirflowFailException(
            f"The model in {folder} has no estimated error. To accept it, set max_error to null."
        )
    if limit is not None and estimate["rate"] > limit:
        raise AirflowFailException(
            f"The estimated error is {estimate['rate']:.1%}, above max_error ({limit:.1%}). "
            f"The majority guess: {estimate['majority_rate']:.1%}. {summary.get('hint', '')}"
        )
    return estimate


def _path(default: str, description: str) -> Param:
    return Param(default, type="string", pattern=r"^(/|\w+://)", description=description)


def _shared_params() -> dict[str, Param]:
    return {
        "max_error": Param(0.2, type=["null", "number"], minimum=0, maximum=1),
        "options": Param([], type=["null", "array"], items={"type": "string"}),
        "storage_conn_id": Param(None, type=["null", "string"]),
    }


def _answers(params: Context) -> str:
    return params["answers"] or f"{params['out'].rstrip('/')}/answers.csv"


def _plan(context: Context) -> Call:
    params = context["params"]
    return Call(params["edges"], params["out"], {k: params[k] for k in ("method", "budget")})


def _predict(context: Context) -> Call:
    params = context["params"]
    return Call(params["edges"], params["out"], {"labels": _answers(params)})


def _score(context: Context) -> Call:
    params, run = context["params"], context["dag_run"]
    # A manual run may have no logical date.
    day = (run.logical_date or run.run_after - timedelta(days=1)).date().isoformat()
    edges, out = (params[name].replace("{day}", day) for name in ("edges", "out"))
    return Call(edges, out, {"model": params["model"]})


with DAG(
    "linkspark_label",
    description="Plan, wait for the answers, predict, and check the estimated error.",
    schedule=None,
    default_args=DEFAULTS,
    tags=["linkspark"],
    params={
        "edges": Param("/data/edges", type="string", minLength=1),
        "out": _path("/data/linkspark/model", "The folder for the questions and the model."),
        "answers": Param(None, type=["null", "string"], description="Default: OUT/answers.csv."),
        # The paper's methods give no estimate of their error.
        "method": Param("auto", enum=["auto", "trust", "factions"]),
        "budget": Param(None, type=["null", "string", "integer"], description="5000, or 10%."),
        **_shared_params(),
    },
):

    @task.sensor(timeout=timedelta(days=30), **WAITING)
    def wait_for_answers(**context: Any) -> bool:
        return is_complete(_answers(context["params"]), context["params"])

    @task
    def check_error(**context: Any) -> dict[str, Any] | None:
        return require_good_model(context["params"]["out"], context["params"])

    (
        LinksparkOperator(task_id="plan", command="plan", call=_plan)
        >> wait_for_answers()
        >> LinksparkOperator(task_id="predict", command="predict", call=_predict)
        >> check_error()
    )


with DAG(
    "linkspark_score",
    description="Score the edges of the day that has just ended.",
    schedule=CronDataIntervalTimetable("@daily", "UTC"),
    start_date=datetime(2025, 1, 1, tzinfo=timezone.utc),
    catchup=False,
    default_args=DEFAULTS,
    tags=["linkspark"],
    params={
        "edges": _path("/data/new-edges/{day}", "A file or folder. {day} is as 2025-01-31."),
        "model": _path("/data/linkspark/model", "The out folder of linkspark_label."),
        "out": _path("/data/linkspark/scored/{day}", "The folder for the day's predictions."),
        **_shared_params(),
    },
):

    @task.sensor(timeout=timedelta(days=1), **WAITING)
    def wait_for_edges(**context: Any) -> bool:
        return is_complete(_score(context).edges, context["params"])

    @task
    def check_model(**context: Any) -> dict[str, Any] | None:
        return require_good_model(context["params"]["model"], context["params"])

    (
        wait_for_edges()
        >> check_model()
        >> LinksparkOperator(task_id="score", command="score", call=_score)
    )
