"""Jobs on shards: deciding on one, and driving it through reading, fitting and labelling."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from hoc_dist.api.origin import is_within, refuse_among
from hoc_dist.api.proposing import Asked
from hoc_dist.api.sharded_groups import ShardedGroups
from hoc_dist.api.sharding import Sharding, may_be_shards, only_shards
from hoc_dist.errors import InputError, StoreError
from hoc_dist.pipeline import status
from hoc_dist.pipeline.status import Site
from hoc_dist.questions.describing import traits
from hoc_dist.questions.hierarchy import hierarchy
from hoc_dist.questions.summary import Answers
from hoc_dist.reading import Reading
from hoc_dist.results.groups import Groups
from hoc_dist.results.traits import Traits
from hoc_dist.runtime.cluster import Remote, Resources
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import metric_name
from hoc_dist.shards.arrays import NpyReader
from hoc_dist.shards.columns import NoFeatures, TableReader
from hoc_dist.shards.fitting import Fit, refuse_changed
from hoc_dist.shards.held import as_collection
from hoc_dist.shards.labeller import Cut
from hoc_dist.shards.labelling import Labelling, label_all, lazy_frame, write_whole
from hoc_dist.shards.listing import is_list, is_location
from hoc_dist.shards.opening import open_source
from hoc_dist.shards.output import Output
from hoc_dist.shards.plan import Planner, ShardPlan
from hoc_dist.shards.rows import BadRows, Rules, refuse_unread
from hoc_dist.shards.source import Reader, Source
from hoc_dist.store import clearing, journal, writer
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import read_manifest
from hoc_dist.store.store import Store

Choose = Callable[[Store, Resources], Groups]  # picklable

log = logging.getLogger("hoc_dist")


def rules_for(reader: Reader, reading: Reading, settings: Mapping[str, Any], aside: bool) -> Rules:
    """A gap in a table's column may be filled unasked. One in a vector is a fault."""
    columns = isinstance(reader, TableReader) and not reader.roles.vector
    gaps = (reading.gaps if columns else reading.missing) == "fill"
    changed = reading.standardize or reading.pca or reading.counts
    metric = "euclidean" if changed else metric_name(settings.get("metric", "euclidean"))
    return Rules(settings.get("seed", 0), metric, gaps, aside)


@dataclass(frozen=True, repr=False)
class Outputs:
    """Where a job's labels and bad rows go. Checked when made by `of`."""

    folder: Output | None
    bad: BadRows | None

    @classmethod
    def of(
        cls, sharding: Sharding, data: Any, store: Files, options: Callable[[Any], Any]
    ) -> "Outputs":
        folder, bad = sharding.export, sharding.bad_rows
        inputs = [name for name in (data if is_list(data) else [data]) if is_location(name)]
        for target in filter(None, (folder, bad)):
            refuse_among(target, inputs, store.name)
        if folder is not None and bad is not None and is_within(bad, folder):
            raise InputError("--bad-rows must be outside --export, or it would be read as labels")
        return cls(
            None if folder is None else Output(folder, options(folder)),
            None if bad is None else BadRows(bad, options(bad)),
        )


@dataclass(frozen=True, repr=False)
class ShardJob:
    """All that the driver of a job on shards needs. With no `fit`, the store has its run."""

    store: Store | Site
    source: Source
    rules: Rules
    outputs: Outputs
    fit: Fit | None = None
    choose: Choose | None = None  # None if the rows are not to be labelled
    plan: ShardPlan | None = None
    id: str = field(default_factory=journal.new_job_id)

    def drive(self, pool: Pool) -> Answers:
        source, store, answers = self.source.settled(pool), self.store, Answers()
        if self.fit is not None:
            job = self.fit.run(source, self.outputs.bad, pool)
            store = job.store
            for position, note in enumerate(store.manifest.source["notes"]):
                plain = not position or note.startswith("auto chose")
                log.log(logging.INFO if plain else logging.WARNING, "%s", note)
            answers = job.drive(pool)
        assert isinstance(store, Store)
        if self.choose is not None:
            answers.labelled = self._label(source, store, self.choose, pool)
        return answers

    def _label(self, source: Source, store: Store, choose: Choose, pool: Pool) -> ShardedGroups:
        hierarchy(store, pool)  # with this pool, so that it is followed and can be stopped
        cluster = pool.cluster
        where = (
            {"client": cluster.client()}
            if isinstance(cluster, Remote)
            else {"workers": cluster.threads}
        )
        found = choose(store, Resources(memory=cluster.stated_memory, **where))
        whole = self.fit is not None and self.fit.size is None
        labelling = Labelling(
            store, Cut.save(store, found), self.rules, self.fit is not None, whole
        )
        folder, bad = self.outputs.folder, self.outputs.bad
        tally = label_all(source, labelling, folder, bad, pool)
        described = (
            [Traits()] * found.k
            if self.fit is None
            else pool.run("describing", traits, store, found.labels, found.k)
        )
        kind = labelling.schema(source.reader).field(0).type
        return ShardedGroups(
            found,
            tally.sizes,
            tally.shared,
            tally.outliers,
            tally.confidence,
            tally.exemplars.lists(kind),
            tally.worst.lists(kind)[0],
            int(tally.fitted.sum()),
            source.rows - int(tally.sizes.sum()),
            tuple(one.name for one in source.unread),
            folder.files.name if folder else None,
            bad.name if bad else None,
            described,
            partial(lazy_frame, source, labelling),
        )

    def claim(self, overwrite: bool, pool: Pool) -> None:
        """Make the place ready. Until now, the job has changed nothing."""
        files = self.store.files
        if overwrite and not files.is_vacant():
            if status.running_jobs(self.store, pool.cluster):
                raise InputError(
                    f"a job is running on {files.name}: stop it with `hoc-dist cancel` first"
                )
            clearing.clear(files)
        pool.cluster.unchecked = self.store  # type: ignore[assignment]


