"""The plan of a run: tasks, memory and disk, worked out before any task starts."""

import logging
import math
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hoc_dist import neighbours
from hoc_dist._version import __version__
from hoc_dist.cutmetric.restricted import LEAF_BYTES
from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_CHUNKS, MAX_NODES, show_bytes, show_seconds
from hoc_dist.questions import evidence
from hoc_dist.questions.summary import Questions
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import PROCESS_BYTES
from hoc_dist.store.files import Files
from hoc_dist.store.input import input_digest
from hoc_dist.store.manifest import Manifest, describe_settings, noise_probe
from hoc_dist.store.store import Store
from hoc_dist.trials.routes.base import Route
from hoc_dist.validation import check_whole
from hoc_dist.wording import count

TASK_SECONDS = 1.0
TILE_TASK_SECONDS = 2.5, 2.5e-7  # at least; and for each leaf of the trials, all of which it reads
BATCH_BYTES = 32 * 2**20
DIRECTED_BATCHES = 32  # each keeps an n x n sum in the store
ID_BYTES = 200  # an id as a Python object, in a few lists
LABEL_BYTES = 200  # an id again, as text in store order and encoded
TILE_COPIES = 4  # as laid out, padded, compressed and sealed
ENTRY_SECONDS = 6e-9, 1e-10  # one entry of a tile and its mirror: writing, and each trial
SLOW_TILES = 10  # seconds, past which a run says that it could go without them

log = logging.getLogger("hoc_dist")


@dataclass(frozen=True)
class Plan:
    """What a run will do. Sizes are in bytes, and `memory` is the peak of one process."""

    nodes: int
    trials: int
    trial_tasks: int
    trial_memory: int
    chunk: int
    chunks: int
    tile_tasks: int
    tile_memory: int
    input_memory: int
    threads: int
    memory: int
    memory_limit: int
    disk_least: int
    disk_most: int
    tiles: str = "stored"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        size = show_bytes
        tiles = (
            f"{count(self.chunks, 'chunk')} of side {self.chunk:,} "
            f"in {count(self.tile_tasks, 'task')} of up to {size(self.tile_memory)} each"
        )
        return (
            f"{self.nodes:,} nodes, on {count(self.threads, 'thread')}\n"
            f"trials  {self.trials:,} in {count(self.trial_tasks, 'task')} "
            f"of up to {size(self.trial_memory)} each\n"
            f"tiles   {tiles if self.chunks else 'on demand'}\n"
            f"memory  up to {size(self.memory)} a process, of {size(self.memory_limit)} allowed\n"
            f"disk    {size(self.disk_least)}, and up to {size(self.disk_most)} "
            "if nothing compresses"
        )


def input_memory(manifest: Manifest) -> int:
    sizes = (
        math.prod(s) * np.dtype(manifest.dtypes[name]).itemsize
        for name, s in manifest.inputs.items()
    )
    return sum(sizes) + ID_BYTES * manifest.n


class TrialMemory(NamedTuple):
    task: int
    shared: int  # by the tasks of one process


def trial_memory(manifest: Manifest, route: Route) -> TrialMemory:
    n, side = manifest.n, manifest.chunk
    batch = 4 * LEAF_BYTES * manifest.batch * n  # as made, renumbered, stacked and encoded
    labels = LABEL_BYTES * n  # for the store order
    sums, one_band, one_tile = 8 * n * n, 8 * side * n, TILE_COPIES * 8 * side * side
    directed = sums + one_band + one_tile if manifest.directed else 0
    graph = neighbours.memory(route.network, route.settings) if route.needs_neighbours else (0, 0)
    task = max(int(route.cost().memory) + directed + max(batch, labels), graph[0])
    return TrialMemory(task, input_memory(manifest) + graph[1])


