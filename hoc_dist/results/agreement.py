"""Whether a run had enough trials: how well two halves of them agree."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hoc_dist.kernels.splits import add_sampled
from hoc_dist.limits import MAX_TRIALS
from hoc_dist.network import Dendrogram

SAMPLE = 200
ENOUGH = 0.95
LEAST_SPREAD = 0.1  # of log c; where all pairs are alike there is no pattern to agree on


@dataclass(frozen=True)
class Agreement:
    """How well the cut metrics of the odd and the even trials agree.

    Attributes
    ----------
    score : float
        The concordance of log c between the halves, over pairs of sampled nodes: 1 if they are
        identical, 0 if unrelated. Pairs at 0 or infinity in either half are left out.
    error : float
        The typical relative error in one value of the whole run's cut metric.
    enough : bool
        Whether `score` is at least 0.95.
    trials : int
        The trials of the run.
    suggested_trials : int or None
        About how many trials would be enough; None if there were enough.
    sampled : int
        The number of nodes compared.
    """

    score: float
    error: float
    enough: bool
    trials: int
    suggested_trials: int | None
    sampled: int

    def __str__(self) -> str:
        shown = math.floor(self.score * 1000) / 1000  # never round a miss up to the mark
        start = f"Two halves of the {self.trials:,} trials agree at {shown:.3f}"
        if self.enough:
            return f"{start}, which is enough."
        if self.trials >= MAX_TRIALS:
            return f"{start}, short of {ENOUGH}: try less --noise."
        return f"{start}, short of {ENOUGH}: try --trials {self.suggested_trials} or less --noise."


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
