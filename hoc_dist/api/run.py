"""A finished run, and the questions that it answers."""

import contextlib
import logging
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hoc_dist.api.cutting import Cutter
from hoc_dist.api.hierarchy import Hierarchy
from hoc_dist.api.keywords import command_line, naming_keywords
from hoc_dist.api.reuse import StoredRun
from hoc_dist.api.sharding import sample_warning
from hoc_dist.cutmetric import cut_metric
from hoc_dist.cutmetric.lazy import lazy_cut_metric
from hoc_dist.errors import InputError, TooManyBlocks
from hoc_dist.network import Dendrogram
from hoc_dist.pipeline import driver
from hoc_dist.pipeline.linkage import linkage_of
from hoc_dist.pipeline.proposal import propose_tiles
from hoc_dist.questions.agreement import agreement
from hoc_dist.questions.covering.cover import cover, cover_by_classes
from hoc_dist.questions.covering.nesting import nesting
from hoc_dist.questions.curating.lineage import Lineage
from hoc_dist.questions.describing.confounders import confounders
from hoc_dist.questions.hierarchy import checked_k, hierarchy, known
from hoc_dist.questions.levels.find import levels
from hoc_dist.questions.levels.overlap import overlap_function
from hoc_dist.results.agreement import Agreement
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.results.overlap import OverlapFunction
from hoc_dist.runtime.cluster import Resources
from hoc_dist.runtime.pool import Pool
from hoc_dist.runtime.progress import Progress
from hoc_dist.store.store import Store
from hoc_dist.validation import check_size

if TYPE_CHECKING:
    import dask.array
    import networkx
    from numpy.typing import ArrayLike


