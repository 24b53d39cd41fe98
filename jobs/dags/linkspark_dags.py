"""Three Airflow DAGs: label a graph, score each day's new edges, and refit on each day's table.

Airflow's environment needs no linkspark: the work happens behind spark-submit, or in the command
that LINKSPARK_COMMAND names. What runs there is set by environment variables, never by params, so
that triggering a run cannot choose the code.
"""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

from airflow.sdk import DAG, BaseOperator, ObjectStoragePath, Param, task
from airflow.timetables.interval import CronDataIntervalTimetable

try:
    from airflow.sdk.exceptions import AirflowFailException
except ImportError:  # Airflow 3.1
    from airflow.exceptions import AirflowFailException

Context = Mapping[str, Any]

JOB = os.environ.get("LINKSPARK_JOB", str(Path(__file__).resolve().parents[1] / "linkspark_job.py"))
COMMAND = os.environ.get("LINKSPARK_COMMAND")
DEFAULTS = {
    "retries": int(os.environ.get("LINKSPARK_RETRIES", "2")),
    "retry_delay": timedelta(minutes=5),
}
WAITING = {"mode": "reschedule", "poke_interval": int(os.environ.get("LINKSPARK_POKE", "300"))}
#: ObjectStoragePath has no HDFS, and takes the container in an Azure URI for a connection id.
HADOOP_SCHEMES = ("hdfs://", "viewfs://", "abfs://", "abfss://", "wasb://", "wasbs://")


class Call(NamedTuple):
    edges: str
    out: str
    flags: Mapping[str, Any]


class Checked:
    """Runs one command, and succeeds only if it leaves a new summary.json.

    On Kubernetes, spark-submit can exit with 0 after its driver has failed.
    """

    command: str
    call: Callable[[Context], Call]

    def run_checked(self, context: Any, launch: Callable[[list[str]], None]) -> None:
        params, call = context["params"], self.call(context)
        # Made after templating and passed as a list, so neither Jinja nor a shell reads user text.
        flags = [f"--{name}={value}" for name, value in call.flags.items() if value is not None]
        before = read_summary(call.out, params)
        launch([*(params["options"] or []), *flags, f"--out={call.out}", "--", call.edges])
        summary = read_summary(call.out, params)
        if summary.get("command") != self.command or not _is_new(summary, before, context):
            raise RuntimeError(f"{self.command} left no new summary.json in {call.out}.")


if COMMAND:

    class LinksparkOperator(Checked, BaseOperator):
        """The local engine, on Airflow's worker."""

        def __init__(self, *, command: str, call: Callable[[Context], Call], **kwargs: Any) -> None:
            super().__init__(**kwargs)
            self.command, self.call, self.process = command, call, None

        def execute(self, context: Any) -> None:
            self.run_checked(context, self.launch)

        def launch(self, arguments: list[str]) -> None:
            words = [COMMAND, self.command, "--engine=local", *arguments]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "errors": "replace"}
            with subprocess.Popen(words, **pipes) as self.process:
                for line in self.process.stdout:
                    self.log.info("%s", line.rstrip())
            if status := self.process.returncode:
                # 2 is for bad input, which a retry would find again.
                kind = AirflowFailException if status == 2 else RuntimeError
                raise kind(f"linkspark {self.command} exited with {status}.")

        def on_kill(self) -> None:
            if self.process:
                self.process.terminate()

else:
    from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator

    class LinksparkOperator(Checked, SparkSubmitOperator):
        def __init__(self, *, command: str, call: Callable[[Context], Call], **kwargs: Any) -> None:
            files, name = os.environ.get("LINKSPARK_PY_FILES"), f"linkspark {command}"
            super().__init__(application=JOB, py_files=files, name=name, **kwargs)
            self.command, self.call = command, call

        def execute(self, context: Any) -> None:
            def submit(arguments: list[str]) -> None:
                self.application_args = [self.command, *arguments]
                hook = self._hook = self._get_hook()
                # To rejoin a YARN application, the provider needs its REST API, and else refuses.
                on_yarn = getattr(hook, "_is_yarn_cluster_mode", False)
                if on_yarn and not getattr(hook, "_yarn_track_via_rm_api", False):
                    self.durable = False
                SparkSubmitOperator.execute(self, context)

            self.run_checked(context, submit)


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


