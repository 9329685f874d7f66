"""The check that a stored run had enough trials."""

import math

import numpy as np

from hoc_dist.cutmetric.base import evenly_spaced
from hoc_dist.cutmetric.restricted import Restricted
from hoc_dist.limits import MAX_TRIALS
from hoc_dist.questions.cache import Arrays, cached
from hoc_dist.results.agreement import ENOUGH, Agreement
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

SAMPLE = 200
LEAST_DEVIATION = 0.1  # of log c; where all pairs are alike there is no pattern to agree on


def agreement(store: Store, pool: Pool) -> Agreement | None:
    """How well two halves of the trials agree, or None with fewer than two trials.

    This reads each trial once and no tile. A directed run is judged on the greater of each trial's
    two directions.
    """
    if store.manifest.trials < 2:
        return None

    def find() -> Arrays:
        nodes = evenly_spaced(store.n, SAMPLE)
        return {
            "measures": np.array(compare_halves(Restricted.gather(store, nodes, pool, "agreement")))
        }

    score, error = cached(store, "agreement", find)["measures"].tolist()
    return judge(score, error, store.manifest.trials, min(store.n, SAMPLE))


def compare_halves(trials: Restricted) -> tuple[float, float]:
    """The `score` and `error` of alternate trials."""
    nodes = trials.nodes
    pairs = np.triu_indices(len(nodes), 1)
    halves = np.array([half.mean(nodes, nodes)[pairs] for half in trials.halves()], np.float64)
    a, b = np.log(halves[:, ((halves > 0) & (halves < np.inf)).all(axis=0)])
    if not len(a):
        return float((halves[0] == halves[1]).all()), 0.0
    apart = float(np.mean((a - b) ** 2))
    variance = max(float(a.var() + b.var() + (a.mean() - b.mean()) ** 2), 2 * LEAST_DEVIATION**2)
    return max(1 - apart / variance, 0.0), math.sqrt(apart) / 2


def judge(score: float, error: float, trials: int, sampled: int) -> Agreement:
    """Say whether the score is enough, and if not, how many trials would be."""
    enough = score >= ENOUGH
    return Agreement(
        score, error, enough, trials, None if enough else _more(trials, score), sampled
    )


def _more(trials: int, score: float) -> int:
    """The odds of agreement grow in step with the trials. Aim a quarter higher, and round up."""
    score = max(score, 0.05)
    wanted = 1.25 * trials * (ENOUGH / (1 - ENOUGH)) / (score / (1 - score))
    unit = 10 ** max(int(math.log10(wanted)), 1)
    return min(math.ceil(wanted / unit) * unit, MAX_TRIALS)
