"""Following a job from any client."""

from collections.abc import Mapping
from typing import Any

from hoc_dist.api.keywords import Location
from hoc_dist.api.run import Run
from hoc_dist.api.sharding import check_detachable
from hoc_dist.errors import JobError
from hoc_dist.pipeline import driver
from hoc_dist.pipeline import status as jobs
from hoc_dist.pipeline.proposal import propose_tiles
from hoc_dist.pipeline.status import Site, Status
from hoc_dist.runtime.cluster import Resources
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.store.files import Files
from hoc_dist.store.store import Store


class Job:
    """The job on a store, as `hoc_dist.submit` returns it."""

    def __init__(self, store: Store | Site, resources: Resources, progress: bool = True):
        self._store = store
        self._resources = resources
        self._progress = progress

    @property
    def store(self) -> str:
        """The store's path or URL."""
        return self._store.files.location

    def _cluster(self) -> Any:
        # The job outlives the client that submitted it, and so does this handle.
        if self._resources.client is not None and self._resources.client.status != "running":
            self._resources = Resources(memory=self._resources.memory)
        return self._resources.cluster()

    def status(self) -> Status:
        """Return the job's state and progress, and its error if it failed."""
        self._store.check_current()
        with self._cluster() as cluster:
            return jobs.status(self._store, cluster)

    def wait(self, timeout: float | None = None) -> Run:
        """Wait for the job, and return its run.

        Raises
        ------
        JobError
            If it failed, with its own error, or was cancelled or interrupted.
        TimeoutError
            If it is still running after `timeout` seconds. It goes on.
        """
        self._store.check_current()
        with self._cluster() as cluster:
            found = jobs.wait(self._store, cluster, timeout, Progress(self._progress))
        if found.state == "running":
            raise TimeoutError(f"after {timeout} s, the job on {self.store} is still {found}")
        if found.state != "done":
            was = "" if found.state == "failed" else "was "
            raise JobError(f"the job on {self.store} {was}{found}")
        return Run(Store.open(self._store.files), self._resources, self._progress)

    def cancel(self) -> Status:
        """Stop the job. Finished work stays in the store, and the same run resumes it."""
        self._store.check_current()
        with self._cluster() as cluster:
            return jobs.cancel(self._store, cluster)

    def __repr__(self) -> str:
        return f"Job({self.store!r})"


def detach_tiles(store: Store, resources: Resources) -> None:
    check_detachable(resources)
    with resources.cluster() as cluster:
        pool = Pool(cluster, Progress(show=False))
        job = propose_tiles(store, pool)
        cluster.check_workers()
        driver.detach(job, pool)


def job_on(
    store: Location,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = True,
    **resources: Any,
) -> Job:
    return Job(Site.open(Files(store, storage_options)), Resources(**resources), progress)


def status(store: Location, **keywords: Any) -> Status:
    """Return the state of the job on a store. Takes the keywords of `open`."""
    return job_on(store, **keywords).status()


def wait(store: Location, timeout: float | None = None, **keywords: Any) -> Run:
    """Wait for the job on a store, as `Job.wait` does. Takes the keywords of `open`."""
    return job_on(store, **keywords).wait(timeout)


def cancel(store: Location, **keywords: Any) -> Status:
    """Stop the job on a store, as `Job.cancel` does. Takes the keywords of `open`."""
    return job_on(store, **keywords).cancel()
