"""Hierarchical overlapping clustering on Dask."""

from hoc_dist.errors import InputError

__all__ = ["InputError"]
