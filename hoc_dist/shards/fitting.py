"""From shards to a store that holds the sample as its input. Only tasks see any row."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hoc_dist.errors import InputError, StoreError
from hoc_dist.inputs import read_network
from hoc_dist.inputs.checks import show
from hoc_dist.inputs.ids import ROW_NUMBERS
from hoc_dist.inputs.transform import ATTACHMENT as TRANSFORM
from hoc_dist.inputs.transform import Transform
from hoc_dist.network import Network
from hoc_dist.pipeline.driver import Assignment
from hoc_dist.reading import Reading
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import NEIGHBOURS
from hoc_dist.shards import rare
from hoc_dist.shards.columns import storage
from hoc_dist.shards.plan import Snapshot, search_memory, staging_memory
from hoc_dist.shards.rows import BadRows, Rules, to_bytes
from hoc_dist.shards.sampling import (
    ATTACHMENT,
    FOLDER,
    HASH,
    RANK,
    ROW,
    Draw,
    Entry,
    first_share,
    gather,
    read_all,
    row_bytes,
)
from hoc_dist.shards.source import Reader, Shard, Source, digest
from hoc_dist.store.archive import Archive
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import read_manifest
from hoc_dist.store.store import Store
from hoc_dist.trials.metrics import facts
from hoc_dist.wording import count

RECORD = "shards"  # the entry that says which shards a store's sample came from

log = logging.getLogger("hoc_dist")

# Makes the store of a network, given what its manifest is to say of the sample, if anything.
Stage = Callable[[Network, dict[str, Any] | None, Pool], Assignment]


def _state(files: Files) -> Archive:
    return Archive(files, "shards", "state")


def refuse_changed(files: Files, source: Source) -> None:
    """Refuse shards that are not as they were when the store's sample was drawn."""
    record = _state(files).get(RECORD)
    if record is None or source.reader.service is None:
        return
    known = dict(zip(record["names"].tolist(), record["stamps"].tolist(), strict=True))
    for file in (shard.file for shard in source.shards):
        if known.get(file.name) not in (None, digest(file.size, file.version)):
            raise InputError(
                f"{file.name} has changed since the run in {files.name} was planned: fit again "
                "with --overwrite, or keep the run's groups with `hoc-dist place`"
            )


@dataclass(frozen=True, repr=False)
class Fit:
    """How a run's input is drawn from shards."""

    files: Files
    reading: Reading
    metric: str
    rules: Rules
    size: int | None  # None for every row
    auto: bool  # whether the memory set the size
    stage: Stage

    @property
    def _archive(self) -> Archive:
        return Archive(self.files, "shards", "scratch/shards")

    def _request(self, source: Source) -> str:
        shards = [shard.identity for shard in source.shards]
        asked = self.reading.given(), self.metric, astuple(self.rules), self.size
        return digest(shards, source.reader.identity, asked)

    def run(self, source: Source, bad: BadRows | None, pool: Pool) -> Assignment:
        """Draw the sample, unless the store has it, and return the job that clusters it."""
        record, request = _state(self.files).get(RECORD), self._request(source)
        need = staging_memory(source.reader, self.reading, self.size or source.rows)
        known = record is not None and str(record["request"]) == request
        if known and (job := pool.run("planning", self._again, Snapshot(pool.cluster), need=need)):
            return job
        sample, good = self._draw(source, bad, need, pool)
        job = pool.run("sampling", sample.stage, good, Snapshot(pool.cluster), need=need)
        files = [shard.file for shard in source.shards]
        _state(self.files).put(
            RECORD,
            request=np.array(request),
            names=np.array([file.name for file in files]),
            stamps=np.array([digest(file.size, file.version) for file in files]),
        )
        self.files.remove("scratch/shards")
        return job

    def _again(self, cluster: Snapshot) -> Assignment | None:
        """Take up the store's input, unless it is damaged."""
        if (manifest := read_manifest(self.files)) is None:
            return None
        store = Store(self.files, manifest)
        try:
            network = replace(store.network(), notes=tuple(manifest.source["notes"]))
            if store.attachments.get(ATTACHMENT) is None or not store.attachments.get(TRANSFORM):
                return None
        except StoreError:
            return None
        return self.stage(network, manifest.source.get("sample"), cluster.pool())

    def _draw(
        self, source: Source, bad: BadRows | None, need: int, pool: Pool
    ) -> tuple["_Sample", int]:
        """Make the passes over the rows. Return what they saved, and the number of good rows."""
        reader, archive, size = source.reader, self._archive, self.size
        draw = Draw(self.rules, size, 1.0 if size is None else first_share(size, source.rows))
        while True:
            counts = read_all(source, draw, archive, pool)
            if bad is not None:
                short = [shard for shard, good in counts.items() if good < shard.rows]
                bad.write(source, short, self.rules, archive, pool)
            if not (good := sum(counts.values())):
                raise InputError(f"every row of {source.name} is bad: see {bad and bad.name}")
            sample = _Sample(self, reader, source.shards, source.notes, draw)
            if size is None:
                return sample, good
            key = f"{FOLDER}/cover-{digest(self._request(source), draw.share)}"
            held = search_memory(size, self.reading.pca or reader.stored_width)
            found, covers = pool.run("sampling", sample.cover, key, good, need=need)
            if found == size or draw.share == 1:
                break
            # Many rows are copies, so the distinct ones are spread over more of the hashes.
            draw = replace(draw, share=first_share(size, max(1, int(found / draw.share))))
        if covers:
            wave = rare.Wave(self.rules, key, size)
            most = min(size, max(shard.rows for shard in source.shards))
            task = rare.remote_task, wave, archive
            list(source.map(pool, "rare rows", *task, need=most * row_bytes(reader), shared=held))
            sample = replace(sample, wave=wave)
        return sample, good


