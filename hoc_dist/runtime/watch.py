"""What a client keeps an eye on while a stage runs on a cluster, since Dask does not."""

import contextlib
import time
from collections import Counter
from typing import Any

from hoc_dist.errors import ClusterError
from hoc_dist.runtime.cluster import REFRESH_SECONDS, Remote
from hoc_dist.runtime.worker import LONG_TASKS, PROCESS_BYTES, Terms, memory_limit

ANSWER_SECONDS = 2  # a busy scheduler is asked again later
LONG_ATTEMPTS = 3
DESTINATIONS = 8  # the most workers that are suggested for one task


class Watch:
    """Follows the tasks whose keys begin with `prefix`."""

    def __init__(self, cluster: Remote, stage: str, prefix: str, terms: Terms):
        self._cluster, self._stage, self._prefix, self._terms = cluster, stage, prefix, terms
        self._looked = time.monotonic()

    def look(self) -> None:
        """Call this often; it asks the scheduler only now and then."""
        self._cluster.refresh()
        if time.monotonic() - self._looked < REFRESH_SECONDS:
            return
        with contextlib.suppress(OSError):  # the tasks will find out if the scheduler has gone
            self._steer_waiting_tasks()
            self._refuse_endless_tasks()
        self._looked = time.monotonic()

    def _ask(self, handler: str, **arguments: Any) -> Any:
        client = self._cluster.client()
        call = getattr(client.scheduler, handler)
        return client.sync(call, callback_timeout=ANSWER_SECONDS, **arguments)

    def _slots(self, worker: dict[str, Any]) -> int:
        """Return how many of these tasks a worker can run at once."""
        terms = self._terms
        capacity = memory_limit(terms, worker["memory_limit"]) - PROCESS_BYTES - terms.shared
        return int(min(worker["nthreads"], capacity / max(1, terms.need)))

    def _steer_waiting_tasks(self) -> None:
        """Say where a task that waits for memory should go when its worker gives it back.

        Dask counts only threads, so to it a worker that is short of memory looks idle.
        """
        workers = self._cluster.workers
        slots = {address: self._slots(worker) for address, worker in workers.items()}
        if all(slots[address] == worker["nthreads"] for address, worker in workers.items()):
            return
        own = {
            address: [key for key in keys if str(key).startswith(self._prefix)]
            for address, keys in self._ask("processing", workers=None).items()
            if address in slots
        }
        free = {address: slots[address] - len(keys) for address, keys in own.items()}
        best = [address for address, count in Counter(free).most_common(DESTINATIONS) if count > 0]
        waiting = [key for address, keys in own.items() if free[address] < 0 for key in keys]
        if best and waiting:
            self._ask("set_restrictions", worker=dict.fromkeys(waiting, best))

    def _refuse_endless_tasks(self) -> None:
        logged = self._ask("events", topic=LONG_TASKS)
        events = [event for _, event in logged if event["key"].startswith(self._prefix)]
        if max(Counter(event["key"] for event in events).values(), default=0) >= LONG_ATTEMPTS:
            raise ClusterError(
                f"a task of the {self._stage} stage keeps starting again, as its workers retire "
                f"after {events[-1]['lifetime']:.0f} s: give them a longer --lifetime "
                "(--minutes in slurm.py), and run the same command to resume"
            )
