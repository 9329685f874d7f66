"""How many rows can be fitted, and what the job will take, from the footers alone."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hoc_dist import trials
from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import BYTES_PER_NODE
from hoc_dist.inputs.pca import pca_memory
from hoc_dist.limits import MAX_NODES, show_bytes, show_seconds
from hoc_dist.network import Network
from hoc_dist.pipeline import plan
from hoc_dist.pipeline.auto import FEW_NODES, MANY_NODES
from hoc_dist.pipeline.plan import Plan
from hoc_dist.pipeline.target import Storing
from hoc_dist.questions.summary import Questions
from hoc_dist.reading import Reading
from hoc_dist.runtime.cluster import Cluster
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.runtime.worker import PROCESS_BYTES
from hoc_dist.settings import DATA_TRIALS, Settings
from hoc_dist.shards.columns import TableReader
from hoc_dist.shards.sampling import row_bytes
from hoc_dist.shards.source import READING_BYTES, Reader, Source
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import default_tiles
from hoc_dist.store.store import Store
from hoc_dist.trials.routes.graph import graph_seconds
from hoc_dist.wording import count

# Round numbers, so that a little more or less memory gives the same answer.
AUTO_SIZES = tuple(m * 10**e for e in (5, 4, 3) for m in (10, 5, 2))
AUTO_SHARE = 2 / 3  # of the memory; the rest is for a detached job's driver, and other jobs
LABEL_BYTES = 24  # of a row in the output, compressed
PART_BYTES = 160  # of a row while its part is made
PLACING_BYTES = 96 * 2**20  # of a task, for the lists and memberships of a batch
# Of processor time, for each row and for each of its values, as measured at 64 features.
PASS_SECONDS = {"reading": (2e-7, 1e-8), "rare": (4e-7, 2e-8), "labelling": (3e-6, 5e-8)}
TASK_SECONDS = 0.02
SERIAL_SECONDS = 1.6e-4  # for each fitted row: gathering the sample, and its hierarchy


class Snapshot(Cluster):
    """What was known of a cluster, for planning where it cannot be asked."""

    def __init__(self, cluster: Cluster, share: float = 1.0):
        super().__init__(cluster.stated_memory)
        memory = PROCESS_BYTES + int(share * (cluster.memory - PROCESS_BYTES))
        self._known = cluster.threads, cluster.process_threads, memory
        self.more_memory = cluster.more_memory

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_opened"}

    @property
    def threads(self) -> int:
        return self._known[0]

    @property
    def process_threads(self) -> int:
        return self._known[1]

    @property
    def memory(self) -> int:
        return self._known[2]

    def pool(self) -> Pool:
        return Pool(self, Progress(show=False))


@dataclass(frozen=True)
class ShardPlan(Plan):
    """The plan of a job on shards. The fields of `Plan` are those of its sample's run.

    `memory` is the peak of the whole job. `seconds` is rough: it is for cores like those of the
    benchmarks, and leaves out waiting for a network.
    """

    rows: int = 0
    shards: int = 0
    features: int = 0
    sample: int = 0
    tasks: int = 0
    bytes_read: int = 0
    bytes_written: int = 0
    seconds: float = 0.0

    def __str__(self) -> str:
        size = show_bytes
        fitted = "all of them" if self.sample >= self.rows else f"a sample of {self.sample:,}"
        return (
            f"{self.rows:,} rows of {count(self.features, 'feature')} in "
            f"{count(self.shards, 'shard')}, on {count(self.threads, 'thread')}\n"
            f"fit     {fitted}, with {count(self.trials, 'trial')}\n"
            f"tasks   about {self.tasks:,}\n"
            f"memory  up to {size(self.memory)} a process, of {size(self.memory_limit)} allowed\n"
            f"read    up to {size(self.bytes_read)}\n"
            f"write   about {size(self.bytes_written)}\n"
            f"time    roughly {show_seconds(self.seconds)}, if the storage keeps up"
        )


def staging_memory(reader: Reader, reading: Reading, n: int) -> int:
    """The peak of the task that turns n drawn rows into a store's input."""
    d = reader.width
    need = 4 * n * row_bytes(reader) + (16 * n * d if reading.standardize else 0)
    return need + (pca_memory(n, d, reading.pca, reader.sparse) if reading.pca else 0)


def search_memory(n: int, width: int) -> int:
    """What a process holds to search n fitted points: them, their space, and its cells."""
    return n * (20 * width + 400)


def labelling_memory(source: Source) -> int:
    return PLACING_BYTES + PART_BYTES * max(shard.rows for shard in source.shards)


