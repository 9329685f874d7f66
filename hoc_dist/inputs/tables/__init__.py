"""Step 2: what no format claims is a table, with columns of ids, of data, and others."""
