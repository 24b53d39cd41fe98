"""Pajek. NetworkX would merge nodes that share a label, and misread lists and second sections."""

from __future__ import annotations

from dataclasses import replace

from linkspark.errors import InputError
from linkspark.readers.fields import split
from linkspark.readers.formats.records import Record, of_records
from linkspark.readers.options import WHITESPACE
from linkspark.readers.problems import beyond_limit
from linkspark.readers.signs import is_number, number_of
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Source

MOST_BYTES = 32 << 20
MOST_LINES = 1_000_000

_EDGES = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


def open_pajek(text: Text) -> Source:
    content = text.document(MOST_BYTES, "Pajek")
    if (
        max(map(content.count, b"\r\n")) > MOST_LINES
        or sum(map(content.count, b"\t ")) > 12 * MOST_LINES
    ):
        raise beyond_limit(text.name, f"{MOST_LINES:,} lines of 12 fields in Pajek")
    lines = [line.decode(errors="replace") for line in content.splitlines()]
    nodes: dict[str, Record] = {}
    edges: list[tuple[int, str, str, Record]] = []
    section, sections, sizes, matrix_row = "", set(), [0], 0
    for number, row in enumerate(split(lines, WHITESPACE)):
        first, rest = row[0], row[1:]
        if first.startswith("*"):
            # In a project file, partitions and vectors follow the network.
            if first.lower() not in _EDGES and edges:
                break
            section, matrix_row = first.lower(), 0
            if section == "*vertices":
                sizes = [int(size) for size in rest if size.isdecimal() and len(size) < 19] or [0]
        elif not first or first[0] in "%#":
            continue
        elif section == "*vertices":
            nodes[first] = {"label": rest[0]} | _pairs(rest[1:]) if rest else {}
        elif section == "*matrix":
            matrix_row, offset = matrix_row + 1, sum(sizes[1:2])
            cells = [(str(at), w) for at, w in enumerate(row, offset + 1) if number_of(w) != 0]
            edges += [(number, str(matrix_row), dst, {"weight": w}) for dst, w in cells]
        elif section.endswith("list"):
            edges += [(number, first, dst, {}) for dst in rest]
        else:
            weight = {"weight": rest[1]} if len(rest) % 2 == 0 and rest else {}
            data = dict(zip(rest[1 + len(weight) :: 2], rest[2 + len(weight) :: 2], strict=False))
            edges.append((number, first, "".join(rest[:1]), weight | data))
        sections |= {section} if edges and edges[-1][0] == number else set()
    for number, *ends, _ in edges:
        if sizes[0] and not all(end.isdecimal() and number_of(end) <= sizes[0] for end in ends):
            raise InputError(
                f"{text.name}, row {number + 1}: it names no two of the {sizes[0]:,} vertices.\n"
                "Correct it, or the number after *Vertices."
            )
    labels = {node: data["label"] for node, data in nodes.items() if data.get("label")}
    names = labels if len(set(labels.values())) == max(sizes[0], len(nodes)) else {}
    if text.of_nodes:
        return _source(text, [data | {"id": names.get(n, n)} for n, data in nodes.items()], [])
    default = {"weight": "1"} if any("weight" in data for *_, data in edges) else {}
    ids = [({"src": names.get(u, u), "dst": names.get(v, v)}, data) for _, u, v, data in edges]
    source = _source(
        text, [ends | default | data | ends for ends, data in ids], [e[0] for e in edges]
    )
    return replace(source, symmetric=sections <= {"*edges", "*edgeslist"})


def _source(text: Text, records: list[Record], lines: list[int]) -> Source:
    return replace(of_records(text, "Pajek", records, lines), quoted=frozenset())


def _pairs(fields: list[str]) -> Record:
    """Return what follows a vertex's label: coordinates, perhaps a shape, then keys and values."""
    placed = next((at for at, cell in enumerate(fields) if not is_number(cell)), len(fields))
    rest = fields[placed + (len(fields) - placed) % 2 :]
    return dict(zip("xyz", fields[:placed], strict=False)) | dict(
        zip(rest[::2], rest[1::2], strict=True)
    )
