"""Making and opening runs."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

from hoc_dist.api.jobs import Job
from hoc_dist.api.request import Location, Request
from hoc_dist.api.run import Run
from hoc_dist.runtime.cluster import Resources
from hoc_dist.store.files import Files
from hoc_dist.store.store import Store
from hoc_dist.trials.given import network_of


def cluster(
    data: Any,
    *,
    kind: str | None = None,
    method: str | Callable[..., Any] | None = None,
    metric: str = "euclidean",
    trials: int = 100,
    seed: int = 0,
    noise: float = 0.5,
    noise_unit: str = "spacing",
    noise_shape: str = "gaussian",
    perturbation: Callable[..., Any] | None = None,
    store: Location | None = None,
    client: Any = None,
    detach: bool = False,
    dry_run: bool = False,
    **options: Any,
) -> Any:
    """Cluster many noisy copies of `data`, and average their dendrograms into a cut metric.

    The same data, settings and seed give the same bits, whatever the workers, the chunk size or
    the order of the rows. The same call on the same store resumes or repairs it.

    Parameters
    ----------
    data : path, URL, array, DataFrame, Dask array, SciPy sparse matrix or NetworkX graph
    kind : {"points", "matrix", "edges", "cut-metric"}
        Points by default; a sparse matrix or a graph implies edges.
    method : {"ward", "single", "average", "complete", "weighted"} or function
        Ward by default, and single if directed. A function takes a square matrix of distances and
        returns a linkage matrix or a (quasi-)ultrametric.
    metric : str
        Any of SciPy's, for points.
    trials, seed : int
    noise : float
        The size of the dither, in units of `noise_unit`; 0 gives the plain dendrogram.
    noise_unit : {"spacing", "min-distance", "absolute"}
    noise_shape : {"gaussian", "uniform"}
    perturbation : function of (data, rng), optional
        Dithers the data in place of the noise rule.
    store : path or URL, optional
        By default a temporary folder, which lasts while the run or an array from it is in use.
    client : distributed.Client, optional
        By default the current one, or else embedded Dask on all cores. It is never closed.
    detach, dry_run : bool
        Return a `Job` as `submit` does, or only the `Plan`.
    **options
        Any other flag of ``hoc-dist run``, with underscores; also `storage_options` for fsspec.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        If the data or the settings are refused, or the run cannot fit in memory.

    References
    ----------
    F. Gama, S. Segarra and A. Ribeiro, arXiv:1611.01393.

    Examples
    --------
    >>> cluster([0, 1, 2, 10, 11, 12], method="single").covering(4).blocks
    [[0, 1, 2], [3, 4, 5]]
    """
    keywords = dict(
        options,
        kind=kind,
        method=method,
        metric=metric,
        trials=trials,
        seed=seed,
        noise=noise,
        noise_unit=noise_unit,
        noise_shape=noise_shape,
        perturbation=perturbation,
        store=store,
        client=client,
    )
    request = Request.parse(data, keywords)
    if dry_run:
        return request.plan()
    if detach:
        return Job(request.detach(), request.resources, request.progress)
    return request.run()[0]


def submit(data: Any, **keywords: Any) -> Job:
    """Hand a run to a cluster and return at once. The job outlives this process and its client.

    Takes the keywords of `cluster`. It needs a `store`, and a `client` or `scheduler`.
    """
    return cluster(data, **{**keywords, "detach": True})


def combine(
    trees: Iterable[Any],
    weights: Sequence[float] | None = None,
    *,
    ids: Sequence[Hashable] | None = None,
    **options: Any,
) -> Run:
    """Average your own dendrograms or (quasi-)ultrametrics into a cut metric.

    Parameters
    ----------
    trees : SciPy linkage matrices, or square or condensed (quasi-)ultrametrics
        All over the same nodes. If any is asymmetric, the run is directed.
    weights : sequence of float, optional
        Not negative; they are scaled to sum to 1. Equal by default.
    ids : sequence, optional
    **options
        The keywords of `cluster` that say where to run and store.

    Examples
    --------
    >>> run = combine([[[0, 1, 3], [2, 0, 3], [2, 1, 0]], [[0, 1, 2], [3, 0, 3], [2, 1, 0]]])
    >>> covering = run.covering(2.5)
    >>> covering.blocks, covering.edges
    ([[0, 1], [0, 2]], [(1, 0)])
    """
    allowed = {"store", "client", "scheduler", "workers", "memory", "chunk", "overwrite"}
    if unknown := set(options) - allowed - {"progress", "storage_options"}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    return Request.parse(network_of(trees, weights, ids), options).run()[0]


def open(
    store: Location,
    *,
    client: Any = None,
    scheduler: Location | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> Run:
    """Open a complete store. Nothing in it is executed.

    The other arguments say where its questions are worked out, as in `cluster`.

    Raises
    ------
    InputError
        If no store is there, or one of a newer format.
    StoreError
        If it is incomplete.
    """
    resources = Resources(client, scheduler, workers, memory)
    return Run(Store.open(Files(store, storage_options)), resources, progress)
