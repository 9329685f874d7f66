"""The one decorator that compiles kernels."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

# What a module chose as it was imported, by its name, where that changes the code of its users.
variants: dict[str, str] = {}
# Each is called just before a kernel is compiled, on the thread that compiles it.
before_compiling: list[Callable[[], None]] = []

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"(?m)^ *(?:from +([\w.]+) +import +(\([^)]*\)|.*)|import +([\w.]+))")


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile serially, without the GIL, and cache on disk where that works.

    The cache follows the kernel's file and all that this imports from the same package.
    """

    def decorate(function: F) -> F:
        compiled = numba.njit(**_OPTIONS, **options)(function)
        with contextlib.suppress(Exception):  # no folder is writable, or numba has changed
            compiled._cache = _ForgivingCache(function)
        return compiled

    return decorate


@functools.cache
def _source(path: str, stamp: tuple[int, int]) -> tuple[str, set[str]]:
    """Return a file's digest, and every name in its imports that may be a module's."""
    data, names = Path(path).read_bytes(), set()
    for package, members, module in _IMPORT.findall(data.decode()):
        names |= {module or package, *(f"{package}.{m}" for m in re.findall(r"\w+", members))}
    return hashlib.sha256(data).hexdigest(), names


@functools.lru_cache(1)  # the kernels of a module come one after another
def _sources(loaded: ModuleType) -> list[tuple[str, str, str]]:
    """Name the source of a module, and that of all of its package that it reaches by imports.

    A kernel holds a copy of each function and constant that it uses, and numba's own cache looks
    only at the kernel's file.
    """
    module = loaded.__name__
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__file__ or "").parent
    root = root.parent if hasattr(sys.modules[package], "__path__") else root
    found, seen, waiting = {}, set(), {module}
    while waiting:
        seen.add(name := waiting.pop())
        stem = os.path.join(root, *name.split("."))
        for file in (f"{stem}.py", os.path.join(stem, "__init__.py")):
            # The package's own __init__ only lists the public names, which lead everywhere.
            if (name == module or name.startswith(f"{package}.")) and os.path.isfile(file):
                status = os.stat(file)
                found[name], imported = _source(file, (status.st_mtime_ns, status.st_size))
                waiting |= imported - seen
    return [(name, found[name], variants.get(name, "")) for name in sorted(found)]


class _ForgivingCache:
    """Numba's cache, in which any failure to read or write only costs a compilation."""

    def __init__(self, function: Callable[..., Any]):
        from numba.core.caching import FunctionCache

        self._inner = FunctionCache(function)
        impl = self._inner._impl
        stem = Path(self._inner.cache_path, impl.filename_base)
        self._inner._cache_file = _Entries(stem, _sources(sys.modules[function.__module__]))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def load_overload(self, *args: Any) -> Any:
        with contextlib.suppress(Exception):
            if (loaded := self._inner.load_overload(*args)) is not None:
                return loaded
        for listener in before_compiling:
            listener()
        return None

    def save_overload(self, *args: Any) -> None:
        with contextlib.suppress(Exception):
            self._inner.save_overload(*args)


class _Entries:
    """One checksummed file for each signature, which says what it was compiled from.

    Numba's own index is written apart from the code and without a lock. After a race or a full
    disk it can point to the code of another signature, or of older source.
    """

    def __init__(self, stem: Path, sources: Any):
        self._stem = stem
        self._variants = [variant for *_, variant in sources if variant]
        self._origin = numba.__version__, sources

    def _path(self, key: Any) -> Path:
        text = re.sub(r" at 0x\w+", "", repr((key, self._variants)))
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
