"""Whether a worker is fit for a job, found out without any risk to the worker.

Functions travel by name, since another Python's bytecode can crash a process. Whatever may block
runs in a thread, since a worker's event loop also carries its heartbeat.
"""

import asyncio
import concurrent.futures
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from hoc_dist.errors import describe

PYTHON = "{}.{}".format(*sys.version_info)
ANSWER_SECONDS = 60.0  # for the whole check, imports included
STORE_SECONDS = 20.0
LEAVING_SECONDS = 1.0  # for the scheduler to notice that a worker has gone
TOKENS_REMEMBERED = 1000
NOT_IMPORTED = ("ModuleNotFoundError", "ImportError", "AttributeError")

_passed: dict[str, None] = {}  # the tokens that this process has seen, oldest first
_passing = threading.Lock()


@dataclass(frozen=True, repr=False)
class Requirements:
    """What a job asks of each of its workers."""

    version: str
    python: str
    noise_probe: str
    location: str
    token: str  # an entry just written to the store, as a worker's disk may hold an old copy
    archive: bytes  # pickled, and loaded only once the versions agree


def version_problem(version: str, python: str) -> str | None:
    """Compare this process with the job's client."""
    own = sys.modules["hoc_dist"].__version__
    if own != version:
        return f"has hoc_dist {own}, not {version}: install the same version there"
    if python != PYTHON:
        return f"runs Python {PYTHON}, not {python}: Dask needs the same Python on both"
    return None


def import_problem(error: BaseException) -> str:
    return f"cannot import hoc_dist ({describe(error)}): install this client's version there"


def _noise_problem(wanted: Requirements) -> str | None:
    from hoc_dist.store.manifest import noise_probe

    if noise_probe() != wanted.noise_probe:
        return "has a NumPy that draws other random numbers: install this client's there"
    return None


def _store_problem(wanted: Requirements, patient: bool) -> str | None:
    try:
        archive = pickle.loads(wanted.archive)
        if not patient:
            archive.files = archive.files.impatient()
        if archive.get(wanted.token) is None:
            return (
                f"does not see the store {wanted.location}: "
                "put the store on a shared disk or in an object store"
            )
    except Exception as error:
        return _unreachable(wanted, describe(error))
    with _passing:
        _passed[wanted.token] = None
        if len(_passed) > TOKENS_REMEMBERED:
            del _passed[next(iter(_passed))]
    return None


def _unreachable(wanted: Requirements, cause: str) -> str:
    return (
        f"does not see the store {wanted.location} ({cause}): "
        "check that worker's network, credentials and libraries"
    )


def late_problem(wanted: Requirements) -> str | None:
    """Check, from within its first task, a worker that joined after the others were checked."""
    if wanted.token in _passed:
        return None
    return _noise_problem(wanted) or _store_problem(wanted, patient=True)


def _in_thread(function: Callable[..., Any], *args: Any) -> "asyncio.Future[Any]":
    """Not in an executor, whose hung thread would keep the worker from exiting."""
    outcome: concurrent.futures.Future[Any] = concurrent.futures.Future()
    outcome.set_running_or_notify_cancel()

    def call() -> None:
        try:
            outcome.set_result(function(*args))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=call, name="hoc-dist check", daemon=True).start()
    return asyncio.wrap_future(outcome)


async def inspect(wanted: Requirements, store_seconds: float) -> str | None:
    """Say what is wrong with this worker, if anything. Runs on its event loop."""
    problem = version_problem(wanted.version, wanted.python)
    if problem := problem or await _in_thread(_noise_problem, wanted):
        return problem
    try:
        return await asyncio.wait_for(_in_thread(_store_problem, wanted, False), store_seconds)
    except TimeoutError:
        return _unreachable(wanted, f"no answer in {store_seconds:g} s")


def find_problems(client: Any, addresses: Iterable[str], wanted: Requirements) -> dict[str, str]:
    """Check workers from the client. Silence is a problem; having left the cluster is none."""

    async def check(address: str) -> str | None:
        asked = client.run(inspect, wanted, STORE_SECONDS, workers=[address], on_error="return")
        try:
            answer = (await asyncio.wait_for(asked, ANSWER_SECONDS))[address]
        except TimeoutError:
            answer = TimeoutError(f"no answer in {ANSWER_SECONDS:g} s")
        if not isinstance(answer, BaseException):
            return answer
        if any(name in repr(answer) for name in NOT_IMPORTED):  # Dask may wrap the error
            return import_problem(answer)
        await asyncio.sleep(LEAVING_SECONDS)
        if address not in await client.nthreads():
            return None
        return f"did not answer its check ({describe(answer)}): see its log, or stop it"

    async def check_all() -> dict[str, str]:
        asked = list(addresses)
        found = zip(asked, await asyncio.gather(*map(check, asked)), strict=True)
        return {address: problem for address, problem in found if problem}

    return client.sync(check_all)
