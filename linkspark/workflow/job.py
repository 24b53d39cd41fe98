"""What every step of one command shares: its folder, options, clock and messages."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import fields
from datetime import datetime, timezone
from functools import cached_property
from pathlib import Path
from typing import Any

from pyspark import SparkFiles
from pyspark.sql import DataFrame, SparkSession

from linkspark import __version__
from linkspark.engines.spark.limits import Limits
from linkspark.engines.spark.scratch import Scratch
from linkspark.errors import InputError
from linkspark.methods import DEFAULT_METHOD, method_named
from linkspark.options import checked
from linkspark.readers import ReadOptions, Role, Table, input_locations, open_table, unusual_words
from linkspark.store import formats as store
from linkspark.store.files import Location
from linkspark.store.transaction import (
    FORMAT_VERSION,
    SHEET,
    SUMMARY,
    UNFINISHED,
    Transaction,
    finish_recorded_change,
    read_summary,
    transaction,
)
from linkspark.workflow.rejects import Rejects

PathName = str | os.PathLike[str]
Source = PathName | DataFrame
Summary = dict[str, Any]

#: What depends on the plan or on the answers, and so goes when either changes.
RESULTS = (store.MODEL, store.PREDICTIONS, store.REJECTED, store.REPORT)
PLAN_PARTS = (store.PLAN, store.QUERIES, SHEET)

log = logging.getLogger("linkspark")


class Job:
    def __init__(self, command: str, change: Transaction, options: dict[str, Any]) -> None:
        self.command = command
        self.change = change
        self.options = options
        self.spark = change.folder.spark
        self.folder, self.staged = change.folder, change.staged
        self.scratch = Scratch(change.scratch)
        self.rejects = Rejects()
        self.seconds: dict[str, float] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []

    @cached_property
    def limits(self) -> Limits:
        return Limits.of(self.spark, method_named(self.options.get("method", DEFAULT_METHOD)))

    @property
    def spill(self) -> Path:
        """A folder in spark.local.dir, which Spark removes when the driver ends."""
        return Path(SparkFiles.getRootDirectory()).parent

    @property
    def skips_bad_rows(self) -> bool:
        return self.options.get("bad_rows") == "skip"

    def inherit(self, earlier: Mapping[str, Any], names: Sequence[str] | None = None) -> None:
        """Fill open options from an earlier command, whose numbering of the nodes must stand."""
        for name, default in (("seed", 0), ("undirected", False)):
            was = earlier.get(name, default)
            if self.options.setdefault(name, was) != was:
                raise InputError(
                    f"--{name} is {self.options[name]}, but the stored plan or model was made with "
                    f"{was}. Leave it out, or start again in a new folder."
                )
        taken = earlier.keys() - {"budget"} if names is None else earlier.keys() & set(names)
        for name in sorted(taken - self.options.keys()):
            self.options[name] = earlier[name]
            if name in ("positive", "negative") and (odd := unusual_words(earlier[name], name)):
                self.warn(f'"{odd[0]}" is read as {name}, since the folder was made with --{name}.')

    def open(self, source: Source, role: Role) -> Table:
        names = (field.name for field in fields(ReadOptions))
        options = ReadOptions(
            **{name: self.options[name] for name in names if name in self.options}
        )
        table = open_table(self.spark, source, options, role=role, scratch=self.scratch.place())
        log.info(table.description)
        return table

    def set_aside(self, table: Table, count: int) -> None:
        if count:
            self.reject(table.rejected(), count, table.name)

    def reject(self, rows: DataFrame, count: int, name: str) -> None:
        self.rejects.add(name, rows)
        self.warn(f"{count:,} bad rows of {name} are set aside in {self.folder / store.REJECTED}.")

    @contextmanager
    def stage(self, name: str, doing: str) -> Iterator[None]:
        log.info(doing, extra={"stage": name})
        started = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - started, 3)

    def note(self, *messages: str) -> None:
        self._tell(self.notes, logging.INFO, messages)

    def warn(self, *messages: str) -> None:
        self._tell(self.warnings, logging.WARNING, messages)

    def summary(self, facts: Mapping[str, Any]) -> Summary:
        """Return the job's summary, once the rows that it set aside are written and counted."""
        if self.rejects:
            facts = {**facts, "rejected_rows": self.rejects.write(self.staged / store.REJECTED)}
        return {
            "format_version": FORMAT_VERSION,
            "linkspark": __version__,
            "command": self.command,
            "finished_at": now(),
            **facts,
            "options": self.options,
            "notes": self.notes,
            "warnings": self.warnings,
            "seconds": self.seconds,
        }

    def commit(self, summary: Summary, remove: Sequence[str] = ()) -> Summary:
        self.change.commit(summary, remove)
        # Spark may hold a cached copy of what was just replaced.
        self.spark.catalog.refreshByPath(self.folder.uri)
        return summary

    @staticmethod
    def _tell(record: list[str], level: int, messages: Sequence[str]) -> None:
        for message in messages:
            if message not in record:
                record.append(message)
                log.log(level, message)


def now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="microseconds")


@contextmanager
def start_job(
    spark: SparkSession,
    command: str,
    out: PathName,
    options: Mapping[str, Any],
    inputs: Sequence[Source] = (),
    labels: Sequence[Source] = (),
    summary_name: str = SUMMARY,
) -> Iterator[Job]:
    """Check the options and paths, then hold the folder. Labels alone may lie inside it."""
    given, folder = checked(options), Location.of(spark, out)
    # A run that died while it moved its files may have had the sheet in hand.
    finish_recorded_change(folder, summary_name)
    places = [place for source in inputs for place in input_locations(spark, source)]
    replaced = [folder / name for name in (*RESULTS, store.PLAN, store.QUERIES, UNFINISHED)]
    for source in labels:
        for place in input_locations(spark, source):
            # A DataFrame built on queries/ is read before that is replaced, and is no user's file.
            at_risk = not isinstance(source, DataFrame) and any(p.contains(place) for p in replaced)
            if at_risk or place.contains(folder):
                places.append(place)
    with transaction(folder, places, summary_name) as change:
        yield Job(command, change, given)


def amend_job(
    spark: SparkSession,
    command: str,
    out: PathName,
    options: Mapping[str, Any],
    labels: Sequence[Source] = (),
) -> AbstractContextManager[Job]:
    """As `start_job`, for a command that adds to a finished folder."""
    folder = Location.of(spark, out)
    if not (folder / UNFINISHED).exists():
        finished_summary(folder)
    return start_job(spark, command, out, options, labels=labels)


def finished_summary(folder: Location, needs: str | None = None) -> Summary:
    """Return the summary of a complete result that has the part `needs`."""
    summary = read_summary(folder)
    if summary is None:
        if (folder / UNFINISHED).exists():
            raise InputError(f"{folder} is unfinished. Run the command that made it again.")
        what = f"has no {SUMMARY} of linkspark's" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {what}. Give the --out folder of an earlier command.")
    if needs and not (folder / needs).exists():
        raise InputError(f"{folder} has no {needs}/. Give the --out folder of predict or run.")
    return summary
