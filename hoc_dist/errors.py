"""The errors that a user is meant to see. Each message is one line that names the cause."""

import errno
import importlib
from collections.abc import Iterable, Iterator
from types import ModuleType

from hoc_dist.credentials import redact

# Statuses and S3 codes that blame the request, and yet may go away when it is sent again.
PASSING_STATUSES = (408, 409, 423, 425, 429, 499)
PASSING_S3_CODES = ("RequestTimeout", "IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch")
LASTING_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.ENAMETOOLONG)
# By name, since the libraries that raise them are optional.
LASTING_CLASSES = (
    "NoCredentialsError",
    "PartialCredentialsError",
    "ProfileNotFound",
    "ParamValidationError",
    "DefaultCredentialsError",
    "SSLCertVerificationError",
)


class InputError(ValueError):
    """The data or the settings were refused. The command line exits with 2."""


class TooManyBlocks(InputError):
    """A covering has more blocks than `max_blocks` allows."""


class StoreError(RuntimeError):
    """A store is incomplete, damaged, of a newer format, or cannot be read or written."""


class Damaged(StoreError):
    """A file of a store is not as it was written."""


class ReadOnly(StoreError):
    """A store may not be written to, as opposed to a write that failed."""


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
    except ImportError as error:
        library = module.partition(".")[0]
        absent = isinstance(error, ModuleNotFoundError) and error.name in (library, module)
        state = "is not installed" if absent else f"cannot be imported ({describe(error)})"
        raise InputError(
            f"{purpose} needs {library}, which {state}: "
            f"run pip install '.[{extra}]' in your copy of hoc-dist"
        ) from None


def describe(error: BaseException) -> str:
    """Put any error in one line, without credentials."""
    ours = isinstance(error, InputError | StoreError | ClusterError | JobError)
    text = str(error) if ours else f"{type(error).__name__}: {error}"
    return redact(" ".join(text.splitlines()))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def http_status(error: BaseException) -> int | None:
    """Return the status of the HTTP answer behind an error of fsspec, S3, GCS or Azure."""
    for cause in _causes(error):
        response = getattr(cause, "response", None)
        if isinstance(response, dict):
            found: Iterable[object] = [response.get("ResponseMetadata", {}).get("HTTPStatusCode")]
        else:
            found = (getattr(cause, name, None) for name in ("status", "status_code", "code"))
        for status in found:
            if isinstance(status, int) and 300 <= status < 600:
                return status
    # gcsfs keeps only the words.
    return {"Forbidden": 403, "Bad Request": 400}.get(str(error).partition(":")[0])


def is_denied(error: BaseException) -> bool:
    """Say whether a write was not allowed."""
    return isinstance(error, PermissionError) or getattr(error, "errno", None) == errno.EROFS


def is_lasting(error: BaseException) -> bool:
    """Say whether a failed read or write would fail again. What is unknown may pass."""
    for cause in _causes(error):
        if any(kind.__name__ in LASTING_CLASSES for kind in type(cause).__mro__):
            return True
        response = getattr(cause, "response", None)
        if isinstance(response, dict) and response.get("Error", {}).get("Code") in PASSING_S3_CODES:
            return False
    if status := http_status(error):
        return status in (501, 505, 507) or (status < 500 and status not in PASSING_STATUSES)
    refused = PermissionError | FileNotFoundError | IsADirectoryError | NotADirectoryError
    misused = NotImplementedError | TypeError | AttributeError | ImportError
    return isinstance(error, refused | misused) or getattr(error, "errno", None) in LASTING_ERRNOS
