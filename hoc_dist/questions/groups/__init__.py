"""k overlapping groups, as the consensus of the trials."""
