"""A job that is checked and planned, but has not touched its store yet."""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

from hoc_dist import trials
from hoc_dist.neighbours.sharing import shared
from hoc_dist.network import Network
from hoc_dist.pipeline import driver, plan
from hoc_dist.pipeline.build import TrialWork
from hoc_dist.pipeline.driver import Assignment
from hoc_dist.pipeline.target import Storing, Target
from hoc_dist.questions.summary import Answers, Questions
from hoc_dist.runtime.cluster import Cluster
from hoc_dist.runtime.pool import Pool
from hoc_dist.settings import Settings
from hoc_dist.store import writer
from hoc_dist.store.files import Files
from hoc_dist.store.input import input_arrays
from hoc_dist.store.manifest import Manifest, default_tiles
from hoc_dist.store.resuming import as_stored
from hoc_dist.store.store import Store

LINGER = 0.5  # seconds

log = logging.getLogger("hoc_dist")


class _Claimed(NamedTuple):
    """A `Target` that has been checked already."""

    files: Files
    manifest: Manifest
    resumes: bool = False

    def open(self, _: Cluster) -> Store:
        return writer.create(self.files, self.manifest)


class Proposal:
    def __init__(
        self,
        network: Network,
        settings: Settings,
        source: dict[str, Any],
        files: Files,
        pool: Pool,
        storing: Storing,
        questions: Questions,
        usual_tiles: str | None = None,
        claimed: bool = False,
    ):
        """With `claimed`, the place holds no run, but the files of the job that makes this one."""
        if not storing.overwrite:
            network = as_stored(network, files, source["reading"])
        route = trials.route(network, settings)
        self.notes: list[str] = source["notes"]
        self._route, self._pool, self._questions = route, pool, questions
        if network.sparse_points is None:
            route.check()
        self._arrays = input_arrays(network)
        tiles = storing.tiles or usual_tiles or default_tiles(settings.method)
        wanted = plan.draft_manifest(route, self._arrays, source, storing.chunk, tiles, pool)
        self._target = _Claimed(files, wanted) if claimed else Target(files, wanted, storing)
        manifest = self._target.manifest
        self.plan = plan.make_plan(Store(files, manifest), route, questions, pool)
        if network.sparse_points is not None:  # a check may make them dense, so the plan goes first
            route.check()
        if not self._target.resumes:
            if advice := route.advice():
                log.warning("%s", advice)
            asked = storing.tiles is not None
            plan.warn_of_cost(manifest, self.plan.disk_most, files, pool, tiles_asked=asked)

    def _create(self) -> Assignment:
        store = self._target.open(self._pool.cluster)
        self._pool.cluster.unchecked = store
        route = self._route
        trial_work = TrialWork(
            route.settings, route.needs_neighbours, plan.trial_memory(store.manifest, route)
        )
        return Assignment(store, trial_work, self._questions)

    def _stage(self, store: Store) -> None:
        self._pool.cluster.check_workers()
        writer.write_input(store, self._route.network, self._arrays)

    def run(self) -> tuple[Store, Answers]:
        """Drive the job from this process."""
        job = self._create()
        job.store.share(self._route.network)
        answers = driver.run_here(job, self._pool, lambda: self._stage(job.store))
        # A question that follows at once need not read the input back.
        with shared(("input", job.store.manifest.digest), lambda: self._route.network, LINGER):
            return job.store, answers

    def staged(self) -> Assignment:
        """Make the store and write its input, for another process to drive the job."""
        job = self._create()
        self._stage(job.store)
        return job

    def detach(self) -> Store:
        """Hand the job to the cluster."""
        job = self.staged()
        driver.detach(job, self._pool)
        return job.store


def propose_tiles(store: Store, pool: Pool) -> Assignment:
    """Return the job that writes the tiles of a complete store, unless they cannot fit."""
    manifest = replace(store.manifest, tiles="stored")
    plan.tile_plan(manifest, pool)
    if store.manifest.on_demand:
        plan.warn_of_cost(manifest, 4 * store.n**2, store.files, pool, tiles_asked=True)
    pool.cluster.unchecked = store
    return Assignment(store.reopened(manifest))
