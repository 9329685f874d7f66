"""Where tasks run: threads of this process, a scheduler's address, or the user's own client."""

import contextlib
import copy
import os
import pickle
import sys
import time
import uuid
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.credentials import redact
from hoc_dist.errors import ClusterError, InputError, SchedulerLost, StoreError, describe
from hoc_dist.runtime import checks, machine
from hoc_dist.runtime.worker import WORKER_SHARE
from hoc_dist.store.archive import Archive
from hoc_dist.store.manifest import noise_probe
from hoc_dist.store.store import Store
from hoc_dist.validation import check_whole

CONNECT_SECONDS = 5
REFRESH_SECONDS = 1.0
UNKNOWN_MEMORY = 2**50  # before any worker has joined; each then checks for itself


@dataclass(frozen=True)
class Resources:
    """What the user said about where to run. Checked when made."""

    client: Any = None
    scheduler: str | os.PathLike[str] | None = None
    workers: int | None = None
    memory: int | str | None = None

    def __post_init__(self) -> None:
        given = [
            name for name in ("client", "scheduler", "workers") if getattr(self, name) is not None
        ]
        if len(given) > 1:
            raise InputError(f"give {given[0]} or {given[1]}, not both")
        if self.workers is not None:
            check_whole("workers", self.workers, 1, 4096)
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise InputError("client must be a dask.distributed.Client; an address is `scheduler`")
        if getattr(self.client, "asynchronous", False):
            raise InputError("client must be an ordinary Dask client, not an asynchronous one")
        _ = self.memory_bytes

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "client": None}  # a connection stays behind

    @cached_property
    def memory_bytes(self) -> int | None:
        if self.memory is None:
            return None
        from dask.utils import parse_bytes

        with contextlib.suppress(ValueError, TypeError, OverflowError, StopIteration):
            if (size := parse_bytes(self.memory)) > 1:
                return size
        raise InputError(f"--memory must be a size such as 4GiB or 500MB, not {self.memory!r}")

    def cluster(self) -> "Cluster":
        """Choose a cluster. Nothing starts or connects until it is needed."""
        if self.client is not None:
            return Remote(self.memory_bytes, client=self.client)
        if self.scheduler is not None:
            return Remote(self.memory_bytes, address=os.fspath(self.scheduler))
        if self.workers is None:
            if (client := _current_client()) is not None:
                return Remote(self.memory_bytes, client=client)
            if address := os.environ.get("DASK_SCHEDULER_ADDRESS"):
                return Remote(self.memory_bytes, address=address)
        return Embedded(self.memory_bytes, self.workers)


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        client = sys.modules["distributed"].Client.current()
    except ValueError:
        return None
    return client if client.status == "running" and not client.asynchronous else None


class Cluster:
    """The workers of a job, and what is known of them. Closes only what it opened."""

    more_memory = "raise --memory"

    def __init__(self, stated_memory: int | None):
        self.stated_memory = stated_memory
        self.unchecked: Store | None = None  # a store that the workers have yet to show they see
        self.requirements: checks.Requirements | None = None  # for workers that join later
        self._opened = contextlib.ExitStack()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def client(self) -> Any:
        """The Dask client, which only a `Remote` has."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Get ready for a stage's tasks."""

    @property
    def threads(self) -> int:
        raise NotImplementedError

    @property
    def process_threads(self) -> int:
        """The most threads that share one process."""
        return self.threads

    @property
    def memory(self) -> int:
        """The bytes that one worker process may use."""
        raise NotImplementedError

    @property
    def client_memory(self) -> int:
        """The bytes that this process may use, such as for reading the input."""
        return self.stated_memory or int(WORKER_SHARE * machine.memory_limit())

    def refresh(self) -> None:
        """Take note of workers that have joined or left. Only this changes threads and memory."""

    def has_workers(self) -> bool:
        return True

    def check_workers(self) -> None:
        """Refuse workers that could not do a job on the store. Looks only once."""

    def lost(self) -> ClusterError:
        return SchedulerLost(
            "lost the connection to the scheduler: when it is back, run the same command to resume"
        )