@dataclass(frozen=True, repr=False)
class _Sample:
    """The rows that the passes saved. Its methods are tasks."""

    fit: Fit
    reader: Reader
    shards: Sequence[Shard]
    notes: tuple[str, ...]
    draw: Draw
    wave: rare.Wave | None = None

    def _gather(self, of: Draw | rare.Wave) -> pa.Table:
        entries = [Entry(of.key(self.reader, shard), shard.first) for shard in self.shards]
        return gather(self.reader, self.fit._archive, entries, of.size)

    def cover(self, key: str, rows: int) -> tuple[int, bool]:
        """Count the drawn rows. If they are enough, save what the search for rare rows needs."""
        assert self.draw.size is not None
        if self.fit._archive.get(key) is not None:
            return self.draw.size, True
        table = self._gather(self.draw)
        if (n := len(table)) < self.draw.size or n * rare.ADDED <= NEIGHBOURS:
            return n, False
        network, metric = self._network(table), self.fit.metric
        del table
        if network.points is None:  # sparse points have no quick search
            return n, False
        transform = Transform.from_arrays(network.attachments[TRANSFORM])
        if facts(metric).fitted:
            transform, metric = transform.with_metric(network.points, metric), "euclidean"
        points = transform.whiten(network.points)
        self.fit._archive.put(key, **rare.Cover.fit(points, transform, metric, rows))
        return n, True

    def _with_rare_rows(self, table: pa.Table, wave: rare.Wave) -> tuple[pa.Table, int]:
        """Let the rows of rare groups take the places of those with the greatest hashes."""
        remote, cover = self._gather(wave), rare.load_cover(self.fit._archive, wave.cover)
        if not len(remote):
            return table, 0
        grouped = cover.grouped(self.reader.values(remote)[0], -remote[RANK].to_numpy())
        remote = remote.filter(pa.array(grouped)).sort_by(HASH)[: int(rare.ADDED * len(table))]
        others = table.filter(pc.invert(pc.is_in(table[HASH], remote[HASH].combine_chunks())))
        both = pa.concat_tables([others[: len(table) - len(remote)], remote])
        return both.sort_by(HASH), len(remote)

    def stage(self, good: int, cluster: Snapshot) -> Assignment:
        table, added, whole = self._gather(self.draw), 0, self.draw.size is None
        if self.wave is not None:
            table, added = self._with_rare_rows(table, self.wave)
        network, n = self._network(table), len(table)
        marks = {"rows": table[ROW].to_numpy()} if whole else {"hashes": table[HASH].to_numpy()}
        marks["ids"] = to_bytes(pa.table({"id": storage(table[self.reader.id or ROW])}))
        del table
        if network.n != n:
            raise InputError("preparing left out some rows: give --bad-rows FILE to set them aside")
        network.attachments[ATTACHMENT] = marks
        about = None if whole else About(self.fit.size or n, self.fit.auto, good, n, added)
        notes = (*network.notes, *self.notes, *([str(about)] if about else []))
        return self.fit.stage(
            replace(network, notes=notes), asdict(about) if about else None, cluster.pool()
        )

    def _network(self, table: pa.Table) -> Network:
        reader, rows = self.reader, table[ROW].to_numpy()
        given = table.drop_columns([RANK, HASH, ROW])
        data, reading = reader.as_input(given, self.fit.reading, self.draw.size is None)
        if reader.id is not None:
            self._refuse_repeats(table[reader.id], rows)
        elif not np.array_equal(rows, np.arange(len(rows))):
            reading = replace(reading, ids=rows.tolist())
        network = read_network(data, reading)
        width = int(network.attachments[TRANSFORM]["width"])
        if self.draw.size is not None and width != reader.width:
            raise InputError("it is not clear which columns hold the features: give --features")
        read = network.notes[0].replace("ids as given", ROW_NUMBERS)
        return replace(network, notes=(read, *network.notes[1:]))

    def _refuse_repeats(self, ids: pa.ChunkedArray, rows: np.ndarray) -> None:
        counts = pc.value_counts(ids)
        if len(counts) == len(ids):
            return
        name = counts.field("values")[int(counts.field("counts").to_numpy().argmax())]
        places = []
        for row in np.sort(rows[pc.equal(ids, name).to_numpy(zero_copy_only=False)])[:2]:
            shard = next(one for one in reversed(self.shards) if one.first <= row)
            places.append(shard.place(row - shard.first))
        raise InputError(
            f"the id {show(name.as_py())} is repeated, in {' and '.join(places)}: make the ids "
            f"unique, or leave them out with --ignore {show(self.reader.id)}"
        )


@dataclass(frozen=True)
class About:
    """What a manifest says of its run's sample."""

    size: int  # as asked
    auto: bool
    rows: int  # that it was drawn from
    fitted: int
    rare: int  # of those, the rows of rare groups

    def __str__(self) -> str:
        why = f"--sample {self.size}" + (", which the memory set" if self.auto else "")
        added = f", with {count(self.rare, 'row')} of rare groups" if self.rare else ""
        return (
            f"the run is of a sample: {self.fitted:,} distinct rows of {self.rows:,} ({why}), "
            f"drawn by the hashes of their values{added}"
        )
