"""Placing the rows of shards in the groups of a finished run."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from hoc_dist.api.keywords import naming_keywords
from hoc_dist.api.shard_jobs import Choose, Outputs, ShardJob, export_groups, rules_for
from hoc_dist.api.sharded_groups import ShardedGroups
from hoc_dist.api.sharding import Sharding, check_detachable, may_be_shards, only_shards, options_of
from hoc_dist.errors import InputError
from hoc_dist.inputs.transform import ATTACHMENT, Transform
from hoc_dist.pipeline import driver
from hoc_dist.reading import Reading
from hoc_dist.results.groups import Groups
from hoc_dist.runtime.pool import Pool
from hoc_dist.shards.columns import NoFeatures
from hoc_dist.shards.labeller import Cut
from hoc_dist.shards.labelling import Labelling, lazy_frame
from hoc_dist.shards.opening import open_source
from hoc_dist.shards.rows import refuse_unread
from hoc_dist.shards.source import Wanted
from hoc_dist.store.store import Store

_INHERITED = ("id", "ignore", "key")


@dataclass(frozen=True)
class _Given:
    groups: Groups

    def __call__(self, *_: object) -> Groups:
        return self.groups


def _wanted(store: Store) -> Wanted:
    if store.manifest.kind != "points":
        raise NoFeatures(f"shards are placed in a run of points, not of {store.manifest.kind}")
    if (arrays := store.attachments.get(ATTACHMENT)) is None:
        return Wanted(store.manifest.inputs["points"][1])
    transform = Transform.from_arrays(arrays)
    if transform.encoding is not None and transform.encoding.levels:
        raise NoFeatures("the run clusters by categories, which shards cannot: place one file")
    return Wanted(transform.width, transform.names)


@contextlib.contextmanager
def _job(
    run: Any, data: Any, keywords: Mapping[str, Any], choose: Choose
) -> Iterator[tuple[ShardJob, Pool]]:
    given = dict(keywords)
    sharding = Sharding(None, given.pop("export", None), given.pop("bad_rows", None))
    storage_options = given.pop("storage_options", None)
    if unknown := set(given) - {field.name for field in fields(Reading)}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")

    options = partial(options_of, store=None, options=storage_options)
    with run._pool() as pool:
        store = run._store
        if not (only_shards(data, options(data)) or may_be_shards(data)):
            raise NoFeatures("shards are Parquet, .npy, Zarr or .h5ad files, or a Dask collection")
        own, wanted = Reading(**store.manifest.source["reading"]), _wanted(store)
        inherited = {name: getattr(own, name) for name in _INHERITED}
        source = open_source(
            data, Reading(**inherited | given), options(data), pool.cluster, wanted
        )
        if sharding.bad_rows is None:
            refuse_unread(source)
        rules = rules_for(source.reader, own, store.manifest.settings, bool(sharding.bad_rows))
        outputs = Outputs.of(sharding, data, store.files, options)
        yield ShardJob(store, source, rules, outputs, choose=choose), pool


def run_placing(run: Any, data: Any, keywords: Mapping[str, Any], choose: Choose) -> ShardedGroups:
    with _job(run, data, keywords, choose) as (job, pool):
        followed = run._store.files.is_writable()  # or else nobody could ask how far it is
        answers = driver.run_here(job, pool) if followed else job.drive(pool)
    vars(answers.labelled.sample)["run"] = run
    return answers.labelled


def detach_placing(run: Any, data: Any, keywords: Mapping[str, Any], choose: Choose) -> None:
    check_detachable(run._resources)
    with _job(run, data, keywords, choose) as (job, pool):
        pool.cluster.check_workers()
        driver.detach(job, pool)


@naming_keywords()
def place_shards(groups: Groups, data: Any, keywords: Mapping[str, Any]) -> Any:
    """Return the summary of the rows, or with `lazy` a Dask DataFrame of their labels."""
    given = dict(keywords)
    given.pop("summary", None)
    if not given.pop("lazy", False):
        try:
            return run_placing(groups.run, data, given, _Given(groups))
        except NoFeatures:
            if given.get("export") is None or given.get("bad_rows") or only_shards(data, None):
                raise
        folder, options = given.pop("export"), given.get("storage_options")
        placed = groups.place(data, **given)  # such as a CSV file, which only a client reads
        export_groups(placed, folder, options_of(folder, None, options))
        return placed
    if given.get("export") or given.get("bad_rows"):
        raise InputError("lazy=True writes nothing: leave out export and bad_rows")
    with _job(groups.run, data, given, _Given(groups)) as (job, pool):
        store = groups.run._store
        labelling = Labelling(store, Cut.save(store, groups), job.rules)
        return lazy_frame(job.source.settled(pool), labelling)
