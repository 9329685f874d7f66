"""Writing local files: what a file that is replaced keeps, and what is never touched."""

import os
import stat
import threading

import pytest

import hoc_dist
from hoc_dist.store import disk
from hoc_dist.store.files import Files
from tests.support import blobs


@pytest.fixture(scope="module")
def groups():
    return hoc_dist.cluster(blobs(12), trials=2).groups(2)


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_an_export_keeps_the_mode_and_goes_through_a_link(groups, tmp_path, mode):
    (tmp_path / "elsewhere").mkdir()
    (real := tmp_path / "elsewhere/real.csv").write_text("old")
    real.chmod(mode)
    (link := tmp_path / "link.csv").symlink_to(real)
    hoc_dist.export(groups, link)
    assert link.is_symlink() and real.read_text().startswith("node,")
    assert stat.S_IMODE(real.stat().st_mode) == mode and os.listdir(real.parent) == ["real.csv"]


def test_an_export_to_a_pipe_leaves_it_a_pipe(groups, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    threading.Thread(target=hoc_dist.export, args=(groups, pipe), daemon=True).start()
    assert pipe.read_text().startswith("node,") and pipe.is_fifo()


def test_a_link_inside_a_store_never_leads_a_write_outside(tmp_path):
    (mine := tmp_path / "mine").write_text("mine")
    hoc_dist.cluster(blobs(12), trials=2, store=tmp_path / "run.zarr").covering(1)
    (answer,) = tmp_path.glob("run.zarr/coverings/*.npz")
    answer.unlink(), answer.symlink_to(mine)
    hoc_dist.open(tmp_path / "run.zarr").covering(1)
    assert mine.read_text() == "mine" and not answer.is_symlink()


def test_a_folder_with_only_a_file_managers_own_file_counts_as_empty(tmp_path):
    (tmp_path / ".DS_Store").write_bytes(b"Bud1")
    assert len(hoc_dist.cluster(blobs(12), trials=2, store=tmp_path).ids) == 12


def test_a_file_that_a_reader_holds_as_on_windows_is_waited_for(tmp_path, monkeypatch):
    refusals, replace = [PermissionError("in use")] * 3, os.replace

    def busy(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    with pytest.raises(hoc_dist.StoreError, match="in use"):
        Files(tmp_path).put("a", b"new")
    monkeypatch.setattr(disk, "BUSY_SECONDS", 10)
    Files(tmp_path).put("a", b"new")
    assert os.listdir(tmp_path) == ["a"] and not refusals
