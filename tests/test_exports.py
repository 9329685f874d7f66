"""Tables and files for other tools, read back by those tools."""

import csv
import importlib.util
import io
import json
import os
import re
import sys

import fsspec
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoc_dist
from hoc_dist import InputError
from hoc_dist.questions.covering.nesting import nesting
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.views.exports import check_target, export, write_csv
from tests.conftest import need

IDS = ["=1+1", "<script>alert(1)</script>", "$x$", 'a,"b"\n;=c', "Zoë"]


def covering(blocks, delta=1.0, ids=IDS, edges=()):
    return Covering(ids, [np.array(block) for block in blocks], delta, list(edges), bool(edges))


FINE = covering([[0, 1, 2], [2, 3], [4]], edges=[(0, 2), (1, 0)])
COARSE = covering([[0, 1, 2, 3], [2, 3, 4]], 2.5)
GROUPS = Groups(
    IDS,
    [np.array([0, 1, 2]), np.array([2, 3, 4])],
    np.array([0, 0, 1, 1, 1]),
    np.array([[1, 0], [0.75, 0.125], [0.25, 0.5], [0, 1], [0, 0.875]], np.float32),
    0.2,
)


def unguard(cell):
    """Undo the guard as the manual says."""
    return re.sub(r"^'(?='*(\s*[=+\-@]|[\t\r]))", "", cell)


def test_the_table_of_a_covering_has_a_row_for_each_node_in_each_block():
    assert FINE.to_frame().to_dict("list") == {
        "node": [IDS[i] for i in (0, 1, 2, 2, 3, 4)],
        "block": [0, 0, 0, 1, 1, 2],
        "shared": [False, False, True, True, False, False],
        "delta": [1.0] * 6,
    }


def test_the_table_of_groups_has_main_groups_and_strengths():
    assert GROUPS.to_frame().drop(columns="node").to_dict("list") == {
        "group": [0, 0, 0, 1, 1, 1],
        "shared": [False, False, True, True, False, False],
        "main_group": [0, 0, 1, 1, 1, 1],
        "strength": [1, 0.75, 0.25, 0.5, 1, 0.875],
    }


def test_the_table_by_node_has_names_and_the_columns_that_came_along(tmp_path):
    table = pd.DataFrame({"x": [0, 1, 2, 50, 51.0], "group": list("aab=b"), "a,b": [5, 4, 3, 2, 1]})
    groups = hoc_dist.cluster(table, ignore=["group", "a,b"], trials=4).groups(2)
    groups.set_names({1: "far"})
    found = groups.to_frame(by_node=True)
    assert found.drop(columns=["confidence", "outlier_score"]).to_dict("list") == {
        "node": [0, 1, 2, 3, 4],
        "group": [0, 0, 0, 1, 1],
        "second_group": [-1] * 5,
        "shared": [False] * 5,
        "outlier": [False] * 5,
        "name": ["", "", "", "far", "far"],
        "input_group": list("aab=b"),
        "a,b": [5, 4, 3, 2, 1],
        "copy_of": [0, 1, 2, 3, 4],
        "group_id": [1, 1, 1, 2, 2],
    }
    export(groups, tmp_path / "a.parquet", by_node=True)
    export(groups, tmp_path / "a.csv", by_node=True)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), found)
    read = pd.read_csv(tmp_path / "a.csv", converters={"input_group": unguard}, na_filter=False)
    pd.testing.assert_frame_equal(read, found, check_dtype=False)
    assert "'=" in (tmp_path / "a.csv").read_text()
    with pytest.raises(InputError, match="only groups"):
        FINE.to_frame(by_node=True)
    with pytest.raises(InputError, match=r"end in \.csv or \.parquet"):
        export(groups, tmp_path / "a.json", by_node=True)


def test_csv_spells_out_escape_codes_for_a_terminal_alone():
    found = covering([[0, 1]], ids=["\x1b[2J", "a\x9b\rb"])
    controller, terminal = os.openpty()
    with open(terminal, "w") as screen, open(controller, "rb", 0) as seen:
        write_csv(found, screen)
        screen.flush()
        lines = [seen.readline().decode() for _ in range(3)]
    assert lines[1].startswith(r"\x1b[2J,") and lines[2].startswith(r'"a\x9b\rb",')
    file = io.StringIO(newline="")
    write_csv(found, file)
    assert all(node in file.getvalue() for node in found.ids)


@pytest.mark.parametrize("root", ["", "memory://"])
def test_a_path_is_never_a_pattern(root, tmp_path):
    files = fsspec.filesystem("memory" if root else "file")
    for folder in ("a1", "a[1]"):
        files.makedirs(f"{tmp_path}/{folder}")
        files.pipe_file(f"{tmp_path}/{folder}/b1.csv", b"mine")
    export(FINE, f"{root}{tmp_path}/a[1]/b[1].csv")
    hoc_dist.cluster([0, 1, 9], trials=2).report(f"{root}{tmp_path}/a[1]/*.html")
    found = {
        name[len(str(tmp_path)) :]: files.cat_file(name)[:4] for name in files.find(str(tmp_path))
    }
    mine = {"/a1/b1.csv": b"mine", "/a[1]/b1.csv": b"mine"}
    assert found == {**mine, "/a[1]/b[1].csv": b"node", "/a[1]/*.html": b"<!DO"}


