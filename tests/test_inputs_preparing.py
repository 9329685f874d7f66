"""Tables and edges as they come: gaps, categories, units, and columns that measure nothing."""

import json
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import pearsonr
from scipy.stats.contingency import crosstab, expected_freq
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, load_iris
from sklearn.impute import KNNImputer
from sklearn.metrics import adjusted_rand_score

import hoc_dist
from hoc_dist.inputs import read_rows
from hoc_dist.inputs.preparing import logarithms, weighing
from hoc_dist.inputs.transform import Transform
from hoc_dist.reading import Reading
from tests.reading import as_file, follow, read, refusal, shown, values
from tests.support import matrix

N = 240
KIND = np.arange(N) % 3


def birds(seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "wing_mm": rng.normal(np.array([180, 200, 220])[KIND], 3).round(1),
            "beak_m": rng.normal(np.array([0.05, 0.03, 0.04])[KIND], 0.001).round(4),
            "mass_g": rng.normal(4000, 400, N).round(),
            "island": np.array(["north", "south", "south"])[KIND],
        }
    )


def survey(seed=0):
    rng, answers = np.random.default_rng(seed), np.array(["agree", "none", "disagree"])
    picks = np.where(rng.random((N, 8)) < 0.9, KIND[:, None], rng.integers(3, size=(N, 8)))
    return pd.DataFrame(answers[(picks + np.arange(8)) % 3]).add_prefix("q")


def auto(data, **settings):
    return read(data, **{"prepare": "auto", **settings})


def fitted(network):
    return Transform.from_arrays(network.attachments["transform"])


def k_means(network):
    return adjusted_rand_score(
        KIND, KMeans(3, random_state=0, n_init=5).fit_predict(values(network))
    )


def placed(network, data, **settings):
    new = read_rows(data, Reading(**settings), fitted(network))
    return fitted(network).apply(new.features), new


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-300, 1e30), min_size=1))
def test_logarithms_are_numpys(numbers):
    x = np.array(numbers)
    assert np.allclose(logarithms.log(x), np.log(x), rtol=1e-14, atol=1e-15)
    assert np.allclose(logarithms.asinh(-x), np.arcsinh(-x), rtol=1e-14, atol=1e-15)


def test_associations_are_pearsons_r_and_cramers_v():
    rng, n = np.random.default_rng(0), 500
    x = rng.normal(size=n)
    y, chance = x + rng.normal(size=n), (1 + 3 * 2**0.5) / n
    shared = weighing.shared_variance([weighing.number_scores(x), weighing.number_scores(y)])
    assert np.allclose(shared, pearsonr(x, y)[0] ** 2 - chance)
    a, b = (np.digitize(z, [-0.5, 0.5]).astype(float) for z in (x, y))
    seen = crosstab(a, b).count
    chi2 = ((seen - expected_freq(seen)) ** 2 / expected_freq(seen)).sum()
    shared = weighing.shared_variance([weighing.category_scores(a), weighing.category_scores(b)])
    assert np.allclose(shared, (chi2 - 4 - 3 * 8**0.5) / n / 2)


def test_mixed_units_are_scaled_and_categories_only_describe():
    network = auto(birds())
    assert k_means(network) == 1 and k_means(read(birds())) < 0.1
    assert network.points.shape == (N, 3) and len(network.notes) == 1
    assert follow(birds(), network.notes[0], "--categories auto").points.shape == (N, 5)
    assert values(follow(birds(), network.notes[0], "--prepare none")) == values(read(birds()))
    assert values(auto(birds(), prepare="no-scale")) == values(read(birds()))


@pytest.mark.parametrize("tail", ["lognormal", "one row"])
def test_a_long_tail_does_not_rule(tail):
    income = np.exp(3 * np.random.default_rng(1).normal(size=N))
    table = birds().assign(income=income)
    if tail == "one row":
        table = birds()
        table.loc[0, "mass_g"] = 4e6
    assert k_means(auto(table)) > 0.95


