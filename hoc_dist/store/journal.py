"""What jobs say of themselves in a store, so that any later client can follow or cancel them.

Each attempt at a job writes only its own record, so a straggler cannot undo its successor's.
"""

import contextlib
import json
import time
import uuid
from collections import defaultdict
from dataclasses import asdict, dataclass, field

from hoc_dist.store.files import Files

FOLDER = "state/jobs"
QUEUED = "queued"  # the attempt that stands for a detached job until a worker takes it
RECENT = 16


def new_job_id() -> str:
    """Return a unique name that sorts by time."""
    return f"{time.time_ns():016x}{uuid.uuid4().hex[:8]}"


@dataclass
class Record:
    job: str
    attempt: str = field(default_factory=lambda: uuid.uuid4().hex[:8])
    state: str = "running"
    stage: str = "starting"
    done: int = 0
    total: int = 0
    error: str | None = None
    detached: bool = False
    machine: str = ""  # a digest that tells whether `pid` means anything here
    pid: int = 0
    updated: float = 0.0


def write(files: Files, record: Record) -> None:
    record.updated = time.time()
    files.put(f"{FOLDER}/{record.job}.{record.attempt}.json", json.dumps(asdict(record)).encode())


def request_cancel(files: Files, job: str) -> None:
    files.put(f"{FOLDER}/{job}.cancel", b"")


def cancel_requested(files: Files, job: str) -> bool:
    return files.get(f"{FOLDER}/{job}.cancel") is not None


def recent(files: Files) -> list[list[Record]]:
    """Return the attempts of the latest jobs, newest job first."""
    keys = defaultdict(list)
    for key in files.sizes(FOLDER):
        if key.endswith(".json"):
            keys[key.rpartition("/")[2].partition(".")[0]].append(key)
    jobs = []
    for job in sorted(keys, reverse=True)[:RECENT]:
        attempts = []
        for key in keys[job]:
            with contextlib.suppress(ValueError, TypeError):  # a damaged record says nothing
                attempts.append(Record(**{**json.loads(files.get(key) or b""), "job": job}))
        if attempts:
            jobs.append([a for a in attempts if a.attempt != QUEUED] or attempts)
    return jobs
