"""A Dask scheduler and one worker inside this process, with no port open.

Even loopback is open to a shared node's other users, and whoever reaches Dask can run code.
"""

import asyncio
import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, Scheduler, Security, Worker
from distributed.comm import inproc
from distributed.utils import LoopRunner, silence_logging_cmgr

LAST_TIMER_SECONDS = 0.01
# Nobody sees these measurements, which take 3% of a core and interrupt the tasks for the GIL.
UNWATCHED = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


class _NoHttp:
    """Dask has no setting for this: it serves HTTP even without a dashboard."""

    def start_http_server(self, *args: Any, **options: Any) -> None:
        pass


class _Scheduler(_NoHttp, Scheduler):
    pass


class _Worker(_NoHttp, Worker):
    pass


@contextlib.contextmanager
def embedded_client(threads: int) -> Iterator[Client]:
    """Start Dask on in-process queues, and stop it afterwards."""
    # Dask would look for a route to the internet, just to name those queues.
    inproc.global_manager._ip = getattr(inproc.global_manager, "_ip", None) or "127.0.0.1"
    common = {
        "protocol": "inproc://",
        "security": Security(require_encryption=False),
        "dashboard": False,
    }

    async def start_scheduler() -> Scheduler:
        return await _Scheduler(worker_ttl="1000h", idle_timeout="1000h", **common)

    async def start_worker(address: str) -> Worker:
        return await _Worker(
            address,
            nthreads=threads,
            memory_limit=0,  # the plan holds memory to the limit; Dask could only pause us
            profile_cycle_interval="1000h",
            lifetime=0,
            **common,
        )

    with contextlib.ExitStack() as opened:
        opened.enter_context(silence_logging_cmgr(logging.CRITICAL))
        runner = LoopRunner()
        runner.start()
        opened.callback(runner.stop)
        # Dask's batched streams log an error if the loop stops as their last timers fire.
        opened.callback(runner.run_sync, asyncio.sleep, LAST_TIMER_SECONDS)
        with dask.config.set(UNWATCHED):
            scheduler = runner.run_sync(start_scheduler)
            opened.callback(runner.run_sync, scheduler.close)
            worker = runner.run_sync(start_worker, scheduler.address)
        # A kernel cannot be interrupted, so do not wait for one whose result nobody wants.
        opened.callback(runner.run_sync, worker.close, executor_wait=False)
        client = Client(
            scheduler.address, loop=runner.loop, security=common["security"], set_as_default=False
        )
        opened.callback(client.close)
        yield client