@dataclass(frozen=True)
class Planner:
    """Plans runs on points of the shards' shape, with none of their values."""

    source: Source
    reading: Reading
    settings: Mapping[str, Any]
    storing: Storing
    questions: Questions
    files: Files

    def _network(self, n: int) -> Network:
        reader, reading = self.source.reader, self.reading
        width = reading.pca or reader.stored_width * (1 + reader.sparse)
        size = 8 if reading.pca or reading.standardize else reader.itemsize
        points = np.broadcast_to(np.zeros((), f"f{size}"), (n, width))
        return Network.of_points(points, [], np.broadcast_to(np.int64(0), n))

    def fit(self, n: int, pool: Pool) -> Plan:
        """Plan the run of n rows, or refuse it."""
        given = dict(self.settings)
        tiles = self.storing.tiles or default_tiles(given.get("method"))
        if given.get("method") == "auto":
            plain = "perturbation" not in given and given.get("noise_unit", "spacing") == "spacing"
            given["method"] = "graph" if plain and n >= FEW_NODES else "ward"
            if given["method"] == "ward":
                given = {k: v for k, v in given.items() if k not in ("neighbours", "dither")}
            else:
                usual = DATA_TRIALS if n <= MANY_NODES else DATA_TRIALS // 2
                given = {"dither": "data", "trials": usual, **given}
        network = self._network(n)
        route = trials.route(network, Settings(**given))
        manifest = replace(
            plan.draft_manifest(route, {}, {}, self.storing.chunk, tiles, pool),
            inputs={"points": list(network.features.shape), "rows": [n]},
            dtypes={"points": network.features.dtype.name, "rows": "int64"},
        )
        groups = replace(self.questions, k=self.questions.k or 1)  # which makes it plan for them
        return plan.make_plan(Store(self.files, manifest), route, groups, pool)

    def _fits(self, n: int, pool: Pool) -> bool:
        try:
            return n <= MAX_NODES and self.fit(n, pool) is not None
        except InputError:
            return False

    def auto_size(self, pool: Pool, in_client: bool) -> int | None:
        """Return the size of the sample, or None if all the rows fit, or no useful sample would.

        With `in_client`, all the rows would be read here, as any small input is.
        """
        reader, rows = self.source.reader, self.source.rows
        if in_client:
            copies = 4 if isinstance(reader, TableReader) else 2
            need = rows * (copies * reader.stored_width * reader.itemsize + BYTES_PER_NODE)
            readable = need <= pool.cluster.client_memory
        else:
            readable = staging_memory(reader, self.reading, rows) <= pool.memory
        if readable and self._fits(rows, pool):
            return None
        less = Snapshot(pool.cluster, AUTO_SHARE).pool()
        for n in (n for n in AUTO_SIZES if n < rows):
            if staging_memory(reader, self.reading, n) <= less.memory and self._fits(n, less):
                return n
        return None

    def plan(self, size: int | None, labels: bool, pool: Pool) -> ShardPlan:
        source, reader = self.source, self.source.reader
        n, shards = min(size or source.rows, source.rows), len(source.shards)
        if n > MAX_NODES:
            raise InputError(f"a run takes at most {MAX_NODES:,} nodes, not {n:,}: give --sample")
        staging = staging_memory(reader, self.reading, n)
        pool.require(f"fitting {n:,} rows", staging, "give a smaller --sample, or ")
        fit, network = self.fit(n, pool), self._network(n)
        passes = ["reading"] + ["rare"] * (n < source.rows) + ["labelling"] * labels
        per_row = sum(PASS_SECONDS[p][0] + PASS_SECONDS[p][1] * reader.stored_width for p in passes)
        seconds = (per_row * source.rows + TASK_SECONDS * len(passes) * shards) / min(
            pool.threads, shards
        )
        seconds += SERIAL_SECONDS * n + graph_seconds(network) / min(pool.threads, fit.trials)
        task = READING_BYTES + source.held + (labelling_memory(source) if labels else 0)
        held = search_memory(*network.features.shape) if n < source.rows else 0
        pool.require("reading a shard", held + task, "give a smaller --sample, or ")
        placing = min(held + task * min(pool.cluster.process_threads, shards), pool.memory)
        drawn = 3 * n * row_bytes(reader)
        peak = max(fit.memory, PROCESS_BYTES + max(staging, placing))
        return ShardPlan(
            **asdict(replace(fit, memory=peak)),
            rows=source.rows,
            shards=shards,
            features=reader.width,
            sample=n,
            tasks=len(passes) * shards + 2 * fit.trial_tasks + fit.tile_tasks,
            bytes_read=len(passes) * source.stored,
            bytes_written=fit.disk_most + drawn + labels * LABEL_BYTES * source.rows,
            seconds=round(seconds, 1),
        )
