"""Graphs in GraphML, GEXF, GML, SIF and NetworkX's own text, through NetworkX."""

import ast
import io
import re
import warnings
from collections.abc import Callable
from itertools import islice
from typing import IO, Any

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.names import INTERACTIONS
from hoc_dist.inputs.objects import from_object
from hoc_dist.inputs.sources import peek, read_all
from hoc_dist.inputs.tables.text import decode_ascii, lines, marked_encoding
from hoc_dist.network import Network

_BYTES_PER_XML_BYTE = 20
_GML_START = re.compile(
    r"(?:\s*(?:#.*\n|(?:creator|version)\s+(?:\"[^\"]*\"|.*\n)))*+\s*graph\s*\[", re.I
)
_EDGE_WITH_ATTRIBUTES = re.compile(r"\s*\S+[ \t]\S+[ \t]\{.*\}[ \t]*$", re.M)
_NEIGHBOUR_WITH_ATTRIBUTES = re.compile(r"^\S+ \{.*\} *$", re.M)
_WRITTEN_AT = re.compile(r"#.*\n# GMT \w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}\n#")


def has_root(tag: str) -> Callable[[IO[bytes], Context], object]:
    """A test for XML whose first element is `tag`."""
    root = re.compile(rf"\s*(<\?.*?\?>\s*|<!.*?>\s*)*+<(\w+:)?{tag}\b", re.S)
    return lambda stream, _: root.match(decode_ascii(peek(stream, 8192)))


def _xml(stream: IO[bytes], context: Context) -> IO[Any]:
    data = read_all(stream, context)
    context.check_memory(_BYTES_PER_XML_BYTE * len(data), "reading this much XML")
    # Editors that save as UTF-16 leave the declared encoding as it was. Text overrides it.
    wide = marked_encoding(data) == "utf-16"
    return io.StringIO(data.decode("utf-16")) if wide else io.BytesIO(data)


def read_graphml(stream: IO[bytes], context: Context) -> Network:
    import networkx as nx

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about ports and untyped keys
        graph = nx.read_graphml(_xml(stream, context), node_type=str.strip, force_multigraph=True)
    return from_object(graph, context)


def read_gexf(stream: IO[bytes], context: Context) -> Network:
    import networkx as nx

    graph = nx.read_gexf(_xml(stream, context))
    for _, _, attributes in graph.edges(data=True):
        attributes.pop("id", None)
    return from_object(_by_label(graph), context)


def is_gml(start: str, context: Context) -> bool:
    return bool(_GML_START.match(start))


def read_gml(text: str, context: Context) -> Network:
    import networkx as nx

    # Many files repeat an edge without declaring that they may.
    text = re.sub(r'("[^"]*")|\b(?:multigraph|key)\s+\d+(?=[\s\]])', r"\1", text)
    start = _GML_START.match(text) or re.search(r"\bgraph\s*\[", text)
    if start:
        text = f"{text[: start.end()]} multigraph 1 {text[start.end() :]}"
    try:
        graph = nx.parse_gml(text, label=None)
    except Exception as error:  # it raises whatever a malformed value leads to
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"the GML is malformed ({reason}): correct it") from None
    return from_object(_by_label(graph), context)


def _by_label(graph: Any) -> Any:
    """Name the nodes by their labels, if each has one of its own."""
    import networkx as nx

    labels = {node: str(label).strip() for node, label in graph.nodes(data="label", default="")}
    if len(set(labels.values()) - {""}) < len(graph):
        return graph
    for _, attributes in graph.nodes(data=True):
        del attributes["label"]
    return nx.relabel_nodes(graph, labels)


def _empty_graph(context: Context) -> Any:
    """A graph for a format that does not say whether its edges have a direction."""
    import networkx as nx

    directed = context.reading.directed or context.reading.symmetrize
    return nx.MultiDiGraph() if directed else nx.MultiGraph()


def _sif_words(line: str, tabs: bool) -> list[str]:
    return [word.strip() for word in line.split("\t" if tabs else None) if word.strip()]


def is_sif(start: str, context: Context) -> bool:
    if context.reading.kind not in (None, "edges"):
        return False
    rows = [_sif_words(line, "\t" in start) for line in islice(lines(start), 50)]
    links = [row for row in rows if len(row) > 1]
    return bool(links) and all(
        len(row) > 2
        and row[1].casefold() in INTERACTIONS
        and not re.fullmatch(r"-?\d*\.\d+", row[-1])
        for row in links
    )


def read_sif(text: str, context: Context) -> Network:
    """Read Cytoscape's lines of a source, a kind of interaction, and one or more targets."""
    graph, tabs = _empty_graph(context), "\t" in text
    for number, line in enumerate(lines(text), 1):
        words = _sif_words(line, tabs)
        if len(words) == 2:
            raise InputError(f"line {number} has an interaction but no target: correct it")
        graph.add_nodes_from(words[:1])
        graph.add_edges_from((words[0], target) for target in words[2:])
    context.details.append("SIF, with the kinds of interaction left out")
    return from_object(graph, context)


def is_adjacency(start: str, context: Context) -> bool:
    """NetworkX heads its lists of neighbours, and nothing else, with the time of writing."""
    return bool(_WRITTEN_AT.match(start))


def read_adjacency(text: str, context: Context) -> Network:
    """Read lines of a node and its neighbours."""
    import networkx as nx

    graph = nx.DiGraph if _empty_graph(context).is_directed() else nx.Graph
    if _NEIGHBOUR_WITH_ATTRIBUTES.search(text):  # as write_multiline_adjlist has them
        rows = (line.strip() for line in lines(text))
        try:
            found = nx.parse_multiline_adjlist(filter(None, rows), create_using=graph)
        except (TypeError, ValueError):
            raise InputError(
                "a node's count of neighbours does not fit the lines below it: correct it"
            ) from None
        return from_object(found, context)
    rows = (line.replace(",", " ").replace(": ", " ").strip() for line in lines(text))
    return from_object(nx.parse_adjlist(filter(None, rows), create_using=graph), context)


def is_edge_attributes(start: str, context: Context) -> bool:
    return context.reading.kind in (None, "edges") and bool(_EDGE_WITH_ATTRIBUTES.match(start))


def read_edge_attributes(text: str, context: Context) -> Network:
    """Read what `networkx.write_edgelist` writes by default, such as: a b {'weight': 2}"""
    graph = _empty_graph(context)
    for number, line in enumerate(lines(text), 1):
        if line.strip():
            try:
                source, target, attributes = line.split(maxsplit=2)
                graph.add_edges_from([(source, target, None, dict(ast.literal_eval(attributes)))])
            except (ValueError, TypeError, SyntaxError):
                raise InputError(
                    f"line {number} is not an edge such as a b {{'weight': 2}}: correct it, "
                    "or save the graph with networkx.write_weighted_edgelist"
                ) from None
    return from_object(graph, context)
