"""The tasks that prepare and run trials. Each is a plain function that owns whole chunks."""

import contextlib
import threading
import weakref
from collections.abc import Iterator

import numpy as np

from hoc_dist import trials
from hoc_dist.errors import ClusterError
from hoc_dist.network import Network
from hoc_dist.pipeline.plan import plain_problem
from hoc_dist.runtime.worker import stopping
from hoc_dist.settings import Settings
from hoc_dist.store.ledger import Ledger
from hoc_dist.store.manifest import noise_probe
from hoc_dist.store.store import Store
from hoc_dist.store.writer import Writer

LINGER_SECONDS = 0.5

_runners: weakref.WeakValueDictionary[tuple[str, str], trials.Trials] = (
    weakref.WeakValueDictionary()
)
_finding = threading.Lock()


@contextlib.contextmanager
def _runner(store: Store, network: Network, settings: Settings) -> Iterator[trials.Trials]:
    """Share a run's trials within the process, and keep them a moment for its next task.

    Their input, and any distances measured from it, can cost far more than one trial.
    """
    key = store.files.location, store.manifest.fingerprint
    with _finding:
        runner = _runners.setdefault(key, trials.Trials(*plain_problem(network, settings)))
    yield runner
    keeper = threading.Timer(LINGER_SECONDS, lambda: runner)
    keeper.daemon = True
    keeper.start()


def prepare_task(store: Store, settings: Settings, part: str) -> Ledger:
    """Write the noise's `scale`, or the plain dendrogram and with it the store `order`."""
    writer, network = Writer(store), store.network()
    if part == "scale":
        scale = trials.noise_scale(network, settings) if store.manifest.settings else 0.0
        writer.array(store.layout.noise_scale, np.array([scale]))
    elif network.dendrograms:
        writer.ordering(network, network.dendrograms[int(np.argmax(network.weights or [1]))])
    else:
        with _runner(store, network, settings) as runner:
            writer.ordering(network, runner.plain())
    return writer.finish()


def trial_task(store: Store, settings: Settings, batch: int) -> Ledger:
    """Run one batch of trials. Directed ones have n^2 values each, so the batch keeps their sum."""
    writer, network, manifest = Writer(store), store.network(), store.manifest
    first = batch * manifest.batch
    indices = range(first, min(first + manifest.batch, manifest.trials))
    if network.dendrograms:
        writer.batch(batch, [network.dendrograms[i] for i in indices], None)
        return writer.finish()
    if noise_probe() != manifest.noise_probe:
        raise ClusterError(
            f"{store.files.name} was begun with a NumPy that draws other random numbers than this "
            f"worker's {np.__version__}: use that NumPy, or run into a new store"
        )
    scale, trees = store.noise_scale(), []
    sums = np.zeros((store.n, store.n)) if manifest.directed else None
    with _runner(store, network, settings) as runner:
        for index in indices:
            if sums is None:
                tree = runner.dendrogram(index, scale)
            else:
                u, tree = runner.quasi(index, scale)
                sums += u
                del u
            if stopping():
                return {}
            trees.append(tree)
    writer.batch(batch, trees, sums)
    return writer.finish()