def hadoop_fs(*words: str) -> str | None:
    """Return what Hadoop's shell prints about the path in the last word; None if it is absent."""
    shell = ["hadoop", "fs"]
    if not shutil.which("hadoop"):
        shell = ["spark-submit", "--master=local", "--deploy-mode=client", "--driver-memory=512m"]
        shell += ["--class=org.apache.hadoop.fs.FsShell", "spark-internal"]
    path = re.sub(r"([*?\[\]{}\\])", r"\\\1", words[-1])
    done = subprocess.run([*shell, *words[:-1], path], capture_output=True, text=True, timeout=600)
    if done.returncode and f"{path}': No such file or directory" not in done.stderr:
        raise RuntimeError(f"Hadoop cannot read {words[-1]}: {done.stderr[-2000:]}")
    return None if done.returncode else done.stdout


def read_summary(folder: str, params: Context) -> dict[str, Any]:
    if folder.startswith(HADOOP_SCHEMES):
        return json.loads(hadoop_fs("-cat", f"{folder.rstrip('/')}/summary.json") or "{}")
    file = place(folder, params) / "summary.json"
    return json.loads(file.read_bytes()) if file.exists() else {}


def is_complete(name: str, params: Context) -> bool:
    """Whether a file has content, or a folder the marker that Spark writes last."""
    if name.startswith(HADOOP_SCHEMES):
        size, kind = (hadoop_fs("-stat", "%b %F", name) or "0 absent").split()[:2]
        if kind == "directory":
            return hadoop_fs("-stat", f"{name.rstrip('/')}/_SUCCESS") is not None
        return int(size) > 0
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


def _dated(context: Context, name: str) -> str:
    run = context["dag_run"]
    # A manual run may have no logical date.
    day = (run.logical_date or run.run_after - timedelta(days=1)).date()
    text = context["params"][name].replace("{day}", day.isoformat())
    return text.replace("{day_before}", (day - timedelta(days=1)).isoformat())


def _score(context: Context) -> Call:
    model = _dated(context, "model")
    return Call(_dated(context, "edges"), _dated(context, "out"), {"model": model})


def _refit(context: Context) -> Call:
    labels = _dated(context, "labels")
    return Call(_dated(context, "edges"), _dated(context, "out"), {"labels": labels})


@task.sensor(timeout=timedelta(days=1), **WAITING)
def wait_for_edges(**context: Any) -> bool:
    return is_complete(_dated(context, "edges"), context["params"])


DAILY = {
    "schedule": CronDataIntervalTimetable("@daily", "UTC"),
    "start_date": datetime(2025, 1, 1, tzinfo=timezone.utc),
    "catchup": False,
    "default_args": DEFAULTS,
    "tags": ["linkspark"],
}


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
    params={
        "edges": _path("/data/new-edges/{day}", "A file or folder. {day} is as 2025-01-31."),
        "model": _path("/data/linkspark/model", "The out folder of linkspark_label."),
        "out": _path("/data/linkspark/scored/{day}", "The folder for the day's predictions."),
        **_shared_params(),
    },
    **DAILY,
):

    @task
    def check_model(**context: Any) -> dict[str, Any] | None:
        return require_good_model(_dated(context, "model"), context["params"])

    (
        wait_for_edges()
        >> check_model()
        >> LinksparkOperator(task_id="score", command="score", call=_score)
    )


with DAG(
    "linkspark_refit",
    description="Carry all answers over to the day's version of the table, and predict it.",
    params={
        "edges": _path("/data/edges/{day}", "The whole table as of that day: a file or folder."),
        "labels": _path("/data/linkspark/model", "An out folder, whose answers are carried over."),
        "out": _path("/data/linkspark/refitted/{day}", "The folder for the day's result."),
        **_shared_params(),
    },
    **DAILY,
):

    @task(task_id="check_error")
    def check_refitted(**context: Any) -> dict[str, Any] | None:
        return require_good_model(_dated(context, "out"), context["params"])

    (
        wait_for_edges()
        >> LinksparkOperator(task_id="predict", command="predict", call=_refit)
        >> check_refitted()
    )
