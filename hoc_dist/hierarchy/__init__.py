"""One hierarchy of groups, from arrays: no store and no Dask. The manual explains the method."""
