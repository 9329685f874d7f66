"""Jobs on shards, on real worker processes: size, speed beside faiss, quality, plans and faults.

    python -m benchmarks.shards [PART ...] [--scale 0.1]

The shards are generated in the temporary folder, which needs 6 GB at full scale. They are read
from the page cache, by us and by faiss alike.
"""

import argparse
import re
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.datasets import DATA, mnist, shapes
from benchmarks.measure import hoc_dist, mib, table

SHARD_ROWS = 200_000
WIDTH, LATENT = 64, 16
COARSE, FINE = 8, 6  # groups, and groups within each
CENTRES, TRAINING = 1024, 256  # of faiss, and its own default number of rows for each


def write_shard(path: Path, ids: np.ndarray, vectors: np.ndarray) -> None:
    column = pa.FixedSizeListArray.from_arrays(vectors.reshape(-1), vectors.shape[1])
    pq.write_table(pa.table({"doc_id": ids, "emb": column}), path, use_dictionary=False)


def generate(folder: Path, rows: int, rare: int = 0, seed: int = 0) -> np.ndarray:
    """Write groups within groups, of which the fine ones touch. Return each row's fine group.

    They lie in 16 dimensions that are turned into 64, with noise in all. The `rare` rows are one
    more coarse group, drawn like the others, whose label is the last.
    """
    rng = np.random.default_rng(seed)
    coarse = 2.5 * rng.normal(size=(COARSE + 1, LATENT))
    centres = np.repeat(coarse[:-1], FINE, axis=0) + 1.1 * rng.normal(size=(COARSE * FINE, LATENT))
    centres = np.vstack([centres, coarse[-1]]).astype(np.float32)
    turn = np.linalg.qr(rng.normal(size=(WIDTH, LATENT)))[0].T.astype(np.float32)
    shares = rng.uniform(0.5, 1.5, COARSE * FINE)
    truth = rng.choice(COARSE * FINE, rows, p=shares / shares.sum()).astype(np.int8)
    truth[rng.choice(rows, rare, replace=False)] = COARSE * FINE
    noise = 0.2 * rng.standard_normal((SHARD_ROWS, WIDTH), np.float32)
    folder.mkdir()
    for start in range(0, rows, SHARD_ROWS):
        ids = np.arange(start, min(start + SHARD_ROWS, rows))
        latent = centres[truth[ids]] + rng.standard_normal((len(ids), LATENT), np.float32)
        write_shard(
            folder / f"{start // SHARD_ROWS:05}.parquet", ids, latent @ turn + noise[: len(ids)]
        )
    return truth


class Job(NamedTuple):
    seconds: float
    client: int  # peak resident bytes
    worker: int
    said: dict[str, Any]
    labels: Path


def read_layers(labels: Path) -> list[np.ndarray]:
    """The groups that were asked for, then each layer, in the order of the ids."""
    names = [name for name in pq.ParquetDataset(labels).schema.names if name.startswith("layer_")]
    found = pq.read_table(labels, columns=["doc_id", "group", *names]).sort_by("doc_id")
    return [column.to_numpy() for column in found.columns[1:]]


def _peak() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _ready() -> None:
    import hoc_dist.api.shard_jobs  # noqa: F401


def ours(shards: Path, *flags: object, workers: int = 2, memory: str = "1.5GiB") -> Job:
    """The whole command, on a fresh cluster whose workers have one thread and have started."""
    from distributed import Client, LocalCluster

    results = Path(tempfile.mkdtemp(dir=shards.parent))
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=memory, **where) as made,
        Client(made) as client,
    ):
        client.run(_ready)
        ran = hoc_dist(
            *("groups", f"{shards}/*.parquet", "--id", "doc_id", *flags),
            *("--out", results / "run.zarr", "--export", f"{results}/labels/"),
            *("--scheduler", made.scheduler_address),
        )
        peak = max(client.run(_peak).values())
    return Job(ran.seconds, ran.peak, peak, ran.json(), results / "labels")


def _vectors(path: Path) -> Iterator[tuple[pa.Array, np.ndarray]]:
    for batch in pq.ParquetFile(path).iter_batches(2**15, use_threads=False):
        yield batch["doc_id"], batch["emb"].flatten().to_numpy().reshape(len(batch), -1)


