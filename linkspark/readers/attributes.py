"""A table of nodes: ids, then fields whose types are told from their values."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkspark.errors import InputError
from linkspark.readers import ids, problems, values
from linkspark.readers.formats import open_sources
from linkspark.readers.formats.arrow import arrow_source
from linkspark.readers.options import ReadOptions
from linkspark.readers.problems import mask, matches
from linkspark.readers.sniff.names import plain
from linkspark.readers.sniff.sample import column_label, find
from linkspark.readers.source import Source
from linkspark.readers.table import File

VECTOR = pa.list_(pa.float32())

_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_VECTOR = rf"^[\[({{]\s*{_NUMBER}((\s*,\s*|\s+){_NUMBER})*\s*[\])}}]$"
_TIME = r"[ T]\d\d?:\d\d[0-9:.+Z -]*([AP]M)?$"
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%b %d, %Y")


def read_attributes(name: str, source: Sequence[File] | pa.Table, options: ReadOptions) -> pa.Table:
    """Return the ids, then each field as string, float64, bool, date32 or a list of float32."""
    if isinstance(source, pa.Table):
        sources = [arrow_source(source, name, "")]
    else:
        hints = ReadOptions(
            delimiter=options.delimiter, encoding=options.encoding, rules=options.rules
        )
        sources = open_sources(source, hints, hints=True, of_nodes=True)
    parts = [_read(own) for own in sources if own.expected_rows]
    if not parts or not sum(map(len, parts)):
        raise InputError(f"{name} is empty: it holds no rows of data.")
    try:
        table = pa.concat_tables(parts, promote_options="permissive").combine_chunks()
    except pa.ArrowException as error:
        raise InputError(
            f"The files of {name} differ: {error}.\nGive files of one layout."
        ) from error
    first = sources[0]
    as_text = first.types is None and _id_column(first) not in first.quoted
    nodes = _ids(name, table.column(0).chunk(0), as_text, options)
    # A delimiter at the end of each line makes a column with no name and no values.
    names = [
        n for n in table.column_names[1:] if table[n].null_count < len(table) or n[:7] != "column_"
    ]
    typed = {n: _typed(table[n].chunk(0), first.types is None) for n in names}
    fields = {n: cells for n, cells in typed.items() if cells is not None}
    if not fields:
        raise InputError(f"{name} has ids but no fields.\nAdd a column, or check --delimiter.")
    return pa.table([nodes, *fields.values()], ["id", *fields])


def _id_column(source: Source) -> int:
    names = source.sample.names
    # pandas and R write their row numbers first, without a name.
    indexed = (
        len(names) > 2 and plain(names[0]) in ("", "unnamed0") and plain(names[1]).endswith("id")
    )
    return next(iter(find(names, "id")), int(indexed))


def _read(source: Source) -> pa.Table:
    """Return one file's columns by name, the ids first."""
    written, key = source.sample.names, _id_column(source)
    rest = [at for at, name in enumerate(written) if at != key and (name or at > key)]
    names = ["id", *(written[at] or f"column_{at + 1}" for at in rest)]
    names = [n if names.index(n) == at else f"{n}_{at + 1}" for at, n in enumerate(names)]
    label, batches, before = column_label(written, key), [], 0
    ids.id_type(source.type_of(key), f"{source.name}: {label}")
    if source.check:
        source.check([key], [key, *rest])
    for cells in (cells for scan in source.scans for cells in scan([key, *rest])):
        nodes, own = ids.checked_ids(cells.columns[key], label, source.types is None)
        faults = [*cells.faults, *own]
        faults += cells.width_faults(len(written), 0)
        if len(bad := np.flatnonzero(problems.any_of(faults, len(nodes)))[:1]):
            row = before + 1 + (bad if cells.numbers is None else cells.numbers[bad])[0]
            cause = problems.first_causes(faults, bad)[0].as_py()
            raise InputError(f"{source.name}, row {row}: {cause}.\n{problems.way_out(cause)}.")
        batches.append(pa.table([nodes, *(cells.columns[at] for at in rest)], names))
        before += cells.counted
    return pa.concat_tables(batches)


