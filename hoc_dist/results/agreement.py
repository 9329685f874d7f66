"""Whether a run had enough trials: how well two halves of them agree."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Agreement:
    """How well the cut metrics of two halves of the trials agree.

    Attributes
    ----------
    score : float
        From 0 (unrelated) to 1 (identical).
    enough : bool
        Whether the score is high enough.
    trials : int
        The trials of the run.
    suggested_trials : int or None
        About how many trials would be enough; None if there were enough.
    sampled : int
        The number of nodes that were compared.
    """

    score: float
    enough: bool
    trials: int
    suggested_trials: int | None
    sampled: int

    def __str__(self) -> str:
        verdict = "enough" if self.enough else f"too few, try --trials {self.suggested_trials}"
        return f"Two halves of the {self.trials:,} trials agree at {self.score:.3f}: {verdict}."