def _recorded_sample(asked: Asked) -> dict[str, Any] | None:
    """Return what the store says of its sample. Refuses a place that is not ours."""
    files, overwrite = asked.files, asked.storing.overwrite
    if files.is_vacant():
        return None
    try:
        found = read_manifest(files)
    except StoreError:
        if not overwrite:
            raise
        found = None
    if found is None and not clearing.has_job_record(files):
        raise InputError(
            f"{files.name} exists and is not a hoc-dist store: "
            "choose another --out, or remove it yourself"
        )
    return None if found is None or overwrite else found.source.get("sample")


def propose(
    data: Any,
    asked: Asked,
    sharding: Sharding,
    options: Callable[[Any], Any],
    choose: Choose | None,
    pool: Pool,
) -> ShardJob | None:
    """Plan a job on shards, or return None if the data is better read whole, in the client."""
    reading, size, files = asked.reading, sharding.size, asked.files
    needed = bool(size or sharding.bad_rows) or only_shards(data, options(data))
    readable = data
    if not only_shards(data, options(data)) and not may_be_shards(data):
        if sharding.bad_rows is not None:
            raise InputError("--bad-rows is for shards: give --missing drop for a table's gaps")
        if not size:
            Outputs.of(sharding, data, files, options)  # refused now, and not after the trials
            return None
        readable, reading = as_collection(data, _for_sample(reading), options(data), pool.cluster)
    try:
        source = open_source(readable, reading, options(data), pool.cluster)
    except Exception as error:  # a collection's own code may raise anything
        if needed or (sharding.export and not isinstance(error, NoFeatures)):
            raise
        return None  # the other readers know more forms, and name what is wrong with this one

    planner = Planner(source, reading, asked.settings, asked.storing, asked.questions, files)
    auto = sharding.sample == "auto" or (
        sharding.sample is None and asked.settings.get("method") == "auto"
    )
    arrays = isinstance(source.reader, NpyReader) and not source.name.endswith(".npy")
    needed = needed or sharding.export is not None or arrays
    if (recorded := _recorded_sample(asked)) and sharding.sample in (None, "auto"):
        size, auto = recorded["size"], recorded["auto"]
    elif auto:
        size = planner.auto_size(pool, in_client=not needed)
    if size is None and not needed:
        return None
    size = None if size is None or size >= source.rows else size
    if recorded and recorded["size"] != size:
        raise writer.refusal(files, f"--sample {recorded['size']}, not {size or 'all'}")
    if size is not None:
        reading = _for_sample(reading)
    if sharding.bad_rows is None:
        refuse_unread(source)
    if reading.missing == "drop":
        if sharding.bad_rows is None:
            raise InputError("no row of shards is dropped unlisted: add --bad-rows FILE")
        reading = replace(reading, missing="refuse")
    if not asked.storing.overwrite:
        refuse_changed(files, source)

    summed = sharding.export or size or sharding.size
    choose = choose if summed else None
    rules = rules_for(source.reader, reading, asked.settings, sharding.bad_rows is not None)
    metric = metric_name(asked.settings.get("metric", "euclidean"))
    stage = replace(asked, storing=replace(asked.storing, overwrite=False)).stage
    return ShardJob(
        Site(files),
        source,
        rules,
        Outputs.of(sharding, data, files, options),
        Fit(files, reading, metric, rules, size, auto, stage),
        choose,
        planner.plan(size, choose is not None, pool),
    )


def export_groups(found: Groups, folder: Any, options: Any) -> None:
    """Write groups that the client holds as a folder with one part."""
    write_whole(found, Output(folder, options))


def _for_sample(reading: Reading) -> Reading:
    """Tasks hand on numbers as they are, so no column may be taken for categories."""
    if reading.categories not in ((), ("none",)):
        raise InputError("--categories is for a run of all the rows: give --sample all, or drop it")
    return replace(reading, categories=("none",))
