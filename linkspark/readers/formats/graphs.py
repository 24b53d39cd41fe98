"""GraphML, GEXF, GML and Pajek, which NetworkX parses on the driver."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from linkspark.readers.formats.records import of_records
from linkspark.readers.packing import damaged
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Source

MOST_BYTES = 32 << 20


def open_graphml(text: Text) -> Source:
    import networkx as nx

    content, symmetric = _xml(text, "GraphML")
    graph = _parsed(text, "GraphML", lambda: nx.read_graphml(content, force_multigraph=True))
    return _source(text, "GraphML", graph, symmetric)


def open_gexf(text: Text) -> Source:
    import networkx as nx

    content, symmetric = _xml(text, "GEXF")
    return _source(text, "GEXF", _parsed(text, "GEXF", lambda: nx.read_gexf(content)), symmetric)


def open_gml(text: Text) -> Source:
    import networkx as nx

    content = text.document(MOST_BYTES, "GML").decode(errors="replace")
    symmetric = not re.search(r"\bdirected\s+1", content)
    content = re.sub(r"(?<![^\s\[])(directed|multigraph)\s+[01](?=\s)", "", content, count=2)
    content = re.sub(r"\bgraph\s*\[", "graph [ directed 1 multigraph 1 ", content, count=1)
    graph = _parsed(text, "GML", lambda: nx.parse_gml(content, label="id"))
    return _source(text, "GML", graph, symmetric)


def open_pajek(text: Text) -> Source:
    import networkx as nx

    content = text.document(MOST_BYTES, "Pajek").decode(errors="replace")
    return _source(text, "Pajek", _parsed(text, "Pajek", lambda: nx.parse_pajek(content)), False)


def _xml(text: Text, form: str) -> tuple[io.BytesIO, bool]:
    return io.BytesIO(text.document(MOST_BYTES, form)), False


def _parsed(text: Text, form: str, parse: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse()
    # What NetworkX raises depends on where the file is damaged.
    except Exception as error:
        raise damaged(text.file, form, error) from error


def _source(text: Text, form: str, graph: Any, symmetric: bool) -> Source:
    if text.of_nodes:
        records = [{"id": node} | data | {"id": node} for node, data in graph.nodes(data=True)]
    else:
        default = graph.graph.get("edge_default", {})
        ends = (({"src": u, "dst": v}, data) for u, v, data in graph.edges(data=True))
        records = [pair | default | data | pair for pair, data in ends]
    return replace(of_records(text, form, records), quoted=frozenset(), symmetric=symmetric)
