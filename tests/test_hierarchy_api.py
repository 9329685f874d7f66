"""The hierarchy as a user meets it: reading it, cutting it, naming its groups and printing it."""

import io
import json
import pickle
import re
import shlex
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from hoc_dist.views.outline import ROWS, outline
from hoc_dist.views.text import LINE


def topics(n=540, seed=0):
    """Three topics of three subtopics, and each row's subtopic."""
    shape = np.random.default_rng(0)
    centres = 9 * np.eye(3, 12).repeat(3, axis=0) + 0.9 * shape.normal(size=(9, 12))
    truth = np.arange(n) % 9
    points = centres[truth] + 0.25 * np.random.default_rng(seed).normal(size=(n, 12))
    return pd.DataFrame(points, [f"r{i}" for i in range(n)]).add_prefix("x"), truth


TABLE, TRUTH = topics()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    store = tmp_path_factory.mktemp("tree") / "run.zarr"
    return hoc_dist.find_hierarchy(TABLE, store=store, prepare="none")


@pytest.fixture
def store(made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(made.run.store, "run.zarr")


@pytest.fixture
def tree(store):
    return hoc_dist.open(store).hierarchy()


def sets(groups):
    return [frozenset(np.flatnonzero(groups.labels == g).tolist()) for g in range(groups.k)]


def id_of(tree, rows):
    (id,) = (g.id for g in tree if np.array_equal(g.members, np.flatnonzero(rows)))
    return id


def check(groups):
    """Every group is the nodes of its parts in the hierarchy."""
    tree = groups.hierarchy
    assert [parts[0] for parts in groups.parts] == list(groups.group_ids)
    for nodes, parts in zip(sets(groups), groups.parts, strict=True):
        assert nodes == {node for id in parts for node in tree[id].members.tolist()}
    assert np.array_equal(groups.membership.argmax(axis=1), groups.labels)
    assert all(own <= set(all) for own, all in zip(sets(groups), groups.members, strict=True))


def test_groups_nest_and_layers_are_cuts(made):
    seen = set()
    for group in made.groups:
        assert set(group.parents) <= seen and group.size == len(group.members)
        assert 0 <= group.support <= 1 and not set(group.shared) & set(group.members)
        assert made[group.id] is group and group in made and group.name is None
        if group.children:
            inside = np.concatenate([made[id].members for id in group.children])
            assert sorted(inside) == group.members.tolist()
            assert all(made[id].parents[0] == group.id for id in group.children)
        seen.add(group.id)
    assert made[0].size == len(TABLE) and -1 not in made and "a" not in made
    for truth in (TRUTH, TRUTH // 3):
        assert any(adjusted_rand_score(truth, layer.labels) == 1 for layer in made.layers)
    assert made.suggested.blocks == made.run.groups().blocks
    for layer in made.layers:
        check(layer)


@pytest.mark.parametrize("k", [1, 2, 5, 70])
def test_every_id_of_any_cut_is_a_group(made, k):
    check(groups := made.run.groups(k))
    for id in groups.group_ids[-2:]:
        group = made[id]
        assert all(set(group.members) < set(made[p].members) for p in group.parents[:1])
        assert all(set(made[c].members) < set(group.members) for c in group.children)
        assert not set(group.shared) & set(group.members) and str(group.traits) is not None


def test_a_choice_is_covered_by_the_fewest_listed_groups(made):
    one, other = id_of(made, TRUTH == 0), id_of(made, TRUTH == 4)
    check(chosen := made.choose([one]))
    assert one in chosen.group_ids and chosen.k <= 5
    assert set(chosen.group_ids) <= {group.id for group in made}
    check(merged := made.choose([[one, other]]))
    assert frozenset(np.flatnonzero(np.isin(TRUTH, [0, 4]))) in sets(merged)
    for ids, message in [
        ([], "at least one"),
        ([one, id_of(made, TRUTH < 3)], f"group {one} lies in"),
        ([one, [one, other]], "chosen twice"),
        ([10**30], "no group with the id"),
        (["a"], "no group with the id"),
    ]:
        with pytest.raises(hoc_dist.InputError, match=message):
            made.choose(ids)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 99), st.integers(1, 99)), max_size=5))
