"""Workbooks: the driver writes one sheet as CSV in memory, row for row."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from linkspark.errors import InputError
from linkspark.readers.formats.delimited import open_delimited
from linkspark.readers.lines import BREAKS
from linkspark.readers.options import ReadOptions
from linkspark.readers.packing import damaged, in_memory, unpacked
from linkspark.readers.sniff.header import is_named
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Source

HIDE_BREAKS = str.maketrans(BREAKS)
_BARE = re.compile(r'[^",\x00-\x1f]*')
_UNCOMPUTED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


def open_xlsx(text: Text) -> Source:
    with unpacked(text.file) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            title, rows = _read(text.name, stream.read(), text.options, text.hints)
        except InputError:
            raise
        except Exception as error:
            raise damaged(text.file, "xlsx", error) from error
    width = max(map(len, rows))
    # A CSV file that was opened with the wrong delimiter has each line in one cell.
    padded = (row + [""] * (width - len(row)) for row in rows)
    lines = (",".join(map(_quoted, row)) if width > 1 else row[0] for row in padded)
    copy = in_memory(text.file, "\n".join(lines).encode(errors="replace"))
    options = replace(
        text.options, format=None if text.options.format == "xlsx" else text.options.format
    )
    options = replace(options, delimiter="," if width > 1 else options.delimiter)
    return open_delimited(
        replace(text, file=copy, options=options, origin=f'xlsx, sheet "{title}"')
    )


open_xls = open_ods = open_xlsx


def _quoted(cell: str) -> str:
    return cell if _BARE.fullmatch(cell) else '"' + cell.replace('"', '""') + '"'


def _read(name: str, path: bytes, options: ReadOptions, hints: bool) -> tuple[str, list[list[str]]]:
    from openpyxl import load_workbook

    if True:

        def load(values: bool) -> Any:
            stream = io.BytesIO(path)
            return load_workbook(stream, read_only=True, data_only=values)

        sheet = _choose(name, load(True).worksheets, options, hints)
        formulas = load(False)[sheet.title] if _has_uncomputed(path) else None
        return sheet.title, list(_rows(sheet, formulas))


def _choose(name: str, sheets: list[Any], options: ReadOptions, hints: bool) -> Any:
    tops = {sheet.title: [row for row in islice(_rows(sheet), 200) if row] for sheet in sheets}
    listed = ", ".join(f'"{title}"' for title in tops)
    filled = [sheet for sheet in sheets if tops[sheet.title]]
    if options.sheet is not None:
        wanted = str(options.sheet).strip().casefold()
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted]
        found = found or [sheet for at, sheet in enumerate(sheets, 1) if str(at) == wanted]
        if not found and not hints:
            raise InputError(f'{name} has no sheet "{options.sheet}". Its sheets are {listed}.')
        filled = [sheet for sheet in found if sheet in filled] if found else filled
    if not filled:
        raise InputError(f"{name} is empty: it holds no rows.")
    filled = [sheet for sheet in filled if sheet.sheet_state == "visible"] or filled
    # Notes and lists of nodes often lie beside the edges, but a second table of edges is a choice.
    tables = [sheet for sheet in filled if any(len(row) > 1 for row in tops[sheet.title])] or filled
    named = [
        sheet
        for sheet in tables
        if any(is_named(row, (), options) for row in tops[sheet.title][:30])
    ]
    if len(named or tables) > 1:
        raise InputError(f"{name} has several sheets: {listed}.\nChoose one with --sheet.")
    return (named or tables)[0]


def _has_uncomputed(path: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(path)) as archive:
        sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
        return any(_UNCOMPUTED.search(archive.read(name)) for name in sheets)


def _rows(sheet: Any, formulas: Any = None) -> Iterator[list[str]]:
    # Some programs write a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
        written = formulas.iter_rows(values_only=True)
    for cells in sheet.iter_rows():
        row = [_shown(cell) for cell in cells]
        if formulas is not None:
            # A formula that was never computed must not pass for an empty cell.
            for at, formula in enumerate(next(written)):
                if formula and cells[at].value is None and cells[at].data_type == "n":
                    row[at] = str(formula).translate(HIDE_BREAKS)
        while row and not row[-1].strip():
            row.pop()
        yield row


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value).translate(HIDE_BREAKS)
