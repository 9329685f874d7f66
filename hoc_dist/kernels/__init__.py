"""Compiled functions on plain arrays. They know neither Dask nor Zarr."""