def left_alone():
    rng = np.random.default_rng(0)
    wide = rng.normal(size=(N, 12))
    yield load_iris(as_frame=True).data
    yield load_digits(as_frame=True).data
    yield pd.DataFrame(wide * 0.3 ** np.arange(12)).add_prefix("PC")
    yield pd.DataFrame(wide * np.linspace(1, 5, 12)).add_prefix("dim_")
    yield pd.DataFrame({"x": np.arange(N), "y": wide[:, 0]})
    yield pd.DataFrame({"pickup_lat": wide[:, 0], "pickup_lon": 50 * wide[:, 1]})
    yield wide * 10.0 ** np.arange(12)


@pytest.mark.parametrize("data", list(left_alone()))
def test_one_unit_embeddings_pixels_and_coordinates_are_left_alone(data):
    network = auto(data)
    assert values(network) == np.asarray(data).tolist() and "Prepared" not in network.notes[0]


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("#", np.arange(N) + 1),
        ("entry", np.arange(N)[::-1]),
        ("patient_id", np.arange(N) * 37 + 5),
        ("Year", 2007 + np.arange(N) // 80),
        ("visit_date", 20240101 + np.arange(N) % 28),
        ("day", pd.date_range("2024-01-01", periods=N)),
        ("seen", [f"{1 + i // 12}/3/2024" for i in range(N)]),
    ],
)
def test_a_row_number_a_year_or_a_date_is_left_out(name, column):
    table = birds()
    table.insert(0, name, column)
    for data in (table, as_file(table.to_csv(index=False))):
        network = auto(data)
        assert network.ids == list(range(N)) and values(network) == values(auto(birds()))
        assert repr(name) in network.notes[0] and name in shown(network)
    assert placed(network, birds())[0].tolist() == values(network)


def test_a_measurement_that_only_resembles_an_id_stays():
    rng = np.random.default_rng(0)
    table = birds().assign(uric_acid=rng.permutation(10**4)[:N], year_built=1900 + KIND)
    table.insert(0, "population", rng.permutation(10**6)[:N] + 10**9)
    assert auto(table).points.shape == (N, 6)
    assert auto(birds().assign(year=2000 + KIND), features="year,mass_g").points.shape == (N, 2)


@pytest.mark.parametrize("levels", [2, 8])
@pytest.mark.parametrize("form", ["named", "numbered", "array", "text"])
def test_a_category_that_goes_with_nothing_does_not_cut_the_groups(levels, form):
    rng = np.random.default_rng(levels)
    table = pd.DataFrame(rng.normal(np.array([[0, 0], [6, 0], [3, 6]])[KIND], 0.5))
    table.columns, site = ["length", "width"], rng.choice(list("abcdefgh")[:levels], N)
    wide = table.join(pd.get_dummies(site, drop_first=levels == 2, dtype=float))
    data = {
        "named": wide,
        "numbered": wide.set_axis([f"x{j}" for j in range(wide.shape[1])], axis=1),
        "array": wide.to_numpy(),
        "text": table.assign(site=site),
    }[form]
    network = auto(data, categories="auto")
    assert network.points.shape == (N, 2) and "leaves out" in network.notes[0]
    assert auto(data, categories="auto", prepare="no-weigh").points.shape[1] > 2
    assert auto(table.assign(site=site), categories="site").points.shape[1] == 2 + levels


@pytest.mark.parametrize("header", [True, False])
def test_a_table_of_categories_alone_is_clustered(header):
    table = survey()
    file = as_file(table.to_csv(index=False, header=header))
    network = auto(file)
    assert network.n == N and k_means(network) > 0.95
    assert placed(network, file)[0].tolist() == values(network)
    plain = read(file, categories="auto")
    assert np.allclose(pdist(values(plain)), pdist(pd.get_dummies(table, dtype=float)))


