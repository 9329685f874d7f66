"""Pajek networks. NetworkX's reader takes lists of neighbours for weighted edges, and the edges
after an empty *Arcs section for arcs."""

import math
import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context, check_nodes, show
from hoc_dist.inputs.graphs import edges_network, expect_graph
from hoc_dist.inputs.tables.cells import to_number
from hoc_dist.inputs.tables.text import lines
from hoc_dist.network import Network

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SECTIONS = ("*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_BYTES_PER_NODE = 200


def is_pajek(start: str, context: Context) -> bool:
    content = (line.strip() for line in lines(start) if line.strip()[:1] not in ("", "%"))
    return bool(re.match(r"\*(network|vertices)\b", next(content, ""), re.I))


def read_pajek(text: str, context: Context) -> Network:
    names: list[Hashable] = []
    links: list[tuple[int, int, float, bool, int]] = []  # ends, weight, whether an arc, line
    section, matrix_row = "", 0

    def node(word: str) -> int:
        if not (
            word.isascii() and word.isdigit() and len(word) < 10 and 0 < int(word) <= len(names)
        ):
            raise InputError(
                f"line {number} has {show(word)} for a vertex, and they go from 1 to "
                f"{len(names):,}: correct it"
            )
        return int(word) - 1

    def weight(word: str) -> float:
        if math.isnan(value := to_number(word)):
            raise InputError(f"line {number} has {show(word)} for a weight: give a number")
        return value

    for number, line in enumerate(lines(text), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        if not words or line.lstrip()[0] == "%" or words[0].lower() == "*network":
            continue
        arcs = section.startswith("*arcs")
        if words[0].startswith("*"):
            section = words[0].lower()
            if section not in _SECTIONS or (section == "*vertices" and names):
                context.details.append(f"left out everything from line {number} ({show(words[0])})")
                break
            if section == "*vertices":
                names = _numbered(words, number, context)
        elif section == "*vertices":
            names[node(words[0])] = words[1].strip() if words[1:] and words[1].strip() else words[0]
        elif section == "*matrix":
            source = node(str(matrix_row := matrix_row + 1))
            row = [(node(str(j)), weight(word)) for j, word in enumerate(words, 1)]
            links += [(source, target, value, True, number) for target, value in row if value]
        elif section.endswith("list"):
            links += [(node(words[0]), node(word), math.nan, arcs, number) for word in words[1:]]
        else:
            value = weight(words[2]) if words[2:] and not words[2].isalpha() else math.nan
            links.append((node(words[0]), node([*words, ""][1]), value, arcs, number))
    return _network(names, links, context)


def _numbered(words: list[str], line: int, context: Context) -> list[Hashable]:
    if not (words[1:] and re.fullmatch("[0-9]{1,9}", words[1])):
        raise InputError(f"line {line} must give the number of vertices: correct it")
    check_nodes(n := int(words[1]))
    context.check_memory(_BYTES_PER_NODE * n, f"reading {n:,} vertices")
    return [str(vertex) for vertex in range(1, n + 1)]


def _network(
    names: list[Hashable], links: list[tuple[int, int, float, bool, int]], context: Context
) -> Network:
    expect_graph(context)
    if len(set(names)) < len(names):
        context.columns["label"] = names
        context.details.append("ids are the vertices' numbers, as their labels repeat")
        names = [str(vertex) for vertex in range(1, len(names) + 1)]
    reading = context.reading
    if any(link[3] for link in links):
        context.reading = replace(reading, directed=not reading.symmetrize)
    if context.reading.directed or reading.symmetrize:
        links += [(v, u, value, arc, line) for u, v, value, arc, line in links if not arc]
    table = np.array(links, np.float64).reshape(-1, 5)
    bare = np.isnan(table[:, 2])
    weights = None if bare.all() else np.where(bare, 1.0, table[:, 2])
    ends = table[:, :2].astype(np.int64)
    return edges_network(names, ends, weights, lambda e: f"line {links[e][4]}'s weight", context)
