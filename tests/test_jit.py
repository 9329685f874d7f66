"""Whatever is wrong with the cache of compiled kernels, they compile and give the right answer."""

import importlib
import shutil
import sys
import weakref

import pytest

from hoc_dist.runtime import progress

SOURCE = """
from hoc_dist.kernels.jit import kernel

@kernel()
def scaled(pair):
    return {factor} * pair[0]
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a way to get the kernel as a new process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "a_kernel.py").write_text(SOURCE.format(factor=2))

    def load():
        sys.modules.pop("a_kernel", None)
        return importlib.import_module("a_kernel").scaled

    yield load
    sys.modules.pop("a_kernel", None)


def entries(folder):
    return sorted(folder.glob("__pycache__/*.nbc"))


def hits(kernel):
    return sum(kernel.stats.cache_hits.values())


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-9], lambda data: data[:999] + b"\xaa" * 8 + data[1007:]],
    ids=["empty", "cut short", "altered"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(fresh, tmp_path, damage):
    assert fresh()((3,)) == 6
    (entry,) = entries(tmp_path)
    entry.write_bytes(damage(entry.read_bytes()))
    for expected_hits in (0, 1):
        scaled = fresh()
        assert scaled((3,)) == 6 and hits(scaled) == expected_hits


def test_an_entry_that_names_a_moved_module_is_replaced(fresh, tmp_path):
    for module in ("old_home", "new_home"):
        source = tmp_path / f"{module}.py"
        source.write_text("import collections\nPair = collections.namedtuple('Pair', 'x y')\n")
        importlib.invalidate_caches()
        scaled = fresh()
        assert scaled(importlib.import_module(module).Pair(3, 4)) == 6 and not hits(scaled)
        source.unlink()
        del sys.modules[module]
    assert len(entries(tmp_path)) == 1


def test_code_for_another_signature_or_older_source_is_never_run(fresh, tmp_path):
    scaled = fresh()
    assert (scaled((3,)), scaled((1.25,))) == (6, 2.5)
    shutil.copy(*entries(tmp_path))
    scaled = fresh()
    assert (scaled((3,)), scaled((1.25,)), hits(scaled)) == (6, 2.5, 1)
    (tmp_path / "a_kernel.py").write_text(SOURCE.format(factor=20))
    assert fresh()((3,)) == 60


def test_a_cache_that_cannot_be_written_is_done_without(fresh, tmp_path):
    scaled = fresh()
    shutil.rmtree(tmp_path / "__pycache__")
    (tmp_path / "__pycache__").touch()
    assert scaled((3,)) == 6


def test_an_edit_to_anything_that_a_kernel_inlines_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (package := tmp_path / "inlining").mkdir()
    sources = {
        "__init__": "",
        "constants": "FACTOR = 2",
        "unrelated": "",
        "parts": "from inlining.constants import (\n    FACTOR,\n)\nSIZE = FACTOR + 1",
        "main": "from inlining import parts\n" + SOURCE.format(factor="parts.SIZE"),
    }

    def answer(**changes):
        for name, text in changes.items():
            (package / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        scaled = importlib.import_module("inlining.main").scaled
        found = scaled((1,)), hits(scaled)
        for name in [name for name in sys.modules if name.startswith("inlining")]:
            del sys.modules[name]
        return found

    assert answer(**sources) == (3, 0)
    assert answer(unrelated="x = 1") == (3, 1)
    assert answer(constants="FACTOR = 20") == (21, 0)


@pytest.mark.parametrize("show", [True, False])
def test_the_first_compilation_is_announced_once_where_progress_is_shown(
    fresh, monkeypatch, capsys, show
):
    monkeypatch.setattr(progress, "_said_compiling", False)
    monkeypatch.setattr(progress, "_showing", weakref.WeakSet())
    _running = progress.Progress(show)
    fresh()((3,)), fresh()((1.5,))
    assert capsys.readouterr().err.count("compiling") == show
    monkeypatch.setattr(progress, "_said_compiling", False)
    fresh()((3,))
    assert not capsys.readouterr().err
