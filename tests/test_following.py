"""Runs that follow on from an earlier one."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoc_dist
from hoc_dist.questions.curating.lineage import Ids
from hoc_dist.views.colours import group_colours
from tests.test_hierarchy_api import check

CENTRES = dict(zip("abcdefg", 12 * np.eye(7, 8), strict=True))


def month(sizes, first=0, moved=None):
    """Rows that stay where they are from month to month, unless their `moved` centre is given."""
    rows = {}
    for kind, size in sizes.items():
        noise = np.random.default_rng(ord(kind)).normal(size=(first + size, 8))
        for i in range(first, first + size):
            rows[f"{kind}{i}"] = CENTRES[(moved or {}).get((kind, i % 2), kind)] + noise[i]
    return pd.DataFrame(rows).T.add_prefix("x")


def ids(groups, kind):
    return {
        groups.group_ids[g] for x, g in zip(groups.ids, groups.labels, strict=True) if x[0] == kind
    }


def find(data, **keywords):
    return hoc_dist.find_groups(data, prepare="none", **keywords)


FIRST = {"a": 90, "b": 80, "c": 70, "d": 60}
SECOND = {"a": 60, "b": 70, "c": 80, "d": 90}


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    groups = find(month(FIRST), store=tmp_path_factory.mktemp("like") / "old.zarr")
    groups.set_names(list("ABCD"))
    return groups


@pytest.mark.parametrize("by", ["ids", "placing", "reused ids"])
def test_ids_numbers_names_and_colours_are_carried(before, by, tmp_path):
    table = month(SECOND, 15)
    kinds = np.array([ord(name[0]) - ord("a") for name in table.index])
    if by == "reused ids":
        table.index = np.random.default_rng(0).permutation(before.ids).tolist()
    data = table.to_numpy() if by == "placing" else table
    after = find(data, like=before.run.store, store=tmp_path / "new")
    assert after.changes == hoc_dist.Changes(
        before.group_ids, (), (), {}, {}, "ids" if by == "ids" else "placing", 1.0
    )
    for groups in (after, hoc_dist.open(tmp_path / "new").groups()):
        check(groups)
        assert groups.labels.tolist() == kinds.tolist() and groups.names == list("ABCD")
        assert group_colours(groups) == group_colours(before)
        expected = np.array(before.group_ids)[kinds].tolist()
        assert groups.to_frame(by_node=True).group_id.tolist() == expected
        tree = groups.hierarchy
        assert tree.to_frame(by_node=True)[f"layer_{tree.suggested_layer}"].tolist() == expected
        assert groups.place(table[:3]).group_ids == before.group_ids


@pytest.mark.parametrize("named", [True, False])
def test_new_and_gone_groups_are_told_and_no_id_is_used_again(before, named, caplog):
    table = month({"a": 90, "b": 80, "c": 70, "e": 100}, 10)
    after = find(table if named else table.to_numpy(), like=before)
    (new,), (gone,) = after.changes.new, after.changes.gone
    assert after.hierarchy[new].members.tolist() == list(range(240, 340))
    assert {gone} == ids(before, "d") and gone not in after.hierarchy
    assert new not in before.hierarchy and after.names == ["A", "B", "C", None]
    assert "'D'" in caplog.text and f"new: {new}" in str(after)
    assert not set(after.run.groups(40).group_ids) & {gone}
    third = find(month({"a": 90, "d": 60, "f": 70}, 10), like=after)
    assert ids(third, "a") == ids(before, "a")
    assert not any(id in x.hierarchy for id in third.changes.new for x in (before, after))


def test_splits_and_merges_are_told(before):
    moved = {("a", 1): "g", ("d", 0): "c", ("d", 1): "c"}
    after = find(month(FIRST, 5, moved), like=before.hierarchy)
    a, b, c, d = before.group_ids
    assert after.changes.kept == (b,) and not after.changes.new + after.changes.gone
    assert {id: set(parts) for id, parts in after.changes.split.items()} == {a: ids(after, "a")}
    assert after.changes.merged == {ids(after, "c").pop(): (c, d)}
    assert after.group_ids[1] == b and after.group_ids[2] in ids(after, "c")
    check(after)


def test_a_users_cut_is_followed_and_then_can_be_left(tmp_path):
    old = find(month(FIRST))
    mine = old.merge([old.group_ids[0], old.group_ids[3]]).keep()
    mine.set_names({0: "a or d"})
    after = find(month(SECOND, 15), like=old.run, store=tmp_path / "new")
    assert after.kept and after.names == ["a or d", None, None]
    assert ids(after, "a") == ids(after, "d") and after.changes.stayed == 1
    after.hierarchy.suggested.keep()
    again = find(month(SECOND, 15), like=old.run, store=tmp_path / "new")
    assert again.suggested and ids(again, "d") == ids(old, "d")


def test_ids_outlast_more_trials(before, tmp_path, monkeypatch):
    find(month(SECOND, 15), like=before, store=tmp_path / "new")
    monkeypatch.setattr("hoc_dist.questions.curating.lineage.digest", lambda tree: "another")
    run = hoc_dist.cluster(month(SECOND, 15), store=tmp_path / "new", trials=40, extend=True)
    assert run.groups().group_ids == before.group_ids


def test_a_graph_is_matched_by_its_nodes_or_not_at_all():
    graph = nx.planted_partition_graph(4, 30, 0.6, 0.01, 0)
    old = hoc_dist.find_groups(graph)
    tree = hoc_dist.find_hierarchy(graph.subgraph(range(10, 120)).copy(), like=old)
    assert tree.suggested.group_ids == old.group_ids
    with pytest.raises(hoc_dist.InputError, match="no ids in common"):
        hoc_dist.find_groups(nx.relabel_nodes(graph, lambda x: f"n{x}"), like=old)


def test_row_numbers_are_no_ids_even_when_some_rows_were_dropped():
    table = month(FIRST).reset_index(drop=True) * np.arange(1, 9) ** 2
    table.iloc[5, 0] = np.nan
    old = hoc_dist.find_groups(table, 4, missing="drop", standardize=True)
    turned = table[::-1].reset_index(drop=True)
    new = hoc_dist.find_groups(turned, 4, missing="drop", standardize=True, like=old)
    assert new.changes.matched_by == "placing" and np.array_equal(new.labels[::-1], old.labels)


def test_mistakes_are_refused_before_the_run(before, tmp_path):
    for like, message in [(tmp_path / "none", "store"), (3, "not a int")]:
        with pytest.raises(hoc_dist.InputError, match=message):
            find(month(FIRST), like=like, store=tmp_path / "new")
    with pytest.raises(hoc_dist.InputError, match="an earlier run"):
        find(month(SECOND), like=before, store=before.run.store, overwrite=True)
    assert not (tmp_path / "new").exists() and before.run.groups().names == list("ABCD")


def test_the_command_line_follows_on(before, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    month(SECOND | {"e": 50}, 200).to_csv("new.csv")
    old = before.run.store
    said = cli("groups", "new.csv", "--like", old, "--out", "new.zarr").stdout
    assert "4 groups kept" in said and "matched by placing" in said and "group 3 D (" in said
    found = json.loads(cli("groups", "new.zarr", "--format", "json").stdout)
    assert found["group_ids"][:4] == found["changes"]["kept"] == list(before.group_ids)
    assert f"new: {found['group_ids'][4]}" in cli("tree", "new.zarr", "--like", old).stdout
    assert cli("groups", "new.csv", "--like", "none.zarr").returncode == 2
    for command in ("groups", "tree"):
        refused = cli(command, "new.csv", "--like", old, "--out", old, "--overwrite")
        assert "--like must be an earlier run" in refused.stderr
    assert hoc_dist.open(old).groups().names == list("ABCD")


@given(st.integers(1, 3000), st.sets(st.integers(1, 99)))
def test_ids_go_both_ways(count, own):
    first = Ids(count)
    carried = {id: count - id for id in own if id < count}
    second = Ids(count, first.next_base, carried)
    public = second.public(np.arange(count))
    assert second.own(public).tolist() == list(range(count))
    assert set(public[public < count].tolist()) == {0, *carried.values()}
    assert public.max() < second.next_base


def test_a_sample_follows_on_and_every_row_is_exported_with_its_id(before, tmp_path):
    table = month(SECOND, 15)
    table.rename_axis("name").reset_index().to_parquet(tmp_path / "new.parquet")
    after = find(tmp_path / "new.parquet", like=before, sample=200, export=tmp_path / "out")
    assert after.sample.group_ids == before.group_ids
    written = pd.read_parquet(tmp_path / "out")
    assert written.group_id.tolist() == [ids(before, name[0]).pop() for name in table.index]
