"""Putting new rows into the groups of a finished run."""

from hoc_dist.questions.placing.placer import Placer

__all__ = ["Placer"]
