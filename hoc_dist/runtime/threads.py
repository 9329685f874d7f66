"""A stage's tasks on plain threads of this process. Kernels release the GIL."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from hoc_dist import parallel
from hoc_dist.runtime import worker


class ThreadTasks:
    """Tasks that begin in order, as threads and memory come free.

    Even a single task gets a thread: a kernel cannot be interrupted, and Ctrl-C must not wait for
    one. For the same reason the threads are daemons, and nobody joins them.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        items: Sequence[tuple[Any, ...]],
        terms: worker.Terms,
        threads: int,
    ):
        self.finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._function, self._terms = function, terms
        self._threads = min(threads, len(items))
        self._idle = threading.Semaphore(threads - self._threads)
        self._waiting = deque(enumerate(items))
        self._outcomes: dict[int, tuple[Any, BaseException | None]] = {}
        self._unwanted = threading.Event()

    def start(self) -> None:
        for _ in range(self._threads):
            threading.Thread(target=self._work, name="hoc-dist task", daemon=True).start()

    def _work(self) -> None:
        worker.stop_when(self._unwanted)
        parallel.lend(self._idle)
        while not self._unwanted.is_set():
            try:
                position, item = self._waiting.popleft()
            except IndexError:
                self._idle.release()
                return
            try:
                self._outcomes[position] = worker.perform(item, self._function, self._terms), None
            except BaseException as error:
                self._outcomes[position] = None, error
                self._waiting.clear()
            self.finished.put(position)

    def look(self) -> None:
        """Nothing can go wrong here but a task."""

    def result(self, position: int) -> Any:
        result, error = self._outcomes.pop(position)
        if error is not None:
            raise error
        return result

    def cancel(self) -> None:
        """Start no more tasks, and ask those that run to end early."""
        self._unwanted.set()
