"""The vector kernels give the same bits without FMA instructions, and without vectors."""

import json
import os
import platform
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from hoc_dist.kernels import simd
from tests import simd_results

ROOT = Path(__file__).parents[1]
PLAIN = {"HOC_DIST_SIMD": "0"}
NO_FMA = {"NUMBA_CPU_NAME": "generic"}


def python(*arguments, **variables):
    command, env = (sys.executable, *arguments), os.environ | variables
    return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, check=True)


def rounded(value):
    """The nearest float32 to a fraction, the even one on a tie."""
    near = np.float32(float(value))
    choices = [np.nextafter(near, np.float32(-1)), near, np.nextafter(near, np.float32(np.inf))]
    return min(choices, key=lambda x: (abs(Fraction(float(x)) - value), x.view(np.uint32) & 1))


def test_a_fused_sum_is_rounded_once_at_each_step():
    points, keys = simd_results.rows(np.float32), simd_results.measured(np.float32)
    for row, key in zip(points, keys[0], strict=True):
        total = np.float32(0)
        for gap in (row - points[0]).tolist():
            total = rounded(Fraction(float(total)) + Fraction(gap) ** 2)
        assert key == total
    assert keys[0, 1] != np.float32((points[1].astype(np.float64) ** 2).sum())


@pytest.mark.parametrize(("variables", "cause"), [(PLAIN, "turned off"), (NO_FMA, "no FMA")])
def test_slower_arithmetic_gives_the_same_bits_and_says_so(variables, cause):
    done = python("-m", "tests.simd_results", **variables)
    assert json.loads(done.stdout) == simd_results.results()
    always_fused = variables is NO_FMA and platform.machine().lower() not in ("x86_64", "amd64")
    assert (cause in done.stderr) != always_fused


def test_whole_runs_without_vectors_give_the_released_bits():
    script = """
import hoc_dist
from tests.release import cases
data, keywords = cases.SETTINGS["points, ward"]
c = hoc_dist.cluster(data, progress=False, **keywords).cut_metric.compute(scheduler="synchronous")
print(cases.digest(c.astype("<f4").tobytes()))
"""
    released = json.loads((ROOT / "tests/release/bits.json").read_text())
    assert python("-c", script, **PLAIN).stdout.strip() == released["points, ward"]["cut_metric"]


def test_a_numba_that_was_never_tried_gets_the_plain_kernels(monkeypatch):
    monkeypatch.setattr(simd, "NEWEST_NUMBA", (0, 1))
    assert simd._choose().__name__.endswith("simd_plain")
