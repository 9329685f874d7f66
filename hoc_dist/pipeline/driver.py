"""A job: fill a store and answer questions of it, here or detached on the cluster."""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from hoc_dist import trials
from hoc_dist._version import __version__
from hoc_dist.errors import InputError, StoreError, describe, ending
from hoc_dist.limits import show_bytes
from hoc_dist.network import Network
from hoc_dist.pipeline import plan, status
from hoc_dist.pipeline.build import build
from hoc_dist.questions.summary import Answers, Questions, answer
from hoc_dist.runtime.cluster import Remote
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.runtime.worker import Terms, check_version
from hoc_dist.settings import Settings
from hoc_dist.store import journal, writer
from hoc_dist.store.files import Files
from hoc_dist.store.input import input_arrays
from hoc_dist.store.journal import Record
from hoc_dist.store.manifest import read_manifest
from hoc_dist.store.store import Store

HEARTBEAT = 1.0  # seconds

log = logging.getLogger("hoc_dist")


@dataclass(frozen=True, repr=False)
class Assignment:
    """All that the driver of a job needs. The input is in the store."""

    store: Store
    settings: Settings
    trial_memory: int
    questions: Questions
    id: str = field(default_factory=journal.new_job_id)


class Proposal:
    """A checked and planned job that has not touched its store yet."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        source: dict[str, Any],
        files: Files,
        pool: Pool,
        chunk: int | None,
        overwrite: bool,
    ):
        if network.kind not in ("cut-metric", "dendrograms"):
            trials.check(network, settings)
        self._network, self._settings, self._files, self._pool = network, settings, files, pool
        self._arrays = input_arrays(network)
        wanted = plan.draft_manifest(network, self._arrays, settings, source, chunk, pool)
        found = writer.existing(files, wanted, overwrite)
        if found and chunk is not None and found.chunk != wanted.chunk:
            log.warning("keeping the store's --chunk %d, which gives the same result", found.chunk)
        self._replace = overwrite and not files.is_vacant()
        self._manifest = found or wanted
        self.plan = plan.make_plan(self._manifest, network, settings, pool)
        free = files.free_space()
        if not found and free is not None and free < self.plan.disk_most:
            log.warning(
                "%s has %s free, and this run may take up to %s; if it fills up, it can resume",
                files.name,
                show_bytes(free),
                show_bytes(self.plan.disk_most),
            )

    def _create(self, questions: Questions) -> Assignment:
        if self._replace:
            self._clear()
        store = writer.create(self._files, self._manifest)
        self._pool.cluster.unchecked = store
        return Assignment(store, self._settings, self.plan.trial_memory, questions)

    def _clear(self) -> None:
        with contextlib.suppress(StoreError):  # a damaged manifest is a reason to overwrite
            old = read_manifest(self._files)
            if old and status.running_jobs(Store(self._files, old), self._pool.cluster):
                raise InputError(
                    f"a job is running on {self._files.name}: stop it with `hoc-dist cancel` first"
                )
        writer.clear(self._files)

    def _stage(self, store: Store) -> None:
        self._pool.cluster.check_workers()
        writer.write_input(store, self._network, self._arrays)

    def run(self, questions: Questions) -> tuple[Store, Answers]:
        """Drive the job from this process."""
        job = self._create(questions)
        job.store.share(self._network)
        with _recorded(job, self._pool, detached=False):
            self._stage(job.store)
            return job.store, _drive(job, self._pool)

    def detach(self, questions: Questions) -> Store:
        """Hand the job to the cluster, where it outlives this process."""
        from distributed import fire_and_forget

        job, cluster = self._create(questions), self._pool.cluster
        self._stage(job.store)
        terms = Terms(__version__, 0, 0, cluster.stated_memory, remote=True)
        future = cluster.client().submit(_driver, job, terms, key=status.driver_key(job.id))
        fire_and_forget(future)
        while not status.scheduler_holds(cluster, job.id):
            if future.status in ("error", "cancelled"):
                future.result()
            time.sleep(0.05)
        future.release()  # or the scheduler keeps the finished job, and may run it again
        journal.write(self._files, Record(job.id, journal.QUEUED, detached=True))
        return job.store


def _drive(job: Assignment, pool: Pool) -> Answers:
    build(job.store, job.settings, job.trial_memory, pool)
    return answer(job.store, pool, job.questions)


def _driver(job: Assignment, terms: Terms) -> None:
    """Drive a detached job from a worker. If that worker dies, another resumes from the store."""
    from distributed import Client, Security, get_worker, secede

    if journal.cancel_requested(job.store.files, job.id):
        return
    secede()  # or this task would hold a thread that its own tasks need
    worker = get_worker()
    own = worker.security
    security = Security(
        require_encryption=own.require_encryption,
        tls_ca_file=own.tls_ca_file,
        tls_client_cert=own.tls_worker_cert,
        tls_client_key=own.tls_worker_key,
    )
    # Not worker_client(), which may borrow the submitter's client or become the default one.
    with Client(worker.scheduler.address, security=security, set_as_default=False) as client:
        pool = Pool(Remote(terms.memory, client=client), Progress(show=False))
        pool.cluster.unchecked = job.store
        # The store has the error. Dask would log it with this task's arguments.
        with contextlib.suppress(Exception), _recorded(job, pool, detached=True):
            check_version(terms, worker)
            _drive(job, pool)


@contextlib.contextmanager
def _recorded(job: Assignment, pool: Pool, detached: bool) -> Iterator[None]:
    """Keep the job's record in the store up to date, and watch for a request to cancel."""
    files, progress = job.store.files, pool.progress
    record = Record(job.id, detached=detached, machine=status.machine(), pid=os.getpid())
    ended = threading.Event()

    def note(files: Files, **changes: Any) -> None:
        stage = "waiting for workers" if progress.waiting else progress.stage
        now = replace(record, stage=stage, done=progress.done, total=progress.total, **changes)
        journal.write(files, now)

    def beat() -> None:
        while not ended.wait(HEARTBEAT):
            with contextlib.suppress(StoreError):  # the tasks will find out whether it lasts
                note(files.impatient())
                if journal.cancel_requested(files.impatient(), job.id):
                    pool.cancelled.set()

    def stop_beating() -> None:
        ended.set()
        heart.join(5)

    note(files)
    heart = threading.Thread(target=beat, name="hoc-dist heartbeat", daemon=True)
    heart.start()
    try:
        yield
    except BaseException as error:
        stop_beating()
        state = ending(error)
        # An interrupted driver's detached job may yet go on from another worker.
        if not (detached and state == "interrupted"):
            with contextlib.suppress(StoreError):  # the error at hand matters more
                cause = describe(error) if state == "failed" else None
                note(files.impatient(), state=state, error=cause)
        raise
    stop_beating()
    note(files, state="done")