class Embedded(Cluster):
    """Threads of this process, with no scheduler and no port open."""

    more_memory = "raise --memory, if the machine has more"

    def __init__(self, stated_memory: int | None, threads: int | None):
        super().__init__(stated_memory)
        self._threads = threads
        self._prepared = False

    @property
    def threads(self) -> int:
        from dask.system import CPU_COUNT

        return self._threads or CPU_COUNT

    @property
    def memory(self) -> int:
        return self.client_memory

    def prepare(self) -> None:
        if not self._prepared:
            self._opened.enter_context(machine.serial_blas())
            self._prepared = True


class Remote(Cluster):
    """A scheduler that someone else runs."""

    more_memory = "give the workers a higher --memory-limit, and raise --memory if you set it"

    def __init__(self, stated_memory: int | None, client: Any = None, address: str | None = None):
        super().__init__(stated_memory)
        self._client = client
        self._address = address
        self._present: set[str] = set()
        self._looked = 0.0

    def client(self) -> Any:
        if self._client is None:
            self._client = _connect(self._address or "")
            self._opened.callback(self._close)
        if self._client.status != "running":
            raise self.lost()
        return self._client

    def prepare(self) -> None:
        self.client()
        self.check_workers()

    def _close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)

    @cached_property
    def workers(self) -> dict[str, Any]:
        """What the scheduler says of each worker, by address."""
        return self._ask_for_workers()

    def _ask_for_workers(self, **options: Any) -> dict[str, Any]:
        client = self.client()
        try:
            workers = client.sync(client.scheduler.identity, n_workers=-1, **options)["workers"]
        except OSError:
            raise self.lost() from None
        self._present, self._looked = set(workers), time.monotonic()
        return workers

    def refresh(self) -> None:
        if time.monotonic() - self._looked < REFRESH_SECONDS:
            return
        with contextlib.suppress(Exception):  # the tasks will find out if the scheduler has gone
            self._present = set(self._client.nthreads(callback_timeout=2))
            # Those that last left are the best guess at those to come.
            if self._present and self._present != set(self.workers):
                self.workers = self._ask_for_workers(callback_timeout=10) or self.workers
        self._looked = time.monotonic()

    @property
    def threads(self) -> int:
        return max(1, sum(worker["nthreads"] for worker in self.workers.values()))

    @property
    def process_threads(self) -> int:
        return max([1, *(worker["nthreads"] for worker in self.workers.values())])

    @property
    def memory(self) -> int:
        limits = [
            WORKER_SHARE * (w["memory_limit"] or UNKNOWN_MEMORY) for w in self.workers.values()
        ]
        return int(min([self.stated_memory or UNKNOWN_MEMORY, *limits]))

    def has_workers(self) -> bool:
        return bool(self._present)

    def check_workers(self) -> None:
        store, self.unchecked = self.unchecked, None
        if store is None:
            return
        archive, token = store.scratch(), f"token-{uuid.uuid4().hex}"
        workers = self._ask_for_workers()
        archive.put(token, token=np.zeros(1))
        self._opened.callback(_withdraw, archive, token)
        self.requirements = checks.Requirements(
            __version__,
            checks.PYTHON,
            noise_probe(),
            archive.files.location,
            token,
            pickle.dumps(archive),
        )
        try:
            problems = checks.find_problems(self.client(), workers, self.requirements)
        except OSError:
            raise self.lost() from None
        if problems:
            address = min(problems)
            name = workers[address].get("name", address)
            known_as = "" if name == address else f" ({name})"
            raise ClusterError(redact(f"worker {address}{known_as} {problems[address]}"))


def _withdraw(archive: Archive, token: str) -> None:
    archive = copy.copy(archive)
    archive.files = archive.files.impatient()
    with contextlib.suppress(StoreError):  # a stray token does no harm
        archive.drop(token)


def _connect(address: str) -> Any:
    import json

    from distributed import Client

    if os.path.exists(address) or ":" not in address:
        try:
            with open(address, encoding="utf-8") as file:
                address = json.load(file)["address"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"--scheduler {address} is neither an address such as tls://host:8786 "
                "nor a readable scheduler file"
            ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = f"no answer in {CONNECT_SECONDS} s"
        if str(error.__cause__ or error):
            cause = describe(error.__cause__ or error)
        raise ClusterError(
            f"cannot reach the scheduler at {redact(address)} ({cause}): "
            "check the address, that it is running and, for tls://, this client's certificate"
        ) from None
