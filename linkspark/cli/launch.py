"""Around every command: progress, the Spark session, failures and the exit status."""

from __future__ import annotations

import json
import logging
import os
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import typer

from linkspark.errors import InputError, LinksparkError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

log = logging.getLogger("linkspark")


class Launch:
    """One command's surroundings. `options` are the flags that belong to the job itself."""

    def __init__(self, context: typer.Context, flags: dict[str, Any], cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._master = flags.pop("master", None)
        self._settings = [*context.meta.get("conf", []), *(flags.pop("conf", None) or [])]
        self._as_json, self.verbose = flags.pop("json"), flags.pop("verbose")
        flags.pop("config")
        self.options = {name: value for name, value in flags.items() if value != []}
        self.log_name: str | None = None

    def spark(self, *preload: str, graphframes: bool = False) -> SparkSession:
        """Start Spark, and meanwhile import the named modules."""
        from linkspark.options import checked

        checked(self.options)
        for setting in self._settings:
            if "=" not in setting:
                raise InputError(f'--conf is "{setting}". Give KEY=VALUE.')
        settings = dict(setting.split("=", 1) for setting in self._settings)

        from pyspark import SparkContext
        from pyspark.sql import SparkSession

        from linkspark.engines.spark.failures import starting
        from linkspark.engines.spark.session import ready, start_session

        if SparkContext._active_spark_context:
            return ready(SparkSession.builder.getOrCreate())
        file = None
        if not self.verbose:
            handle, self.log_name = tempfile.mkstemp(prefix="linkspark-", suffix=".log")
            file = self._cleanup.enter_context(os.fdopen(handle, "wb"))
        loader = threading.Thread(target=_import_all, args=(preload,), daemon=True)
        loader.start()
        start = partial(start_session, self._master, log=file)
        with starting(self.log_name) if self._master or settings else nullcontext():
            if graphframes:
                from linkspark.engines.spark.graphframes import start_with_jar

                spark = start_with_jar(start, settings)
            else:
                spark = start(settings)
            # Spark checks its SQL settings on their first use.
            spark.conf.get("spark.sql.shuffle.partitions")
        loader.join()
        self.progress(f"Spark {spark.version} runs on {spark.sparkContext.master}")
        self._cleanup.callback(_stop, spark)
        return ready(spark)

    @staticmethod
    def progress(doing: str) -> None:
        log.info(doing, extra={"stage": doing})

    def show(self, result: Any, describe: Callable[[Any], None]) -> None:
        if self._as_json:
            print(json.dumps(result, indent=2))
        else:
            describe(result)


@contextmanager
def launch(context: typer.Context, flags: dict[str, Any]) -> Iterator[Launch]:
    """Exit with 2 on bad input and with 1 on any other failure, without a stack trace."""
    status = 0
    with ExitStack() as cleanup:
        command = Launch(context, flags, cleanup)
        cleanup.enter_context(_progress(command.verbose))
        try:
            yield command
        except LinksparkError as error:
            print(f"Error: {error}", file=sys.stderr)
            status = 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            print("Stopped. Run the command again to finish.", file=sys.stderr)
            status = 1
        except Exception as error:
            _report_failure(error, command)
            status, command.log_name = 1, None
    if command.log_name:
        os.remove(command.log_name)
    if status:
        raise typer.Exit(status)


def _report_failure(error: Exception, command: Launch) -> None:
    from linkspark.engines.spark.failures import describe

    with suppress(Exception):
        if command.log_name and "PYSPARK_GATEWAY_PORT" not in os.environ:
            with open(command.log_name, "a") as file:
                traceback.print_exception(error, file=file)
        else:
            traceback.print_exception(error)
            command.log_name = None
    details = f"\nThe details are in {command.log_name}." if command.log_name else ""
    print(f"Error: {describe(error)}{details}", file=sys.stderr)


def _import_all(modules: tuple[str, ...]) -> None:
    # Whatever fails here fails again, visibly, where it is needed.
    with suppress(Exception):
        for module in modules:
            import_module(module)


def _stop(spark: SparkSession) -> None:
    with suppress(Exception):
        spark.stop()


class _Lines(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._started = time.time()

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        if hasattr(record, "stage"):
            return f"[{record.created - self._started:6.1f}s] {message}"
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        return "\n".join(" " * 10 + line for line in f"{label}{message}".splitlines())


@contextmanager
def _progress(verbose: bool) -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    # Schedulers end a task by SIGTERM: tidy up as for Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not verbose:
        for name in ("py4j", "SQLQueryContextLogger", "DataFrameQueryContextLogger"):
            logging.getLogger(name).disabled = True
        logging.getLogger().addHandler(logging.NullHandler())
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(handler)
        log.propagate = True
