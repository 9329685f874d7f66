"""What a user makes of a hierarchy: a cut of their own, and ids that outlast a run."""
