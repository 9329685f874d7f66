"""Whether a run had enough trials: how well two halves of them agree."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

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


def compare_halves(trials: Iterable[Dendrogram], weights: Sequence[float], n: int) -> Agreement:
    """Compare alternate trials on up to 200 evenly spaced nodes. Two weights must be positive."""
    m = min(n, SAMPLE)
    slot = np.full(n, -1)
    slot[(2 * np.arange(m) + 1) * n // (2 * m)] = np.arange(m)
    sums, totals, used = np.zeros((2, m, m)), np.zeros(2), 0
    for trial, weight in zip(trials, weights, strict=False):
        if weight > 0:
            sums[used % 2] += weight * _ultrametric(trial, slot)
            totals[used % 2] += weight
            used += 1
    halves = sums[:, *np.triu_indices(m, 1)] / totals[:, None]
    a, b = np.log(halves[:, ((halves > 0) & (halves < np.inf)).all(axis=0)])
    if not len(a):
        same = bool((halves[0] == halves[1]).all())
        return Agreement(float(same), 0.0, same, used, None if same else _more(used, 0), m)
    apart = float(np.mean((a - b) ** 2))
    spread = max(float(a.var() + b.var() + (a.mean() - b.mean()) ** 2), 2 * LEAST_SPREAD**2)
    score = max(1 - apart / spread, 0.0)
    enough = score >= ENOUGH
    suggested = None if enough else _more(used, score)
    return Agreement(score, math.sqrt(apart) / 2, enough, used, suggested, m)


def _ultrametric(trial: Dendrogram, slot: np.ndarray) -> np.ndarray:
    """A trial's u between the nodes that have a slot, as a square array in slot order."""
    slots = slot[trial.order]
    at = np.flatnonzero(slots >= 0)
    steps = np.zeros(len(at))
    if len(at) > 1:
        steps[1:] = np.maximum.reduceat(trial.heights[: at[-1]], at[:-1])
    upper = np.maximum.accumulate(np.triu(np.broadcast_to(steps, (len(at),) * 2), 1), axis=1)
    back = np.argsort(slots[at])
    return (upper + upper.T)[back][:, back]


def _more(trials: int, score: float) -> int:
    """The odds of agreement grow in step with the trials. Aim a quarter higher, and round up."""
    score = max(score, 0.05)
    wanted = 1.25 * trials * (ENOUGH / (1 - ENOUGH)) / (score / (1 - score))
    unit = 10 ** max(int(math.log10(wanted)), 1)
    return min(math.ceil(wanted / unit) * unit, MAX_TRIALS)
