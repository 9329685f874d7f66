"""Objects that the tasks of one process share."""

import contextlib
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_objects: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
_locks: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
_held: dict[Hashable, tuple[threading.Timer, Any]] = {}
_finding = threading.Lock()


@contextlib.contextmanager
def shared(key: Hashable, make: Callable[[], T], linger: float) -> Iterator[T]:
    """Make an object once for all who use it at a time, and hold it `linger` seconds longer."""
    with _finding:
        lock = _locks.setdefault(key, threading.RLock())
    with lock:
        found = _objects.get(key)
        if found is None:
            found = _objects[key] = make()
    yield found
    timer = threading.Timer(linger, _expire, (key,))
    timer.daemon = True
    with _finding:
        earlier, _held[key] = _held.get(key), (timer, found)
    if earlier:
        earlier[0].cancel()
    timer.start()


def _expire(key: Hashable) -> None:
    with _finding:
        ours = key in _held and _held[key][0] is threading.current_thread()
        held = _held.pop(key) if ours else None
    del held  # a large object is freed outside the lock


def release(key: Hashable) -> None:
    """Hold an object no longer than it is in use, so that the next stage has its memory."""
    with _finding:
        held = _held.pop(key, None)
    if held:
        held[0].cancel()


def forget() -> None:
    """Make every object anew for whoever asks next."""
    _objects.clear()
