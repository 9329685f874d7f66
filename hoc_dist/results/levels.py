"""The few resolutions of a run that are worth a look."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Level:
    """One resolution: a zero of the overlap function, or a low local minimum.

    Attributes
    ----------
    delta : float
        A short number well inside the range.
    low, high : float
        The range: from ``low`` up to, but not including, ``high``, which may be infinite.
    n_blocks : int or None
        The number of blocks at ``delta``, or None if that is past the block limit.
    n_overlap : int
        The number of nodes in more than one block at ``delta``.
    sampled : int or None
        If not None, the range and both counts are those of a sample of so many nodes. The whole
        run may have more blocks and shared nodes there; `Run.covering` gives them exactly.
    """

    delta: float
    low: float
    high: float
    n_blocks: int | None
    n_overlap: int
    sampled: int | None = None

    @property
    def zero(self) -> bool:
        """Whether no node is shared, so that the blocks are a partition."""
        return self.n_overlap == 0


class Levels(list[Level]):
    """Levels, best first: wide zeros, then the lowest local minima."""

    sampled: int | None = None  # the nodes that they were found among, if not all

    @property
    def clusterable(self) -> bool:
        """Whether the overlap function has a zero that is not trivial."""
        return any(level.zero for level in self)

    def __repr__(self) -> str:
        rows = "".join(f"\n    {level!r}," for level in self)
        return f"Levels([{rows}\n])" if self else "Levels([])"