def tile_memory(manifest: Manifest, span: int) -> int:
    """Return the peak of a task whose tiles lie within `span` bands each way."""
    side = manifest.chunk
    values = 4 * side * side
    encoding, summing = TILE_COPIES * values, 2 * values
    if manifest.directed or not manifest.trials:
        float64_terms, order = 6 * values, 16 * manifest.n
        return encoding + summing + float64_terms + order
    leaves = min(manifest.n, 2 * span * side)
    # Each halving on the way down to a tile keeps its own copy of the dendrograms.
    trees = LEAF_BYTES * manifest.trials * (4 * leaves + 3 * side)
    reading = 3 * LEAF_BYTES * manifest.batch * manifest.n
    return encoding + summing + trees + reading


def tile_span(manifest: Manifest, pool: Pool) -> int:
    """Choose how many bands each way a tile task takes."""
    bands = math.ceil(manifest.n / manifest.chunk)
    entry = _entry_seconds(manifest)
    seconds = max(TILE_TASK_SECONDS[0], TILE_TASK_SECONDS[1] * manifest.trials * manifest.n)
    span = math.sqrt(min(seconds / entry, 256 * manifest.chunk**2 * 4)) / manifest.chunk
    span = max(1, min(round(span), math.ceil(bands / math.sqrt(8 * pool.threads))))
    available = (pool.memory - input_memory(manifest)) / min(pool.threads, 4)
    while span > 1 and tile_memory(manifest, span) > available:
        span //= 2
    return span