def _faiss_train(paths: list[Path]) -> np.ndarray:
    import faiss

    faiss.omp_set_num_threads(2)
    enough = paths[: -(-CENTRES * TRAINING // SHARD_ROWS)]  # the rows are in random order
    means = faiss.Kmeans(WIDTH, CENTRES, max_points_per_centroid=TRAINING)
    means.train(np.concatenate([rows for path in enough for _, rows in _vectors(path)]))
    return means.centroids


def _faiss_label(centres: np.ndarray, out: Path, path: Path) -> None:
    import faiss

    faiss.omp_set_num_threads(1)
    index = faiss.IndexFlatL2(WIDTH)
    index.add(centres)
    found = (
        pa.table({"doc_id": ids, "group": index.search(rows, 1)[1][:, 0]})
        for ids, rows in _vectors(path)
    )
    pq.write_table(pa.concat_tables(found), out / path.name, use_dictionary=["group"])


def _faiss_ready(_: int) -> None:
    import faiss  # noqa: F401

    time.sleep(0.5)  # so that each process gets one of these


def faiss_seconds(shards: Path) -> tuple[float, float]:
    """Train on two cores, then read, label and write in two processes that have started.

    Returns the seconds in all, and those of the training.
    """
    paths, out = sorted(shards.iterdir()), Path(tempfile.mkdtemp(dir=shards.parent))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        list(pool.map(_faiss_ready, range(2)))
        began = time.perf_counter()
        centres = pool.submit(_faiss_train, paths).result()
        trained = time.perf_counter() - began
        list(pool.map(partial(_faiss_label, centres, out), paths))
        return time.perf_counter() - began, trained


def best_ari(truth: np.ndarray, layers: list[np.ndarray]) -> float:
    from sklearn.metrics import adjusted_rand_score

    return max(adjusted_rand_score(truth, layer) for layer in layers)


class Bench:
    def __init__(self, folder: Path, scale: float):
        self.folder, self.scale = folder, scale
        self.sample = self.rows(100_000)
        self._large = cache(self._run_large)
        self._shards = cache(self._generate)

    def rows(self, full: int) -> int:
        return max(1, round(full * self.scale))

    def _generate(self, rows: int, rare: int = 0, seed: int = 0) -> tuple[Path, np.ndarray]:
        folder = self.folder / f"shards-{rows}-{rare}-{seed}"
        return folder, generate(folder, rows, rare, seed)

    def warm(self) -> None:
        """Compile the kernels."""
        shards = self._shards(20_000)[0]
        hoc_dist("groups", shards, "--id", "doc_id", "--sample", 5000, "--trials", 4)

    def _run_large(self, rows: int, workers: int) -> Job:
        # At full scale the memory sets the sample. Less data would fit whole.
        flags = () if self.scale == 1 else ("--sample", self.sample)
        return ours(self._shards(rows)[0], *flags, workers=workers)

    def size(self) -> None:
        """2 and 20 million rows on two workers of 1.5 GiB, beside faiss."""

        def rows() -> Iterator[list[object]]:
            first = None
            for count in (self.rows(2_000_000), self.rows(20_000_000)):
                job = self._large(count, 2)
                peer, training = faiss_seconds(self._shards(count)[0])
                first = first or job
                stages = ", ".join(f"{k} {v:.0f}" for k, v in job.said["seconds"].items() if v >= 1)
                yield [
                    f"{count:,} ({job.said['sample']['fitted']:,})",
                    f"{job.seconds:.0f} s ({job.seconds / first.seconds:.1f}x)",
                    f"{peer:.0f} s ({training:.0f} s)",
                    f"**{job.seconds / peer:.1f}x**",
                    f"{mib(job.client)} ({job.client / first.client:.2f}x)",
                    f"{mib(job.worker)} ({job.worker / first.worker:.2f}x)",
                    stages,
                ]

        header = (
            "rows (fitted)",
            "ours",
            "faiss (training)",
            "ratio",
            "client's peak",
            "worker's peak",
        )
        table(f"{WIDTH} features, on two workers", (*header, "seconds by stage"), rows())

    def workers(self) -> None:
        """20 million rows on one worker and on two. After `size`, it runs only the first."""
        one, two = (self._large(self.rows(20_000_000), workers) for workers in (1, 2))
        same = all(map(np.array_equal, read_layers(one.labels), read_layers(two.labels)))
        ratio = f"**{one.seconds / two.seconds:.2f}x**"
        row = f"{one.said['rows']:,}", f"{one.seconds:.0f} s", f"{two.seconds:.0f} s", ratio, same
        table("Two workers against one", ("rows", "one", "two", "ratio", "same labels"), [row])

    def _scores(self, shards: Path, truths: list[np.ndarray], *flags: object) -> list[float]:
        """For each truth, the ARI of the best layer; then that of the cut at its own k."""
        out = Path(tempfile.mkdtemp(dir=self.folder))
        places = "--out", out / "run.zarr", "--export", f"{out}/labels/"

        @cache
        def layers(*cut: object) -> list[np.ndarray]:
            hoc_dist("groups", shards, "--id", "doc_id", *flags, *places, *cut)
            return read_layers(out / "labels")

        best = [best_ari(truth, layers()) for truth in truths]
        return best + [best_ari(t, layers("-k", len(np.unique(t)))[:1]) for t in truths]

    def _against_all(
        self, name: str, shards: Path, truths: list[np.ndarray], *flags: object
    ) -> list[object]:
        sample = len(truths[0]) // 10
        found = [self._scores(shards, truths, *flags, "--sample", n) for n in (sample, "all")]
        scores = (f"{a:.3f} / {b:.3f} (**{a - b:+.3f}**)" for a, b in zip(*found, strict=True))
        return [name, f"{sample:,} of {len(truths[0]):,}", *scores]

    _ARI = (
        *("data", "sample", "coarse ARI of the best layer, sample / all", "fine"),
        *("coarse, at the true k", "fine"),
    )

    def quality(self) -> None:
        """A million rows: a tenth sampled, against all fitted."""
        shards, fine = self._shards(self.rows(1_000_000), 0, 1)
        table(
            "A sample against all",
            self._ARI,
            [self._against_all("generated", shards, [fine // FINE, fine])],
        )

    def real(self) -> None:
        """The same on public sets of 3,000 to 100,000 rows, whatever the scale."""

        def rows() -> Iterator[list[object]]:
            for name, points, truths, metric in real_sets():
                (shards := self.folder / name).mkdir()
                for part, ids in enumerate(np.array_split(np.arange(len(points)), 4)):
                    write_shard(shards / f"{part}.parquet", ids, points[ids].astype(np.float32))
                yield self._against_all(name, shards, truths, "--metric", metric)

        table("A sample against all, on real data", self._ARI, rows())

    def rare(self) -> None:
        """A group of 200 rows among 4 million, with a sample of 100,000."""
        shards, truth = self._shards(self.rows(4_000_000), 200, 2)
        job, wanted = ours(shards, "--sample", self.sample), truth == COARSE * FINE
        scores = []
        for layer in read_layers(job.labels):
            both = np.bincount(layer[wanted], minlength=layer.max() + 1)
            scores.append((2 * both / (np.bincount(layer) + wanted.sum())).max())
        row = (
            f"{len(truth):,}",
            job.said["sample"]["rare"],
            f"**{scores[0]:.2f}**",
            f"{max(scores):.2f}",
        )
        header = "rows", "rows added to the sample", "F1, suggested groups", "F1, best layer"
        table("A rare group of 200 rows", header, [row])

    def plan(self) -> None:
        """A dry run of 50 million x 384 in 5,000 shards, which are hard links to one file."""
        (shards := self.folder / "footers").mkdir()
        vectors = np.random.default_rng(0).standard_normal((10_000, 384), np.float32)
        write_shard(shards / "0.parquet", np.arange(len(vectors)), vectors)
        for number in range(1, self.rows(5000)):
            (shards / f"{number}.parquet").hardlink_to(shards / "0.parquet")
        flags = "--id", "doc_id", "--export", f"{self.folder}/planned/", "--memory", "8GiB"
        ran = hoc_dist("groups", f"{shards}/*.parquet", *flags, "--dry-run")
        said = ran.json()
        keys = (
            "rows",
            "shards",
            "sample",
            "tasks",
            "memory",
            "bytes_read",
            "bytes_written",
            "seconds",
        )
        row = f"**{ran.seconds:.1f} s**", f"**{mib(ran.peak)}**", *(f"{said[k]:,.0f}" for k in keys)
        table("A dry run", ("time", "peak", *keys), [row])

    def faults(self) -> None:
        """Kill a worker, the client or the scheduler at each stage of a small job."""
        from tests.services import Cluster
        from tests.shards import Faulted, documents, labels, write_shards

        (folder := self.folder / "faults").mkdir()
        shards = write_shards(folder / "docs", documents(2400), 6)
        flags = "--id", "doc_id", "--sample", 400, "--trials", 8
        hoc_dist("groups", shards, *flags, "--export", f"{folder}/expected/")

        def rows(cluster: Any) -> Iterator[list[object]]:
            for victim in ("worker", "client", "scheduler"):
                for stage in ("reading", "rare_rows", "trials", "labelling"):
                    job = Faulted(cluster, shards, *flags, name=f"{victim}-{stage}")
                    job.hold(stage)
                    job.kill(victim)
                    same = job.finish().equals(labels(folder / "expected"))
                    yield [victim, stage.replace("_", " "), same, job.kept, len(job.redone)]

        with Cluster(folder) as cluster:
            cluster.start_scheduler()
            header = "killed", "while", "same output", "saved pieces kept", "written again"
            table("Faults", header, rows(cluster))


def real_sets() -> Iterator[tuple[str, np.ndarray, list[np.ndarray], str]]:
    """The name, the points, the coarse and fine classes, and the metric of some public sets."""
    for name, (points, truth) in {"mnist": mnist(), "birch1": shapes("birch1")}.items():
        yield name, points, [truth.argmax(axis=1)] * 2, "euclidean"
    for name in ("clinc150", "reuters_rare", "genomes", "zeisel"):
        with np.load(DATA / "labelled/layers" / f"{name}.npz") as file:
            truths = [file.get("coarse", file["labels"]), file["labels"]]
            yield name, file["points"], truths, str(file["metric"])


PARTS = ("size", "workers", "quality", "real", "rare", "plan", "faults")


def main() -> None:
    about = "\n".join(f"  {part:8} {getattr(Bench, part).__doc__}" for part in PARTS)
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.shards",
        description=__doc__,
        epilog=f"parts:\n{about}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="(default: all)")
    parser.add_argument("--scale", type=float, default=1.0, help="of the rows and the samples")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}: choose from {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory(prefix="hoc-dist-benchmarks-") as folder:
        bench = Bench(Path(folder), args.scale)
        bench.warm()
        for part in args.parts or PARTS:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
