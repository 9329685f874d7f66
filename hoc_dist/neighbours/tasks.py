"""Finding the neighbours of a store's input by Dask tasks, each of which saves its result."""

import logging
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np

from hoc_dist.errors import InputError, StoreError
from hoc_dist.neighbours import cells
from hoc_dist.neighbours.coordinates import WIDTH
from hoc_dist.neighbours.dithering import FULL, DitheredPoints
from hoc_dist.neighbours.lists import Neighbours
from hoc_dist.neighbours.search import (
    PART_ENTRIES,
    Arrays,
    Plan,
    Search,
    link_count,
    list_length,
)
from hoc_dist.neighbours.sharing import release, shared
from hoc_dist.neighbours.strengths import neighbour_graph, own_graph
from hoc_dist.network import Network
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import Settings, metric_name
from hoc_dist.store.store import Store
from hoc_dist.trials.graph import Graph
from hoc_dist.trials.metrics import facts
from hoc_dist.trials.paths import is_graph
from hoc_dist.trials.routes.graph import most_links, stays_sparse

VERSION = 1  # of the search and of what it saves
SEARCH_LINGER, GRAPH_LINGER = 1.0, 3.0  # seconds
SLOW_SECONDS = 600

log = logging.getLogger("hoc_dist")


class Memory(NamedTuple):
    task: int  # bytes of one task of the search
    shared: int  # bytes that a process holds for all its tasks, beyond the network