def test_split_and_merge_leave_the_other_groups_as_they_are(made, edits):
    groups = made.run.groups(4)
    for splits, a, b in edits:
        a, b, before = a % groups.k, (a + b) % groups.k, sets(groups)
        if splits and len(before[a]) > 1:
            groups = groups.split(groups.group_ids[a])
            after = sets(groups)
            assert len(after) > len(before)
            assert after[a].union(*after[len(before) :]) == before[a]
            assert all(after[g] == before[g] for g in range(len(before)) if g != a)
        elif a != b:
            groups = groups.merge([groups.group_ids[a], groups.group_ids[b]])
            after = sets(groups)
            assert set(after) == {*before, before[a] | before[b]} - {before[a], before[b]}
            assert all(after[g] == before[g] for g in range(len(after)) if g not in (a, b))
        check(groups)


def test_merging_what_was_split_gives_it_back_and_mistakes_are_named(made):
    groups = made.run.groups(3, share=0)
    id = groups.group_ids[1]
    back = groups.split(id).merge(made[id].children)
    assert back.group_ids == groups.group_ids and back.threshold == np.inf
    with pytest.raises(hoc_dist.InputError, match=f"number 0 has the id {groups.group_ids[0]}"):
        groups.split(0)
    with pytest.raises(hoc_dist.InputError, match="two or more"):
        groups.merge([id, id])
    with pytest.raises(hoc_dist.InputError, match="needs the run"):
        groups.place(TABLE[:2]).split(id)
    twins = hoc_dist.find_groups([0, 0, 0, 9, 9], 2)
    with pytest.raises(hoc_dist.InputError, match="identical"):
        twins.split(twins.group_ids[0])


def own_cut(tree):
    ids = [id_of(tree, rows) for rows in (TRUTH == 0, TRUTH == 4, TRUTH > 5)]
    return tree.choose([ids[:2], ids[2]]).split(ids[2])


def test_a_kept_cut_is_the_runs_until_the_suggestion_is_kept(tree, store):
    mine = own_cut(tree)
    assert not mine.kept and hoc_dist.open(store).groups().suggested
    mine.keep().set_names({mine.labels[0]: "mine"})
    again = hoc_dist.open(store).groups()
    assert again.kept and again.parts == mine.parts and np.array_equal(again.labels, mine.labels)
    placed = again.place(TABLE[:5] + 0.01)
    assert [placed.names[g] for g in placed.labels] == ["mine", None, None, None, "mine"]
    assert hoc_dist.open(store).groups(3).k == 3
    tree.suggested.keep()
    assert hoc_dist.open(store).groups().suggested


def test_a_kept_cut_outlasts_its_tree_or_says_what_moved(tree, store, monkeypatch, caplog):
    from hoc_dist.questions.curating import kept

    mine = own_cut(tree).keep()
    trials = tree.run.settings["trials"] + 3
    run = hoc_dist.cluster(TABLE, store=store, trials=trials, extend=True)
    monkeypatch.setattr(kept, "digest", lambda tree: "another")
    assert np.array_equal(run.groups().labels, mine.labels) and "changed" not in caplog.text
    fine = run.groups(120)
    monkeypatch.undo()
    fine.keep()
    monkeypatch.setattr(kept, "digest", lambda tree: "another")
    monkeypatch.setattr("hoc_dist.questions.curating.parts.FINER", 0)
    check(run.groups())
    assert "nodes change groups, and nothing is left of group" in caplog.text


def test_any_group_can_be_named(tree, store):
    topic, part, crumb = id_of(tree, TRUTH < 3), id_of(tree, TRUTH == 0), tree.run.groups(70)
    tree.set_names({topic: "topic", part: "part", crumb.group_ids[0]: "small"})
    again = hoc_dist.open(store).hierarchy()
    assert (again[topic].name, again[part].name) == ("topic", "part")
    assert again[crumb.group_ids[0]].name == "small"
    assert "topic" in again.run.groups(3).names and "─ topic" in str(again)
    with pytest.raises(hoc_dist.InputError, match="two groups would be called"):
        tree.set_names({part: "topic"})
    tree.set_names({topic: None})
    assert again[topic].name is None and again.run.groups(3).names == [None] * 3


def test_new_rows_get_a_group_at_every_layer(made):
    new, _ = topics(18, seed=1)
    new.iloc[-1] += 50
    for layer, placed in zip(made.layers, made.place(new), strict=True):
        assert placed.group_ids == layer.group_ids and placed.outliers == ["r17"]
        if layer.k <= 9:
            assert np.array_equal(placed.labels[:17], layer.labels[:17])
    assert "fit no group (5.56% of the new rows)" in str(placed)


