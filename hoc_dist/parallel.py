"""Lending a task the threads that its stage leaves idle."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_thread = threading.local()


def lend(idle: threading.Semaphore) -> None:
    """Let `each`, on this thread, start as many others as `idle` counts."""
    _thread.idle = idle


def each(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Return `function` of each item. The calls must not depend on one another.

    They run on this thread, and on any that are idle now or fall idle meanwhile.
    """
    idle: threading.Semaphore | None = getattr(_thread, "idle", None)
    waiting, results = deque(enumerate(items)), list[Any]([None] * len(items))
    helpers: list[threading.Thread] = []
    errors: list[BaseException] = []

    def step() -> None:
        try:
            place, item = waiting.popleft()
        except IndexError:
            return
        try:
            results[place] = function(item)
        except BaseException as error:
            errors.append(error)
            waiting.clear()

    def help_out(idle: threading.Semaphore) -> None:
        while waiting:
            step()
        idle.release()

    while waiting:
        while idle and len(waiting) > len(helpers) + 1 and idle.acquire(blocking=False):
            helpers.append(threading.Thread(target=help_out, args=(idle,), daemon=True))
            helpers[-1].start()
        step()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors.pop(0)
    return results


def together(*steps: Callable[[], Any]) -> list[Any]:
    """Return the results of some steps, which run as the calls of `each` do."""
    return each(lambda step: step(), steps)
