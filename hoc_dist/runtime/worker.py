"""What surrounds every task on a worker: checks, the memory gate and stopping."""

import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hoc_dist._version import __version__
from hoc_dist.credentials import redact
from hoc_dist.errors import Cancelled, ClusterError, InputError, StoreError
from hoc_dist.limits import show_bytes

# The interpreter, the libraries and the compiler.
PROCESS_BYTES = 320 * 2**20
# Dask pauses a worker at 80% of its limit.
WORKER_SHARE = 0.8

_gate = threading.Condition()
_local = threading.local()
_reserved: dict[object, int] = {}


@dataclass(frozen=True)
class Terms:
    """What a task asks of the worker that runs it."""

    version: str
    need: int  # bytes for itself
    shared: int  # bytes that the tasks of one process have in common
    memory: int | None  # the limit of one process, if the job knows one
    remote: bool


@dataclass(frozen=True)
class Failure:
    """An error carried back as a value, so that workers do not log a task's arguments."""

    error: Exception
    trace: str


def _worker() -> Any:
    from distributed import get_worker

    try:
        return get_worker()
    except ValueError:
        return None


def stopping() -> bool:
    """Say whether nobody waits for the running task any more. Long tasks then return early."""
    from distributed.worker import thread_state

    worker = _worker()
    if worker is None:
        return False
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
    if terms.version != __version__:
        raise ClusterError(
            f"worker {worker.address} has hoc_dist {__version__}, but the job has "
            f"{terms.version}: install the same version on both"
        )


def _capacity(terms: Terms, worker: Any) -> float:
    own = worker.memory_manager.memory_limit
    limit = min(terms.memory or float("inf"), WORKER_SHARE * own if own else float("inf"))
    capacity = limit - PROCESS_BYTES - terms.shared
    if terms.need > capacity:
        raise ClusterError(
            f"worker {worker.address} may use {show_bytes(limit)}, but a task needs "
            f"{show_bytes(terms.need + terms.shared + PROCESS_BYTES)}: raise its --memory-limit"
        )
    return capacity


def perform(item: tuple[Any, ...], function: Callable[..., Any], terms: Terms) -> Any:
    """Run `function(*item)` once there is memory for it."""
    from distributed import Reschedule

    worker, ticket = _worker(), object()
    _local.stopped = False
    try:
        check_version(terms, worker)
        capacity = _capacity(terms, worker)
        with _gate:
            while sum(_reserved.values()) + terms.need > capacity and not stopping():
                _gate.wait(0.5)
            _reserved[ticket] = terms.need
        result = None if stopping() else function(*item)
    except StoreError as error:
        where = f"on worker {worker.address}: " if terms.remote else ""
        result = Failure(StoreError(f"{where}{error}"), "")
    except Exception as error:
        trace = "" if isinstance(error, InputError | ClusterError) else traceback.format_exc()
        result = Failure(error.with_traceback(None), redact(trace))
    finally:
        with _gate:
            _reserved.pop(ticket, None)
            _gate.notify_all()
    if stopping():
        # The result may be partial. Should the scheduler want it after all, the task runs anew.
        raise Reschedule
    return result