def test_a_pickle_needs_no_store(tree, store):
    tree.set_names({1: "first"})
    data, text, frame, cut = pickle.dumps(tree), str(tree), tree.to_frame(), own_cut(tree)
    shutil.rmtree(store)
    back = pickle.loads(data)
    assert str(back) == text and back.to_frame().equals(frame)
    assert own_cut(back).parts == cut.parts and "first" in back.choose([1]).names
    assert pickle.loads(pickle.dumps(back[1])).name == "first"
    with pytest.raises(hoc_dist.InputError, match="unpickled"):
        back.place(TABLE)


def test_a_notebook_shows_names_as_text(tree):
    tree.set_names({1: "<b>$x$"})
    assert "&lt;b&gt;" in tree._repr_html_() and "<b>" not in tree._repr_html_()


@pytest.mark.parametrize(
    "data", [[5], [0, 1], [3, 3, 3], np.random.default_rng(0).random((200, 4))]
)
def test_tiny_and_unstructured_inputs_are_one_group(data, tmp_path):
    tree = hoc_dist.find_hierarchy(data)
    assert len(tree) == 1 and tree[0].children == tree[0].parents == []
    for said in (tree, tree._repr_html_(), tree.suggested, tree.suggested._repr_html_()):
        assert "one group" in str(said) and ("too few" in str(said)) == (len(data) < 8)
    assert tree.choose([0]).k == len(tree.to_frame()) == len(tree.to_digraph()) == 1
    hoc_dist.export(tree, tmp_path / "tree.graphml")


def test_many_groups_still_fit_a_screen():
    rng = np.random.default_rng(0)
    tree = hoc_dist.find_hierarchy(30 * np.eye(60).repeat(12, axis=0) + rng.normal(size=(720, 60)))
    lines = str(tree).splitlines()
    assert len(lines) <= ROWS + 4 and max(map(len, lines)) <= LINE


def test_a_layer_that_would_fill_the_screen_alone_gives_way_to_coarser_ones(tree):
    assert [layer.k for layer in tree.layers[:2]] == [3, 9] and tree.suggested_layer == 1
    shown = {int(id) for id in re.findall(r"^ *(\d+) .*─", outline(tree, rows=11), re.MULTILINE)}
    assert set(tree.layer(0).group_ids) < shown and len(shown) < 11


def test_the_overview_branches_as_the_groups_do():
    from sklearn.datasets import load_digits

    tree, above, shown = hoc_dist.find_hierarchy(load_digits().data, trials=4), {}, {}
    for line in str(tree).splitlines()[2:-2]:
        id, depth = int(line.split()[0]), line.find("─")
        if above:
            shown[above[max(at for at in above if at < depth)]].append(id)
        above[depth], shown[id] = id, []
        if more := re.search(r"\[\+(\d+)]$", line):
            assert int(more[1]) == len(tree[id].children)
    assert all(parts in ([], tree[id].children) for id, parts in shown.items())


def test_the_parts_under_a_group_are_those_that_a_split_gives(tree):
    for group in tree:
        shown = re.findall(r"^ *(\d+) [^│─]{,17}[├└]─", outline(tree, group.id), re.MULTILINE)
        cut = tree.choose([group.id])
        made = set(cut.split(group.id).group_ids) - set(cut.group_ids)
        assert set(map(int, shown)) == made == set(group.children or made)


def test_the_command_says_the_same_in_every_form(tree, store, cli):
    frame = tree.to_frame().fillna("")
    said = cli("tree", store, "--name", "1==first").stdout
    frame.loc[1, "name"] = "=first"
    for line in said.splitlines():
        if found := re.match(r" *(\d+) +(\d+) .*─", line):
            assert tree[int(found[1])].size == int(found[2])
    steps = [shlex.split(line)[1:] for line in said.splitlines() if line.startswith("  hoc-dist")]
    assert all(cli(*step).returncode == 0 for step in steps[:-1])
    assert cli("tree", store, "--all").stdout.count("─ ") == len(tree) - 1
    record = json.loads(cli("tree", store, "--format", "json").stdout)
    assert pd.DataFrame(record["groups"])["size"].tolist() == frame["size"].tolist()
    assert [layer["labels"] for layer in record["layers"]] == [
        x.labels.tolist() for x in tree.layers
    ]
    table = pd.read_csv(io.StringIO(cli("tree", store, "--format", "csv").stdout))
    assert table.parent.tolist() == frame.parent.tolist() and table.name[1] == "'=first"
    for name in ("t.csv", "t.parquet", "t.json", "t.graphml"):
        assert cli("tree", store, "--export", name).returncode == 0
    assert pd.read_csv("t.csv").equals(table)
    assert pd.read_parquet("t.parquet").to_dict() == frame.to_dict()
    with open("t.json") as file:
        graphs = nx.read_graphml("t.graphml", int), nx.node_link_graph(json.load(file))
    assert all(set(graph.edges) == {(p, g.id) for g in tree for p in g.parents} for graph in graphs)
    cli("tree", store, "--by-node", "--export", "n.csv")
    nodes = pd.read_csv("n.csv")
    assert nodes.layer_0.tolist() == tree.layers[0].to_frame(by_node=True).group_id.tolist()
    for flags in (("--by-node",), ("--under", 1, "--format", "json")):
        assert f"{flags[0]} changes only" in cli("tree", store, *flags).stderr
    for flags in (("--under", 10**7), ("--name", "x"), ("--by-node", "--export", "n.json")):
        assert cli("tree", store, *flags).returncode == 2


