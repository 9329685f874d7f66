"""Text as people save it gives what a clean file gives, or a refusal that names the cause."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import networkx as nx
import numcodecs
import numpy as np
import pandas as pd
import pytest

from tests.reading import read, refusal, values

# For each kind: a clean file, its ids and its values.
CLEAN = {
    "points": (
        "name,x,y\nZoë,1.5,-2\nAnn Lee,3,1400.25\nBo,0.5,7\n",
        ["Zoë", "Ann Lee", "Bo"],
        [[1.5, -2], [3, 1400.25], [0.5, 7]],
    ),
    "matrix": (
        "city,Köln,San Remo,Bern\nKöln,0,1400.25,580\nSan Remo,1400.25,0,5.5\nBern,580,5.5,0\n",
        ["Köln", "San Remo", "Bern"],
        [[0, 1400.25, 580], [1400.25, 0, 5.5], [580, 5.5, 0]],
    ),
    "edges": (
        "source,target,weight\nAnn Lee,Zoë,1.5\nBo,Zoë,1400.25\nAnn Lee,Cy,2\n",
        ["Ann Lee", "Zoë", "Bo", "Cy"],
        {("Ann Lee", "Zoë"): 1.5, ("Bo", "Zoë"): 1400.25, ("Ann Lee", "Cy"): 2},
    ),
}
DISTANCES = [[0, 2, 7], [2, 0, 4], [7, 4, 0]]


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def german(text):
    return text.replace(",", ";").replace(".", ",")


def zipped(text):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/", "")
        archive.writestr("data/table.csv", text)
        archive.writestr("data/README.txt", "About this table")
        archive.writestr("__MACOSX/data/._table.csv", "\0\5")
    return packed.getvalue()


HABITS = {
    "clean": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 with no mark": lambda t: t.encode("utf-16-be"),
    "Windows code page": lambda t: t.encode("cp1252"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "decimal commas": german,
    "thousands points": lambda t: german(t).replace("1400", "1.400"),
    "thousands spaces": lambda t: german(t).replace("1400", "1\xa0400").replace(",5", ",500"),
    "thousands commas": lambda t: t.replace("1400.25", '"1,400.25"'),
    "sep line": lambda t: "sep=;\n" + german(t),
    "title": lambda t: "Results of 2024\n" + t,
    "year as a title": lambda t: "2024,,\n\n" + t,
    "export details": lambda t: "Exported by,Ann\nDate,2024-01-02\n\n" + t,
    "comments": lambda t: "# made today\n" + t.replace("\n", "\n# a remark\n"),
    "units": header(lambda h: h + "\n,(m),(m)"),
    "no header": lambda t: t.partition("\n")[2],
    "empty rows": lambda t: "\n" + t.replace("\n", "\n,,\n  \n"),
    "empty columns": lambda t: "".join(f",{r.replace(',', ',,', 1)},,\n" for r in t.splitlines()),
    "padding": lambda t: t.replace(",", " , "),
    "capitals": header(str.upper),
    "quotes": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "code fence": lambda t: f"```csv\n{t}```\n",
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
    "bzip2, level 1": lambda t: bz2.compress(t.encode(), 1),
    "zstd": lambda t: numcodecs.Zstd().encode(t.encode()),
    "zip": zipped,
    "gzip twice": lambda t: gzip.compress(gzip.compress(t.encode())),
    "percent signs": lambda t: re.sub(r"\d(?=[,\n])", r"\g<0>%", t),
    "xz": lambda t: lzma.compress(t.encode()),
    "Excel's Unicode text": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
}


@pytest.fixture
def file(tmp_path):
    def write(content, name="input.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_changes_nothing(file, kind, habit):
    text, ids, expected = CLEAN[kind]
    network = read(file(HABITS[habit](text)), kind=kind)
    assert (network.ids, values(network)) == (ids, expected)
    doubts = ["very different scales"] if kind == "points" else []
    assert all(doubt in note for doubt, note in zip(doubts, network.notes[1:], strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,4.25\n",
        "1.5 2\n3 4.25\n",
        "  1.5    2\n  3      4.25\n",
        "1,5 2\n3 4,25\n",
        "1,5\t2\n3\t4,25\n",
        "# x y\n1.5e+000 2\n3 4.25\n",
        "Results, March 2024\nx,y\n1.5,2\n3,4.25\n",
        "x,y,colour\n1.5,2,red\n3,4.25,red\n",
    ],
)
def test_points_without_ids_are_numbered_from_zero(file, text):
    network = read(file(text))
    assert (network.ids, values(network)) == ([0, 1], [[1.5, 2], [3, 4.25]])


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "07"],
        ["NA", "null", "None"],
        ["1e3", "1.0", "x"],
        ["=1+1", "<script>", "a, b"],
        ["#1", "-", ".-"],
        ['say "hi"', "北京", "a;b"],
    ],
)
def test_ids_stay_the_users_text(tmp_path, ids):
    path = tmp_path / "input.csv"
    pd.DataFrame({"id": ids, "x": [1.5, 2, 3]}).to_csv(path, index=False)
    assert read(path).ids == ids
    pd.DataFrame(DISTANCES, ids, ids).to_csv(path)
    assert read(path, kind="matrix").ids == ids
    pd.DataFrame({"from": ids[:2], "to": ids[1:], "w": 1}).to_csv(path, index=False)
    assert read(path, kind="edges").ids == ids


def test_numbers_are_read_to_the_last_bit(file):
    points = np.random.default_rng(0).normal(size=(300, 3)) * [1e-9, 1, 1e9]
    text = "".join(",".join(map(repr, row)) + "\n" for row in points.tolist())
    assert values(read(file(text))) == values(read(file(german(text)))) == points.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n0,2,7\n2,0,4\n7,4,0\n",
        "a,0,2,7\nb,2,0,4\nc,7,4,0\n",
        ",c,a,b\na,7,0,2\nb,4,2,0\nc,0,7,4\n",
        "a b c\na 0 2 7\nb 2 0 4\nc 7 4 0\n",
        ",a,b,c\na,,,\nb,2,,\nc,7,4,\n",
        ",a,b,c\na,-,2,7\nb,,-,4\nc,,,-\n",
        ",a,b,c\na,0,NA,NA\nb,2,0,NA\nc,7,4,0\n",
        ",a,b\nb,2,\nc,7,4\n",
        "a\nb,2\nc,7,4\n",
        "3\na 0 2 7\nb 2 0 4\nc 7 4 0\n",
        "   3\na\nb         2\nc         7\n  4\n",
        "3\na 0\nb 2 0\nc 7 4 0\n",
        "3\na 2 7\nb 4\nc\n",
        "3\na 0 2 7\nb 0 4\nc 0\n",
    ],
)
def test_every_layout_of_a_labelled_matrix(file, text):
    network = read(file(text), kind="matrix")
    assert (network.ids, values(network)) == (["a", "b", "c"], DISTANCES)


@pytest.mark.parametrize(
    "text",
    [
        "0,2,7\n2,0,4\n7,4,0\n",
        "0\n2,0\n7,4,0\n",
        "2\n7,4\n",
        "0,2,7\n0,4\n0\n",
        "2,7\n4\n",
        "2,7,4\n",
        "2\n7\n4\n",
        "0,1,2\n0,2,7\n2,0,4\n7,4,0\n",
        "id,30,10,20\n10,7,0,2\n20,4,2,0\n30,0,7,4\n",
    ],
)
def test_every_layout_of_a_matrix_of_numbers_alone(file, text):
    assert values(read(file(text), kind="matrix")) == DISTANCES


def test_phylip_names_may_fill_ten_columns_or_hold_spaces(file):
    network = read(file("3\nSquir Monk\nJpn Macaq 2\nOrangutan17 4\n", "tree.phy"))
    assert (network.ids, values(network)) == (["Squir Monk", "Jpn Macaq", "Orangutan1"], DISTANCES)


@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist])
def test_edge_lists_that_networkx_writes(tmp_path, write):
    graph = nx.karate_club_graph()
    write(graph, tmp_path / "club.txt")
    expected = {(str(u), str(v)): w for u, v, w in graph.edges(data="weight")}
    assert values(read(tmp_path / "club.txt", kind="edges")) == expected


@pytest.mark.parametrize(
    "text",
    [
        "a b 1\nb c 2\n",
        "weight,type,target,source\n1,x,b,a\n2,y,c,b\n",
        "# Undirected graph\n# FromNodeId\tToNodeId\tWeight\na\tb\t1\nb\tc\t2\n",
        "% sym positive\na b 1 1700000000\nb c 2 1700000001\n",
        ",source,target,km\n0,a,b,1\n1,b,c,2\n",
        "a,b,3\nb,a,1\nb,c,2\nc,c,9\n",
    ],
)
def test_every_layout_of_an_edge_list(file, text):
    assert values(read(file(text), kind="edges")) == {("a", "b"): 1, ("b", "c"): 2}


@pytest.mark.parametrize(
    ("text", "cause", "settings", "expected"),
    [
        ('x,y\n"1,234",2\n', "--decimal", {"decimal": "."}, [[1234, 2]]),
        ("x\n1,5\n2,5\n", "--decimal", {"decimal": ","}, [[1.5], [2.5]]),
        ("0,1,2\n1.5,2.5,0.5\n", "--header", {"header": True}, [[1.5, 2.5, 0.5]]),
        ("0,1,2\n1.5,2.5,0.5\n", "--no-header", {"header": False}, [[0, 1, 2], [1.5, 2.5, 0.5]]),
        ("Heights\nx\n1\n2\n3\n", "--skip-rows 1", {"skip_rows": 1}, [[1], [2], [3]]),
        ("id,x\nЖилищ,1\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, [[1]]),
        ("kind,x\na,1\na,2\n", "--ignore 'kind'", {"ignore": "kind"}, [[1], [2]]),
        ("k,x\n1,5\n2,6\nb,7\n", "--id 'k'", {"id": " K"}, [[5], [6], [7]]),
        (",a,b\na,0,1\nb,2,0\n", "--kind points", {"kind": "points"}, [[0, 1], [2, 0]]),
        ("from,to\n1,2\n", "--kind edges", {"kind": "edges"}, {("1", "2"): 1}),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(file, text, cause, settings, expected):
    assert cause in refusal(file(text))
    assert values(read(file(text), **settings)) == expected


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "1e99", "2 kg", "(3)", "x"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 1), (2, 0), (3, 1)])
@pytest.mark.parametrize("head", ["", "x,y\n"])
def test_a_bad_cell_is_named_wherever_it_is(file, cell, row, column, head):
    rows = [["1.5", "2"], ["3", "5"], ["5", "9"], ["7", "8"]]
    rows[row][column] = cell
    message = refusal(file(head + "".join(",".join(r) + "\n" for r in rows)))
    assert f"line {row + 1 + bool(head)}" in message
    assert f"column {repr('xy'[column]) if head else column + 1}" in message


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("points", "", "empty"),
        ("points", "x,y\n\n", "empty"),
        ("points", "x,y\n1,2\n3,4,5\n6,7\n", "line 3 has 3 values"),
        ("points", 'id,x\n"a,1\nb,2\nc,3\n', "line 2 has a quote"),
        ("points", "id,x\na,1\nb,2\na,3\n", "'a' is repeated, in line 2 and line 4"),
        ("points", "id,x\na,1\n,2\n", "line 3 has no usable id"),
        ("points", "id,x\na,1\nb,2\nTotal,3\n", "line 4 holds totals"),
        ("points", "x,y\n1,2\nx,y\n3,4\n", "second header"),
        ("points", "x;y\n1,5;2\n2.5;3\n", "decimal mark"),
        ("points", b"\x01\x02\x03\x04", "not text"),
        ("matrix", "0,2,7\n2,0,4\n", "must be square"),
        ("matrix", "0,2,7\n2,0\n7,4,0\n", "line 2 has 2 values"),
        ("matrix", "0,nan\n1,0\n", "line 1, column 2 is missing"),
        ("matrix", "0,2,7\n2,0,4\n7,5,0\n", "--symmetrize"),
        ("matrix", "1\n2\n3\n4\n", "n(n-1)/2"),
        ("matrix", ",b,a,z\na,2,0,7\nb,0,2,4\nc,4,7,0\n", "'z' of the matrix matches no row"),
        ("matrix", ",a,b,All\na,0,2,2\nb,2,0,2\nAll,2,2,4\n", "totals"),
        ("matrix", "3\na\nb 2\nc 7\n", "line 4 of the PHYLIP matrix has 1 value"),
        ("matrix", "3\na\nb 2\nc 7 x\n", "'x', which is not a number"),
        ("edges", "a,b,1\nb,c,-2\n", "line 2, column 3 is negative"),
        ("edges", "a,b,1\nb,c,\nc,d,1\n", "line 2"),
        ("edges", "a,b,1\n,c,2\n", "line 2, column 1 names no node"),
        ("edges", "from,to,cost,time\na,b,1,2\n", "--ignore"),
        ("edges", "a b {'weight': 1}\nb c {'weight': one}\n", "line 2 is not an edge"),
    ],
)
def test_refusals_name_the_cause(file, kind, text, cause):
    assert cause in refusal(file(text), kind=kind)


def test_one_line_says_what_was_read_and_left_out(file):
    text = "Survey\nname,x,y,town,code\na,1,2,Oslo,7\nb,3,5,Rome,8\n"
    (line,) = read(file(text), ignore="co*").notes
    for part in ("2 nodes", "2 features", "ids from column 'name'", "'town'", "'code'", "'Survey'"):
        assert part in line


@pytest.mark.parametrize(
    ("column", "note"),
    [
        ({"n": np.arange(1, 31)}, "'n' looks like a row number"),
        ({"class": np.arange(30) % 3}, "'class' looks like a label"),
        ({"z": np.arange(30) % 2}, "'z' looks like a label"),
        ({"grams": np.linspace(0.5, 9e4, 30)}, "--standardize"),
    ],
)
def test_a_doubtful_column_gets_a_note(tmp_path, column, note):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["x", "y"])
    assert len(read(frame).notes) == 1
    frame.assign(**column).to_csv(tmp_path / "input.csv", index=False)
    network = read(tmp_path / "input.csv")
    assert network.points.shape == (30, 3) and note in network.notes[1]


@pytest.mark.parametrize(
    ("kind", "text", "note"),
    [
        ("points", "gene,2019,2020\na,1,2\nb,3,4\n", "give --header"),
        ("edges", "who,whom\na,b\nb,c\n", "give --header"),
        ("edges", "Ann,Bo,1\nBo,ANN,2\n", "'Ann' and 'ANN'"),
        ("edges", "a,b,0\nb,c,1\n", "distance 0"),
        ("matrix", ",x,y\na,0,1\nb,1,0\n", "rows' order"),
    ],
)
def test_a_doubtful_reading_gets_a_note(file, kind, text, note):
    assert note in read(file(text), kind=kind).notes[1]
