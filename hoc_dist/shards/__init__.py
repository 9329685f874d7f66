"""More rows than one machine holds: tasks read the shards, a sample is fitted, all are labelled.

1. `opening` lists the shards and plans from their footers. `source` runs a task on each.
2. `sampling` checks every row and draws the sample, to which `rare` adds groups that it missed.
3. The sample is an ordinary run.
4. `labelling` places every row, and `output` writes a part for each shard.

All but `listing` and `plan` need pyarrow, so import them only once it is known to be there.
"""
