"""Running a stage's tasks, here or on a cluster, within a memory limit."""

import contextlib
import queue
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any

from hoc_dist._version import __version__
from hoc_dist.errors import Cancelled, InputError
from hoc_dist.limits import show_bytes
from hoc_dist.runtime.cluster import Cluster, Remote
from hoc_dist.runtime.machine import return_freed_memory
from hoc_dist.runtime.progress import Progress
from hoc_dist.runtime.remote import RemoteTasks, submit
from hoc_dist.runtime.threads import ThreadTasks
from hoc_dist.runtime.worker import PROCESS_BYTES, Terms

POLL = 0.2  # seconds
LARGE_STAGE = 2**29  # bytes, from which memory matters more than the time to map it again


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
        In this process tasks get the items themselves, not copies, and must not change them.
        """
        if not items:
            return
        self.require(f"the {stage} stage", need + shared)
        units = units or [1] * len(items)
        cluster = self.cluster
        cluster.prepare()
        tasks: ThreadTasks | RemoteTasks
        if isinstance(cluster, Remote):
            terms = Terms(
                __version__, need, shared, cluster.stated_memory, True, cluster.requirements
            )
            tasks = RemoteTasks(function, items, terms, cluster, stage)
        else:
            if need + shared >= LARGE_STAGE:
                return_freed_memory()
            terms = Terms(__version__, need, shared, cluster.memory, False)
            tasks = ThreadTasks(function, items, terms, cluster.threads)
        self.progress.start(stage, done + sum(units), done)
        try:
            tasks.start()
            for _ in items:
                position = self._next(tasks)
                result = tasks.result(position)
                self.progress.done += units[position]
                yield position, result
        finally:
            tasks.cancel()
            self.progress.finish()

    def submit(self, key: str, function: Callable[..., Any], *args: Any) -> Any:
        """Hand a cluster one task that sees to its own checks and errors, and return its future."""
        return submit(self.cluster.client(), "call", [(function, *args)], [key])[0]

    def _next(self, tasks: ThreadTasks | RemoteTasks) -> int:
        while True:
            if self.cancelled.is_set():
                raise Cancelled("the job was cancelled; run it again to resume")
            tasks.look()
            self.progress.tick()
            with contextlib.suppress(queue.Empty):
                position = tasks.finished.get(timeout=POLL)
                self.progress.waiting = False
                return position
            self.progress.waiting = not self.cluster.has_workers()
