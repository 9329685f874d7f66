"""Running tasks on Dask. It knows none of the mathematics."""
