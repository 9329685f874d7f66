"""The check that a stored run had enough trials."""

from hoc_dist.engine.groups import reading_need, trial_weights
from hoc_dist.engine.pool import Pool
from hoc_dist.results.agreement import Agreement, compare_halves
from hoc_dist.store.store import Store


def agreement(store: Store, pool: Pool) -> Agreement | None:
    """How well two halves of the trials agree, or None with fewer than two trials.

    This reads each trial once and no tile. A directed run is judged on the greater of each trial's
    two directions.
    """
    if sum(weight > 0 for weight in trial_weights(store)) < 2:
        return None
    return pool.run("agreement", _compare, store, need=reading_need(store))


def _compare(store: Store) -> Agreement:
    return compare_halves(store.dendrograms(), trial_weights(store), store.n)