def draft_manifest(
    route: Route,
    arrays: dict[str, np.ndarray],
    source: dict[str, Any],
    chunk: int | None,
    tiles: str,
    pool: Pool,
) -> Manifest:
    """Lay out a new store. Batches depend on the job alone, as directed sums depend on them."""
    network, settings = route.network, route.settings
    n, dithered = network.n, network.kind not in ("cut-metric", "dendrograms")
    noisy = settings.noise > 0 or settings.perturbation is not None
    trials = (settings.trials if noisy else 1) if dithered else len(network.dendrograms)
    seconds = route.cost().seconds
    batch = min(
        math.ceil(TASK_SECONDS / max(seconds, 1e-6)),
        math.ceil(trials / 4),
        BATCH_BYTES // (LEAF_BYTES * n),
    )
    if network.directed:
        batch = max(batch, math.ceil(trials / DIRECTED_BATCHES))
    side = 1024 if n <= 2**17 else 2048 if n <= 2**19 else 4096
    manifest = Manifest(
        kind=network.kind,
        n=n,
        directed=network.directed,
        digest=input_digest(network, arrays),
        settings=describe_settings(settings) if dithered else {},
        trials=trials,
        batch=max(1, batch),
        chunk=min(n, side if chunk is None else check_whole("chunk", chunk, 1, MAX_NODES)),
        inputs={name: list(values.shape) for name, values in arrays.items()},
        dtypes={name: values.dtype.name for name, values in arrays.items()},
        text_ids=not _are_int64(network.ids),
        weights=network.weights,
        noise_probe=noise_probe(),
        source=source,
        written_by=__version__,
        tiles=tiles,
    )
    if manifest.on_demand and not manifest.can_go_on_demand:
        cause = "a directed run" if trials else "a given cut metric"
        keeps = "its dendrograms do not hold its directions" if trials else "it has no trials"
        raise InputError(
            f"{cause} cannot make its tiles on demand, because {keeps}: leave out --tiles on-demand"
        )
    available = pool.memory - input_memory(manifest)
    while chunk is None and manifest.chunk > 128 and tile_memory(manifest, 1) > available > 0:
        manifest = replace(manifest, chunk=manifest.chunk // 2)
    return manifest


def _are_int64(ids: list[Any]) -> bool:
    return set(map(type, ids)) == {int} and max(-min(ids), max(ids)) < 2**63


def tile_plan(manifest: Manifest, pool: Pool) -> tuple[int, int, int]:
    """Return the number of tiles and of their tasks, and a task's memory. Refuses too many."""
    n, bands = manifest.n, math.ceil(manifest.n / manifest.chunk)
    without = "go without them with --tiles on-demand, or " if manifest.can_go_on_demand else ""
    if bands**2 > MAX_CHUNKS:
        raise InputError(
            f"tiles of side {manifest.chunk:,} make {bands**2:,} files, over the limit of "
            f"{MAX_CHUNKS:,}: {without}use --chunk {math.ceil(n / math.isqrt(MAX_CHUNKS))} or more"
        )
    span = tile_span(manifest, pool)
    need, squares = tile_memory(manifest, span), math.ceil(bands / span)
    way_out = f"{without}use a smaller --chunk or fewer --trials, or "
    pool.require("writing the tiles", input_memory(manifest) + need, way_out)
    return bands**2, squares * (squares + 1) // 2, need


def warn_of_cost(
    manifest: Manifest, disk: int, files: Files, pool: Pool, *, tiles_asked: bool
) -> None:
    """Say, before a run starts, if it may not fit in `disk` bytes or its tiles will be slow."""
    optional = manifest.can_go_on_demand and not manifest.on_demand
    way_out = "--tiles on-demand gives the same answers without them"
    free = files.free_space()
    seconds = manifest.n**2 / 2 * _entry_seconds(manifest) / pool.threads
    slow = f", which take about {show_seconds(seconds)}" if seconds > SLOW_TILES else ""
    if free is not None and free < disk:
        log.warning(
            f"{files.name} has {show_bytes(free)} free, and this run may take up to "
            f"{show_bytes(disk)}; if it fills up, it can resume"
            + (f". Most of that is tiles{slow}: {way_out}" if optional else "")
        )
    elif optional and slow and not tiles_asked:
        log.warning(
            f"writing the tiles of {manifest.n:,} nodes will take about {show_seconds(seconds)} "
            f"and up to {show_bytes(disk)}: {way_out}"
        )


def _entry_seconds(manifest: Manifest) -> float:
    return ENTRY_SECONDS[0] + ENTRY_SECONDS[1] * manifest.trials


def _groups_memory(store: Store, route: Route, questions: Questions, pool: Pool) -> int:
    """Return the peak of finding the job's groups, and refuse a given k that cannot fit."""
    if questions.k is None and (questions.deltas or not questions.summary):
        return 0
    peaks = [least := evidence.need(store)]
    if (settings := evidence.graph_settings(store)) is not None:
        search = neighbours.memory(route.network, settings)
        peaks.append(pool.cluster.process_threads * search.task + search.shared)
        least = max(least, search.task + search.shared)
    if questions.k is not None:
        pool.require("finding the groups", least)
    return max(peaks)


def make_plan(store: Store, route: Route, questions: Questions, pool: Pool) -> Plan:
    """Work out the plan for a store that need not exist yet, and refuse one that cannot fit."""
    manifest, n = store.manifest, store.n
    per_trial, shared = trial_memory(manifest, route)
    pool.require(f"a trial of {route.name} on {n:,} nodes", shared + per_trial, route.way_out())
    chunks, tile_tasks, per_tile = (0, 0, 0) if manifest.on_demand else tile_plan(manifest, pool)

    def peak(need: int, tasks: int) -> int:
        fitting = (pool.memory - shared) // max(need, 1)
        return need * max(1, min(pool.cluster.process_threads, tasks, fitting))

    tasks_peak = max(
        peak(per_trial, max(2, manifest.batches)),
        peak(per_tile, tile_tasks),
        min(_groups_memory(store, route, questions, pool), pool.memory - shared),
    )
    stored = input_memory(manifest) - ID_BYTES * n
    sums = 8 * n * n * manifest.batches if manifest.directed else 0
    tile_bytes = 0 if manifest.on_demand else 4 * n * n
    return Plan(
        nodes=n,
        trials=manifest.trials,
        trial_tasks=manifest.batches,
        trial_memory=per_trial,
        chunk=manifest.chunk,
        chunks=chunks,
        tile_tasks=tile_tasks,
        tile_memory=per_tile,
        input_memory=shared,
        threads=pool.threads,
        memory=PROCESS_BYTES + shared + tasks_peak,
        memory_limit=pool.cluster.memory,
        disk_least=stored + 8 * n * manifest.trials,
        disk_most=stored + (LEAF_BYTES * manifest.trials + 40) * n + tile_bytes + sums + 2**16,
        tiles=manifest.tiles,
    )