@given(st.lists(st.sets(st.integers(0, 9), min_size=1), min_size=1, max_size=6))
def test_the_sparse_matrix_and_the_table_agree_with_the_blocks(blocks):
    found = covering([sorted(block) for block in blocks], ids=list("abcdefghij"))
    dense = [[int(node in block) for block in blocks] for node in range(10)]
    assert found.to_sparse().toarray().tolist() == dense
    assert found.to_frame().groupby("block")["node"].agg(list).tolist() == found.blocks


@pytest.mark.parametrize("ids", [[3, 1], ["007", "1e3"], [1, 2.5], [(0, 1), (0, 2)], [2**70, "a"]])
def test_ids_of_any_type_survive(ids, tmp_path):
    found = covering([[0, 1]], ids=ids)
    assert list(map(repr, found.to_frame()["node"].tolist())) == list(map(repr, ids))
    export(found, tmp_path / "a.parquet")
    assert list(map(str, pd.read_parquet(tmp_path / "a.parquet")["node"])) == list(map(str, ids))


@pytest.mark.parametrize("result", [GROUPS, FINE, [FINE, COARSE]])
def test_csv_and_parquet_hold_the_table(result, tmp_path):
    parts = result if isinstance(result, list) else [result]
    expected = pd.concat([part.to_frame() for part in parts], ignore_index=True)
    export(result, tmp_path / "a.parquet")
    export(result, tmp_path / "a.CSV")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "a.parquet"), expected)
    table = pd.read_csv(tmp_path / "a.CSV", converters={"node": unguard})
    pd.testing.assert_frame_equal(table, expected, check_dtype=False)


@given(st.lists(st.text("=+-@'\",;\t\r\n a1", min_size=1), min_size=1, unique=True))
def test_no_id_becomes_a_formula_and_every_id_can_be_read_back(ids):
    file = io.StringIO(newline="")
    write_csv(covering([range(len(ids))], ids=ids), file)

    def rows(delimiter):
        return list(csv.reader(io.StringIO(file.getvalue(), newline=""), delimiter=delimiter))[1:]

    assert [unguard(row[0]) for row in rows(",")] == ids
    for cell in (cell.lstrip() for mark in ",;\t" for row in rows(mark) for cell in row):
        assert not cell.startswith(tuple("=+-@")) or re.match(r"-\d+(,|$)", cell)


@pytest.mark.parametrize("result", [GROUPS, FINE, covering([[0], [1]], np.inf, [7, 5])])
def test_cdlib_reads_the_json(result, tmp_path):
    need(importlib.util.find_spec("cdlib"), "CDlib is not installed")
    from cdlib.readwrite import read_community_json

    export(result, tmp_path / "a.json")
    found = read_community_json(str(tmp_path / "a.json"))
    assert found.communities == result.blocks
    assert found.overlap == bool(result.overlap)
    assert found.node_coverage == 1


def test_graphml_holds_the_influences_of_one_covering(tmp_path):
    export(FINE, tmp_path / "a.graphml")
    graph = nx.read_graphml(tmp_path / "a.graphml", node_type=int)
    assert sorted(graph.edges) == FINE.edges
    assert [json.loads(members) for _, members in graph.nodes(data="members")] == FINE.blocks


@pytest.mark.parametrize("result", [[COARSE, FINE], nesting([FINE, COARSE])])
def test_graphml_holds_the_nesting_of_several(result, tmp_path):
    export(result, tmp_path / "a.graphml")
    graph = nx.read_graphml(tmp_path / "a.graphml")
    assert sorted(graph.edges) == [
        ("1.0:0", "2.5:0"),
        ("1.0:1", "2.5:0"),
        ("1.0:1", "2.5:1"),
        ("1.0:2", "2.5:1"),
    ]
    assert (graph.nodes["2.5:1"]["delta"], graph.nodes["2.5:1"]["size"]) == (2.5, 3)


def test_graphml_takes_characters_that_xml_forbids(tmp_path):
    ids = ["\0", "\x1b", "\ud800", "\uffff", "]]>"]
    export(covering([range(5)], ids=ids), tmp_path / "a.graphml")
    assert json.loads(nx.read_graphml(tmp_path / "a.graphml").nodes["0"]["members"]) == ids


@pytest.mark.parametrize(
    ("result", "name", "cause"),
    [
        (FINE, "a.xls", "must end in .csv"),
        (FINE, "a.xlsx", "holds one set of groups"),
        (FINE, "missing/a.csv", "no folder"),
        ([FINE, COARSE], "a.json", "one covering"),
        (GROUPS, "a.graphml", "no influences"),
        (nesting([FINE]), "a.csv", "must end in .graphml"),
        ([], "a.csv", "can be exported"),
    ],
)
def test_a_refusal_names_the_cause_and_leaves_no_file(result, name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        export(result, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_missing_library_is_named_with_its_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pyarrow.*pip install.*\[parquet\]"):
        check_target(tmp_path / "a.parquet")


@pytest.mark.parametrize("result", [GROUPS, FINE])
def test_ids_stay_text_in_a_notebook(result):
    page = result._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "$x$" not in page
    assert "1 of 5 nodes shared" in page


def test_a_large_result_is_short_in_a_notebook():
    page = covering([[i, i + 1] for i in range(4999)], ids=range(5000))._repr_html_()
    assert len(page) < 10_000
    assert "4,989 more" in page
