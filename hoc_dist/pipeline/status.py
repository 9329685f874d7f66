"""Following and cancelling a store's job from any client."""

import contextlib
import hashlib
import os
import socket
import time
from dataclasses import dataclass, replace
from typing import Any

import psutil

from hoc_dist.runtime.cluster import Cluster, Remote
from hoc_dist.store import journal
from hoc_dist.store.archive import Archive
from hoc_dist.store.clearing import has_job_record
from hoc_dist.store.files import Files
from hoc_dist.store.journal import Record
from hoc_dist.store.manifest import read_manifest
from hoc_dist.store.store import Store

STALE_SECONDS = 20.0
# A job's heartbeat may lag this long behind a store that has just come back.
GRACE_SECONDS = 6.0
POLL = 0.5
PRECEDENCE = ("done", "cancelled", "running", "failed", "interrupted")


@dataclass(frozen=True)
class Status:
    """The state of a store's latest job.

    Attributes
    ----------
    state : str
        ``running`` (even while it waits for workers), ``done``, ``failed``, ``cancelled`` or
        ``interrupted``.
    stage, done, total
        What the job was doing last, and how far it had got.
    error : str or None
        Why it failed.
    """

    state: str
    stage: str = "starting"
    done: int = 0
    total: int = 0
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        progress = {"stage": self.stage, "done": self.done, "total": self.total}
        return {"state": self.state, "progress": progress, "error": self.error}

    def __str__(self) -> str:
        if self.state == "done":
            return "done"
        count = f" {self.done:,}/{self.total:,}" if self.total else ""
        return f"{self.state} ({self.stage}{count})" + (f": {self.error}" if self.error else "")


@dataclass(frozen=True)
class Site:
    """The place of a job on shards, which holds no store until the sample is drawn."""

    files: Files

    @classmethod
    def open(cls, files: Files) -> "Store | Site":
        """Return the store that is there, or else the place of a job that is to make one."""
        if read_manifest(files) is None and has_job_record(files):
            return cls(files)
        return Store.open(files)

    def check_current(self) -> None:
        """Whatever run comes to be here is the job's."""

    def scratch(self) -> Archive:
        return Archive(self.files, "shards", "scratch")


def machine() -> str:
    """Name the space in which this process's id means something."""
    name = socket.gethostname()
    with contextlib.suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(name.encode()).hexdigest()[:16]


def driver_key(job: str) -> str:
    return f"hoc_job-{job}"


def scheduler_holds(cluster: Cluster, job: str) -> bool:
    client, key = cluster.client(), driver_key(job)
    state = client.sync(client.scheduler.get_task_status, keys=[key])[key]
    return state is not None


def _beating(record: Record) -> bool:
    if not record.detached and record.machine == machine():
        try:
            if psutil.Process(record.pid).status() == psutil.STATUS_ZOMBIE:
                return False
        except psutil.NoSuchProcess:
            return False
    return record.attempt != journal.QUEUED and time.time() - record.updated < STALE_SECONDS


def _judge(store: Store | Site, attempts: list[Record], cluster: Cluster) -> Record:
    """Return the attempt that speaks for a job, with the state that the job is really in."""
    judged = [
        replace(a, state="interrupted") if a.state == "running" and not _beating(a) else a
        for a in attempts
        if a.state in PRECEDENCE
    ] or [replace(attempts[0], state="interrupted")]
    record = min(judged, key=lambda a: (PRECEDENCE.index(a.state), -a.updated))
    if record.state not in ("running", "interrupted"):
        return record
    if journal.cancel_requested(store.files, record.job):
        return replace(record, state="cancelled")
    if record.state == "interrupted" and record.detached:
        # Without a worker it has no heartbeat, and only its scheduler knows. The address is never
        # taken from the store: to connect is to trust.
        remote = isinstance(cluster, Remote)
        if scheduler_holds(cluster, record.job) if remote else record.attempt == journal.QUEUED:
            return replace(record, state="running", stage="waiting for workers", done=0, total=0)
    return record


def running_jobs(store: Store | Site, cluster: Cluster) -> list[str]:
    records = (_judge(store, attempts, cluster) for attempts in journal.recent(store.files))
    return [record.job for record in records if record.state == "running"]


def status(store: Store | Site, cluster: Cluster) -> Status:
    record = None
    for attempts in journal.recent(store.files):
        job = _judge(store, attempts, cluster)
        if record is None or job.state == "running":
            record = job
        if record.state in ("done", "running"):
            break
    if record is None or record.state == "done":
        store = Site.open(store.files) if isinstance(store, Site) else store
        if isinstance(store, Site) or not store.is_complete():
            return Status("interrupted")
        total = store.manifest.trials if store.manifest.on_demand else store.bands**2
        return Status("done", "done", total, total)
    return Status(record.state, record.stage, record.done, record.total, record.error)


def wait(store: Store | Site, cluster: Cluster, timeout: float | None, progress: Any) -> Status:
    """Return the status once the job has ended, or once `timeout` seconds have passed."""
    began = time.monotonic()
    last_running = None
    while True:
        now, found = time.monotonic(), status(store, cluster)
        if found.state == "running":
            last_running = now
            if found.stage != progress.stage:
                progress.finish()
                progress.start(found.stage, found.total, found.done)
            progress.done = found.done
            progress.tick()
        elif found.state != "interrupted" or not last_running or now > last_running + GRACE_SECONDS:
            break
        if timeout is not None and now - began >= timeout:
            break
        time.sleep(POLL)
    progress.finish()
    return found


def cancel(store: Store | Site, cluster: Cluster) -> Status:
    """Ask every running job to stop, and wait until each has, or has fallen silent."""
    jobs = running_jobs(store, cluster)
    for job in jobs:
        journal.request_cancel(store.files, job)
    deadline = time.monotonic() + STALE_SECONDS
    while jobs and time.monotonic() < deadline:
        attempts = (a for job in journal.recent(store.files) for a in job if a.job in jobs)
        if not any(a.state == "running" and _beating(a) for a in attempts):
            break
        time.sleep(POLL / 2)
    return status(store, cluster)