def test_a_survey_may_have_a_number_and_a_time_for_each_answer():
    table = survey()
    table.insert(0, "Timestamp", pd.date_range("2024-01-01", periods=N, freq="min"))
    table.insert(1, "respondent_id", np.arange(N))
    assert values(auto(as_file(table.to_csv(index=False)))) == values(auto(survey()))
    assert "no column holds numbers" in refusal(survey(), prepare="auto", categories="none")
    assert "--kind edges" in refusal(as_file("a,b\nx,y\ny,z\nz,w\nq,x\n"), prepare="auto")


def test_types_and_bands_make_categories():
    table = birds().assign(ward=pd.Categorical(KIND), rooms=np.array(["1", "2", "3+"])[KIND])
    assert fitted(auto(table)).names == ("wing_mm", "beak_m", "mass_g")
    levels = fitted(auto(table, categories="auto")).encoding.levels
    assert list(levels.values()) == [["north", "south"], ["0", "1", "2"], ["1", "2", "3+"]]
    coded = auto(birds().assign(ward=KIND), categories="ward")
    assert placed(coded, birds().assign(ward=KIND * 1.0))[0].tolist() == values(coded)


def test_gaps_are_filled_from_the_nearest_rows_and_counted():
    points = np.random.default_rng(0).normal(size=(100, 4))
    network = read(points, missing="fill")
    new = np.where(np.eye(4, dtype=bool), np.nan, points[:4] + 0.1)
    filled, rows = placed(network, new)
    assert np.allclose(filled, KNNImputer(n_neighbors=10).fit(points).transform(new))
    assert rows.attachments["gaps"]["share"].tolist() == [0.25] * 4 and "4 gaps" in rows.notes[1]

    table = birds()
    table.loc[::7, "wing_mm"] = table.loc[5, ["beak_m", "mass_g"]] = np.nan
    network = auto(as_file(table.to_csv(index=False, na_rep="NA")))
    assert k_means(network) > 0.97 and "filled 37 gaps in 36 rows" in network.notes[0]
    assert np.allclose(network.attachments["gaps"]["share"], table.iloc[:, :3].isna().mean(axis=1))
    assert "most values are missing in 1 row (5)" in network.notes[1]


def test_gaps_may_be_refused_or_dropped_and_a_typo_is_no_gap():
    table = birds()
    table.loc[[3, 9], "mass_g"] = np.nan
    for data in (table, table.iloc[:, :3].to_numpy()):
        network = follow(data, refusal(data), "--missing drop")
        assert network.ids == table.dropna().index.tolist()
        assert values(network) == table.dropna().iloc[:, :3].to_numpy().tolist()
    assert shown(auto(table, missing="drop"))["island"] == table.dropna()["island"].tolist()
    assert "missing" in refusal(table, prepare="auto", missing="refuse")
    text = table.to_csv(index=False)
    assert "'4o00'" in refusal(as_file(text + "190,0.04,4o00,north\n"), prepare="auto")
    noted = as_file("name,a,b\n" + "".join(f"n{i},{i % 3},{i % 2}\n" for i in range(9)) + "Source")
    assert follow(noted, auto(noted).notes[1], "--skip-last 1", prepare="auto").n == 9
    with pytest.raises(hoc_dist.InputError, match="kept no rows to fill"):
        placed(read(birds()), table, missing="fill")


def test_a_new_row_with_an_unseen_category_is_placed_with_a_note():
    network = auto(birds(), categories="island")
    points, new = placed(network, birds()[:2].iloc[:, ::-1].assign(island=["north", "west"]))
    assert points[0].tolist() == values(network)[0] and points[1, 3:].tolist() == [0, 0]
    assert "never saw 'west'" in new.notes[1]


def test_spellings_of_one_word_are_one_level_and_codes_are_not():
    table = birds().assign(allele=np.array(["AA", "Aa", "aa"])[KIND])
    table.loc[[0, 3], "island"] = ["North", "north."]
    network = auto(table, categories="island,allele")
    assert list(map(len, fitted(network).encoding.levels.values())) == [2, 3]
    assert "'North' and 'north' and 'north.' as one" in network.notes[0]


