"""Keeping freed memory while a task streams through a shard.

Dask's nanny tells glibc to return freed memory at once, so that every array of every batch is
mapped and zeroed afresh. That took a third of a pass.
"""

import contextlib
import ctypes
import os
import platform
import threading
from collections.abc import Iterator

_TRIM, _MAP = -1, -3  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD of mallopt
KEPT, MAPPED = 2**26, 2**25  # as glibc would come to set them by itself, at most
_USUAL_MAPPED = 2**17

_lock = threading.Lock()
_tasks = 0


@contextlib.contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """The worker's own setting is back once the last such task has ended."""
    global _tasks
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    ours = trim.isdecimal() and "MALLOC_MMAP_THRESHOLD_" not in os.environ
    if not ours or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    with _lock:
        _tasks += 1
        libc.mallopt(_TRIM, KEPT)
        libc.mallopt(_MAP, MAPPED)
    try:
        yield
    finally:
        with _lock:
            _tasks -= 1
            if not _tasks:
                libc.mallopt(_TRIM, int(trim))
                libc.mallopt(_MAP, _USUAL_MAPPED)
                libc.malloc_trim(0)
