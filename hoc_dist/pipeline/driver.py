"""A job: fill a store and answer questions of it, here or detached on the cluster."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from hoc_dist._version import __version__
from hoc_dist.errors import StoreError, describe, ending
from hoc_dist.pipeline import status
from hoc_dist.pipeline.build import TrialWork, add_tiles, build
from hoc_dist.questions.summary import Answers, Questions, answer
from hoc_dist.runtime.cluster import Remote
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.runtime.worker import Terms, check_version
from hoc_dist.store import journal
from hoc_dist.store.files import Files
from hoc_dist.store.journal import Record
from hoc_dist.store.store import Store

HEARTBEAT = 1.0  # seconds
REMOTE_HEARTBEAT = 3.0  # GCS allows one write a second to an object


class Work(Protocol):
    """A job as its driver sees it. It is picklable, and may be driven again after a stop."""

    @property
    def id(self) -> str: ...

    @property
    def store(self) -> Store | status.Site: ...

    def drive(self, pool: Pool) -> Answers: ...


@dataclass(frozen=True, repr=False)
class Assignment:
    """All that the driver of a job needs. The input is in the store."""

    store: Store
    trial_work: TrialWork | None = None  # None: only add the tiles
    questions: Questions = field(default_factory=Questions)
    id: str = field(default_factory=journal.new_job_id)

    def drive(self, pool: Pool) -> Answers:
        if self.trial_work is None:
            add_tiles(self.store, pool)
        else:
            build(self.store, self.trial_work, pool)
        return answer(self.store, pool, self.questions)


def run_here(job: Work, pool: Pool, stage: Callable[[], None] = lambda: None) -> Answers:
    """Drive a job from this process. `stage` writes its input."""
    with _recorded(job, pool, detached=False):
        stage()
        return job.drive(pool)


def detach(job: Work, pool: Pool) -> None:
    """Hand a job to the cluster, where it outlives this process."""
    from distributed import fire_and_forget

    cluster = pool.cluster
    terms = Terms(__version__, 0, 0, cluster.stated_memory, remote=True)
    future = pool.submit(status.driver_key(job.id), _driver, job, terms)
    fire_and_forget(future)
    while not status.scheduler_holds(cluster, job.id):
        if future.status in ("error", "cancelled"):
            future.result()
        time.sleep(0.05)
    future.release()  # or the scheduler keeps the finished job, and may run it again
    journal.write(job.store.files, Record(job.id, journal.QUEUED, detached=True))


def _driver(job: Work, terms: Terms) -> None:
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
    with (
        Client(worker.scheduler.address, security=security, set_as_default=False) as client,
        Remote(terms.memory, client=client) as cluster,
    ):
        pool = Pool(cluster, Progress(show=False))
        pool.cluster.unchecked = job.store  # type: ignore[assignment]
        # The store has the error. Dask would log it with this task's arguments.
        with contextlib.suppress(Exception), _recorded(job, pool, detached=True):
            check_version(terms, worker)
            job.drive(pool)


@contextlib.contextmanager
def _recorded(job: Work, pool: Pool, detached: bool) -> Iterator[None]:
    """Keep the job's record in the store up to date, and watch for a request to cancel."""
    files, progress = job.store.files, pool.progress
    record = Record(job.id, detached=detached, machine=status.machine(), pid=os.getpid())
    ended = threading.Event()

    def note(files: Files, **changes: Any) -> None:
        stage = "waiting for workers" if progress.waiting else progress.stage
        now = replace(record, stage=stage, done=progress.done, total=progress.total, **changes)
        journal.write(files, now)

    def beat() -> None:
        while not ended.wait(HEARTBEAT if files.local else REMOTE_HEARTBEAT):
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