@pytest.mark.parametrize("missing", ["fill", "drop"])
def test_an_empty_column_is_no_gap_in_every_row(missing):
    network = auto(birds().assign(spare=np.nan), missing=missing)
    assert values(network) == values(auto(birds())) and "gaps" not in network.attachments


def test_an_auto_store_that_took_its_input_as_it_came_resumes(tmp_path, monkeypatch):
    settings = {"method": "auto", "trials": 2, "store": tmp_path / "run"}
    with monkeypatch.context() as patch:  # as the release did
        patch.setattr("hoc_dist.api.request.reading_for", lambda reading, *_: reading)
        before = matrix(hoc_dist.cluster(birds(), **settings))
    assert np.array_equal(matrix(hoc_dist.cluster(birds(), **settings)), before)
    assert not np.array_equal(matrix(hoc_dist.cluster(birds(), overwrite=True, **settings)), before)


def messy():
    table = birds().join(survey()).assign(n=np.arange(N), flag=KIND == 1)
    table["income"] = np.exp(2 * np.random.default_rng(0).normal(size=N))
    gaps = np.random.default_rng(1).random(table.shape) < 0.05
    return table.mask(gaps & ~table.columns.isin(["n", "flag"])).rename(lambda i: f"bird {i}")


@pytest.mark.parametrize("flags", [{}, {"pca": 4}, {"standardize": True}])
def test_the_order_and_the_form_of_the_rows_change_no_bit(flags):
    table = messy()
    network = auto(table, categories="auto", **flags)
    for other in (table.sample(frac=1, random_state=0), as_file(table[::-1].to_csv())):
        again = auto(other, categories="auto", **flags)
        assert np.array_equal(again.points, network.points)
        assert [again.ids[i] for i in again.rows] == [network.ids[i] for i in network.rows]
    assert placed(network, table)[0].tolist() == values(network)
    assert placed(network, table[7:8])[0].tolist() == values(network)[7:8]


def test_another_processor_prepares_the_same_bits(tmp_path):
    from numpy._core._multiarray_umath import __cpu_dispatch__

    messy().to_csv(tmp_path / "table.csv")
    counts = np.random.default_rng(0).negative_binomial(1, 0.4, (60, 2500))
    np.save(tmp_path / "counts.npy", counts)
    script = (
        "from tests.reading import read; import sys, zlib;"
        "print([zlib.crc32(read(sys.argv[1] + name, prepare='auto', **more).points) for name, more "
        "in [('/table.csv', dict(categories='auto')), ('/counts.npy', dict(counts=True))]])"
    )
    old = {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__), "OPENBLAS_CORETYPE": "Nehalem"}
    command = [sys.executable, "-c", script, tmp_path]
    ours, theirs = (subprocess.check_output(command, env=os.environ | e) for e in ({}, old))
    assert ours == theirs and len(json.loads(ours)) == 2


def test_auto_prepares_and_its_settings_repeat_the_run(tmp_path):
    table = messy()
    run = hoc_dist.cluster(table, method="auto", categories="auto", trials=2, store=tmp_path / "a")
    assert run.settings["prepare"] == "auto"
    assert adjusted_rand_score(KIND, run.groups(3).labels) > 0.95
    assert np.array_equal(matrix(hoc_dist.cluster(table, **run.settings)), matrix(run))
    assert (
        hoc_dist.cluster(table, store=tmp_path / "a", extend=True, trials=3).settings["trials"] == 3
    )
    with pytest.raises(hoc_dist.InputError, match="missing"):
        hoc_dist.cluster(table, trials=2)
    by_angle = hoc_dist.cluster(birds(), method="auto", metric="cosine", trials=2)
    assert "scaled" not in by_angle.notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prepare": "scales"}, "--prepare must be auto, none, or some of gaps"),
        ({"missing": "mean"}, "refuse, fill, drop"),
        ({"categories": "colour"}, "names no column"),
        ({"categories": "island", "ignore": "island"}, "drop one"),
        ({"counts": True, "standardize": True}, "drop --standardize"),
        ({"bipartite": True, "kind": "points"}, "not for points"),
    ],
)
def test_bad_settings_are_named(settings, message):
    assert message in refusal(birds(), **settings)


