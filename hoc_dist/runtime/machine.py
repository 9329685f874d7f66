"""This process's share of its machine: the memory that it may use, and BLAS's threads."""

import contextlib
import ctypes
import functools
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

# The limits that Dask's workers heed, of cgroups v1 and v2. To ask Dask would import its scheduler.
CGROUP_LIMITS = (
    *("memory/memory.limit_in_bytes", "memory/memory.soft_limit_in_bytes"),
    *("memory.max", "memory.high", "memory.low"),
)


@functools.cache
def memory_limit() -> int:
    """Return the least of the machine's memory, a container's limit and `ulimit -m`, in bytes."""
    limits = [psutil.virtual_memory().total]
    for name in CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with contextlib.suppress(ImportError, OSError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_RSS)[1])
    return min(limit for limit in limits if limit > 0)


def return_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread, and the next stage has other threads."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


_limiting = threading.Lock()
_holders = 0
_limits: list[Any] = []


@functools.lru_cache(1)
def _blas(modules: int) -> Any:
    """Finding the libraries takes milliseconds, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread. The limit is the process's, so the last to leave lifts it."""
    global _holders
    with _limiting:
        if not _holders:
            _limits.append(_blas(len(sys.modules)).limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _limiting:
            _holders -= 1
            if not _holders:
                _limits.pop().restore_original_limits()
