"""From a user's keywords to a checked, planned job. The command line and the API share this."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import partial
from operator import methodcaller
from typing import TYPE_CHECKING, Any

from hoc_dist.api.keywords import Location
from hoc_dist.api.origin import describe_origin
from hoc_dist.api.preparing import reading_for
from hoc_dist.api.proposing import Asked
from hoc_dist.api.run import Run
from hoc_dist.api.sharding import (
    Sharding,
    check_detachable,
    may_be_large,
    need_arrow,
    only_shards,
    options_of,
)
from hoc_dist.errors import InputError
from hoc_dist.inputs import read_network
from hoc_dist.limits import MAX_BLOCKS, MAX_NODES
from hoc_dist.network import Network
from hoc_dist.pipeline import driver
from hoc_dist.pipeline.plan import Plan
from hoc_dist.pipeline.proposal import Proposal
from hoc_dist.pipeline.status import Site
from hoc_dist.pipeline.target import Storing
from hoc_dist.questions.summary import Answers, Questions
from hoc_dist.reading import Reading
from hoc_dist.results.covering import round_delta
from hoc_dist.results.groups import Groups
from hoc_dist.runtime.cluster import Resources
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.settings import Settings
from hoc_dist.store.files import Files
from hoc_dist.store.manifest import read_manifest
from hoc_dist.store.store import Store
from hoc_dist.store.temporary import TemporaryFiles
from hoc_dist.validation import check_size, check_whole

if TYPE_CHECKING:
    from hoc_dist.api.shard_jobs import ShardJob

Choose = Callable[[Run], Groups]  # picklable

log = logging.getLogger("hoc_dist")


def _take(kind: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove a dataclass's keywords, and return those that were set."""
    taken = {field.name: keywords.pop(field.name, None) for field in fields(kind)}
    return {name: value for name, value in taken.items() if value is not None}


def _questions(keywords: dict[str, Any], summary: bool) -> Questions:
    delta, k = keywords.pop("delta", None), keywords.pop("groups", None)
    max_blocks, share = keywords.pop("max_blocks", None), keywords.pop("share", None)
    many = isinstance(delta, Iterable) and not isinstance(delta, str)
    return Questions(
        deltas=tuple(map(round_delta, delta if many else [] if delta is None else [delta])),
        max_blocks=None
        if max_blocks is None
        else check_whole("max_blocks", max_blocks, 1, MAX_BLOCKS),
        k=None if k is None else check_whole("groups", k, 1, MAX_NODES),
        share=None if share is None else check_size("share", share),
        summary=summary,
    )


def _inherit(files: Files, keywords: dict[str, Any]) -> dict[str, Any]:
    """Fill in what was not said from the run that is to be extended."""
    found = None if files.is_vacant() else read_manifest(files)
    if found is None:
        return keywords
    if not found.settings:
        raise InputError(
            f"{files.name} holds a cut metric or dendrograms as given: no trials can be added"
        )
    if keywords.get("trials") is None:
        raise InputError(f"--extend needs --trials: {files.name} has {found.settings['trials']:,}")
    filled = dict(keywords)
    if filled.get("sample") is None and "sample" in found.source:
        filled["sample"] = found.source["sample"]["size"]
    if filled.get("method") == "auto":  # it has chosen already
        filled["method"] = None
    for name, value in {**found.source["reading"], **found.settings}.items():
        given = filled.get(name)
        unsaid = (
            given is None
            or (given is False and name != "header")
            or (type(given) is list and not given)
        )
        if unsaid and not str(value).startswith("function "):
            filled[name] = value
    return filled


def on_store(choose: Choose) -> Callable[[Store, Resources], Groups]:
    """Let a job's driver, which has no `Run`, choose the groups."""
    return partial(_chosen, choose)


def _chosen(choose: Choose, store: Store, resources: Resources) -> Groups:
    return choose(Run(store, resources, progress=False))