class Run:
    """A complete store. Get one from `hoc_dist.cluster` or `hoc_dist.open`.

    Examples
    --------
    >>> import hoc_dist
    >>> run = hoc_dist.cluster([0, 1, 50], noise=0)
    >>> run.covering(2).blocks
    [[0, 1], [2]]
    """

    _warned = False  # of what its groups follow

    def __init__(self, store: Store, resources: Resources, progress: bool = True):
        store.index()
        self._store = store
        self._resources = resources
        self._progress = progress
        self._checked = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_source"}

    def _intact(self) -> Store:
        self._store.check_current()
        if not self._checked:
            self._store.check()
            self._checked = True
        return self._store

    @contextlib.contextmanager
    def _pool(self) -> Iterator[Pool]:
        with naming_keywords(), self._resources.cluster() as cluster:
            cluster.unchecked = self._intact()
            yield Pool(cluster, Progress(self._progress))
        self._store.check_current()  # no answer may come from two runs

    @cached_property
    def _source(self) -> StoredRun:
        return StoredRun(self._intact, self._resources, self.hierarchy)

    @property
    def store(self) -> str:
        """The store's path or URL."""
        return self._store.files.location

    @cached_property
    def ids(self) -> list[Hashable]:
        """The nodes in input order; row numbers from 0 if the input has no ids."""
        return list(self._store.ids())

    @property
    def directed(self) -> bool:
        """Whether the cut metric keeps directions, so that coverings have influence edges."""
        return self._store.manifest.directed

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of `cluster` that repeat this run. A user's function is given by name."""
        sample = self._store.manifest.source.get("sample")
        return self._store.manifest.keywords | ({"sample": sample["size"]} if sample else {})

    @property
    def notes(self) -> list[str]:
        """What was read from the input, and anything in it that deserves a second look."""
        return self._store.notes()

    @property
    def cut_metric(self) -> "dask.array.Array":
        """The n x n cut metric in input order, as a lazy float32 Dask array.

        A slice reads only the tiles that it touches. To scan a large run from end to end,
        `stored_cut_metric` is much faster.
        """
        return lazy_cut_metric(cut_metric(self._intact()), input_order=True)

    @property
    def stored_cut_metric(self) -> "dask.array.Array":
        """The cut metric as it is stored: row i is node ``ids[order[i]]``."""
        return lazy_cut_metric(cut_metric(self._intact()), input_order=False)

    @property
    def order(self) -> np.ndarray:
        """The input positions of the nodes, in the plain dendrogram's leaf order."""
        return self._intact().input_rows()

    def _warn_of_sample(self, what: str) -> None:
        warning = sample_warning(self._store.manifest.source, what)
        if warning and not command_line.get():  # which says so itself
            logging.getLogger("hoc_dist").warning("%s", warning)

    def _among(self, nodes: np.ndarray) -> np.ndarray:
        """Return c among a few store positions, for a figure."""
        if not self._store.manifest.on_demand:
            return cut_metric(self._intact()).between(nodes, nodes)
        rising, place = np.unique(nodes, return_inverse=True)
        with self._pool() as pool:
            return cut_metric(self._store).among(rising, pool)[np.ix_(place, place)]

    def linkage(self, trial: int | None = None) -> np.ndarray:
        """Return the plain dendrogram, or one trial's, as a SciPy linkage matrix over input rows.

        A directed run gives the dendrogram of max(u, u.T). A given cut metric has its single
        linkage as the plain dendrogram, and no trials. Where single linkage has tied merges, the
        input is linked again, here, to put them in an order that it could have made.
        """
        store = self._intact()
        if trial is None:
            tree = store.plain()
        else:
            trial = range(store.manifest.trials)[trial]
            batch, place = divmod(trial, store.manifest.batch)
            tree = list(store.dendrograms([batch]))[place]
        tree = Dendrogram(self.order[tree.order].astype(np.int32), tree.heights)
        return linkage_of(store, tree, trial)

    def covering(self, delta: float, *, max_blocks: int | None = None) -> Covering:
        """Return the blocks at `delta`: the maximal cliques of the relation c <= delta.

        Exact, and kept in the store. Blocks come largest first, then by their members' input
        positions. Their number can grow exponentially.

        Raises
        ------
        TooManyBlocks
            As soon as there are more than `max_blocks`.

        References
        ----------
        F. Gama, S. Segarra and A. Ribeiro, arXiv:1611.01393.
        """
        return self.coverings([delta], max_blocks=max_blocks)[0]

    def coverings(
        self, deltas: Iterable[float], *, max_blocks: int | None = None
    ) -> list[Covering]:
        """Return a `covering` for each delta, in the order given, reading the store once."""
        self._warn_of_sample("a covering")
        with self._pool() as pool:
            return cover(self._store, pool, list(deltas), max_blocks)

    def covering_by_classes(self, delta: float, *, max_blocks: int | None = None) -> Covering:
        """Return the maximal neighbourhoods at `delta`: at most n sets, and no cliques to find."""
        self._warn_of_sample("a covering")
        with self._pool() as pool:
            return cover_by_classes(self._store, pool, delta, max_blocks)

    def nesting(
        self, deltas: Iterable[float] | None = None, *, max_blocks: int | None = None
    ) -> "networkx.DiGraph":
        """Return the blocks at several deltas as a DAG of containment; by default, at `levels`."""
        if deltas is None:
            found = self.levels(max_blocks=max_blocks)
            deltas = [level.delta for level in found if level.n_blocks is not None]
            if found.sampled:  # the whole run may have too many blocks where its sample has few
                deltas = [delta for delta in deltas if self._can_cover(delta, max_blocks)]
        return nesting(self.coverings(deltas, max_blocks=max_blocks))

    def _can_cover(self, delta: float, max_blocks: int | None) -> bool:
        try:
            self.covering(delta, max_blocks=max_blocks)
        except TooManyBlocks:
            return False
        return True

    def overlap_function(self, deltas: Iterable[float] | None = None) -> OverlapFunction:
        """Count the nodes in more than one block, as delta rises. Finds no cliques.

        A small run gives the whole step function. A large one gives exact counts at a set of
        deltas that includes every zero. With `deltas`, the counts are at those alone.
        """
        with self._pool() as pool:
            return overlap_function(self._store, pool, None if deltas is None else list(deltas))

    def levels(self, *, max_blocks: int | None = None) -> Levels:
        """Return the resolutions worth a look, best first: wide zeros, then low local minima."""
        with self._pool() as pool:
            return levels(self._store, pool, max_blocks)

    def hierarchy(self) -> Hierarchy:
        """Return the groups within groups. They are found once, and kept in the store."""
        if (stored := known(self._intact())) is None:
            with self._pool() as pool:
                stored = hierarchy(self._store, pool)
        if not self._warned:
            self._warned, tree = True, stored.tree
            labels = tree.runs(tree.layers[tree.suggested])[stored.nodes]
            for warning in confounders(self._store, labels):
                logging.getLogger("hoc_dist").warning("%s", warning)
        return Hierarchy(Cutter(stored, Lineage.load(self._store)), self)

    def groups(self, k: int | None = None, *, share: float | None = None) -> Groups:
        """Return k overlapping groups: a cut through the `hierarchy`, so those of any two k nest.

        Without `k`, they are the groups that the run keeps, if any (see `Groups.keep`); or else it
        suggests a k and names the runners-up. `share` sets how readily nodes are shared: 0 for
        never, 1 (the default) as the data suggest, and more for more.
        """
        with naming_keywords():  # refused before any work
            if k is not None:
                checked_k(k, self._store.n)
            if share is not None:
                check_size("share", share)
        return self.hierarchy()._at(k, share)

    def agreement(self) -> Agreement | None:
        """Say how well two halves of the trials agree; None if there are fewer than two."""
        with self._pool() as pool:
            return agreement(self._store, pool)

    def write_tiles(self) -> None:
        """Write the tiles of an on-demand store: the Zarr array `cut_metric`, for other readers.

        No answer changes. It takes n^2 time and up to 4 n^2 bytes, and resumes if it is stopped.
        """
        with naming_keywords(), self._resources.cluster() as cluster:
            pool = Pool(cluster, Progress(self._progress))
            self._store.check_current()
            job = propose_tiles(self._store, pool)
            driver.run_here(job, pool)
        self._store = job.store

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        k: int | None = None,
        share: float | None = None,
        deltas: Iterable[float] = (),
        layout: "ArrayLike | str | Sequence[str] | None" = None,
        labels: "ArrayLike | str | Mapping[str, ArrayLike] | None" = None,
        groups: Groups | None = None,
    ) -> None:
        """Write one HTML page that works offline: the groups, the levels and any other `deltas`.

        `layout` places the nodes on the map: an (n, 2) array in input order, the name of a stored
        layout such as "X_umap", or two column names. `labels` colours them: n values, a mapping
        of names to such, or a column's name. `groups`, a cut of this run, takes the place of k.
        """
        from hoc_dist.api.report import write_report

        if groups is not None and (k is not None or len(groups.labels) != self._store.n):
            raise InputError("groups must be a cut of this run, and take the place of k")
        with naming_keywords():
            write_report(
                self,
                self._intact(),
                path,
                k=k,
                share=share,
                deltas=tuple(deltas),
                layout=layout,
                labels=labels,
                groups=groups,
            )

    def _repr_html_(self) -> str:
        from hoc_dist.views.notebook import run_html

        return run_html(self._store)

    def __repr__(self) -> str:
        manifest = self._store.manifest
        return f"Run({self.store!r}, nodes={manifest.n:,}, trials={manifest.trials:,})"
