"""The one decorator that compiles kernels."""

import contextlib
import hashlib
import os
import pickle
import re
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile serially, without the GIL, and cache on disk where that works.

    The cache does not see edits in other files, so kernels that call each other share a file.
    """

    def decorate(function: F) -> F:
        compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
        with contextlib.suppress(Exception):  # no folder is writable, or numba has changed
            compiled._cache = _ForgivingCache(function)
        return compiled

    return decorate


class _ForgivingCache:
    """Numba's cache, in which any failure to read or write only costs a compilation."""

    def __init__(self, function: Callable[..., Any]):
        from numba.core.caching import FunctionCache

        self._inner = FunctionCache(function)
        impl = self._inner._impl
        stem = Path(self._inner.cache_path, impl.filename_base)
        self._inner._cache_file = _Entries(stem, impl.locator.get_source_stamp())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *args: Any) -> Any:
        with contextlib.suppress(Exception):
            return self._inner.load_overload(*args)
        return None

    def save_overload(self, *args: Any) -> None:
        with contextlib.suppress(Exception):
            self._inner.save_overload(*args)


class _Entries:
    """One checksummed file for each signature, which says what it was compiled from.

    Numba's own index is written apart from the code and without a lock. After a race or a full
    disk it can point to the code of another signature, or of older source.
    """

    def __init__(self, stem: Path, source_stamp: Any):
        self._stem = stem
        self._origin = numba.__version__, source_stamp

    def _path(self, key: Any) -> Path:
        text = re.sub(r" at 0x\w+", "", repr(key))
        return Path(f"{self._stem}.{hashlib.sha256(text.encode()).hexdigest()[:16]}.nbc")

    def load(self, key: Any) -> Any:
        data = self._path(key).read_bytes()
        if data[:4] != zlib.crc32(data[4:]).to_bytes(4):
            return None
        origin, payload = pickle.loads(data[4:])
        if origin != self._origin:
            return None
        found, code = pickle.loads(payload)
        return code if found == key else None

    def save(self, key: Any, code: Any) -> None:
        from numba.core.serialize import dumps

        data = pickle.dumps((self._origin, dumps((key, code))))
        partial = self._stem.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(zlib.crc32(data).to_bytes(4) + data)
            os.replace(partial, self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._stem.parent.iterdir():
            if path.name.startswith(f"{self._stem.name}."):
                path.unlink(missing_ok=True)
