"""What the command line and a notebook say about groups and levels."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from hoc_dist.cli import text
from hoc_dist.results.groups import Groups, Scale
from hoc_dist.results.levels import Level, Levels
from hoc_dist.views import text as plain
from hoc_dist.views.levels import about_level, offered


def groups(**more):
    """Two groups of 100 nodes. Ten are shared, and typicality rises with a node's number."""
    nodes = np.arange(200)
    membership = np.eye(2, dtype=np.float32)[nodes // 100]
    membership[90:100, 1] = 0.5
    members = [nodes[:100], nodes[90:]]
    ids = [f"n{node}" for node in nodes]
    return Groups(ids, members, nodes // 100, membership, 0.3, typicality=nodes / 200, **more)


def level(blocks, shared, sampled=None):
    return Level(1.5, 1, 2, blocks, shared, sampled)


@pytest.mark.parametrize("show", [str, Groups._repr_html_])
def test_doubts_come_first_and_lists_lead_with_typical_members(show):
    words = show(groups(is_outlier=np.arange(200) == 7, scales=(Scale(2, 1.0), Scale(6, 0.5))))
    assert "n99, n98, n97" in words and "n199, n198" in words
    assert "1 outlier" in words and "Also worth a look: k = 6" in words and "noise" not in words
    words = show(groups(structured=False, scales=(Scale(2, 1.0), Scale(6, 0.5))))
    assert words.index("no more grouping than noise") < words.index("n99")
    assert "worth a look" not in words


def test_no_line_is_too_long_and_none_holds_an_escape_code():
    found = groups()
    found.ids[99], found.ids[199] = "\x1b[2J", "long " * 100
    lines = str(found).splitlines()
    assert max(map(len, lines)) <= plain.LINE and all(line.isprintable() for line in lines)
    assert lines[1].endswith(f" and {100 - 1 - lines[1].partition('): ')[2].count(',')} more")


@pytest.mark.parametrize(
    ("found", "shown"),
    [
        (level(2, 0), True),
        (level(2, 8), True),
        (level(2, 28), False),  # more than the groups share
        (level(14, 9), False),  # near-copies of a block
        (level(None, 3), False),
        (level(2, 4, sampled=100), True),
        (level(2, 8, sampled=100), False),
    ],
)
def test_a_level_is_offered_only_if_it_can_be_read_beside_the_groups(found, shown):
    assert offered(Levels([found]), groups()) == ([found] if shown else [])
    assert offered(Levels([found]), groups(structured=False)) == []


def test_a_sampled_level_says_so():
    found = Levels([level(2, 0, sampled=1500)])
    found.sampled = 1500
    assert "sample of 1,500" in about_level(found[0])
    assert "sample of 1,500 of 9,000 nodes" in text.levels(found, 9000)


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Three clouds that touch, with a title and a column that is no feature."""
    monkeypatch.chdir(tmp_path)
    truth = np.arange(240) % 3
    points = 3.6 * np.eye(3)[truth] + np.random.default_rng(0).normal(size=(240, 3))
    found = pd.DataFrame(points, columns=list("xyz")).assign(truth=truth)
    found.to_csv("my data.csv", index=False)
    return found


@pytest.mark.parametrize("command", ["run", "groups"])
def test_the_groups_lead_and_each_next_step_gives_the_same_ones(cli, table, command):
    out = ("--out", "run.zarr") if command == "run" else ()
    result = cli(command, "my data.csv", "--ignore", "truth", "--trials", 32, "--share", 2, *out)
    said = result.stdout
    assert said.startswith("3 groups suggested") and "(rest: " in said
    assert "Not clusterable" not in said and "enough" not in said
    assert (said + result.stderr).count("auto chose") == (command == "groups")
    assert (text.NOT_KEPT in said) == (command == "groups")
    steps = [shlex.split(line)[1:] for line in said.splitlines() if line.startswith("  hoc-dist")]
    assert steps[0][0] == "report"
    assert all(cli(*step).returncode == 0 for step in steps)
    written = pd.read_csv("groups.csv")
    assert written.truth.tolist() == table.truth.tolist()
    assert f"{written.shared.sum()} of 240 nodes shared" in said


def test_json_has_the_doubts_and_placed_rows_are_called_so(cli, table):
    found = json.loads(
        cli("groups", "my data.csv", "--ignore=truth", "--out=a.zarr", "--format=json").stdout
    )
    assert found["structured"] is True and found["scales"][0]["k"] == found["k"] == 3
    assert len(found["confidence"]) == len(found["second"]) == 240
    assert [found["labels"][best[0]] for best in found["exemplars"]] == [0, 1, 2]
    assert "group 1 middle (" in cli("groups", "a.zarr", "--name", "1=middle").stdout
    assert json.loads(cli("groups", "a.zarr", "--format=json").stdout)["names"][1] == "middle"
    table[:2].assign(x=[table.x[0], 500]).to_csv("new.csv", index=False)
    said = cli("place", "a.zarr", "new.csv").stdout
    assert said.startswith("2 rows placed") and "1 outlier" in said and "Next" not in said
    assert json.loads(cli("place", "a.zarr", "new.csv", "--format=json").stdout)["outliers"] == [1]
