"""The one decorator that compiles kernels."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile serially, without the GIL, and cache on disk where some folder is writable.

    The cache does not see edits in other files, so kernels that call each other share a file.
    """

    def decorate(function: F) -> F:
        try:
            return numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
        except RuntimeError:
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return decorate
