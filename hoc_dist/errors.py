"""The errors that a user is meant to see. Each message is one line that names the cause."""

import importlib
from types import ModuleType

from hoc_dist.credentials import redact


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


class SchedulerLost(ClusterError):
    """The connection to the scheduler broke while a job ran."""


class Cancelled(JobError):
    """The job was told to stop."""


def ending(error: BaseException) -> str:
    """Return the state in which an error leaves a job."""
    if isinstance(error, Cancelled):
        return "cancelled"
    broken_off = isinstance(error, SchedulerLost) or not isinstance(error, Exception)
    return "interrupted" if broken_off else "failed"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or refuse with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed: "
            f"run pip install '.[{extra}]' in your copy of hoc-dist"
        ) from None


def describe(error: BaseException) -> str:
    """Put any error in one line, without credentials."""
    ours = isinstance(error, InputError | StoreError | ClusterError | JobError)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    return redact(" ".join(text.splitlines()))
