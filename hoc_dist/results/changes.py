"""How groups differ from those of an earlier run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Changes:
    """What became of the groups of the run that was given as `like`, by their ids.

    Attributes
    ----------
    kept : tuple of int
        The groups that both runs have.
    new : tuple of int
        Those that come from no one earlier group.
    gone : tuple of int
        The earlier ones that went to no one group.
    split : dict
        For an earlier group, the groups that it became. It is one of them, and `kept` too, if only
        a small part has left it.
    merged : dict
        For a group, the earlier ones that it holds, likewise.
    matched_by : str
        "ids" if nodes were matched by their ids, and "placing" if they were placed in that run.
    stayed : float
        The share of the matched nodes whose main group has the id that it had.
    """

    kept: tuple[int, ...]
    new: tuple[int, ...]
    gone: tuple[int, ...]
    split: dict[int, tuple[int, ...]]
    merged: dict[int, tuple[int, ...]]
    matched_by: str
    stayed: float
