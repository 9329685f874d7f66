"""The errors that a user is meant to see. Each message is one line that names the cause."""

import importlib
import os
import re
from collections.abc import Iterable
from types import ModuleType

SECRET_NAME = re.compile(r"secret|token$|passw|(^|_)key(_id)?$|connection_string", re.IGNORECASE)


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


def redact(text: str, secrets: Iterable[object] = ()) -> str:
    """Remove credentials from text that is bound for a log, a store or a report.

    >>> redact("cannot reach https://ann:hunter2@example.org/a.csv?sig=abc")
    'cannot reach https://***@example.org/a.csv?***'
    """
    text = re.sub(r"(?<=://)(?:[^/\s@]*|[^/\s@:]*:[^\s@]*)@", "***@", text)
    text = re.sub(r"(://[^\s?'\"]*)\?[^\s'\"]+", r"\1?***", text)
    from_environment = (value for name, value in os.environ.items() if SECRET_NAME.search(name))
    for secret in (*secrets, *from_environment):
        # A shorter value would blank out parts of ordinary words.
        if isinstance(secret, str) and len(secret) >= 8:
            text = text.replace(secret, "***")
    return text


def describe(error: BaseException) -> str:
    """Put any error in one line, without credentials."""
    ours = isinstance(error, InputError | StoreError | ClusterError | JobError)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    return redact(" ".join(text.splitlines()))
