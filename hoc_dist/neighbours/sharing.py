"""Objects that the tasks of one process share."""

import contextlib
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_objects: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
_locks: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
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
    holder = threading.Timer(linger, lambda: found)
    holder.daemon = True
    holder.start()


def forget() -> None:
    """Make every object anew for whoever asks next."""
    _objects.clear()
