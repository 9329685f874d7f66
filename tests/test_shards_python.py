"""Shards and Dask collections in Python."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client

import hoc_dist
from tests.shards import documents, labels, same_groups, vectors, write_shards

TABLE = documents()
QUICK = {"trials": 4, "progress": False}


def frame(partitions):
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_pandas(TABLE.to_pandas().set_index("doc_id"), npartitions=partitions)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    files = sorted(write_shards(folder / "docs", TABLE).iterdir())
    return hoc_dist.find_groups(files, 4, id="doc_id", sample=300, export=folder / "out", **QUICK)


def test_a_summary_is_not_exported_as_if_it_had_the_rows(tmp_path):
    found = hoc_dist.find_groups(write_shards(tmp_path / "few", documents()), sample=100, trials=2)
    with pytest.raises(hoc_dist.InputError, match="export='FOLDER/'"):
        hoc_dist.export(found, tmp_path / "groups.csv")


def test_the_summary_and_the_lazy_table_agree_with_the_export(found):
    table = labels(found.export)
    lazy = found.to_frame()
    assert isinstance(lazy, dd.DataFrame) and lazy.npartitions == 3
    pd.testing.assert_frame_equal(lazy.compute(scheduler="sync").reset_index(drop=True), table)
    assert found.describe().rows.tolist() == np.bincount(table.group).tolist()
    assert (found.n_rows, found.n_fitted, len(found.sample.ids)) == (1200, 300, 300)


def test_a_dask_collection_gives_a_lazy_dask_frame_with_the_same_labels(found):
    expected = labels(found.export)
    lazy = hoc_dist.find_groups(frame(5), 4, sample=300, **QUICK).to_frame()
    assert isinstance(lazy, dd.DataFrame) and lazy.npartitions == 5
    pd.testing.assert_frame_equal(lazy.compute(scheduler="sync").reset_index(drop=True), expected)

    array = da.from_array(vectors(TABLE), (500, 3))
    placed = found.sample.place(array, lazy=True).compute(scheduler="sync")
    assert placed.row.tolist() == list(range(1200))
    assert placed.group.tolist() == expected.group.tolist()
    assert found.place(array[array[:, 0] > -np.inf]).sizes.tolist() == found.sizes.tolist()


def test_a_collection_that_is_persisted_on_a_cluster(found):
    options = {"n_workers": 1, "processes": False, "dashboard_address": "127.0.0.1:0"}
    with Client(**options, host="127.0.0.1", protocol="tcp://", set_as_default=False) as client:
        held = client.persist(frame(4))
        again = hoc_dist.find_groups(held, 4, sample=300, client=client, **QUICK)
        table = client.compute(again.to_frame()).result()
    assert table.group.tolist() == labels(found.export).group.tolist()


def test_a_small_collection_still_gives_groups_of_every_row(found):
    array = da.from_array(vectors(TABLE)[:300], 100)
    whole = hoc_dist.find_groups(array, 4, **QUICK)
    assert isinstance(whole, hoc_dist.Groups) and same_groups(whole.labels, TABLE["topic"][:300])
    assert isinstance(found.sample.place(array), hoc_dist.Groups)


def test_a_small_collection_may_have_what_shards_cannot():
    mixed = pd.DataFrame(vectors(TABLE)[:120]).assign(note=["a", 1, None] * 40)
    with dask.config.set({"dataframe.convert-string": False}):
        parts = dd.from_pandas(mixed, npartitions=2)
    expected = hoc_dist.find_groups(mixed, 4, ignore="note", **QUICK)
    assert hoc_dist.find_groups(parts, 4, ignore="note", **QUICK).blocks == expected.blocks


def test_an_array_in_memory_can_be_sampled(found):
    again = hoc_dist.find_groups(vectors(TABLE), 4, sample=300, **QUICK)
    assert again.sizes.tolist() == found.sizes.tolist()


def test_the_run_says_that_it_is_of_a_sample(found, caplog):
    run = found.sample.run
    run.covering(0)
    assert "covers only the sample, 300 of 1,200 rows" in caplog.text
    assert run.settings["sample"] == 300 and isinstance(found, hoc_dist.ShardedGroups)
