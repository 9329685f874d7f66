"""The plan of a run: tasks, memory and disk, worked out before any task starts."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hoc_dist import trials
from hoc_dist._version import __version__
from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_CHUNKS, MAX_NODES, show_bytes
from hoc_dist.network import Network
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.worker import PROCESS_BYTES
from hoc_dist.settings import Settings
from hoc_dist.store.input import input_digest
from hoc_dist.store.manifest import Manifest, describe_settings, noise_probe
from hoc_dist.validation import check_whole

TASK_SECONDS = 1.0
BATCH_BYTES = 32 * 2**20
DIRECTED_BATCHES = 32  # each keeps an n x n sum in the store
LEAF_BYTES = 12  # a leaf of a dendrogram and its height
ID_BYTES = 200  # an id as a Python object, in a few lists
ENTRY_SECONDS = 4e-9, 2e-11  # one entry of a tile and its mirror: writing, and each trial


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

    def to_dict(self) -> dict[str, int]:
        return asdict(self)

    def __str__(self) -> str:
        size = show_bytes
        return (
            f"{self.nodes:,} nodes, on {self.threads} threads\n"
            f"trials  {self.trials:,} in {self.trial_tasks:,} tasks "
            f"of up to {size(self.trial_memory)} each\n"
            f"tiles   {self.chunks:,} chunks of side {self.chunk:,} in {self.tile_tasks:,} tasks "
            f"of up to {size(self.tile_memory)} each\n"
            f"memory  up to {size(self.memory)} a process, of {size(self.memory_limit)} allowed\n"
            f"disk    {size(self.disk_least)}, and up to {size(self.disk_most)} "
            "if the cut metric does not compress"
        )


def plain_problem(network: Network, settings: Settings) -> tuple[Network, Settings]:
    """Return what to cluster for the store order. A given cut metric takes single linkage."""
    if network.kind == "cut-metric":
        return replace(network, kind="matrix"), Settings(method="single", noise=0)
    return network, settings


def trial_cost(network: Network, settings: Settings) -> tuple[float, int]:
    """Return the seconds that a trial takes, roughly, and the bytes that it needs, at most."""
    if network.kind == "dendrograms":
        return 1e-7 * network.n, 0
    cost = trials.cost(*plain_problem(network, settings))
    return cost.seconds, int(cost.memory)


def input_memory(manifest: Manifest) -> int:
    sizes = (
        math.prod(s) * np.dtype(manifest.dtypes[name]).itemsize
        for name, s in manifest.inputs.items()
    )
    return sum(sizes) + ID_BYTES * manifest.n


def trial_memory(manifest: Manifest, kernel_bytes: int) -> int:
    n = manifest.n
    sums = 8 * n * n + 8 * manifest.chunk * (n + 4 * manifest.chunk) if manifest.directed else 0
    return kernel_bytes + sums + (4 * LEAF_BYTES * manifest.batch + ID_BYTES) * n


def tile_memory(manifest: Manifest, span: int) -> int:
    """Return the peak of a task whose tiles lie within `span` bands each way."""
    side = manifest.chunk
    if manifest.directed or not manifest.trials:
        return 48 * side * side + 16 * manifest.n
    leaves = min(manifest.n, 2 * span * side)
    # Each halving on the way down to a tile keeps its own copy of the dendrograms.
    trees = LEAF_BYTES * manifest.trials * (4 * leaves + 3 * side)
    return 24 * side * side + trees + 3 * LEAF_BYTES * manifest.batch * manifest.n


def tile_span(manifest: Manifest, pool: Pool) -> int:
    """Choose how many bands each way a tile task takes."""
    bands = math.ceil(manifest.n / manifest.chunk)
    entry = ENTRY_SECONDS[0] + ENTRY_SECONDS[1] * manifest.trials
    # Every task reads all trials, so it must be large enough to outweigh that.
    seconds = max(TASK_SECONDS, 1e-7 * manifest.trials * manifest.n)
    span = math.sqrt(min(seconds / entry, 256 * manifest.chunk**2 * 4)) / manifest.chunk
    span = max(1, min(round(span), math.ceil(bands / math.sqrt(8 * pool.threads))))
    room = (pool.memory - input_memory(manifest)) / min(pool.threads, 4)
    while span > 1 and tile_memory(manifest, span) > room:
        span //= 2
    return span


def draft_manifest(
    network: Network,
    arrays: dict[str, np.ndarray],
    settings: Settings,
    source: dict[str, Any],
    chunk: int | None,
    pool: Pool,
) -> Manifest:
    """Lay out a new store. Batches depend on the job alone, as directed sums depend on them."""
    n, dithered = network.n, network.kind not in ("cut-metric", "dendrograms")
    noisy = settings.noise > 0 or settings.perturbation is not None
    count = (settings.trials if noisy else 1) if dithered else len(network.dendrograms)
    seconds, _ = trial_cost(network, settings)
    batch = min(
        math.ceil(TASK_SECONDS / max(seconds, 1e-6)),
        math.ceil(count / 4),
        BATCH_BYTES // (LEAF_BYTES * n),
    )
    if network.directed:
        batch = max(batch, math.ceil(count / DIRECTED_BATCHES))
    side = 1024 if n <= 2**17 else 2048 if n <= 2**19 else 4096
    manifest = Manifest(
        kind=network.kind,
        n=n,
        directed=network.directed,
        digest=input_digest(network, arrays),
        settings=describe_settings(settings) if dithered else {},
        trials=count,
        batch=max(1, batch),
        chunk=min(n, side if chunk is None else check_whole("chunk", chunk, 1, MAX_NODES)),
        inputs={name: list(values.shape) for name, values in arrays.items()},
        dtypes={name: values.dtype.name for name, values in arrays.items()},
        text_ids=not all(type(x) is int and abs(x) < 2**63 for x in network.ids),
        weights=network.weights,
        noise_probe=noise_probe(),
        source=source,
        written_by=__version__,
    )
    room = pool.memory - input_memory(manifest)
    while chunk is None and manifest.chunk > 128 and tile_memory(manifest, 1) > room > 0:
        manifest = replace(manifest, chunk=manifest.chunk // 2)
    return manifest


def make_plan(manifest: Manifest, network: Network, settings: Settings, pool: Pool) -> Plan:
    """Work out the plan, and refuse one that cannot fit."""
    n, bands = manifest.n, math.ceil(manifest.n / manifest.chunk)
    shared = input_memory(manifest)
    per_trial = trial_memory(manifest, trial_cost(network, settings)[1])
    method = settings.method if isinstance(settings.method, str) else "your method"
    lean = network.kind in ("points", "edges") and method != "single" and per_trial > 4 * n * n
    way_out = "use --method single" + ", or ward with the euclidean metric" * (
        network.kind == "points"
    )
    pool.require(
        f"a trial of {method} linkage on {n:,} nodes",
        shared + per_trial,
        f"{way_out}, for no n x n memory; or " if lean else "",
    )
    if bands**2 > MAX_CHUNKS:
        raise InputError(
            f"chunks of side {manifest.chunk:,} make {bands**2:,} files, over the limit of "
            f"{MAX_CHUNKS:,}: use --chunk {math.ceil(n / math.isqrt(MAX_CHUNKS))} or more"
        )
    span = tile_span(manifest, pool)
    per_tile = tile_memory(manifest, span)
    pool.require("a tile task", shared + per_tile, "use a smaller --chunk or fewer --trials, or ")

    def peak(need: int, tasks: int) -> int:
        return need * max(
            1, min(pool.cluster.process_threads, tasks, (pool.memory - shared) // need)
        )

    squares = math.ceil(bands / span)
    tile_tasks = squares * (squares + 1) // 2
    tasks_peak = max(peak(per_trial, max(2, manifest.batches)), peak(per_tile, tile_tasks))
    stored = shared - ID_BYTES * n
    sums = 8 * n * n * manifest.batches * manifest.directed
    return Plan(
        nodes=n,
        trials=manifest.trials,
        trial_tasks=manifest.batches,
        trial_memory=per_trial,
        chunk=manifest.chunk,
        chunks=bands**2,
        tile_tasks=tile_tasks,
        tile_memory=per_tile,
        input_memory=shared,
        threads=pool.threads,
        memory=PROCESS_BYTES + shared + tasks_peak,
        memory_limit=pool.cluster.memory,
        disk_least=stored + 8 * n * manifest.trials,
        disk_most=stored + (LEAF_BYTES * manifest.trials + 40) * n + 4 * n * n + sums + 2**16,
    )
