"""The check that a stored run had enough trials."""

import math
from collections.abc import Iterable

import numpy as np

from hoc_dist.kernels.tree_cuts import add_sampled
from hoc_dist.limits import MAX_TRIALS
from hoc_dist.network import Dendrogram
from hoc_dist.questions.cache import Arrays, cached
from hoc_dist.questions.trials import reading_need, weighted_trials
from hoc_dist.results.agreement import ENOUGH, Agreement
from hoc_dist.runtime.pool import Pool
from hoc_dist.store.store import Store

SAMPLE = 200
LEAST_SPREAD = 0.1  # of log c; where all pairs are alike there is no pattern to agree on


def agreement(store: Store, pool: Pool) -> Agreement | None:
    """How well two halves of the trials agree, or None with fewer than two trials.

    This reads each trial once and no tile. A directed run is judged on the greater of each trial's
    two directions.
    """
    if store.manifest.trials < 2:
        return None
    found = cached(
        store, "agreement", lambda: pool.run("agreement", _compare, store, need=reading_need(store))
    )
    score, error = found["measures"].tolist()
    return judge(score, error, store.manifest.trials, min(store.n, SAMPLE))


def _compare(store: Store) -> Arrays:
    return {"measures": np.array(compare_halves(*weighted_trials(store), store.n))}


def compare_halves(
    trials: Iterable[Dendrogram], weights: np.ndarray, n: int
) -> tuple[float, float]:
    """The `score` and `error` of alternate trials, on up to 200 evenly spaced nodes."""
    m = min(n, SAMPLE)
    slot = np.full(n, -1)
    slot[(2 * np.arange(m) + 1) * n // (2 * m)] = np.arange(m)
    sums, totals = np.zeros((2, m, m)), (weights[::2].sum(), weights[1::2].sum())
    for j, (trial, weight) in enumerate(zip(trials, weights, strict=True)):
        heights = np.array(trial.heights, np.float64)
        add_sampled(slot[trial.order], heights, weight / totals[j % 2], sums[j % 2])
    halves = (sums + sums.transpose(0, 2, 1))[:, *np.triu_indices(m, 1)]
    a, b = np.log(halves[:, ((halves > 0) & (halves < np.inf)).all(axis=0)])
    if not len(a):
        return float((halves[0] == halves[1]).all()), 0.0
    apart = float(np.mean((a - b) ** 2))
    spread = max(float(a.var() + b.var() + (a.mean() - b.mean()) ** 2), 2 * LEAST_SPREAD**2)
    return max(1 - apart / spread, 0.0), math.sqrt(apart) / 2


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
