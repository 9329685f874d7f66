"""Text formats that are known by their content, and formats that are named but not read."""

import gzip
import io
import json
import pickle
import tarfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

from tests.reading import as_file, follow, read, refusal, values, warning

FRAME = pd.DataFrame({"name": ["Zoë", "Al", "Bo"], "x": [1.5, 2, 9], "y": [2.5, 1, 8.5]})
IDS, POINTS = FRAME["name"].tolist(), FRAME[["x", "y"]].to_numpy().tolist()
GRAPH = nx.Graph([("Al", "Zoë", {"weight": 1.5}), ("Bo", "Zoë", {"weight": 4.0})])
GRAPH.add_edge("Bo", "Cy", weight=2.0)


def written(write, *data):
    write(*data, buffer := io.BytesIO())
    return buffer.getvalue()


def links(network):
    return {frozenset(pair): distance for pair, distance in values(network).items()}


ARFF = """% a remark
@RELATION people
@ATTRIBUTE name string
@ATTRIBUTE 'x axis' REAL
@ATTRIBUTE y numeric
@ATTRIBUTE class {0,1}
@DATA
'Zoë',1.5,2.5,0
Al,2,1,1
{0 Bo, 1 9, 2 8.5}
"""
TABLES = {
    **{
        f"JSON {orient}": FRAME.to_json(orient=orient)
        for orient in ("records", "split", "index", "columns", "values", "table")
    },
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
    "JSON with a header": json.dumps([[*FRAME], *FRAME.to_numpy().tolist()], indent=1),
    "JSON in a member": json.dumps({"model": "m", "rows": FRAME.to_dict("records")}),
    "JSON in a fence": f"```json\n// people\n{FRAME.to_json(orient='records', indent=1)}\n```\n",
    "ARFF": ARFF,
    "word2vec": "3 2\n" + FRAME.to_csv(sep=" ", header=False, index=False),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_in_any_format(name):
    network = read(as_file(TABLES[name], "download"))
    assert (network.ids, values(network), network.notes[1:]) == (IDS, POINTS, ())


@pytest.mark.parametrize("counts", ["", "3 2\n"])
@pytest.mark.parametrize("word", ['"', ",", "#", '"so', "1,000"])
def test_a_word_may_be_any_mark(counts, word):
    network = read(as_file(f"{counts}the 1.5 2.5 \n{word} 2.0 1.0 \nnan 9.0 8.5 \n"))
    assert (network.ids, values(network)) == (["the", word, "nan"], POINTS)


def test_word_vectors_that_are_cut_short_are_doubted():
    assert "promises 5 words" in warning(as_file(TABLES["word2vec"].replace("3", "5", 1)))


WEIGHTED = {
    **{
        name: written(getattr(nx, f"write_{name}"), GRAPH)
        for name in ("gml", "gexf", "graphml", "pajek", "edgelist", "multiline_adjlist")
    },
    "padded edgelist": written(nx.write_edgelist, GRAPH).replace(b"\n", b"  \n"),
    "nodes and links": json.dumps(nx.node_link_data(GRAPH, edges="links")),
    "Cytoscape": json.dumps(nx.cytoscape_data(GRAPH)),
    "neighbours with attributes": json.dumps(nx.to_dict_of_dicts(GRAPH)),
    "neighbours with weights": '{"Zoë": {"Al": 1.5, "Bo": 4}, "Bo": {"Cy": 2}}',
    "columns of ends": json.dumps(nx.to_pandas_edgelist(GRAPH).to_dict("list")),
}
UNWEIGHTED = {
    "adjlist": written(nx.write_adjlist, GRAPH),
    "neighbours": json.dumps(nx.to_dict_of_lists(GRAPH)),
    "as many neighbours each": '{"Zoë": ["Al", "Bo"], "Bo": ["Zoë", "Cy"]}',
    "SIF": "Zoë pp Al Bo\nBo pd Cy\n",
    "SIF with two spellings": "Zoë pp Al\nZoe\u0308 pp Bo\nBo pd Cy\n",
    "Pajek lists": "*Vertices 4\n1 Zoë\n2 Al\n3 Bo\n4 Cy\n*Arcs\n*Edgeslist\n1 2 3\n3 4\n",
}


@pytest.mark.parametrize("name", [*WEIGHTED, *UNWEIGHTED])
def test_a_graph_in_any_format(name):
    network = read(as_file((WEIGHTED | UNWEIGHTED)[name], "download"), kind="edges")
    edges = GRAPH.edges(data="weight")
    assert links(network) == {frozenset([u, v]): w if name in WEIGHTED else 1 for u, v, w in edges}
    assert (network.n, network.directed, network.notes[1:]) == (4, False, ())


def test_a_weight_under_another_name_is_doubted():
    data = as_file(WEIGHTED["gml"].replace(b"weight", b"value"))
    assert links(follow(data, warning(data), "--key value")) == links(read(GRAPH))


def test_neighbours_whose_weights_differ_both_ways_are_directed():
    network = read(as_file('{"a": {"b": 1}, "b": {"a": 2}}'), kind="edges")
    assert values(network) == {("a", "b"): 1, ("b", "a"): 2}


def test_a_link_to_no_node_is_named():
    assert "'Di'" in refusal(
        as_file(WEIGHTED["nodes and links"].replace("Cy", "Di").replace("Di", "Cy", 1))
    )


def tarred(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("table.csv"))


@pytest.mark.parametrize(
    ("name", "content", "what", "way_out"),
    [
        ("a.RData", gzip.compress(b"RDX3\nX\n\0\0\0\3\xfe"), "R data", "write.csv"),
        ("a.rds", gzip.compress(b"X\n\0\0\0\3\0\4\xfe"), "R data", "write.csv"),
        ("a.rds", b"A\n3\n262401\n197888\n5\nUTF-8\n", "R data", "write.csv"),
        ("a.tar.gz", written(tarred), "tar archive", "unpack"),
        ("a.mat", written(lambda file: scipy.io.savemat(file, {"x": POINTS})), "MATLAB", "save"),
        ("a.dta", written(FRAME.to_stata), "Stata", "CSV"),
        ("a.pickle", pickle.dumps(POINTS, 0), "pickle", ".npy"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "Excel", ".xlsx"),
        ("a.bin", b"3 2\nthe " + np.float32([1, 2]).tobytes(), "word2vec", "as text"),
        ("a.csv", FRAME.to_html(), "web page", "raw file"),
        ("a.csv", "version https://git-lfs.github.com/spec/v1\n", "LFS", "git lfs pull"),
        ("a.fa", ">a\nACGTACGTACGT\n>b\nACGTACGTACGA\n", "FASTA", "distances"),
        ("a.meg", "#mega\n!Title: x;\n[1] #a\n[2] #b\n[1]\n[2] 0.1\n", "MEGA", "CSV"),
        ("a.tsp", "NAME : x\nDIMENSION : 2\nNODE_COORD_SECTION\n1 5 2\n2 3 4\n", "TSPLIB", "CSV"),
        ("a.dat", np.random.default_rng(0).bytes(500), "not text", "CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_a_format_that_is_not_read_is_named_with_its_way_out(name, content, what, way_out):
    message = refusal(as_file(content, name))
    assert what in message and way_out in message and "--encoding" not in message
