"""Where tasks run: embedded Dask, a scheduler's address, or the user's own client."""

import asyncio
import contextlib
import logging
import os
import sys
import uuid
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hoc_dist._version import __version__
from hoc_dist.credentials import redact
from hoc_dist.errors import ClusterError, InputError, SchedulerLost, describe
from hoc_dist.runtime.worker import WORKER_SHARE
from hoc_dist.store.manifest import noise_probe
from hoc_dist.store.store import Store
from hoc_dist.validation import check_whole

CONNECT_SECONDS = 5
LAST_TIMER_SECONDS = 0.01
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
    """A Dask client and what is known of its workers. Closes only what it opened."""

    more_memory = "raise --memory"

    def __init__(self, stated_memory: int | None):
        self.stated_memory = stated_memory
        self.unchecked: Store | None = None  # a store that the workers have yet to show they see
        self._opened = contextlib.ExitStack()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def client(self) -> Any:
        raise NotImplementedError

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

    def has_workers(self) -> bool:
        return True

    def check_workers(self) -> None:
        """Refuse workers that could not do a job on the store. Looks only once."""

    def lost(self) -> ClusterError:
        return SchedulerLost(
            "lost the connection to the scheduler: when it is back, run the same command to resume"
        )


class Embedded(Cluster):
    """One in-process worker on loopback. Kernels release the GIL, so its threads use all cores."""

    more_memory = "raise --memory, if the machine has more"

    def __init__(self, stated_memory: int | None, threads: int | None):
        super().__init__(stated_memory)
        self._threads = threads

    @property
    def threads(self) -> int:
        from dask.system import CPU_COUNT

        return self._threads or CPU_COUNT

    @property
    def memory(self) -> int:
        from distributed.system import MEMORY_LIMIT

        return self.stated_memory or int(WORKER_SHARE * MEMORY_LIMIT)

    def client(self) -> Any:
        return self._client

    @cached_property
    def _client(self) -> Any:
        from distributed import Client, LocalCluster, Security
        from distributed.utils import LoopRunner
        from threadpoolctl import threadpool_limits

        self.stated_memory = self.memory
        self._opened.enter_context(threadpool_limits(1, "blas"))
        runner = LoopRunner()
        runner.start()
        self._opened.callback(runner.stop)
        # Dask's batched streams log an error if the loop stops as their last timers fire.
        self._opened.callback(runner.run_sync, asyncio.sleep, LAST_TIMER_SECONDS)
        cluster = LocalCluster(
            loop=runner.loop,
            n_workers=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            security=Security(require_encryption=False),
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "worker_ttl": "1000h", "idle_timeout": None},
            silence_logs=logging.CRITICAL,
            threads_per_worker=self.threads,
            memory_limit=0,  # the plan holds memory to the limit; Dask could only pause us
            profile_cycle_interval="1000h",
        )
        self._opened.callback(cluster.close)
        # A kernel cannot be interrupted, so do not wait for one whose result nobody wants.
        self._opened.callback(cluster.sync, cluster.workers[0].close, executor_wait=False)
        client = Client(cluster, set_as_default=False)
        self._opened.callback(client.close)
        return client


class Remote(Cluster):
    """A scheduler that someone else runs."""

    more_memory = "give the workers a higher --memory-limit, and raise --memory if you set it"

    def __init__(self, stated_memory: int | None, client: Any = None, address: str | None = None):
        super().__init__(stated_memory)
        self._client = client
        self._address = address

    def client(self) -> Any:
        if self._client is None:
            self._client = _connect(self._address or "")
            self._opened.callback(self._close)
        if self._client.status != "running":
            raise self.lost()
        return self._client

    def _close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)

    @cached_property
    def _workers(self) -> dict[str, Any]:
        client = self.client()
        try:
            return client.sync(client.scheduler.identity, n_workers=-1)["workers"]
        except OSError:
            raise self.lost() from None

    @property
    def threads(self) -> int:
        return max(1, sum(worker["nthreads"] for worker in self._workers.values()))

    @property
    def process_threads(self) -> int:
        return max([1, *(worker["nthreads"] for worker in self._workers.values())])

    @property
    def memory(self) -> int:
        limits = [
            WORKER_SHARE * (w["memory_limit"] or UNKNOWN_MEMORY) for w in self._workers.values()
        ]
        return int(min([self.stated_memory or UNKNOWN_MEMORY, *limits]))

    def has_workers(self) -> bool:
        with contextlib.suppress(Exception):  # this only words a progress line
            return bool(self._client.nthreads(callback_timeout=2))
        return True

    def check_workers(self) -> None:
        import cloudpickle

        store, self.unchecked = self.unchecked, None
        if store is None:
            return

        # Nested, so that it travels by value to a worker that has no hoc_dist.
        def inspect(payload: bytes, key: str) -> str | None:
            import importlib
            import pickle

            try:
                theirs = importlib.import_module("hoc_dist").__version__
            except ImportError as error:
                return f"cannot import hoc_dist ({error}): install it there"
            if theirs != version:
                return f"has hoc_dist {theirs}, not {version}: install the same version there"
            if importlib.import_module("hoc_dist.store.manifest").noise_probe() != probe:
                return "has a NumPy that draws other random numbers: install this client's there"
            try:
                if pickle.loads(payload).get(key) is not None:
                    return None
                cause = ""
            except Exception as error:
                cause = f" ({error})"
            return (
                f"does not see the store {location}{cause}: "
                "put the store on a shared disk or in an object store"
            )

        client, archive = self.client(), store.scratch()
        version, probe, location = __version__, noise_probe(), archive.files.location
        # A fresh token, since a worker's own disk may hold an old copy of the store.
        key = f"token-{uuid.uuid4().hex}"
        archive.put(key, token=np.zeros(1))
        try:
            answers = client.run(
                inspect, cloudpickle.dumps(archive), key, on_error="return", callback_timeout=60
            )
        except TimeoutError:
            answers = {}  # a worker is cut off; every task checks its own worker as well
        except OSError:
            raise self.lost() from None
        finally:
            archive.drop(key)
        for address, problem in sorted(answers.items()):
            if isinstance(problem, str):  # a worker that left meanwhile is no problem
                name = self._workers.get(address, {}).get("name", address)
                known_as = "" if name == address else f" ({name})"
                raise ClusterError(redact(f"worker {address}{known_as} {problem}"))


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