def test_the_command_line_corrects_keeps_and_goes_back(tree, store, cli):
    def groups(*flags, command=("groups", store)):
        result = cli(*command, *flags, "--format", "json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    topic, a, b = (id_of(tree, rows) for rows in (TRUTH < 3, TRUTH == 0, TRUTH > 5))
    assert groups("--layer", 0)["k"] == tree.layers[0].k and not groups()["kept"]
    assert groups("-k", 3, "--keep")["kept"] and groups()["k"] == 3
    split = groups("--split", topic)
    assert split == groups("--split", topic) == groups() and split["k"] > 3
    merged = groups("--choose", f"{a},{b}", "--merge", f"{a},{b}")
    assert [b, a] in merged["parts"] and merged == groups("--merge", f"{a},{b}")
    TABLE[:9].to_csv("new.csv")
    assert groups(command=("place", store, "new.csv"))["labels"] == merged["labels"][:9]
    assert "--reset goes back" in cli("groups", store).stdout
    assert cli("groups", store, "--split", 0).returncode == 2 and groups() == merged
    assert cli("groups", store, "--reset", "-k", 2).returncode == 2
    assert groups("--reset") == groups() and not groups()["kept"]


def test_the_file_of_a_report_is_taken_back(tree, store, cli):
    a, b, c = (id_of(tree, rows) for rows in (TRUTH == 0, TRUTH == 4, TRUTH > 5))
    saved = {
        "hoc_dist_cut": 1,
        "version": hoc_dist.__version__,
        "run": tree.run._store.manifest.digest,
        "groups": [{"ids": [a, b], "name": "both"}, {"ids": [c], "name": None}],
    }

    def choose(record):
        with open("cut.json", "w") as file:
            json.dump(record, file)
        return cli("groups", store, "--choose", "cut.json")

    for wrong in ({"run": "x"}, {"version": "0.0"}, {"groups": [1]}, {"hoc_dist_cut": 2}):
        assert choose(saved | wrong).returncode == 2
    assert choose([]).returncode == 2 and tree.run.groups().suggested
    assert choose(saved).returncode == 0
    table = hoc_dist.open(store).groups().to_frame(by_node=True)
    assert np.array_equal(table.name == "both", np.isin(TRUTH, [0, 4]))
    for flags in ((), ("--choose", "cut.json")):
        assert cli("report", store, "--out", "page.html", *flags).returncode == 0


def test_sizes_and_copies_are_the_same_everywhere(tmp_path):
    rng = np.random.default_rng(0)
    points = 3.6 * np.eye(3)[np.arange(240) % 3] + rng.normal(size=(240, 3))
    points[7] = points[2]
    groups = hoc_dist.find_groups(points, 3, ids=[f"p{i}" for i in range(240)], share=2)
    table, tidy = groups.to_frame(by_node=True), groups.to_frame()
    sizes = table.groupby("group").size().tolist()
    more = tidy[tidy.group != tidy.main_group].groupby("group").size().tolist()
    assert groups.describe()[["nodes", "shared"]].T.values.tolist() == [sizes, more]
    assert [groups.hierarchy[id].size for id in groups.group_ids] == sizes
    assert all(f"{a} nodes + {b} shared" in str(groups) for a, b in zip(sizes, more, strict=True))
    for suffix, read in {
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
        "xlsx": pd.read_excel,
    }.items():
        hoc_dist.export(groups, tmp_path / f"g.{suffix}", by_node=True)
        assert read(tmp_path / f"g.{suffix}").copy_of.tolist() == table.copy_of.tolist()
    assert table.copy_of[[2, 7, 8]].tolist() == ["p2", "p2", "p8"]