def memory(network: Network, settings: Settings) -> Memory:
    """An upper estimate for the search, and for the graph that the trials then share."""
    n, links = network.n, most_links(network, settings)
    graph = 2 * 8 * links + 64 * n  # as it is, and relabelled
    if is_graph(network):
        return Memory(0, graph + 24 * links)  # the user's edges, sorted into rows
    entries = n * list_length(n, settings)
    lists, union = 12 * entries, 40 * entries
    space = 40 * n
    if stays_sparse(network, settings.metric):
        space += 64 * network.features.nnz + 24 * network.features.shape[1]
    elif network.features is not None:
        values, metric = n * network.features.shape[1], facts(settings.metric)
        # The rows, all of them as panels, and each cell's as panels.
        space += 3 * (4 if metric.from_squares and network.features.shape[1] > 6 else 8) * values
        space += 32 * values if metric.fitted else 0
        space += network.widening_bytes if network.points is None else 0
        if settings.dither == "data":  # the coordinates, and each trial's lengths and weights
            graph += 4 * n * (min(network.features.shape[1], WIDTH) + 15) + 16 * entries
    part = 48 * min(PART_ENTRIES, n * max(cells.cell_count(n), entries // n))
    return Memory(2**24 + part, max(space + 4 * lists, lists + union + graph))


def find(store: Store, settings: Settings, pool: Pool, for_trials: bool = True) -> None:
    """Prepare for `load`, or else for `load_lists`, from where any earlier attempt stopped."""
    if store.manifest.directed or store.manifest.kind not in ("points", "matrix", "edges"):
        raise InputError("only points, and undirected matrices and graphs, have a neighbour graph")
    archive, name = store.neighbours(), _name(store, settings)
    kept = "cleaned" if _moves_points(store, settings) or not for_trials else "lists"
    if store.manifest.kind == "edges" or _saved(store, settings, kept) is not None:
        archive.drop(f"{name}/parts")  # a stopped job may have left them
        return
    network = store.network()  # held, so that the tasks of this process read it once
    if is_graph(network):
        return
    need, common = memory(network, settings)
    if _saved(store, settings, "lists") is not None:
        pool.run("linking", _clean_task, store, settings, need=need + common)
        archive.drop(f"{name}/parts")
        return
    for _ in pool.map("indexing", _plan_task, [(store, settings)], need=need, shared=common):
        pass
    plan = Plan.of(_read(store, settings, "parts/plan"))
    if plan.seconds > SLOW_SECONDS:
        wide = network.features is not None and network.features.shape[1] > 50
        way = ": fewer features, as from --pca 50, would make it faster" if wide else ""
        minutes = f"{plan.seconds / 60:,.0f} minutes"
        log.warning("finding the neighbours may take %s of processor time%s", minutes, way)

    def run(stage: str, task: Callable[..., None], prefix: str) -> None:
        parts = range(plan.parts)
        left = [p for p in parts if _saved(store, settings, f"parts/{prefix}-{p}") is None]
        items, done = [(store, settings, part) for part in left], plan.parts - len(left)
        for _ in pool.map(stage, task, items, need=need, shared=common, done=done):
            pass

    if plan.cells is not None:
        run("indexing", _homes_task, "homes")
    run("neighbours", _lists_task, "lists")
    items = [(store, settings, kept)]
    for _ in pool.map("linking", _gather_task, items, need=need, shared=common):
        pass
    archive.drop(f"{name}/parts")


def load(store: Store, settings: Settings) -> Graph | DitheredPoints:
    """What the trials share, after `find`. It is shared within the process: do not change it."""

    def make() -> Graph | DitheredPoints:
        if _moves_points(store, settings):
            lists, points = load_lists(store, settings), store.network().features
            metric, k = metric_name(settings.metric), link_count(store.n, settings)
            return DitheredPoints(lists, points, metric, k)
        if store.manifest.kind != "points" and is_graph(network := store.network()):
            return own_graph(network)
        return neighbour_graph(_read(store, settings, "lists"))

    with shared(_graph_key(store, settings), make, GRAPH_LINGER) as graph:
        return graph


def unload(store: Store, settings: Settings) -> None:
    """The trials are done, so this process need not keep what `load` gave."""
    release(_graph_key(store, settings))


def _graph_key(store: Store, settings: Settings) -> Hashable:
    """What was made for one trial must not pass for another run's."""
    run = store.manifest.lineage if _moves_points(store, settings) else store.manifest.digest
    return "graph", run, _name(store, settings)


def load_lists(store: Store, settings: Settings) -> Neighbours:
    return Neighbours.of(_read(store, settings, "cleaned"))


def batch_weights(store: Store, settings: Settings, batch: int) -> np.ndarray:
    """The sum of the weights that a batch of trials of moving points gives each candidate."""
    if (saved := store.scratch().get(key := f"weights/{batch}")) is None:
        points = load(store, settings)
        assert isinstance(points, DitheredPoints)
        trials = store.manifest.trials_of(batch)
        kind = np.min_scalar_type(FULL * len(trials))
        sums = np.zeros((store.n, list_length(store.n, settings)), kind)
        sums[points.nodes] = sum(
            points.weights(settings.seed, trial, settings.noise).astype(kind) for trial in trials
        )
        store.scratch().put(key, **(saved := {"sums": sums}))
    return saved["sums"]


def drop_weights(store: Store) -> None:
    store.scratch().drop("weights")


def _moves_points(store: Store, settings: Settings) -> bool:
    return settings.dither == "data" and store.manifest.kind == "points"


def note(store: Store, settings: Settings) -> str | None:
    """Say that the search was approximate, if it was."""
    saved = _saved(store, settings, "recall")
    if saved is None or np.isnan(saved["recall"]):
        return None
    sample = saved.get("sample", cells.PLAIN.sample)
    return (
        f"the neighbours are approximate: on a sample of {sample} nodes, the search found "
        f"{saved['recall']:.1%} of the {link_count(store.n, settings)} nearest"
    )


def _name(store: Store, settings: Settings) -> str:
    more = "-candidates" if settings.dither == "data" else ""
    return f"{metric_name(settings.metric)}-{link_count(store.n, settings)}{more}-v{VERSION}"


def _saved(store: Store, settings: Settings, key: str) -> Arrays | None:
    return store.neighbours().get(f"{_name(store, settings)}/{key}")


def _save(store: Store, settings: Settings, key: str, arrays: Arrays) -> None:
    store.neighbours().put(f"{_name(store, settings)}/{key}", **arrays)


def _read(store: Store, settings: Settings, key: str) -> Arrays:
    arrays = _saved(store, settings, key)
    if arrays is None:
        raise StoreError(
            f"the neighbours in {store.files.name} are missing or damaged: "
            "run the same command again to find them anew"
        )
    return arrays


def _parts(store: Store, settings: Settings, plan: Plan, prefix: str) -> Iterator[Arrays]:
    return (_read(store, settings, f"parts/{prefix}-{part}") for part in range(plan.parts))


def _search_key(store: Store, settings: Settings) -> Hashable:
    return "search", store.manifest.digest, _name(store, settings)


def _search(store: Store, settings: Settings) -> AbstractContextManager[Search]:
    key = _search_key(store, settings)
    return shared(key, lambda: Search(store.network(), settings), SEARCH_LINGER)


def _plan_task(store: Store, settings: Settings) -> None:
    if _saved(store, settings, "parts/plan") is None:
        with _search(store, settings) as search:
            _save(store, settings, "parts/plan", search.plan().arrays())


def _homes_task(store: Store, settings: Settings, part: int) -> None:
    plan = Plan.of(_read(store, settings, "parts/plan"))
    with _search(store, settings) as search:
        _save(store, settings, f"parts/homes-{part}", {"homes": search.homes(plan, part)})


def _lists_task(store: Store, settings: Settings, part: int) -> None:
    plan = Plan.of(_read(store, settings, "parts/plan"))

    def homes() -> np.ndarray:
        return np.concatenate([some["homes"] for some in _parts(store, settings, plan, "homes")])

    with _search(store, settings) as search:
        _save(store, settings, f"parts/lists-{part}", search.lists(plan, part, homes))


def _gather_task(store: Store, settings: Settings, kept: str) -> None:
    plan = Plan.of(_read(store, settings, "parts/plan"))
    with _search(store, settings) as search:
        found, distances, recall = search.gather(plan, _parts(store, settings, plan, "lists"))
        measured = {"recall": np.array(recall), "sample": np.array(search.sample_size)}
        _save(store, settings, "recall", measured)
        if kept == "lists":
            _save(store, settings, "lists", search.as_found(found, distances))
        _save(store, settings, "cleaned", search.cleaned(found, distances).arrays())
    release(_search_key(store, settings))


def _clean_task(store: Store, settings: Settings) -> None:
    with _search(store, settings) as search:
        lists = search.cleaned(*search.gathered(_read(store, settings, "lists")))
        _save(store, settings, "cleaned", lists.arrays())
    release(_search_key(store, settings))
