"""Making and opening runs."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal, Unpack, overload

from hoc_dist.api.jobs import Job
from hoc_dist.api.keywords import Columns, Keywords, Location, naming_keywords
from hoc_dist.api.request import Choose, Request
from hoc_dist.api.run import Run
from hoc_dist.errors import StoreError
from hoc_dist.pipeline.plan import Plan
from hoc_dist.pipeline.status import Site
from hoc_dist.runtime.cluster import Resources
from hoc_dist.store.files import Files
from hoc_dist.trials.given import network_of


@overload
def cluster(
    data: Any, *, dry_run: Literal[True], detach: bool = ..., **keywords: Unpack[Keywords]
) -> Plan: ...
@overload
def cluster(
    data: Any, *, detach: Literal[True], dry_run: Literal[False] = ..., **keywords: Unpack[Keywords]
) -> Job: ...
@overload
def cluster(
    data: Any,
    *,
    detach: Literal[False] = ...,
    dry_run: Literal[False] = ...,
    **keywords: Unpack[Keywords],
) -> Run: ...
@naming_keywords()
def cluster(
    data: Any,
    *,
    # What most calls need
    kind: str | None = None,
    id: Hashable | None = None,
    ignore: Columns = None,
    metric: str = "euclidean",
    method: str | Callable[..., Any] | None = None,
    store: Location | None = None,
    # Tables and points
    ids: Sequence[Hashable] | Location | None = None,
    features: Columns = None,
    transpose: bool = False,
    standardize: bool = False,
    pca: int | None = None,
    missing: str | None = None,
    categories: Columns = None,
    counts: bool | None = None,
    prepare: str | None = None,
    # Matrices and graphs
    weights: str | None = None,
    source: Hashable | None = None,
    target: Hashable | None = None,
    weight_column: Hashable | None = None,
    directed: bool = False,
    symmetrize: str | None = None,
    bipartite: bool = False,
    # Files
    key: str | None = None,
    input_format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    skip_first: int | None = None,
    skip_last: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    # The trials
    neighbours: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    noise: float | None = None,
    noise_unit: str = "spacing",
    noise_shape: str = "gaussian",
    dither: str | None = None,
    perturbation: Callable[..., Any] | None = None,
    # More rows than one machine holds
    sample: int | str | None = None,
    export: Location | None = None,
    bad_rows: Location | None = None,
    # The store
    out: Location | None = None,
    tiles: str | None = None,
    chunk: int | None = None,
    overwrite: bool = False,
    extend: bool = False,
    # Where to run
    client: Any = None,
    scheduler: Location | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    progress: bool = True,
    # The job
    delta: float | Iterable[float] | None = None,
    groups: int | None = None,
    share: float | None = None,
    max_blocks: int | None = None,
    detach: bool = False,
    dry_run: bool = False,
) -> Run | Job | Plan:
    """Cluster many noisy copies of `data`, and average their dendrograms into a cut metric.

    The same data, settings and seed give the same bits, whatever the workers, the chunk size or
    the order of the rows. The same call on the same store resumes or repairs it. For groups with
    no settings, see `find_groups`.

    Parameters
    ----------
    data : path, URL, array, DataFrame, AnnData, SciPy sparse matrix or NetworkX graph
        Or shards: a folder, a glob or a list of Parquet or .npy files, or a Dask collection.
    kind : {"points", "matrix", "edges", "cut-metric"}
        Points by default; a sparse matrix or a graph implies edges.
    id : name
        The column that names the nodes.
    ignore : name, pattern or list of them
        Columns to leave out, such as labels.
    metric : str
        Any of SciPy's, for points.
    method : {"ward", "single", "average", "complete", "weighted", "graph", "auto"} or function
        Ward by default, and single if directed. "graph" links a graph of nearest neighbours, and
        "auto" chooses from the data. A function takes a square matrix of distances and returns a
        linkage matrix or a (quasi-)ultrametric.
    store : path or URL
        Where the run is kept. By default a temporary folder, which lasts while the run or
        an array from it is in use.

    Other Parameters
    ----------------
    ids : sequence or path
        The names of the nodes themselves, in input order.
    features : name, pattern or list of them
        The columns to cluster by. By default a column of vectors, or all numbers.
    transpose : bool
        Whether the nodes are the columns.
    standardize : bool
        Scale each feature to mean 0 and standard deviation 1.
    pca : int
        Keep so many principal components.
    prepare : str
        "auto", "none", or some of gaps, categories, columns, scale, weigh, counts and strengths
        with commas between them; "no-STEP" means all the others. "auto" by default for that
        method, and else "none".
    missing : {"refuse", "fill", "drop"}
        Fill gaps from the nearest rows, as "auto" does, or drop their rows.
    categories : "auto", "none", a column or a list of them
        The categories to cluster by. By default they only describe the groups, unless no column
        holds numbers.
    counts : bool
        Whether the values are raw counts, to be normalised and reduced as those of cells are.
    weights : {"distance", "strength", "similarity"}
        What a matrix or edges measure. A strength w is the distance 1 / w, and a similarity the
        greatest value less w.
    source, target, weight_column
        The columns of a table of edges.
    directed : bool
        Keep the direction of a matrix or of edges.
    symmetrize : {"max", "min", "mean"}
        Join the two directions instead.
    bipartite : bool
        Whether the two ends of an edge are different kinds of node.
    key : str
        The sheet, array, AnnData key or edge attribute to read.
    input_format, encoding, delimiter, decimal, header, skip_rows
        How to read a file. Each is detected by default.
    skip_first, skip_last : int
        Leave out so many rows of data, such as a row of units or a total.
    storage_options : dict
        For fsspec.
    neighbours : int
        Of each node, for "graph" and "auto".
    trials : int
        100 by default; "graph" and "auto" have defaults of their own, which `Run.settings` gives.
    seed : int
    noise : float
        The size of the dither, in units of `noise_unit`; 0 gives the plain dendrogram. 0.5 by
        default, but for "graph" and "auto".
    noise_unit : {"spacing", "min-distance", "absolute"}
    noise_shape : {"gaussian", "uniform"}
    dither : {"links", "data"}
        What a trial of "graph" disturbs: the strengths of its links (the default), or the data
        themselves, so that nodes meet new neighbours (as under "auto").
    perturbation : function of (data, rng)
        Dithers the data in place of the noise rule.
    sample : int, "auto" or "all"
        Fit at most so many rows, which are then the run's nodes. Workers read the shards, and
        none passes through this process. "auto", the default of that method, samples only what
        would not fit in memory. `find_groups` places the other rows.
    export : path or URL
        A folder for the groups of every row, as Parquet with a part for each shard.
    bad_rows : path or URL
        A .parquet or .csv file that lists bad rows and shards. They are left out, not refused.
    out : path or URL
        Another name for `store`.
    tiles : {"stored", "on-demand"}
        Whether to write all n x n values, or make them from the trials when asked. The answers
        are the same. On demand by default for "graph" and "auto".
    chunk : int
        The side of a tile. It has no effect on the result.
    overwrite, extend : bool
        Replace the run that the store holds, or add trials to it until it has `trials`.
    client : distributed.Client
        By default the current one, or else threads of this process. It is never closed.
    scheduler : address or path of a scheduler file
    workers : int
        Threads of this process; all cores by default.
    memory : int or str
        The most that one process may use, such as "4GiB".
    progress : bool
        Whether to show progress on standard error.
    delta, groups, share, max_blocks
        Coverings and groups to work out as part of the job, so that the store has them ready.
    detach, dry_run : bool
        Hand the job to the cluster, or only plan it.

    Returns
    -------
    Run
        Or a `Job` with `detach`, or a `Plan` with `dry_run`.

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
    given = locals()
    request = Request.parse(data, {name: given[name] for name in Keywords.__annotations__})
    if dry_run:
        return request.plan()
    if detach:
        return Job(request.detach(), request.resources, request.progress)
    return request.run()[0]


@naming_keywords()
def groups_of(data: Any, keywords: Mapping[str, Any], choose: Choose) -> Any:
    """Cluster, and return the groups that `choose` reads: `ShardedGroups` if there is a sample."""
    return Request.parse(data, keywords).groups(choose)


def submit(data: Any, **keywords: Any) -> Job:
    """Hand a run to a cluster and return at once. The job outlives this process and its client.

    Takes the keywords of `cluster`. It needs a `store`, and a `client` or `scheduler`.
    """
    keywords.pop("detach", None)
    return cluster(data, detach=True, **keywords)


@naming_keywords()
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
    if unknown := set(options) - allowed - {"tiles", "progress", "storage_options"}:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    return Request.parse(network_of(trees, weights, ids), options).run()[0]


@naming_keywords()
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
    found = Site.open(Files(store, storage_options))
    if isinstance(found, Site):
        raise StoreError(
            f"{found.files.name} is incomplete: see `hoc-dist status`, and if no job is running, "
            "repeat the command that began it to resume"
        )
    return Run(found, resources, progress)
