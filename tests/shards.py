"""Small shards with known groups, and what several tests ask of the labels."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

QUICK = ("--trials", 4, "--quiet")


def documents(n=1200, width=8, seed=0):
    """A table of ids, true topics and vectors, with four groups that lie well apart."""
    rng = np.random.default_rng(seed)
    topic = rng.integers(4, size=n)
    vectors = (rng.normal(size=(n, width)) + 12 * np.eye(4, width)[topic]).astype(np.float32)
    ids = np.arange(n, dtype=np.uint32) * 3 + 10_000 * seed
    return pa.table({"doc_id": ids, "topic": [f"t{t}" for t in topic], "emb": list(vectors)})


def vectors(table):
    return np.stack(table["emb"].to_numpy(zero_copy_only=False))


def write_shards(folder, table, parts=3, **options):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, rows in enumerate(np.array_split(np.arange(len(table)), parts)):
        pq.write_table(table.take(rows), f"{folder}/part.{number}.parquet", **options)
    return folder


def summary(result):
    assert result.returncode == 0, result.stderr
    said = json.loads(result.stdout)
    return said | {"seconds": None} if "state" in said else said


def labels(folder, by=None):
    assert Path(folder, "_SUCCESS").exists()
    table = pd.read_parquet(folder)
    return table if by is None else table.sort_values(by, ignore_index=True)


def same_groups(found, truth):
    pairs = pd.crosstab(np.asarray(found), np.asarray(truth)).to_numpy() > 0
    return (pairs.sum(axis=0) == 1).all() and (pairs.sum(axis=1) == 1).all()


def stamps(folder, pattern="*.parquet"):
    """Identify each file, so that a rewritten one shows."""
    return {p.name: (p.stat().st_ino, p.stat().st_mtime_ns) for p in Path(folder).rglob(pattern)}


class Faulted:
    """A job on a `tests.services.Cluster` that can be held at a stage, and hurt there.

    `redone` names the saved pieces of work that were written again, and `kept` counts the others.
    """

    def __init__(self, cluster, shards, *flags, name="job"):
        self.cluster, self.client = cluster, None
        self.store, self.export = cluster.folder / f"{name}.zarr", cluster.folder / f"{name}-labels"
        self._command = (
            "groups",
            shards,
            *flags,
            "--out",
            self.store,
            "--export",
            f"{self.export}/",
        )
        self._seen, self.redone, self.kept = {}, set(), 0

    def _look(self):
        """Compare the parts, the shards' samples and the trials with those of the last look."""
        folders = (self.export, self.store / "scratch/shards/sample", self.store / "trials")
        files = (p for folder in folders for p in folder.rglob("*") if p.suffix != ".partial")
        now = {}
        for path in files:
            with contextlib.suppress(FileNotFoundError):
                now |= {path: path.stat().st_mtime_ns} if path.is_file() else {}
        common = now.keys() & self._seen.keys()
        self.redone |= {path for path in common if now[path] != self._seen[path]}
        self.kept, self._seen = max(self.kept, len(common)), now

    def _start(self):
        self.cluster.start_workers("a", "b")
        if self.client is None or self.client.poll() is not None:
            self.client = self.cluster.hoc_dist(*self._command)

    def hold(self, stage):
        """Start or resume the job, and wait until a task of the stage is held."""
        self.cluster.set_trap(stage, after=1)
        self._start()
        self._host = self.cluster.caught()
        self._look()

    def kill(self, victim, then=None):
        """Kill the worker that is held, the client or the scheduler. `then` is the next to hold."""
        cluster = self.cluster
        if victim == "worker" and then:
            self._host = cluster.kill_and_catch_again(self._host, then)
        elif victim == "worker":
            cluster.workers[self._host].end()
        elif victim == "client":
            self.client.end()
        else:
            cluster.scheduler.end()
            self.client.finished(1)
            for worker in cluster.workers.values():
                worker.end()
            cluster.start_scheduler()
        self._look()

    def finish(self):
        self.cluster.release()
        self._start()
        self.client.finished()
        self._look()
        return labels(self.export)
