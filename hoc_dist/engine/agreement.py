"""The check that a stored run had enough trials."""

import numpy as np

from hoc_dist.engine.pool import Pool
from hoc_dist.engine.tallies import Arrays, kept, reading_need, weighted_trials
from hoc_dist.results.agreement import SAMPLE, Agreement, compare_halves, judge
from hoc_dist.store.store import Store


def agreement(store: Store, pool: Pool) -> Agreement | None:
    """How well two halves of the trials agree, or None with fewer than two trials.

    This reads each trial once and no tile. A directed run is judged on the greater of each trial's
    two directions.
    """
    if store.manifest.trials < 2:
        return None
    found = kept(store, pool, "agreement", "agreement", _compare, need=reading_need(store))
    score, error = found["measures"].tolist()
    return judge(score, error, store.manifest.trials, min(store.n, SAMPLE))


def _compare(store: Store) -> Arrays:
    return {"measures": np.array(compare_halves(*weighted_trials(store), store.n))}
