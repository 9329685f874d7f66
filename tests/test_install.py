"""A wheel and a git URL each install outside the checkout, and run the main job from there."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import hoc_dist
from tests.conftest import need
from tests.support import blobs, write_points

ROOT = Path(__file__).parents[1]


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def pip(*args):
    call(sys.executable, "-m", "pip", *args, "--no-deps", "--no-build-isolation", "--no-index")


def install(requirement, folder):
    """Install into a new environment, which borrows the dependencies but not this checkout."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip("--python", folder / "bin/python", "install", "--ignore-installed", requirement)
    where = "import hoc_dist; print(hoc_dist.__file__)"
    assert call(folder / "bin/python", "-I", "-c", where).startswith(str(packages))
    return packages


def lend_kernels(folder, but="none"):
    """Copy in what the checkout compiles for the main job, which would take a minute again."""
    hoc_dist.cluster(blobs(40), trials=4).covering(5)
    folder.mkdir(parents=True, exist_ok=True)
    for path in ROOT.glob("hoc_dist/kernels/__pycache__/*.nbc"):
        if not path.name.startswith(but):
            shutil.copy(path, folder)


def main_job(folder, *wrapper, **env):
    points = write_points(folder / "points.csv", blobs(40))
    flags = ("--out", "run.zarr", "--overwrite", "--trials", 4, "--delta", 5, "--format", "json")
    env = {**os.environ, "PYTHONPATH": "", **env}
    out = call(*wrapper, folder / "env/bin/hoc-dist", "run", points, *flags, cwd=folder, env=env)
    expected = hoc_dist.cluster(points, trials=4).covering(5)
    assert json.loads(out)["coverings"][0]["blocks"] == expected.blocks


def test_a_wheel_runs_read_only_and_compiles_once(tmp_path):
    need(sys.platform == "linux" and os.geteuid() == 0, "a read-only mount needs root on Linux")
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    packages = install(next(tmp_path.glob("*.whl")), tmp_path / "env")
    sources = (p for p in (ROOT / "hoc_dist").rglob("*.*") if "__pycache__" not in p.parts)
    assert all((packages / path.relative_to(ROOT)).exists() for path in sources)
    read_only = ("unshare", "-m", "sh", "-c", 'mount --bind -o ro env env && exec "$@"', "sh")

    def compiled():
        main_job(tmp_path, *read_only, XDG_CACHE_HOME=str(tmp_path / "cache"), NUMBA_CACHE_DIR="")
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*.nbc")}

    digest = hashlib.sha1(bytes(packages / "hoc_dist/kernels")).hexdigest()
    lend_kernels(tmp_path / f"cache/numba/kernels_{digest}", but="mean_ultrametric")
    first = compiled()
    assert any(path.name.startswith("mean_ultrametric") for path in first) and compiled() == first


def test_a_git_url_installs(tmp_path):
    need(shutil.which("git") and (ROOT / ".git").exists(), "this is not a git checkout")
    packages = install(f"git+{ROOT.as_uri()}", tmp_path / "env")
    lend_kernels(packages / "hoc_dist/kernels/__pycache__")
    main_job(tmp_path)
