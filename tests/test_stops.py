"""A job that stops dead at any one change to its store is mended by the same call."""

import itertools
import shutil

import numpy as np
import pytest

import hoc_dist
from hoc_dist import StoreError
from hoc_dist.store import disk, journal
from tests.support import blobs, matrix

POINTS = blobs(20)
FIRST = {"trials": 7, "chunk": 16}


def write_tiles(store):
    run = hoc_dist.open(store, workers=1)
    run.write_tiles()
    return run


def run_with(**options):
    return lambda store: hoc_dist.cluster(POINTS, store=store, workers=1, **options)


CHANGES = {
    "extend": ("stored", run_with(trials=9, extend=True)),
    "overwrite": ("stored", run_with(trials=1, seed=1, overwrite=True)),
    "tiles": ("on-demand", write_tiles),
}


def stop_after(monkeypatch, count):
    """Let so many objects be written or deleted, and no more. Job records go on as they would."""
    changes = itertools.count()

    def limited(change):
        def call(path, *args):
            own = journal.FOLDER in str(path) or "token" in str(path) or ".partial" in str(path)
            if not own and next(changes) >= count:
                raise OSError("stopped")
            return change(path, *args)

        return call

    for name in ("write", "unlink"):
        monkeypatch.setattr(disk, name, limited(getattr(disk, name)))


@pytest.mark.parametrize("name", CHANGES)
def test_every_stop_leaves_a_store_that_is_right_or_says_so_and_resumes(name, tmp_path):
    tiles, change = CHANGES[name]
    first, store = tmp_path / "first.zarr", tmp_path / "run.zarr"
    old = matrix(hoc_dist.cluster(POINTS, store=first, tiles=tiles, workers=1, **FIRST))
    new = matrix(change(shutil.copytree(first, store)))
    # Overwriting deletes and writes long rows of objects that are alike.
    for count in itertools.count(step=5 if name == "overwrite" else 1):
        shutil.rmtree(store)
        shutil.copytree(first, store)
        with pytest.MonkeyPatch.context() as patch:
            stop_after(patch, count)
            try:
                change(store)
                break
            except StoreError as error:
                assert "stopped" in str(error)
        try:
            between = matrix(hoc_dist.open(store, workers=1))
            assert np.array_equal(between, old) or np.array_equal(between, new), count
        except (StoreError, hoc_dist.InputError) as error:
            assert "incomplete" in str(error) or "is not a hoc-dist store" in str(error), count
        assert np.array_equal(matrix(change(store)), new), count
    assert count > 4
