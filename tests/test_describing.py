"""What sets a group apart, and the names that it is given."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from hoc_dist.questions.describing import find
from hoc_dist.questions.describing.profiles import given_table, profiles
from hoc_dist.views.picture_captions import captions
from hoc_dist.views.workbook import workbook

TOPICS = {
    "baking": ["bread", "oven", "flour", "yeast"],
    "sailing": ["boat", "mast", "wind", "harbour"],
    "coding": ["c++", "compiler", "pointer", "linker"],
}
LINE = np.concatenate([np.arange(30), np.arange(30) + 60, np.arange(20) + 1000]) / 10


def questions(n, seed):
    """Titles on three topics, with a vector that counts their words."""
    rng, words = np.random.default_rng(seed), np.ravel(list(TOPICS.values()))
    topics = rng.choice(list(TOPICS), n)
    titles = [f"How to mend the {' and '.join(rng.choice(TOPICS[t], 3))}?" for t in topics]
    vectors = [[title.count(word) + rng.normal(0, 0.3) for word in words] for title in titles]
    return pd.DataFrame({"title": titles, "topic": topics, "embedding": vectors})


def test_the_journey_from_texts_to_named_groups_and_new_texts(tmp_path):
    questions(150, 0).to_parquet(tmp_path / "old.parquet")
    groups = hoc_dist.find_groups(tmp_path / "old.parquet", 3)
    for traits in groups.traits:
        assert set(traits.words) == set(TOPICS[traits.labels[0].value]) and not traits.features
    groups.set_names(traits.labels[0].value for traits in groups.traits)
    assert groups.describe()["name"].tolist() == groups.names
    new = questions(20, 1)
    placed = groups.place(new)
    assert [placed.names[g] for g in placed.labels] == new["topic"].tolist()


def test_real_embeddings_give_topics_with_no_flags(shared, cli):
    path = shared / "data/stackoverflow.parquet"
    found = json.loads(cli("groups", path, "--format", "json").stdout)
    assert found["structured"] and 10 <= found["k"] <= 40
    assert adjusted_rand_score(pd.read_parquet(path)["label"], found["labels"]) > 0.4
    assert {"excel", "haskell", "matlab", "oracle", "scala"} <= {w[0] for w in found["traits"] if w}


def test_words_come_before_codes_and_no_two_groups_get_one_caption():
    third = np.repeat([0, 1, 2], [30, 30, 140])
    kind = np.array(["Monocyte", "Monocyte", "Lymphocyte"])[third]
    table = pd.DataFrame({"x": 50 * third + np.linspace(0, 5, 200), "old": third, "kind": kind})
    groups = hoc_dist.cluster(table, ignore="old", trials=2).groups(3)
    assert [[x.column for x in traits.labels] for traits in groups.traits] == [["kind", "old"]] * 3
    assert captions(groups) == ["Lymphocyte", "Monocyte", "low x"]


def test_words_come_from_text_ids_and_columns_from_sparse_features():
    table = questions(90, 0).drop_duplicates("title")
    counter = TfidfVectorizer(token_pattern=r"[a-z+]+")
    features = counter.fit_transform(table["title"])
    run = hoc_dist.cluster(features, kind="points", ids=table["title"].tolist(), trials=4)
    for traits in run.groups(3).traits:
        assert set(traits.words) in map(set, TOPICS.values())
        column = int(traits.features[0].name.removeprefix("column "))
        assert counter.get_feature_names_out()[column] in traits.words


@pytest.mark.parametrize("flags", [{}, {"standardize": True}, {"standardize": True, "pca": 13}])
def test_effects_are_those_that_pandas_gives(flags):
    wine = load_wine(as_frame=True).data
    groups = hoc_dist.cluster(wine, trials=4, **flags).groups(3)
    for group, traits in enumerate(groups.traits):
        own = groups.labels == group
        effects = (wine[own].mean() - wine[~own].mean()) / wine.std(ddof=0)
        assert traits.features[0].name == effects.abs().idxmax()
        assert all(abs(effects[name] - effect) < 0.006 for name, effect in traits.features)


def test_a_sample_gives_much_the_same_traits(monkeypatch):
    run = hoc_dist.cluster(questions(400, 0), trials=2)
    whole = run.groups(3).traits
    monkeypatch.setattr(find, "SAMPLE", 150)
    assert [set(t.words) for t in run.groups(3).traits] == [set(t.words) for t in whole]


def test_a_trait_in_a_tree_shows_the_median_of_the_siblings():
    centres = np.repeat([0, 20, 1000, 1020], [30, 40, 50, 60])
    x = centres + np.random.default_rng(0).normal(size=180)
    tree = hoc_dist.find_hierarchy(pd.DataFrame({"x": x}), trials=2)
    deep = [group for group in tree.groups[1:] if group.parents[0]]
    assert len(deep) >= 4
    for group in deep:
        siblings = np.setdiff1d(tree[group.parents[0]].members, group.members)
        assert group.traits.features[0].rest == pytest.approx(np.median(x[siblings]))


def test_what_does_not_differ_is_no_trait():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": LINE, "same": 7.0, "site": rng.choice(["a", "b"], 80)})
    groups = hoc_dist.cluster(table, trials=2).groups(2)
    assert list(map(str, groups.traits)) == ["x 4.45 (rest: 101)", "x 101 (rest: 4.45)"]
    assert str(groups.run.groups(1).traits[0]) == ""


def test_a_name_is_kept_in_the_store_and_follows_its_group_as_k_changes(tmp_path):
    run = hoc_dist.cluster(LINE, trials=4, store=tmp_path / "run")
    run.groups(2).set_names(["near", "far"])
    three = hoc_dist.open(tmp_path / "run").groups(3)
    assert three.names == [None, None, "far"]
    three.set_names({0: "first", 2: None})
    assert run.groups(2).names == ["near", None]
    assert pickle.loads(pickle.dumps(run.groups(3))).names == ["first", None, None]
    extended = hoc_dist.cluster(LINE, trials=8, extend=True, store=tmp_path / "run")
    assert extended.groups(2).names == ["near", None]
    afresh = hoc_dist.cluster(LINE, trials=2, overwrite=True, store=tmp_path / "run")
    assert afresh.groups(2).names == [None, None]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a"], "2 groups, and the list of names has 1"),
        ({2: "a"}, "no group 2"),
        (["a", "a"], "two groups would be called 'a'"),
        ({0: "1"}, "two groups would be called '1'"),
        ({0: "two\nlines"}, "one line of text"),
        ("ab", "by group number"),
    ],
)
def test_bad_names_are_refused_and_change_nothing(names, message):
    groups = hoc_dist.cluster(LINE, noise=0).groups(2)
    with pytest.raises(hoc_dist.InputError, match=message):
        groups.set_names(names)
    assert groups.names == groups.run.groups(2).names == [None, None]


@pytest.fixture(scope="module")
def birds():
    rng, kind = np.random.default_rng(0), np.arange(90) % 3
    table = pd.DataFrame(
        {
            "ring": [f"{i:03}" for i in range(90)],
            "note": np.array(["=1+1", "#N/A!", "1e5 \x07"])[kind],
            "wing_mm": rng.normal(np.array([180, 200, 220])[kind], 3).round(1),
            "group": np.where(rng.random(90) < 0.1, None, np.array(["a", "b", "b"])[kind]),
            "mass_g": rng.normal(np.array([3000, 5000, 4000])[kind], 99).round(),
            "year": 2007 + np.arange(90) // 45,
        }
    )
    table.loc[4, "mass_g"] = np.nan
    return table, hoc_dist.find_groups(table, 3, trials=4)


def test_profiles_and_traits_are_in_the_users_units(birds):
    table, groups = birds
    found = profiles(groups.run._store, groups).set_index(["column", "value", "group"]).sort_index()
    for name in ("wing_mm", "mass_g", "year"):
        ours, theirs = found.loc[name, ""], table[name].groupby(groups.labels)
        assert ours["known"].tolist() == theirs.count().tolist()
        for figure in ("median", "min", "max"):
            assert ours[figure].tolist() == theirs.agg(figure).tolist()
            assert set(ours[f"all_{figure}"]) == {table[name].agg(figure)}
    shares = pd.crosstab(groups.labels, table["group"], normalize="index")
    assert found.loc["group", "b"]["share"].tolist() == shares["b"].tolist()
    sizes = found.loc["year", ""]
    assert (sizes["nodes"] + sizes["shared"]).tolist() == list(map(len, groups.members))
    group = groups.labels[2]
    rest, own = table["wing_mm"].groupby(groups.labels == group).median()
    traits = pickle.loads(pickle.dumps(groups.traits[group]))
    assert traits.phrases()[0] == f"wing_mm {own:.0f} (rest: {rest:.0f})"
    assert str(traits.features[0]) == "high wing_mm"


def test_a_workbook_has_the_users_rows_and_their_text_stays_text(birds):
    openpyxl = pytest.importorskip("openpyxl")
    (table, groups), store = birds, birds[1].run._store
    data = io.BytesIO(workbook(groups, given_table(store), profiles(store, groups)))
    sheets = pd.read_excel(data, sheet_name=None, dtype={"ring": str})
    expected = table.assign(note=table["note"].str.replace("\x07", "\\x07"))
    pd.testing.assert_frame_equal(sheets["rows"].iloc[:, :6], expected, check_dtype=False)
    assert sheets["rows"]["hoc_group"].tolist() == groups.labels.tolist()
    assert len(sheets["profiles"]) == len(profiles(store, groups))
    rows = openpyxl.load_workbook(data)["rows"]
    assert {cell.data_type for column in "AB" for cell in rows[column]} == {"s"}
    placed = groups.place(table[:3])
    assert pd.read_excel(io.BytesIO(workbook(placed)))["note"][0] == "=1+1"


def test_columns_that_a_store_does_not_keep_are_named(caplog):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 250))).add_prefix("f")
    store = hoc_dist.cluster(wide.assign(site="a"), trials=1)._store
    assert list(given_table(store)[0]) == ["site"] and "'f0', 'f1'" in caplog.text
