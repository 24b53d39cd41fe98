"""From the cells of any format to a batch: ids, a code for the sign, and the bad rows."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.graph.arrays import Array
from linkspark.readers import ids, problems, values
from linkspark.readers.census import MOST_SHOWN, Seen
from linkspark.readers.options import ReadOptions
from linkspark.readers.problems import Fault, mask, naming
from linkspark.readers.signs import ABOVE, NEGATIVE, NO_ANSWER, NO_SIGN, ONE, POSITIVE, Signs
from linkspark.readers.sniff.columns import Columns
from linkspark.readers.source import Cells, Scan
from linkspark.readers.table import BAD_ROWS, Batch

Counts = Counter[tuple[str, object]]


@dataclass(frozen=True)
class Parser:
    """All that is known about one file's columns."""

    file: str
    columns: Columns
    options: ReadOptions
    id_types: tuple[pa.DataType, pa.DataType] | None
    features: pa.Schema
    #: Whether the cells are a text file's, which a spreadsheet or an encoding may have spoiled.
    decoded: bool
    #: For each end, whether to mend its ids. None: as far as each batch can tell.
    mending: tuple[bool, bool] | None
    sign_may_be_absent: bool
    #: Whether an id starts with the name of the table that it is from.
    qualifies: bool

    def read(self, scan: Scan, split: int) -> Iterator[Batch]:
        return self.parse(scan(self.columns.used), split)

    def parse(self, scanned: Iterable[Cells], split: int) -> Iterator[Batch]:
        signs, before = Signs(self.options), 0
        for cells in scanned:
            yield self._batch(cells, signs, split, before)
            before += cells.counted

    def _batch(self, cells: Cells, signs: Signs, split: int, before: int) -> Batch:
        columns = self.columns
        size = len(cells.columns[columns.used[0]])
        counts = Counts({("rows", self.file): size})
        faults, query = [*cells.faults], None
        if columns.query is None:
            width = len(columns.names) - columns.partitions
            needed = [*columns.ends, *([] if self.sign_may_be_absent else columns.signs)]
            faults += cells.width_faults(
                width, max((n + 1 for n in needed if n < width), default=0)
            )
        else:
            query, fault = ids.query_numbers(
                cells.columns[columns.query], columns.label(columns.query)
            )
            faults.append(fault)
        code, numbers, sign_faults = self._signs(cells, signs, size)
        ends, id_faults = self._ends(cells, size, [*faults, *sign_faults], counts)
        if query is not None:
            id_faults = [Fault(rows & mask(query.is_null()), cause) for rows, cause in id_faults]
        faults += id_faults + sign_faults
        bad, good = None, ~problems.any_of(faults, size) if faults else None
        if good is not None and not good.all():
            bad, code = self._bad(cells, faults, np.flatnonzero(~good), before), code[good]

        def accepted(column: pa.Array) -> pa.Array:
            return column if bad is None else column.filter(good)

        def named(chosen: Sequence[tuple[int, str]]) -> dict[str, pa.Array]:
            return {name: accepted(cells.columns[at]) for at, name in chosen}

        src, dst = self._typed([accepted(end) for end in ends])
        features = {n: self._feature(n, f, counts) for n, f in named(columns.features).items()}
        labelled_by = None
        if columns.labelled_by is not None:
            names = accepted(cells.columns[columns.labelled_by]).cast(pa.string())
            labelled_by = pc.replace_substring_regex(names, r"^'('*[=+\-@\t\r])", r"\1")
        return Batch(
            src,
            dst,
            code,
            kept=named(columns.kept),
            features=features,
            shown=named(columns.shown),
            query=None if query is None else accepted(query),
            labelled_by=labelled_by,
            bad=bad,
            file=self.file,
            split=split,
            counted=cells.counted,
            census=_census(counts, code, numbers, (src, dst)),
        )

    def _signs(self, cells: Cells, signs: Signs, size: int) -> tuple[Array, Array, list[Fault]]:
        columns, faults = self.columns, []
        if not columns.signs:
            return np.zeros(size, np.int8), np.empty(0), []
        read = []
        for at in columns.signs:
            column, label = cells.columns[at], columns.label(at)
            read.append(signs.codes(column))
            if pa.types.is_string(column.type) and (unknown := read[-1][0] == NO_SIGN).any():
                faults += [ids.undecodable(column, label)] if self.decoded else []
                faults.append(
                    Fault(unknown, naming('"', column, f'" in {label} {problems.NOT_A_SIGN}'))
                )
        if len(read) == 1:
            return *read[0], faults
        plus, minus = (np.isin(code, (POSITIVE, ABOVE, ONE)) for code, _ in read)
        code = np.select([plus == minus, plus], [NO_ANSWER, POSITIVE], NEGATIVE)
        return code.astype(np.int8), np.empty(0), faults

    def _ends(
        self, cells: Cells, size: int, others: list[Fault], counts: Counts
    ) -> tuple[list[pa.Array], list[Fault]]:
        if not self.columns.ends:
            nothing = pa.nulls(size, pa.string())
            return [nothing, nothing], [Fault(np.ones(size, bool), "the query number is empty")]
        ends, faults = [], []
        labels = [self.columns.label(at) for at in self.columns.ends]
        for at, label in zip(self.columns.ends, labels, strict=True):
            column = cells.columns[at]
            whole = ids.as_integers(column) if self.id_types is None and self.decoded else None
            whole = None if column.null_count else whole
            column, own = ids.checked_ids(column if whole is None else whole, label, self.decoded)
            ends.append(column)
            faults += own
        if self.mending != (False, False):
            faults += self._mend(ends, labels, ~problems.any_of([*others, *faults], size), counts)
        for end, at in enumerate(self.columns.tables):
            tables = cells.columns[at].cast(pa.string()).fill_null("")
            seen = pc.unique(tables.filter(~problems.any_of([*others, *faults], size)))
            counts.update((f"table {end}", name) for name in seen[:3].to_pylist() if name)
            if self.qualifies:
                ends[end] = pc.binary_join_element_wise(tables, ends[end].cast(pa.string()), ":")
        return ends, faults

    def _mend(
        self, ends: list[pa.Array], labels: list[str], good: Array, counts: Counts
    ) -> list[Fault]:
        """Mend `ends` in place, and count what was seen and done: other batches may overturn it."""
        texts = [end for end in (0, 1) if pa.types.is_string(ends[end].type)]
        mended = {end: ids.mend(ends[end], labels[end], good) for end in texts}
        facts = {(kind, end) for end in texts for kind in mended[end][2]}
        facts |= {("number", end) for end in (0, 1) if end not in texts and good.any()}
        counts.update(facts)
        faults = []
        for end, (column, missing, kinds) in mended.items():
            wanted = self.mending[end] if self.mending else ids.needs_mending(facts, end)
            if kinds & {"missing", "respelled"}:
                counts["mended" if wanted else "left", end] += 1
            if wanted:
                ends[end] = column
                faults.append(missing)
        return faults

    def _typed(self, ends: list[pa.Array]) -> list[pa.Array]:
        if self.id_types is not None:
            return [end.cast(kind) for end, kind in zip(ends, self.id_types, strict=True)]
        whole = [ids.as_integers(end) for end in ends]
        return [e.cast(pa.string()) for e in ends] if any(w is None for w in whole) else whole

    def _feature(self, name: str, cells: pa.Array, counts: Counts) -> pa.Array:
        if not self.decoded:
            return cells if pa.types.is_string(cells.type) else values.as_numbers(cells)
        numbers = values.as_numbers(cells)
        counts["numbers", name], counts["words", name] = values.count_numbers(cells, numbers)
        return (
            values.without_missing(cells)
            if self.features.field(name).type == pa.string()
            else numbers
        )

    def _bad(self, cells: Cells, faults: list[Fault], rows: Array, before: int) -> pa.Table:
        if cells.lines is not None:
            content = cells.lines.take(rows)
        else:
            names = [self.columns.names[at] or f"_c{at}" for at in cells.columns]
            shown = pa.table([column.take(rows) for column in cells.columns.values()], names)
            dump = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, default=str).encode
            content = pa.array(map(dump, shown.to_pylist()), pa.string())
        numbers = before + 1 + (rows if cells.numbers is None else cells.numbers[rows])
        found = [
            numbers,
            pc.utf8_slice_codeunits(content, 0, 1000),
            problems.first_causes(faults, rows),
        ]
        return pa.table(found, schema=BAD_ROWS)


def _census(counts: Counts, code: Array, numbers: Array, ends: Sequence[pa.Array]) -> Seen:
    for value in range(code.min(initial=NO_SIGN), code.max(initial=0) + 1):
        counts["code", value] = int(np.count_nonzero(code == value))
    # Only a column with no negative number needs its values shown.
    shown = np.unique(numbers[numbers >= 0]).tolist() if not (numbers < 0).any() else []
    del shown[MOST_SHOWN:-1]
    whole = [(at, end) for at, end in enumerate(ends) if pa.types.is_integer(end.type)]
    arrays = {at: np.asarray(end) for at, end in whole if len(end) and not end.null_count}
    return Seen(
        +counts, tuple(shown), {at: (int(a.min()), int(a.max())) for at, a in arrays.items()}
    )
