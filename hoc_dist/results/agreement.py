"""Whether a run had enough trials: how well two halves of them agree."""

import math
from dataclasses import dataclass

from hoc_dist.limits import MAX_TRIALS

ENOUGH = 0.95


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
            return f"{start}, so more trials would change little."
        if self.trials >= MAX_TRIALS:
            return f"{start}, short of {ENOUGH}: try less --noise."
        return (
            f"{start}, short of {ENOUGH}: to add trials, repeat the run with "
            f"--trials {self.suggested_trials} --extend."
        )
