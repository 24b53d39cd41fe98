"""GraphML, GEXF and GML, which NetworkX parses on the driver.

Each is handed over as a directed multigraph, so that every edge comes back once and as written.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from linkspark.errors import InputError
from linkspark.readers.formats.records import MOST_DEPTH, of_records
from linkspark.readers.packing import damaged
from linkspark.readers.problems import beyond_limit
from linkspark.readers.sniff.text import Text
from linkspark.readers.source import Source

MOST_BYTES = 128 << 20
MOST_ELEMENTS = 2_000_000

_ALWAYS = {"graph": {"edgedefault": "directed", "defaultedgetype": "directed"}}
# Values stay text, so that a wrong one is a bad row.
_ALWAYS |= {"key": {"attr.type": "string"}, "attribute": {"type": "string", "mode": "static"}}
_ALWAYS |= {"attributes": {"mode": "static"}, "edge": {"directed": "true", "type": "directed"}}


def open_graphml(text: Text) -> Source:
    from networkx.readwrite.graphml import GraphMLReader

    reader = GraphMLReader(force_multigraph=True)
    root, symmetric, lines = _tree(text, "GraphML", reader.NS_GRAPHML)
    for key in root.iterfind("{*}key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))

    def parse() -> Any:
        return reader.make_graph(_only_graph(root), *reader.find_graphml_keys(root))

    return _source(text, "GraphML", _parsed(text, "GraphML", parse), symmetric, lines)


def open_gexf(text: Text) -> Source:
    from networkx.readwrite.gexf import GEXFReader

    reader = GEXFReader()
    reader.simple_graph = False
    root, symmetric, lines = _tree(text, "GEXF", reader.NS_GEXF)
    graph = _parsed(text, "GEXF", lambda: reader.make_graph(_only_graph(root)))
    # Gephi leaves out a weight of 1. A writer that does not means no answer by leaving it out.
    weights = {weight for *_, weight in graph.edges(data="weight")}
    if weights - {None} and 1 not in weights:
        graph.graph["edge_default"]["weight"] = 1.0
    for *_, data in graph.edges(data=True):
        del data["id"]
    return _source(text, "GEXF", graph, symmetric, lines)


def open_gml(text: Text) -> Source:
    import networkx as nx

    content = text.document(MOST_BYTES // 2, "GML").decode(errors="replace")
    if content.count("[") > MOST_ELEMENTS // 2:
        raise beyond_limit(text.name, f"{MOST_ELEMENTS // 2:,} nodes and edges in GML")
    symmetric = not re.search(r"\bdirected\s+1", content)
    content = re.sub(r'("[^"]*")|\b(directed|multigraph|key)\s+\d+\b', r"\1", content)
    content = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 directed 1 multigraph 1 ", content, count=1)
    graph = _parsed(text, "GML", lambda: nx.parse_gml(content, label="id"))
    # NetworkX and igraph number the nodes, and keep their names in a label.
    for key in ("label", "name"):
        labels = {node: str(name) for node, name in graph.nodes(data=key) if name is not None}
        if len(set(labels.values())) == len(graph):
            return _source(text, "GML", graph, symmetric, [], labels)
    return _source(text, "GML", graph, symmetric, [])


def _tree(text: Text, form: str, namespace: str) -> tuple[Element, bool, list[int]]:
    """Return the document, whether it is undirected, and the line of each edge, which is its id."""
    declared = re.match(r"""<\?xml[^>]*encoding=["']([\w-]+)""", text.content)
    if declared and text.encoding.assumed:
        text = replace(text, options=replace(text.options, encoding=declared[1]))
    content = text.document(MOST_BYTES, form)
    if content.count(b"<") - content.count(b"</") > MOST_ELEMENTS:
        raise beyond_limit(text.name, f"{MOST_ELEMENTS:,} elements in {form}")
    parser, builder = expat.ParserCreate("utf-8"), TreeBuilder()
    above: list[str] = []
    lines: list[int] = []
    directions: set[str | None] = set()

    def start(tag: str, given: dict[str, str]) -> None:
        above.append(f"{{{namespace}}}{tag}")
        if len(above) > MOST_DEPTH:
            raise beyond_limit(text.name, f"{MOST_DEPTH} levels of nesting")
        if tag == "graph":
            directions.add(given.get("edgedefault", given.get("defaultedgetype", "undirected")))
        elif tag == "edge":
            directions.add(given.get("type", given.get("directed")))
            given = {"source": "", "target": ""} | given | {"id": str(len(lines))}
            lines.append(parser.CurrentLineNumber - 1)
        builder.start(above[-1], given | _ALWAYS.get(tag, {}))

    def entity(*_: object) -> None:
        raise InputError(
            f"{text.name} declares XML entities, which are not expanded.\nRemove them."
        )

    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    parser.EndElementHandler = lambda _: builder.end(above.pop())
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    _parsed(text, form, lambda: parser.Parse(content, True))
    return builder.close(), directions.isdisjoint(("directed", "true")), lines


def _only_graph(root: Element) -> Element:
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        raise ValueError(f"it holds {len(graphs)} graphs, and must hold one")
    return graphs[0]


def _parsed(text: Text, form: str, parse: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse()
    except InputError:
        raise
    except RecursionError:
        raise beyond_limit(text.name, f"{MOST_DEPTH} levels of nesting") from None
    # What NetworkX raises depends on where the file is damaged.
    except Exception as error:
        raise damaged(text.file, form, error) from error


def _source(
    text: Text, form: str, graph: Any, symmetric: bool, lines: list[int], names: Any = None
) -> Source:
    name = names.get if names else str
    if text.of_nodes:
        found = [({"id": name(node)}, data) for node, data in graph.nodes(data=True)]
    else:
        edges = list(graph.edges(keys=True, data=True))
        if lines and len(edges) != len(lines):
            raise damaged(text.file, form, f"{len(edges)} of its {len(lines)} edges can be read")
        edges.sort(key=lambda edge: int(edge[2]) if lines and str(edge[2]).isdecimal() else 0)
        found = [({"src": name(u), "dst": name(v)}, data) for u, v, _, data in edges]
    default = graph.graph.get("node_default" if text.of_nodes else "edge_default", {})
    records = [
        ids | default | {k: v for k, v in data.items() if not isinstance(v, dict)} | ids
        for ids, data in found
    ]
    source = of_records(text, form, records, [] if text.of_nodes else lines)
    return replace(source, quoted=frozenset(), symmetric=symmetric)