@dataclass(repr=False)
class Request:
    """Everything that was asked of a run, checked as far as it can be without the data."""

    data: Any
    store: Location | None
    reading: Reading
    settings: dict[str, Any]
    resources: Resources
    questions: Questions
    storing: Storing
    sharding: Sharding
    progress: bool = True
    storage_options: Mapping[str, Any] | None = None
    whole_for: str | None = None  # a flag that needs the groups of every row in this process

    @classmethod
    def parse(cls, data: Any, keywords: Mapping[str, Any], summary: bool = False) -> "Request":
        left = dict(keywords)
        store, out = left.pop("store", None), left.pop("out", None)
        if store is not None and out is not None:
            raise InputError("give store or out, not both: they mean the same")
        store = out if store is None else store
        if left.get("extend") and store is not None:
            left = _inherit(Files(store, left.get("storage_options")), left)
        settings = _take(Settings, left)
        Settings(**settings)
        reading, resources = Reading(**_take(Reading, left)), Resources(**_take(Resources, left))
        questions, storing = _questions(left, summary), Storing(**_take(Storing, left))
        sharding = Sharding(**_take(Sharding, left))
        if unknown := set(left) - {"progress", "storage_options"}:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        return cls(data, store, reading, settings, resources, questions, storing, sharding, **left)

    def plan(self, choose: Choose | None = None) -> Plan:
        with self._proposal(choose) as (proposal, _):
            assert proposal.plan is not None
            return proposal.plan

    def run(self, choose: Choose | None = None) -> tuple[Run, Answers]:
        """Do the job. If it is one on shards, it labels every row with the groups of `choose`."""
        with self._proposal(choose) as (proposal, pool):
            if isinstance(proposal, Proposal):
                store, answers = proposal.run()
            else:
                proposal.claim(self.storing.overwrite, pool)
                answers = driver.run_here(proposal, pool)
                store = Store.open(proposal.store.files)
        run = Run(store, self.resources, self.progress)
        for found in (answers.groups, answers.labelled and answers.labelled.sample):
            if found is not None:
                vars(found)["run"] = run
        if self.sharding.export is not None and answers.labelled is None:
            self._export_whole((choose or self._usual_groups)(run))
        return run, answers

    def groups(self, choose: Choose) -> Any:
        """Return the `Groups` of the rows, or their `ShardedGroups` where there is a sample."""
        run, answers = self.run(choose)
        if answers.labelled is None:
            return choose(run)
        sampled = self.sharding.size or "sample" in run._store.manifest.source
        return answers.labelled if sampled else answers.labelled.sample

    def detach(self, choose: Choose | None = None) -> Store | Site:
        if self.store is None:
            raise InputError("a detached job needs a store that outlives this process: give --out")
        check_detachable(self.resources)
        with self._proposal(choose) as (proposal, pool):
            if isinstance(proposal, Proposal):
                if self.sharding.export is not None:
                    raise InputError("with --detach, --export is for shards: export after the job")
                return proposal.detach()
            proposal.claim(self.storing.overwrite, pool)
            pool.cluster.check_workers()
            driver.detach(proposal, pool)
            return proposal.store

    @property
    def _usual_groups(self) -> Choose:
        return methodcaller("groups", self.questions.k, share=self.questions.share)

    def _options(self, location: Any) -> Any:
        return options_of(location, self.store, self.storage_options)

    def _export_whole(self, groups: Groups) -> None:
        from hoc_dist.api.shard_jobs import export_groups

        export_groups(groups, self.sharding.export, self._options(self.sharding.export))

    @contextlib.contextmanager
    def _proposal(
        self, choose: Choose | None = None
    ) -> Iterator[tuple["Proposal | ShardJob", Pool]]:
        files = TemporaryFiles() if self.store is None else Files(self.store, self.storage_options)
        with self.resources.cluster() as cluster:
            # The command line logs its two main stages, however short.
            always = ("trials", "tiles") if self.questions.summary else ()
            pool = Pool(cluster, Progress(self.progress, always))
            self.reading = reading_for(self.reading, self.settings, files, self.storing)
            origin = describe_origin(self.data, self.reading.ids)
            asked = Asked(origin, self.reading, self.settings, self.storing, self.questions, files)
            if (job := self._on_shards(asked, choose, pool)) is not None:
                yield job, pool
                return
            network = self._read(cluster.client_memory)
            proposal = asked.propose(network, pool, {})
            for reason in proposal.notes[len(network.notes) :]:
                log.info("%s", reason)
            yield proposal, pool

    def _on_shards(self, asked: Asked, choose: Choose | None, pool: Pool) -> "ShardJob | None":
        data, sharding = self.data, self.sharding
        said = sharding.size or sharding.export or sharding.bad_rows
        if not (said or only_shards(data, self._options(data))):
            auto = "auto" in (sharding.sample, sharding.sample or self.settings.get("method"))
            memory = min(pool.memory, pool.cluster.client_memory) if auto else 0
            if not (auto and may_be_large(data, memory)):
                return None
        need_arrow()
        from hoc_dist.api.shard_jobs import propose

        if choose is None and sharding.export is not None:
            choose = self._usual_groups
        job = propose(data, asked, sharding, self._options, choose and on_store(choose), pool)
        if job and job.fit and job.fit.size and self.whole_for:
            raise InputError(
                f"{self.whole_for} takes every row through this process, and only a sample "
                "of them is fitted: give --export FOLDER/ for a table of them all"
            )
        return job

    def _read(self, memory: int) -> Network:
        if isinstance(self.data, Network):
            return self.data
        options = self._options(self.data)
        network = read_network(self.data, self.reading, memory=memory, storage_options=options)
        for position, note in enumerate(network.notes):
            log.log(logging.WARNING if position else logging.INFO, "%s", note)
        return network
