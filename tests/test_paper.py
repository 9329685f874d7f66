"""The paper's experiments, through the examples. Noise is random, so deltas are given as ranges."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hoc_dist
from tests.support import matrix


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    return importlib.import_module


def sizes(covering):
    return [len(block) for block in covering.blocks]


@pytest.mark.parametrize("seed", range(2))
def test_two_clouds(example, shared, seed):
    run = example("two_clouds").cluster(shared, seed)
    levels = run.levels()
    assert levels.clusterable and 1.0 < levels[0].low < 1.2 and 11 < levels[0].high < 12
    x = pd.read_csv(shared / "paper/two_clouds.csv").x
    clouds = [list(cloud.index) for _, cloud in x.groupby(x > x.mean())]
    assert sorted(run.covering(levels[0].delta).blocks) == sorted(clouds)


@pytest.mark.parametrize("seed", range(2))
def test_multi_resolution(example, shared, seed):
    run = example("multi_resolution").cluster(shared, seed)
    fine, coarse = sorted(run.levels()[:2], key=lambda level: level.delta)
    assert 1.0 < fine.low < 1.2 and 2.0 < coarse.low < 2.2
    assert sizes(run.covering(fine.delta)) == [81] * 4 + [1] * 81
    assert sizes(run.covering(coarse.delta)) == [324, 81]


@pytest.mark.parametrize("seed", range(3))
def test_the_dumbbell_has_no_zero_and_shares_only_its_bridge(example, shared, seed):
    run = example("dumbbell").cluster(shared, seed)
    levels = run.levels()
    assert not levels.clusterable and 1.8 < levels[0].delta < 2.8
    covering = run.covering(levels[0].delta)
    left, right = ({(x, y) for x, y in run.ids if x in xs} for xs in (range(-4, 5), range(14, 23)))
    one, other = sorted(map(set, covering.blocks[:2]), key=min)
    assert left <= one and right <= other and not (one & right or other & left)
    assert covering.overlap and not set(covering.overlap) & (left | right)


def test_the_worked_example(example):
    run = example("worked_example").combine()
    assert matrix(run).tolist() == [[0, 1, 2.5], [2.5, 0, 3], [2, 1, 0]]
    apart = [["x1"], ["x2"], ["x3"]]
    assert [(c.blocks, c.edges) for c in run.coverings([1, 2, 2.5, 3])] == [
        (apart, [(0, 1), (2, 1)]),
        (apart, [(0, 1), (2, 0), (2, 1)]),
        ([["x1", "x2"], ["x1", "x3"]], [(1, 0)]),
        ([["x1", "x2", "x3"]], []),
    ]


def test_most_seeds_share_edward_iii_as_the_paper_does(example, shared):
    module = example("shakespeare_marlowe")
    coverings = (module.papers_covering(module.cluster(shared, seed)) for seed in range(6))
    found = [covering for covering in coverings if covering is not None]
    assert len(found) >= 4
    assert all(0.235 < c.delta < 0.26 and "Edward III" in c.overlap for c in found)


def test_plays_land_with_their_author_and_joint_plays_between(example, shared):
    module = example("shakespeare_fletcher")
    plays = module.read_plays(shared)
    joint = plays.author == module.JOINT
    wrong = module.misplaced(plays, hoc_dist.cluster(plays.lean).groups(2).labels)
    assert len(wrong) <= 0.05 * (~joint).sum()
    lean = plays.drop(wrong).groupby("author").lean
    assert plays.lean[joint].between(lean.max()["Fletcher"], lean.min()["Shakespeare"]).all()


def test_word_networks_ignore_spelling_and_stop_at_a_sentence_end(example):
    module = example("word_networks")
    old = module.word_network("Wee haue gold vpon vs. Doe")
    assert np.array_equal(old, module.word_network("we have gold upon us! do"))
    we, upon, do = map(module.FUNCTION_WORDS.index, ("we", "upon", "do"))
    assert old[we, upon] == module.DECAY**2 and not old[:, do].any()


def test_a_play_is_left_out_of_its_own_authors_profile(example, tmp_path):
    module = example("word_networks")
    texts = {"one": "to be or not to be", "two": "we will if you will"}
    for title, text in texts.items():
        (tmp_path / title).write_text(text)
    (tmp_path / "index.csv").write_text("file,title,author\none,one,A\ntwo,two,A\n")
    expected = module.relative_entropy(*map(module.word_network, texts.values()))
    assert module.distances_to_authors(tmp_path, ["A"]).A["one"] == pytest.approx(expected)


def test_a_draw_of_digits_is_far_better_than_chance(example, shared):
    mnist = np.load(shared / "data/mnist_test.npz")
    errors, _ = example("mnist").one_draw(mnist["images"], mnist["labels"], (1, 7), seed=0)
    assert max(errors.values()) < 20
