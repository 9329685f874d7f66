"""The tasks that prepare and run trials. Each is a plain function that owns whole chunks."""

from contextlib import AbstractContextManager

import numpy as np

from hoc_dist import neighbours, trials
from hoc_dist.errors import ClusterError
from hoc_dist.neighbours.sharing import release, shared
from hoc_dist.network import Dendrogram
from hoc_dist.runtime.worker import stopping
from hoc_dist.settings import Settings
from hoc_dist.store.extending import carried_trials
from hoc_dist.store.ledger import Ledger
from hoc_dist.store.manifest import noise_probe
from hoc_dist.store.store import Store
from hoc_dist.store.writer import Writer
from hoc_dist.trials.routes.base import Route

LINGER_SECONDS = 0.5


def _route(store: Store, settings: Settings) -> AbstractContextManager[Route]:
    """Share a run's route within the process, and hold it a moment for its next task.

    Its input, and any distances measured from it, can cost far more than one trial.
    """

    def make() -> Route:
        return trials.route(store.network(), settings, lambda: neighbours.load(store, settings))

    return shared(_key(store), make, LINGER_SECONDS)


def _key(store: Store) -> tuple[str, str]:
    return store.files.name, store.manifest.fingerprint


def end_trials(store: Store, settings: Settings) -> None:
    """Free what this process holds for the trials, before the next stage takes its own memory."""
    release(_key(store))
    neighbours.unload(store, settings)


def prepare_task(store: Store, settings: Settings, part: str) -> Ledger:
    """Write the noise's `scale`, or the plain dendrogram and with it the store `order`."""
    writer = Writer(store)
    with _route(store, settings) as route:
        if part == "scale":
            scale = route.noise_scale()
            store.save_notes("noise", route.doubts(scale))
            writer.array(store.layout.noise_scale, np.array([scale]))
        else:
            writer.ordering(route.network, route.plain())
    return writer.finish()


def trial_task(store: Store, settings: Settings, batch: int) -> Ledger:
    """Run one batch of trials. Directed ones have n^2 values each, so the batch keeps their sum."""
    writer, manifest = Writer(store), store.manifest
    if manifest.settings and noise_probe() != manifest.noise_probe:
        raise ClusterError(
            f"{store.files.name} was begun with a NumPy that draws other random numbers than this "
            f"worker's {np.__version__}: use that NumPy, or run into a new store"
        )
    indices = manifest.trials_of(batch)
    scale, trees = store.noise_scale(), carried_trials(store, batch)[: len(indices)]
    sums = np.zeros((store.n, store.n)) if manifest.directed else None
    with _route(store, settings) as route:
        for index in indices[len(trees) :]:
            trees.append(run_trial(route, index, scale, sums))
            if stopping():
                return {}
        if settings.dither == "data":
            neighbours.batch_weights(store, settings, batch)  # kept for the hierarchy
    writer.batch(batch, trees, sums)
    return writer.finish()


def run_trial(route: Route, index: int, scale: float, sums: np.ndarray | None) -> Dendrogram:
    """Return a trial's dendrogram. A directed one adds its quasi-ultrametric to `sums`."""
    if sums is None:
        return route.dendrogram(index, scale)
    u, tree = route.quasi(index, scale)
    sums += u
    return tree