def _ids(name: str, nodes: pa.Array, as_text: bool, options: ReadOptions) -> pa.Array:
    if as_text and options.rules > 1 and not options.ids_as_written:
        mended, missing, kinds = ids.mend(nodes, "its ids", np.ones(len(nodes), bool))
        if "text" not in kinds and missing.rows.any():
            marker = nodes.filter(missing.rows)[0]
            raise InputError(f'{name}: "{marker}" {problems.MISSING_ID}.\nDelete that row.')
        nodes = nodes if "text" in kinds else mended
    if (as_text or not pa.types.is_string(nodes.type)) and (whole := ids.as_integers(nodes)):
        nodes = whole
    counts = pc.value_counts(nodes)
    if len(counts) < len(nodes):
        twice = counts.filter(pc.greater(counts.field("counts"), 1)).field("values")
        raise InputError(
            f'{name} has the id "{pc.min(twice)}" twice.\n'
            "Give one row for each node, with its id in the first column or in one named id."
        )
    return nodes


def _typed(cells: pa.Array, from_text: bool) -> pa.Array | None:
    """Return a field in its type, or None if it has none that can be learned from."""
    kind = cells.type
    if pa.types.is_boolean(kind):
        return cells
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        return cells.cast(pa.date32(), safe=False)
    if values.is_numeric(kind):
        return values.as_numbers(cells)
    if pa.types.is_string(kind):
        return _of_text(cells, from_text)
    if hasattr(kind, "value_type") and values.is_numeric(kind.value_type):
        return _vectors(cells.cast(VECTOR, safe=False))
    with suppress(pa.ArrowException):
        listed = hasattr(kind, "value_type")
        return (
            pc.binary_join(cells.cast(pa.list_(pa.string())), " ")
            if listed
            else cells.cast(pa.string())
        )
    return None


def _of_text(cells: pa.Array, from_text: bool) -> pa.Array:
    given = values.without_missing(cells)
    filled = given.drop_null()
    if len(filled) and matches(filled, _VECTOR).all():
        numbers = pc.utf8_trim(pc.replace_substring(given, ",", " "), "[](){} \t\r\n")
        return _vectors(pc.ascii_split_whitespace(numbers).cast(VECTOR))
    if len(filled) and matches(filled, r"^(\w+[-/. ,]+\w+[-/. ,]+\d{4}|\d{4}[-/]\d+[-/]\d+)").all():
        days = pc.replace_substring_regex(given, _TIME, "")
        read = [pc.strptime(days, form, "s", error_is_null=True) for form in _DATES]
        # 01/02/2024 stays text, unless another date shows which number is the day.
        if len(fitting := [dates for dates in read if dates.null_count == given.null_count]) == 1:
            return fitting[0].cast(pa.date32())
    if not from_text or not len(filled):
        return given if from_text else cells
    if matches(filled, "^(?i:true|false)$").all():
        return pc.equal(pc.ascii_lower(given), "true")
    # Postcodes and the like keep their leading zeros.
    if matches(filled, r"\pN|^(?i:-?inf)").all() and not matches(filled, r"^0\d|^\d{16}").any():
        numbers = values.as_numbers(given)
        if numbers.null_count == given.null_count:
            return numbers
    return given


def _vectors(vectors: pa.Array) -> pa.Array:
    sizes = pc.list_value_length(vectors)
    vectors = pc.if_else(mask(pc.greater(sizes, 0)), vectors, pa.scalar(None, VECTOR))
    lengths = pc.unique(pc.list_value_length(vectors).drop_null()).to_pylist()
    if len(lengths) > 1:
        # Lists of different lengths are sets, such as tags, and no embedding.
        return pc.binary_join(vectors.cast(pa.list_(pa.string())), " ")
    return vectors
