"""New rows among principal components that follow the noise of the fitted ones."""

import pickle

import numpy as np
import pandas as pd
import pytest

import hoc_dist
from hoc_dist.inputs import points
from hoc_dist.shards import prototypes

RNG = np.random.default_rng(0)
KIND, D = np.arange(1500) % 5, 1000
RATES = RNG.lognormal(0, 1, D) * np.where(np.arange(D) // 50 == KIND[:, None], 8, 1)
COUNTS = RNG.poisson(RATES * RNG.gamma(5, 0.2, RATES.shape) * RNG.lognormal(0, 0.3, (1500, 1)))
TABLE = pd.DataFrame(COUNTS, [f"cell{i}" for i in range(1500)], [f"gene{j}" for j in range(D)])
REFERENCE, KNOWN, UNSEEN = TABLE[KIND > 0][:700], TABLE[KIND > 0][700:], TABLE[KIND == 0]


@pytest.fixture(scope="module")
def groups():
    return hoc_dist.find_groups(REFERENCE, trials=4)


@pytest.mark.parametrize("absent", [0, 0.3])
def test_cells_of_a_type_that_the_reference_lacks_are_outliers(groups, absent):
    panels = [TABLE.columns[draw >= absent] for draw in np.random.default_rng(1).random((4, D))]
    assert np.mean([groups.place(UNSEEN[genes]).is_outlier for genes in panels]) > 0.9
    assert np.mean([groups.place(KNOWN[genes]).is_outlier for genes in panels]) <= 0.05


def test_a_fitted_cell_keeps_its_score(groups):
    assert np.allclose(groups.place(REFERENCE).outlier_score, groups.outlier_score)


def test_scores_depend_on_no_other_row_and_on_no_order(groups):
    again = hoc_dist.find_groups(REFERENCE[::-1], trials=4)
    scores = groups.place(UNSEEN).outlier_score
    assert again.place(UNSEEN[:7]).outlier_score.tolist() == scores[:7].tolist()
    placer = pickle.loads(pickle.dumps(groups.run._source.placer(groups)))
    new, _ = groups.run._source.locate(groups, UNSEEN, {})
    assert placer.place(groups, new).outlier_score.tolist() == scores.tolist()


def test_shards_get_the_same_scores(groups, tmp_path, monkeypatch):
    monkeypatch.setattr(prototypes, "FEWEST_POINTS", 100)
    new = pd.concat([KNOWN[:50], UNSEEN[:50]]).reset_index(drop=True)
    new.to_parquet(tmp_path / "new.parquet")
    groups.place(tmp_path / "new.parquet", export=f"{tmp_path}/out/")
    scores = pd.read_parquet(tmp_path / "out")["outlier_score"]
    assert scores.tolist() == groups.place(new).outlier_score.tolist()


def test_a_store_that_held_no_rows_out_places_alike(groups, monkeypatch):
    monkeypatch.setattr(points, "hold_out", lambda *_: None)
    older = hoc_dist.find_groups(REFERENCE, trials=4)
    assert older.place(KNOWN).labels.tolist() == groups.place(KNOWN).labels.tolist()
