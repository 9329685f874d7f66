"""The errors that a user is meant to see. Each message is one line that names the cause."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """The data or the settings were refused. The command line exits with 2."""


class TooManyBlocks(InputError):
    """A covering has more blocks than `max_blocks` allows."""


class StoreError(RuntimeError):
    """A store is incomplete, damaged, of a newer format, or cannot be read or written."""


class ClusterError(RuntimeError):
    """The scheduler or a worker is out of reach, or unfit for the job."""


class JobError(RuntimeError):
    """A job failed, was cancelled or was interrupted."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or refuse with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed: "
            f"run pip install '.[{extra}]' in your copy of hoc-dist"
        ) from None
