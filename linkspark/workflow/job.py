"""What every step of one command shares: its engine, folder, options, clock and messages."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from datetime import datetime, timezone
from itertools import count
from typing import Any

from linkspark import __version__
from linkspark.engines.base import Engine, Source
from linkspark.engines.frames import is_path
from linkspark.engines.limits import Limits
from linkspark.engines.sources import FRAME, open_table
from linkspark.errors import InputError
from linkspark.methods import DEFAULT_METHOD, method_named
from linkspark.options import TABLE_OPTIONS
from linkspark.readers import ReadOptions, Role, Table, unusual_words
from linkspark.store import formats as store
from linkspark.store.files import Location
from linkspark.store.sheets import QUERIES, SHEET
from linkspark.store.transaction import (
    FORMAT_VERSION,
    Transaction,
)
from linkspark.workflow.rejects import Rejects

Summary = dict[str, Any]

#: What depends on the plan or on the answers, and so goes when either changes.
RESULTS: tuple[str, ...] = (
    *(store.MODEL, store.PREDICTIONS, store.GROUPS, store.FEATURES, store.NEW_NODES),
    *(store.REJECTED, store.REPORT),
)
PLAN_PARTS = (store.PLAN, QUERIES, SHEET)
#: These decide what a node and an edge are. Their values in a folder that does not name them.
_FIXED = {"seed": 0, "undirected": False, "two_sided": False, "rules": 1}
_FOR_ONE_COMMAND = {"budget", "export"}

log = logging.getLogger("linkspark")


class Job:
    """Without a transaction, it can only read."""

    def __init__(
        self,
        command: str,
        engine: Engine,
        folder: Location,
        options: dict[str, Any],
        change: Transaction | None = None,
    ) -> None:
        self.command, self.engine, self.folder, self._change = command, engine, folder, change
        self._tables = {name: options[name] for name in TABLE_OPTIONS if name in options}
        self.options: dict[str, Any] = options | {
            name: [self.lasting_name(source) for source in sources]
            for name, sources in self._tables.items()
        }
        #: The names of the options that are not inherited.
        self.given = set(options)
        self.rejects = Rejects()
        self.seconds: dict[str, float] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        #: The room that the nodes' attributes take, for each node.
        self.evidence_bytes = 0
        #: Whether a node's id is like 12.0 or NA, so that other tables' ids must not be mended.
        self.ids_as_written: Callable[[], bool] = lambda: False
        #: Where a later command can find the edges.
        self.input_path = FRAME
        self._places = count()

    @property
    def change(self) -> Transaction:
        assert self._change
        return self._change

    @property
    def staged(self) -> Location:
        return self.change.staged

    @property
    def skips_bad_rows(self) -> bool:
        return self.options.get("bad_rows") == "skip"

    def scratch(self) -> Location:
        return self.change.scratch / f"job-{next(self._places)}"

    def limits(self, method: str | None = None) -> Limits:
        chosen = method_named(method or self.options.get("method", DEFAULT_METHOD))
        node_bytes = chosen.node_bytes + self.evidence_bytes
        return Limits(
            self.engine.memory(), node_bytes, chosen.question_bytes, self.engine.more_memory
        )

    def inherit(
        self, earlier: Mapping[str, Any], names: Sequence[str] | None = None, fixed: bool = True
    ) -> None:
        """Fill open options from an earlier command. With `fixed`, its nodes must stay the same."""
        for name, default in _FIXED.items():
            was = earlier.get(name, default)
            if self.options.setdefault(name, was) != was and fixed:
                raise InputError(
                    f"--{name.replace('_', '-')} is {self.options[name]}, but the stored plan or "
                    f"model was made with {was}. Leave it out, or start again in a new folder."
                )
        taken = earlier.keys() - _FOR_ONE_COMMAND if names is None else earlier.keys() & set(names)
        for name in sorted(taken - self.options.keys()):
            self.options[name] = earlier[name]
            if name in ("positive", "negative") and (odd := unusual_words(earlier[name], name)):
                self.warn(f'"{odd[0]}" is read as {name}, since the folder was made with --{name}.')

    def tables(self, option: str) -> list[Source]:
        """Return the tables of an option, given or inherited."""
        if option not in self._tables and FRAME in self.options.get(option, ()):
            raise InputError(
                f"The folder was made with a DataFrame as {option}. Give {option}= again."
            )
        return self._tables.get(option, self.options.get(option, []))

    def lasting_name(self, source: Source) -> str:
        """Return a name by which a later command finds a table, from any working directory."""
        if not is_path(source):
            return FRAME
        is_table = self.engine.own_frame(source) is not None
        return source if is_table else str(self.engine.locate(source))

    def read_options(self, **instead: Any) -> ReadOptions:
        names = {field.name for field in fields(ReadOptions)}
        values: dict[str, Any] = self.options | {"ids_as_written": self.ids_as_written()} | instead
        return ReadOptions(**{name: values[name] for name in names & values.keys()})

    def open(self, source: Source, role: Role, **instead: Any) -> Table:
        """Understand a table by the job's options, with some replaced."""
        table = open_table(self.engine, source, self.read_options(**instead), role)
        log.info(table.description)
        return table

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

    def summary(self, facts: Mapping[str, Any], rejected: str = store.REJECTED) -> Summary:
        """Return the job's summary, once the rows that it set aside are written and counted."""
        if self.rejects:
            set_aside = self.rejects.write(self.staged / rejected, self.scratch)
            facts = {**facts, "rejected_rows": set_aside}
        return {
            "format_version": FORMAT_VERSION,
            "linkspark": __version__,
            "command": self.command,
            "engine": self.engine.name,
            "finished_at": now(),
            **facts,
            **({} if self.input_path == FRAME else {"input_path": self.input_path}),
            "options": self.options,
            "notes": self.notes,
            "warnings": self.warnings,
            "seconds": self.seconds,
        }

    def commit(self, summary: Summary, remove: Sequence[str] = ()) -> Summary:
        self.change.commit(summary, remove)
        self.engine.changed(self.folder)
        return summary

    @staticmethod
    def _tell(record: list[str], level: int, messages: Sequence[str]) -> None:
        for message in messages:
            if message not in record:
                record.append(message)
                log.log(level, message)


def now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="microseconds")
