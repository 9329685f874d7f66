"""The scikit-learn estimator."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hoc_dist.api.clustering import cluster
from hoc_dist.errors import InputError, require

try:
    from joblib import effective_n_jobs
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.validation import validate_data
except ImportError:
    require("sklearn", "sklearn", "OverlappingClustering")
    raise


class OverlappingClustering(ClusterMixin, BaseEstimator):
    """Overlapping groups of the rows of X, from many noisy hierarchical clusterings.

    It is `hoc_dist.cluster` followed by `Run.groups`. Like scikit-learn's own agglomerative
    clustering it labels the rows that it is given, and has no ``predict`` for others.

    Parameters
    ----------
    n_clusters : int, optional
        The number of groups. By default it is suggested.
    share : float, optional
        How readily rows are shared: 0 for never, 1 (the default) as the data suggest, or more.
    method, trials, noise, noise_unit, noise_shape
        As in `hoc_dist.cluster`.
    metric : str
        Any of SciPy's, or "precomputed" if X is a symmetric matrix of distances.
    random_state : int, RandomState or None
        An int is the seed of the run. Otherwise the seed is drawn, so fits differ.
    n_jobs : int, optional
        Threads of embedded Dask; -1 is all cores. By default it uses the current Dask client, or
        else all cores.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's main group.
    membership_ : ndarray of shape (n_samples, n_clusters_)
        How strongly each row belongs to each group, from 0 to 1.
    shared_ : ndarray of bool, shape (n_samples,)
        Whether each row is in more than one group.
    n_clusters_ : int
    groups_ : Groups
        The whole result. Its ids are row numbers.
    run_ : Run
        For coverings, levels and figures. Its store is temporary, so a pickle leaves it out.

    Examples
    --------
    >>> OverlappingClustering(2).fit_predict([[0], [1], [2], [10], [11]]).tolist()
    [0, 0, 0, 1, 1]
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        share: float | None = None,
        method: str = "ward",
        metric: str = "euclidean",
        trials: int = 100,
        noise: float = 0.5,
        noise_unit: str = "spacing",
        noise_shape: str = "gaussian",
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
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

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the groups of the rows of X. `y` is ignored."""
        data = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        k = self.n_clusters
        if k is not None and not (isinstance(k, Integral) and 1 <= k <= len(data)):
            raise InputError(f"n_clusters must be from 1 to n_samples={len(data)}, not {k!r}")
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        precomputed = self.metric == "precomputed"
        self.run_ = cluster(
            data,
            kind="matrix" if precomputed else "points",
            metric="euclidean" if precomputed else self.metric,
            method=self.method,
            trials=self.trials,
            seed=int(seed),  # type: ignore[arg-type]
            noise=self.noise,
            noise_unit=self.noise_unit,
            noise_shape=self.noise_shape,
            workers=None if self.n_jobs is None else effective_n_jobs(self.n_jobs),
            progress=False,
        )
        self.groups_ = self.run_.groups(k, share=self.share)
        self.labels_ = self.groups_.labels
        self.membership_ = self.groups_.membership
        self.shared_ = self.groups_.counts > 1
        self.n_clusters_ = self.groups_.k
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "run_"}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags
