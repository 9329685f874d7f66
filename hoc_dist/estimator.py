"""The scikit-learn estimator."""

import os
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hoc_dist.api.clustering import cluster
from hoc_dist.errors import InputError, require
from hoc_dist.inputs import read_rows
from hoc_dist.inputs.sparse import without_diagonal
from hoc_dist.reading import Reading
from hoc_dist.results.groups import Groups

try:
    from joblib import effective_n_jobs
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    require("sklearn", "sklearn", "OverlappingClustering")
    raise


class _Default:
    """Marks a number that was not given, so that ``graph`` and ``auto`` may choose their own.

    It is immutable. scikit-learn takes a default of a type of ours only if it is also callable.
    """

    def __call__(self) -> Self:
        return self


class _DefaultInt(_Default, int):
    pass


class _DefaultFloat(_Default, float):
    pass


_TRIALS, _NOISE = _DefaultInt(100), _DefaultFloat(0.5)


class OverlappingClustering(ClusterMixin, BaseEstimator):
    """Overlapping groups of the rows of X, from many noisy hierarchical clusterings.

    It is `hoc_dist.cluster` followed by `Run.groups`. It keeps the fitted rows, so that `predict`
    can give new ones the groups of their nearest, and a pickle needs no store.

    Parameters
    ----------
    n_clusters : int, optional
        The number of groups. By default it is suggested.
    share : float, optional
        How readily rows are shared: 0 for never, 1 (the default) as the data suggest, or more.
    method, trials, noise, noise_unit, noise_shape
        As in `hoc_dist.cluster`. Unless they are given, ``"graph"`` and ``"auto"`` choose their own
        trials and noise, and `get_params` has None for them.
    metric : str
        Any of SciPy's, or "precomputed" if X is a symmetric matrix of distances, or a sparse one
        of those to neighbours.
    random_state : int, RandomState or None
        An int is the seed of the run. Otherwise the seed is drawn, so fits differ.
    n_jobs : int, optional
        Threads of this process; -1 is all cores. By default it uses the current Dask client, or
        else all cores.
    store : path or URL, optional
        Where to keep the run. A fit resumes the same run there, and refuses to replace another.
    overwrite : bool
        Replace whatever run is in `store`.
    client : distributed.Client or the address of a scheduler, optional
        Where to run, in place of `n_jobs`. A pickle keeps an address, and not a client.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's main group.
    membership_ : ndarray of shape (n_samples, n_clusters_)
        How strongly each row belongs to each group, from 0 to 1.
    shared_ : ndarray of bool, shape (n_samples,)
        Whether each row is in more than one group.
    confidence_ : ndarray of shape (n_samples,)
        The chance that each row keeps its label when the data are drawn again.
    probabilities_ : ndarray of shape (n_samples,)
        The same, by the name that HDBSCAN has for it and BERTopic reads.
    outliers_ : ndarray of bool, shape (n_samples,)
        Whether each row fits no group. Its label is then the nearest.
    n_clusters_ : int
    groups_ : Groups
        The whole result. Its ids are row numbers.
    run_ : Run
        For coverings, levels and figures. A pickle leaves it out.

    Examples
    --------
    >>> model = OverlappingClustering(2).fit([[0], [1], [2], [10], [11]])
    >>> model.labels_.tolist(), model.predict([[9], [0.5]]).tolist()
    ([0, 0, 0, 1, 1], [1, 0])
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        share: float | None = None,
        method: str = "ward",
        metric: str = "euclidean",
        trials: int | None = _TRIALS,
        noise: float | None = _NOISE,
        noise_unit: str = "spacing",
        noise_shape: str = "gaussian",
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        store: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        client: Any = None,
    ):
        self.n_clusters = n_clusters
        self.share = share
        self.method = method
        self.metric = metric
        self.trials = trials
        self.noise = noise
        self.noise_unit = noise_unit
        self.noise_shape = noise_shape
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.store = store
        self.overwrite = overwrite
        self.client = client

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters. What is left to ``"graph"`` or ``"auto"`` to choose is None."""
        params = super().get_params(deep)
        # A copy of a number would count as given.
        if isinstance(self.method, str) and self.method in ("graph", "auto"):
            return {k: None if isinstance(v, _Default) else v for k, v in params.items()}
        return params

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the groups of the rows of X, an array or a sparse matrix. `y` is ignored."""
        data = self._validated(X, reset=True)
        k, n = self.n_clusters, data.shape[0]
        if k is not None and not (isinstance(k, Integral) and 1 <= k <= n):
            raise InputError(f"n_clusters must be from 1 to n_samples={n}, not {k!r}")
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        keywords: dict[str, Any] = {"kind": "points", "metric": self.metric}
        if self.metric == "precomputed":
            keywords = {"kind": "matrix"}
            if not isinstance(data, np.ndarray):  # lists of neighbours, which are seldom mutual
                data, keywords = without_diagonal(data), {"kind": "edges", "symmetrize": "min"}
        for name in ("trials", "noise"):
            if not isinstance(getattr(self, name), _Default):
                keywords[name] = getattr(self, name)
        keywords["scheduler" if isinstance(self.client, str) else "client"] = self.client
        self.run_ = cluster(
            data,
            method=self.method,
            seed=int(seed),  # type: ignore[arg-type]
            noise_unit=self.noise_unit,
            noise_shape=self.noise_shape,
            store=self.store,
            overwrite=self.overwrite,
            workers=None if self.n_jobs is None else effective_n_jobs(self.n_jobs),
            progress=False,
            **keywords,
        )
        self.groups_ = self.run_.groups(k, share=self.share)
        _ = self.groups_.names  # read now, so that predicting never needs the store
        self.labels_ = self.groups_.labels
        self.membership_ = self.groups_.membership
        self.shared_ = self.groups_.counts > 1
        self.confidence_ = self.probabilities_ = self.groups_.confidence
        self.outliers_ = self.groups_.is_outlier
        self.n_clusters_ = self.groups_.k
        self._placer = self.run_._source.placer(self.groups_)
        return self

    def place(self, X: ArrayLike) -> Groups:
        """Return the groups of new rows, with their sharing, confidence and outliers.

        With ``metric="precomputed"``, a row holds the distances to the rows that were fitted.
        """
        check_is_fitted(self)
        if not hasattr(self, "_placer"):
            raise InputError(
                "this estimator was pickled by a version that kept no points, so it cannot place "
                "new rows: fit it again"
            )
        new = read_rows(self._validated(X, reset=False), Reading())
        return self._placer.place(self.groups_, new)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the main group of each new row. A fitted row gets its label."""
        return self.place(X).labels

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Return the chance of each group for new rows, (n_samples, n_clusters_).

        The main group has the row's confidence, or as much more as keeps it the likeliest. The
        others divide the rest by their memberships.
        """
        placed = self.place(X)
        main, others = (np.arange(len(placed.labels)), placed.labels), placed.membership + 0.01
        others[main] = 0
        others = others.astype(np.float64) / np.maximum(others.sum(1, float, keepdims=True), 1e-9)
        most = others.max(axis=1)
        sure = np.maximum(placed.confidence, most / (1 + most) + 1e-9) if placed.k > 1 else 1.0
        chances = others * np.reshape(1 - sure, (-1, 1))
        chances[main] = sure
        return chances

    def _validated(self, X: ArrayLike, reset: bool) -> Any:
        return validate_data(
            self,
            X,
            reset=reset,
            accept_sparse="csr",
            dtype=[np.float64, np.float32],
            ensure_min_samples=2 if reset else 1,
        )

    def __sklearn_clone__(self) -> Self:
        # A client is a connection, so it is shared and not copied.
        alone = type(self).__new__(type(self))
        alone.__dict__ = {**vars(self), "client": None}
        twin = BaseEstimator.__sklearn_clone__(alone)
        twin.client = self.client
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in super().__getstate__().items() if name != "run_"}
        return state if isinstance(self.client, str) else {**state, "client": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles lack these parameters.
        super().__setstate__({"store": None, "overwrite": False, "client": None, **state})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.sparse = True
        return tags