def edges(name, weights):
    return pd.DataFrame({"source": range(12), "target": range(1, 13), name: weights})


def test_counts_and_repeats_are_strengths():
    counts = np.arange(1, 13)
    for name in ("weight", "n_emails", "count"):
        assert list(values(auto(edges(name, counts), kind="edges")).values()) == list(1 / counts)
    for kept in (
        read(edges("weight", counts), kind="edges"),
        auto(edges("km", counts), kind="edges"),
    ):
        assert list(values(kept).values()) == list(counts) and len(kept.notes) == 1
    unnamed = edges("v", counts)
    strong = follow(
        unnamed, auto(unnamed, kind="edges").notes[1], "--weights strength", kind="edges"
    )
    repeated = unnamed.loc[unnamed.index.repeat(counts), ["source", "target"]]
    assert values(auto(repeated, kind="edges")) == values(strong)
    club = nx.karate_club_graph()
    assert values(auto(club)) == values(read(club, weights="strength"))


@pytest.mark.parametrize("weights", [None, "similarity", "strength"])
def test_a_negative_link_is_never_close(weights):
    network = auto(edges("sign", [1, -1] * 6), kind="edges", weights=weights)
    assert list(values(network)) == [(i, i + 1) for i in range(0, 12, 2)] and network.n == 13
    assert "left out 6 negative links" in network.notes[1]
    signed = nx.from_pandas_edgelist(edges("weight", [1, -1] * 6), edge_attr="weight")
    assert values(auto(nx.to_scipy_sparse_array(signed), weights=weights)) == values(network)


def test_users_and_items_that_share_numbers_are_kept_apart_on_request():
    table = pd.DataFrame({"user_id": [0, 0, 1, 2], "item_id": [1, 2, 0, 2]})
    network = follow(table, read(table, kind="edges").notes[1], "--bipartite")
    pairs = {(f"item_id:{i}", f"user_id:{u}") for u, i in table.to_numpy()}
    assert set(values(network)) == pairs and len(network.notes) == 1
    assert values(follow(table, auto(table).notes[1], "--bipartite")) == values(network)
    counted = read(table.assign(count=2)[["count", *table]], bipartite=True)
    assert values(counted) == dict.fromkeys(pairs, 2)
    assert shown(network)["side"] == [name.partition(":")[0] for name in network.ids]
    friends = read(table.set_axis(["user_id", "friend_id"], axis=1), kind="edges")
    assert "--bipartite" not in " ".join(friends.notes)


COLUMNS = [
    [0.0, 1.0, np.nan],
    [1.5, -2.25, 1e30, 1e-300, 0.0, np.nan],
    [7, 8, 2007, 10**9],
    ["a", "B", "b", "none", "", None],
    ["1", "2", "3+", "?"],
    [True, False, None],
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from(COLUMNS), min_size=1, max_size=5),
    st.sampled_from([1, 2, 5, 60]),
    st.sampled_from([{}, {"categories": "auto"}, {"categories": "auto", "standardize": True}]),
    st.integers(0, 1000),
)
def test_any_table_is_refused_or_gives_finite_points_that_its_rows_reach(kinds, n, flags, seed):
    rng = np.random.default_rng(seed)
    columns = [
        [x[i] for i in rng.choice(len(x), n, p=rng.dirichlet([0.4] * len(x)))] for x in kinds
    ]
    table = pd.DataFrame(dict(zip(["age", "year", "v1", "v2", "x"], columns, strict=False)))
    table.index = [f"row {i}" for i in range(n)]
    try:
        network = auto(table, kind="points", **flags)
    except hoc_dist.InputError:
        return
    assert network.points.shape[1] > 0 and np.isfinite(network.points).all()
    assert placed(network, table)[0].tolist() == values(network)
