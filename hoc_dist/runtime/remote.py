"""A stage's tasks on a Dask scheduler."""

import contextlib
import operator
import pkgutil
import queue
import threading
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from hoc_dist.errors import ClusterError
from hoc_dist.runtime import checks
from hoc_dist.runtime.cluster import Remote
from hoc_dist.runtime.watch import Watch
from hoc_dist.runtime.worker import Failure, Terms

_configuring = threading.Lock()  # Dask's settings are the process's, and are put back in turn


class RemoteTasks:
    """Tasks that are all handed to the scheduler at once."""

    def __init__(
        self,
        function: Callable[..., Any],
        items: Sequence[tuple[Any, ...]],
        terms: Terms,
        cluster: Remote,
        stage: str,
    ):
        self.finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._calls = [(terms, function, *item) for item in items]
        self._cluster, self._client, self._stage = cluster, cluster.client(), stage
        self._prefix = f"hoc_{stage.replace(' ', '_')}-{uuid.uuid4().hex}"
        self._watch = Watch(cluster, stage, self._prefix, terms)
        self._pending: dict[int, Any] = {}

    def start(self) -> None:
        keys = [f"{self._prefix}{position:08x}" for position in range(len(self._calls))]
        self._pending.update(enumerate(submit(self._client, "execute", self._calls, keys)))
        finished = self.finished
        for position, future in self._pending.items():
            future.add_done_callback(lambda _, p=position: finished.put(p))

    def look(self) -> None:
        """Raise if the tasks will never end."""
        if self._client.status != "running":
            raise self._cluster.lost()
        self._watch.look()

    def result(self, position: int) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            result = self._pending[position].result()
        except KilledWorker as error:
            raise ClusterError(
                f"workers keep dying in the {self._stage} stage, "
                f"last {error.last_worker.address}: "
                "see its log, give it more memory, and run the same command to resume"
            ) from None
        except (ImportError, AttributeError) as error:  # it never reached our code
            raise ClusterError(f"a worker that joined {checks.import_problem(error)}") from None
        except (CancelledError, OSError):
            raise self._cluster.lost() from None
        if isinstance(result, Failure):
            if result.trace:
                result.error.add_note(f"On the worker:\n{result.trace}")
            raise result.error
        self._pending.pop(position).release()
        return result

    def cancel(self) -> None:
        if self._pending and self._client.status == "running":
            with contextlib.suppress(Exception):  # the scheduler may have just gone
                self._client.cancel(list(self._pending.values()))


def _pickled(calls: Sequence[tuple[Any, ...]]) -> list[tuple[bytes, ...]]:
    """Pickle each value of each call. A value that calls share is pickled and sent once."""
    import cloudpickle

    values = {id(value): value for call in calls for value in call}
    pickles = {identity: cloudpickle.dumps(value) for identity, value in values.items()}
    return [tuple(pickles[id(value)] for value in call) for call in calls]


def submit(client: Any, entry: str, calls: list[tuple[Any, ...]], keys: list[str]) -> list[Any]:
    """Start a function of `worker.py` on each call.

    The scheduler unpickles what it is sent. It gets only bytes and a name, so it needs neither
    hoc_dist, nor a store's library, nor the user's own modules.
    """
    from dask import annotate, config
    from dask.task_spec import Task

    function = Task(None, pkgutil.resolve_name, f"hoc_dist.runtime.worker:{entry}")
    pickles = _pickled(calls)
    # Some tasks take a value for each node, and Dask's advice on that is of no use to our users.
    with (
        _configuring,
        config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}),
        annotate(allow_other_workers=True),  # `Watch`'s placing is only a preference
    ):
        return client.map(operator.call, [function] * len(calls), pickles, key=keys, pure=False)
