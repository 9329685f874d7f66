"""Running a stage's tasks on Dask, within a memory limit."""

import contextlib
import operator
import pkgutil
import queue
import threading
import uuid
from collections.abc import Callable, Generator, Sequence
from typing import Any

from hoc_dist._version import __version__
from hoc_dist.errors import Cancelled, ClusterError, InputError
from hoc_dist.limits import show_bytes
from hoc_dist.runtime import checks
from hoc_dist.runtime.cluster import Cluster, Remote
from hoc_dist.runtime.progress import Progress
from hoc_dist.runtime.watch import Watch
from hoc_dist.runtime.worker import PROCESS_BYTES, Failure, Terms

POLL = 0.2  # seconds


class Pool:
    """The workers of one job or query."""

    def __init__(self, cluster: Cluster, progress: Progress):
        self.cluster = cluster
        self.progress = progress
        self.cancelled = threading.Event()

    @property
    def threads(self) -> int:
        """The tasks that can run at once. On a cluster, it follows the workers as stages run."""
        return self.cluster.threads

    @property
    def memory(self) -> int:
        """The bytes that the running tasks of one process may use together."""
        return self.cluster.memory - PROCESS_BYTES

    def require(self, what: str, need: int, way_out: str = "") -> None:
        """Refuse work that cannot fit in one process."""
        if need > self.memory:
            raise InputError(
                f"{what} needs {show_bytes(need + PROCESS_BYTES)} of memory, but the limit is "
                f"{show_bytes(self.cluster.memory)}: {way_out}{self.cluster.more_memory}"
            )

    def run(self, stage: str, function: Callable[..., Any], *args: Any, need: int = 0) -> Any:
        """Run one task and return its result."""
        return dict(self.map(stage, function, [args], need=need))[0]

    def map(
        self,
        stage: str,
        function: Callable[..., Any],
        items: Sequence[tuple[Any, ...]],
        *,
        need: int = 0,
        shared: int = 0,
        units: Sequence[int] | None = None,
        done: int = 0,
    ) -> Generator[tuple[int, Any], None, None]:
        """Run `function(*item)` for each item, and yield (position, result) as they finish.

        A task takes `need` bytes, and the tasks of a process `shared` bytes more between them.
        Progress counts each item's `units`, from `done`. Leaving the loop cancels what is left.
        """
        if not items:
            return
        self.require(f"the {stage} stage", need + shared)
        units = units or [1] * len(items)
        client = self.cluster.client()
        self.cluster.check_workers()
        cluster, remote = self.cluster, isinstance(self.cluster, Remote)
        terms = Terms(
            __version__, need, shared, cluster.stated_memory, remote, cluster.requirements
        )
        prefix = f"hoc_{stage.replace(' ', '_')}-{uuid.uuid4().hex}"
        watch = Watch(cluster, stage, prefix, terms) if isinstance(cluster, Remote) else None
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        pending: dict[int, Any] = {}
        self.progress.start(stage, done + sum(units), done)
        try:
            calls = _pickled([(terms, function, *item) for item in items])
            keys = [f"{prefix}{position:08x}" for position in range(len(items))]
            pending.update(enumerate(_submit(client, "execute", calls, keys)))
            for position in pending:
                pending[position].add_done_callback(lambda _, p=position: finished.put(p))
            while pending:
                position = self._next(finished, client, watch)
                result = self._result(stage, pending[position])
                pending.pop(position).release()
                self.progress.done += units[position]
                yield position, result
        finally:
            self.progress.finish()
            if pending and client.status == "running":
                with contextlib.suppress(Exception):  # the scheduler may have just gone
                    client.cancel(list(pending.values()))

    def submit(self, key: str, function: Callable[..., Any], *args: Any) -> Any:
        """Hand over one task that sees to its own checks and errors, and return its future."""
        return _submit(self.cluster.client(), "call", _pickled([(function, *args)]), [key])[0]

    def _next(self, finished: "queue.SimpleQueue[int]", client: Any, watch: Watch | None) -> int:
        while True:
            if self.cancelled.is_set():
                raise Cancelled("the job was cancelled; run it again to resume")
            if client.status != "running":
                raise self.cluster.lost()
            if watch:
                watch.look()
            self.progress.tick()
            with contextlib.suppress(queue.Empty):
                position = finished.get(timeout=POLL)
                self.progress.waiting = False
                return position
            self.progress.waiting = not self.cluster.has_workers()

    def _result(self, stage: str, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            result = future.result()
        except KilledWorker as error:
            raise ClusterError(
                f"workers keep dying in the {stage} stage, last {error.last_worker.address}: "
                "see its log, give it more memory, and run the same command to resume"
            ) from None
        except (ImportError, AttributeError) as error:  # it never reached our code
            raise ClusterError(f"a worker that joined {checks.import_problem(error)}") from None
        except (CancelledError, OSError):
            raise self.cluster.lost() from None
        if isinstance(result, Failure):
            if result.trace:
                result.error.add_note(f"On the worker:\n{result.trace}")
            raise result.error
        return result


def _pickled(calls: Sequence[tuple[Any, ...]]) -> list[tuple[bytes, ...]]:
    """Pickle each value of each call. A value that calls share is pickled and sent once."""
    import cloudpickle

    values = {id(value): value for call in calls for value in call}
    pickles = {identity: cloudpickle.dumps(value) for identity, value in values.items()}
    return [tuple(pickles[id(value)] for value in call) for call in calls]


def _submit(client: Any, entry: str, calls: list[tuple[bytes, ...]], keys: list[str]) -> list[Any]:
    """Start a function of `worker.py` on each call.

    The scheduler unpickles what it is sent. It gets only bytes and a name, so it needs neither
    hoc_dist, nor a store's library, nor the user's own modules.
    """
    from dask import annotate, config
    from dask.task_spec import Task

    function = Task(None, pkgutil.resolve_name, f"hoc_dist.runtime.worker:{entry}")
    # Some tasks take a value for each node, and Dask's advice on that is of no use to our users.
    unadvised = config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"})
    with unadvised, annotate(allow_other_workers=True):  # `Watch`'s placing is only a preference
        return client.map(operator.call, [function] * len(calls), calls, key=keys, pure=False)
