"""What surrounds every task, on a worker or a thread: checks, the memory gate and stopping."""

import contextlib
import math
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hoc_dist.credentials import redact
from hoc_dist.errors import Cancelled, ClusterError, InputError, StoreError, describe
from hoc_dist.limits import show_bytes
from hoc_dist.runtime import checks

# The interpreter, the libraries and the compiler.
PROCESS_BYTES = 320 * 2**20
# Dask pauses a worker at 80% of its limit.
WORKER_SHARE = 0.8

# A task that waits for memory goes back to the scheduler, as another worker may be idle. It first
# waits for this share of the time that the oldest task has run, so long tasks cause little traffic.
WAIT_SHARE = 0.25
WAIT_SECONDS = 0.5, 30.0
# The topic of Dask's event log for a task that has run for half of its worker's lifetime.
LONG_TASKS = "hoc_dist-long-tasks"

_gate = threading.Condition()
_local = threading.local()
_reserved: dict[object, tuple[int, float]] = {}  # bytes, and since when


@dataclass(frozen=True)
class Terms:
    """What a task asks of the worker that runs it."""

    version: str
    need: int  # bytes for itself
    shared: int  # bytes that the tasks of one process have in common
    memory: int | None  # the limit of one process, if the job knows one
    remote: bool
    requirements: checks.Requirements | None = None
    python: str = field(default_factory=lambda: checks.PYTHON)


@dataclass(frozen=True)
class Failure:
    """An error carried back as a value, so that workers do not log a task's arguments."""

    error: Exception
    trace: str


def _worker() -> Any:
    """Return the Dask worker whose task this thread runs, if there is one."""
    if hasattr(_local, "unwanted") or "distributed" not in sys.modules:
        return None
    from distributed import get_worker

    try:
        return get_worker()
    except ValueError:
        return None


def stop_when(unwanted: threading.Event) -> None:
    """Tell a plain thread how it learns that nobody waits for its tasks."""
    _local.unwanted = unwanted


def stopping() -> bool:
    """Say whether nobody waits for the running task any more. Long tasks then return early."""
    worker = _worker()
    if worker is None:
        return hasattr(_local, "unwanted") and _local.unwanted.is_set()
    from distributed.worker import thread_state

    task = worker.state.tasks.get(thread_state.key)
    if worker.status.name.startswith("clos") or task is None or task.state == "cancelled":
        _local.stopped = True  # for good: Dask may resume a cancelled task that has skipped work
    return getattr(_local, "stopped", False)


def check_wanted() -> None:
    """End a task that nobody waits for any more."""
    if stopping():
        raise Cancelled("nobody waits for this task")


def check_version(terms: Terms, worker: Any) -> None:
    """Refuse a worker that joined with another version, after the check of all workers."""
    if problem := checks.version_problem(terms.version, terms.python):
        raise ClusterError(f"worker {worker.address} {problem}")


def memory_limit(terms: Terms, worker_limit: int | None) -> float:
    """Return the bytes that a job may use in a worker with this `--memory-limit`."""
    return min(terms.memory or math.inf, WORKER_SHARE * (worker_limit or math.inf))


def _capacity(terms: Terms, worker: Any) -> float:
    limit = memory_limit(terms, worker.memory_manager.memory_limit)
    capacity = limit - PROCESS_BYTES - terms.shared
    if terms.need > capacity:
        raise ClusterError(
            f"worker {worker.address} may use {show_bytes(limit)}, but a task needs "
            f"{show_bytes(terms.need + terms.shared + PROCESS_BYTES)}: raise its --memory-limit"
        )
    return capacity


class _Waited(Cancelled):
    """A task gave up waiting for memory."""


@contextlib.contextmanager
def _memory_reserved(terms: Terms, capacity: float) -> Iterator[None]:
    """Wait until the task fits beside those that are running in this process."""
    ticket, arrived = object(), time.monotonic()
    least, most = WAIT_SECONDS
    with _gate:
        while _reserved and sum(size for size, _ in _reserved.values()) + terms.need > capacity:
            oldest = arrived - min(since for _, since in _reserved.values())
            patience = min(most, max(least, WAIT_SHARE * oldest))
            if stopping() or (terms.remote and time.monotonic() - arrived >= patience):
                raise _Waited
            _gate.wait(least)
        _reserved[ticket] = terms.need, time.monotonic()
    try:
        yield
    finally:
        with _gate:
            del _reserved[ticket]
            _gate.notify_all()


@contextlib.contextmanager
def _reported_if_long(worker: Any) -> Iterator[None]:
    """Let the client see a task that outlives worker after worker. Dask restarts it for ever."""
    from distributed.worker import thread_state

    if not worker.lifetime:
        yield
        return
    event = {"key": thread_state.key, "lifetime": worker.lifetime}
    timer = threading.Timer(worker.lifetime / 2, worker.log_event, (LONG_TASKS, event))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def perform(item: tuple[Any, ...], function: Callable[..., Any], terms: Terms) -> Any:
    """Run `function(*item)` once there is memory for it."""
    if terms.remote:
        return _perform_on_worker(item, function, terms)
    with _memory_reserved(terms, memory_limit(terms, None) - PROCESS_BYTES - terms.shared):
        check_wanted()
        return function(*item)


def _perform_on_worker(item: tuple[Any, ...], function: Callable[..., Any], terms: Terms) -> Any:
    from distributed import Reschedule

    worker = _worker()
    _local.stopped = False
    try:
        with _memory_reserved(terms, _capacity(terms, worker)), _reported_if_long(worker):
            result = None if stopping() else function(*item)
    except _Waited:
        raise Reschedule from None
    except StoreError as error:
        result = Failure(StoreError(f"on worker {worker.address}: {error}"), "")
    except Exception as error:
        trace = "" if isinstance(error, InputError | ClusterError) else traceback.format_exc()
        result = Failure(error.with_traceback(None), redact(trace))
    if stopping():
        # The result may be partial. Should the scheduler want it after all, the task runs anew.
        raise Reschedule
    return result


def execute(pickled: Sequence[bytes]) -> Any:
    """The entry of every task of a pool. The call is loaded only on a worker that is fit for it."""
    worker, terms = _worker(), pickle.loads(pickled[0])
    problem = checks.version_problem(terms.version, terms.python)
    if not problem and terms.requirements:
        problem = checks.late_problem(terms.requirements)
    if not problem:
        try:
            function, *item = map(pickle.loads, pickled[1:])
        except Exception as error:
            problem = f"cannot load its task ({describe(error)}): install there what the job uses"
        else:
            return perform(tuple(item), function, terms)
    return Failure(ClusterError(redact(f"worker {worker.address} {problem}")), "")


def call(pickled: Sequence[bytes]) -> Any:
    """The entry of a task that sees to its own checks and errors."""
    function, *item = map(pickle.loads, pickled)
    return function(*item)
