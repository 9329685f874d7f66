"""The fitted transform: what was done to the features, so that new rows can follow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hoc_dist.inputs.pca import Projection, principal_components
from hoc_dist.inputs.preparing.counts import Genes
from hoc_dist.inputs.preparing.encoding import Encoding

ATTACHMENT = "transform"  # the key in `Network.attachments`
_REFERENCE = "reference_"


class Scaling(NamedTuple):
    """The map from x to ((x - low) / span - mean) / sd. Each is float64 (d,)."""

    low: np.ndarray
    span: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def apply(self, points: np.ndarray) -> np.ndarray:
        return ((points - self.low) / self.span - self.mean) / self.sd


def standardize(points: np.ndarray) -> Scaling:
    """Give each column of a float64 array mean 0 and standard deviation 1, in place."""
    # Mapping to [0, 1] first keeps a constant column exactly 0, and tiny ones from underflow.
    low = points.min(axis=0)
    points -= low
    span = points.max(axis=0)
    varied = span > 0
    span[~varied] = 1.0
    points /= span
    mean = points.mean(axis=0)
    points -= mean
    sd = np.where(varied, np.sqrt(np.square(points).mean(axis=0)), 1.0)
    points /= sd
    return Scaling(low, span, mean, sd)


@dataclass(frozen=True, eq=False)
class Transform:
    """The steps from a row as it was given to a point as the metric sees it.

    >>> points = np.array([[0.0, 10], [2, 30]])
    >>> transform = Transform(2, ("x", "y"), standardize(points))
    >>> Transform.from_arrays(transform.to_arrays()).apply(np.array([[1.0, 40]])).tolist()
    [[0.0, 2.0]]
    """

    width: int  # the number of features that a row has
    names: tuple[str, ...] = ()  # of the features, if they had any
    scaling: Scaling | None = None  # of --standardize
    projection: Projection | None = None  # of --pca
    whitening: Projection | None = None  # of a fitted metric; its axes are 1-D if diagonal
    # Either of these comes before all the others.
    encoding: Encoding | None = None  # of a table's units, categories and gaps
    genes: Genes | None = None  # of raw counts
    # From raw counts to the features, where those are the X_pca of an AnnData.
    reference: "Transform | None" = None

    @property
    def fills_gaps(self) -> bool:
        return self.encoding is not None and len(self.encoding.donors) > 0

    @property
    def point_names(self) -> list[str]:
        """The names of the columns that a store holds, or that its principal axes combine."""
        names = list(self.names) or [f"column {j}" for j in range(self.width)]
        if self.genes is not None:
            return [names[j] for j in self.genes.used]
        if self.encoding is None:
            return names
        levels = {column: iter(values) for column, values in self.encoding.levels.items()}
        return [
            f"{names[j]} = {next(levels[j])}" if j in levels else names[j]
            for j in self.encoding.sources().tolist()
        ]

    def apply(self, points: Any, absent: np.ndarray | None = None) -> Any:
        """Return the rows of an array or a CSR matrix as the store would hold them.

        Genes that are `absent` (bool, one for each feature) are taken at their means.
        """
        if self.genes is not None:
            points = self.genes.apply(points, absent)
            usual = self.genes.mean * (0 if absent is None else absent[self.genes.used])
            if self.projection is None:
                return dense(points) + usual
            shifted = self.projection._replace(mean=self.projection.mean - usual)
            return shifted.project(points)
        if self.encoding is not None and (
            isinstance(points, np.ndarray) or not self.encoding.is_identity
        ):
            points = self.encoding.apply(dense(points))
        if self.scaling is not None:
            points = self.scaling.apply(dense(points))
        return points if self.projection is None else self.projection.project(points)

    def whiten(self, points: Any) -> Any:
        """Take points as the store holds them through the last step."""
        if self.whitening is None:
            return points
        mean, axes = self.whitening
        return (dense(points) - mean) * axes if axes.ndim == 1 else self.whitening.project(points)

    def with_metric(self, points: Any, metric: str) -> "Transform":
        """Add the whitening of ``seuclidean`` or ``mahalanobis``, fitted to the stored `points`."""
        n, d = points.shape
        wide = dense(points).astype(np.float64)
        if (wide == wide[0]).all():
            return self
        mean, sd = wide.mean(axis=0), wide.std(axis=0, ddof=1)
        whitening = Projection(mean, 1 / sd)
        if metric == "mahalanobis":
            # Scaling first keeps features of very different sizes from hiding each other.
            (_, axes), scores, _ = principal_components((wide - mean) / sd, d)
            lengths = np.sqrt(np.square(scores).sum(axis=0) / (n - 1))
            whitening = Projection(mean, axes / lengths / sd[:, np.newaxis])
        return replace(self, whitening=whitening)

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {"width": np.array(self.width), "names": np.array(self.names, np.str_)}
        for step in _STEPS:
            if (values := getattr(self, step)) is not None:
                arrays |= {f"{step}_{name}": part for name, part in values._asdict().items()}
        if self.reference is not None:
            arrays |= {_REFERENCE + name: x for name, x in self.reference.to_arrays().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Transform":
        steps = {
            step: kind(*(arrays[f"{step}_{name}"] for name in kind._fields))
            for step, kind in _STEPS.items()
            if f"{step}_{kind._fields[0]}" in arrays
        }
        if inner := [name for name in arrays if name.startswith(_REFERENCE)]:
            parts = {name.removeprefix(_REFERENCE): arrays[name] for name in inner}
            steps["reference"] = cls.from_arrays(parts)
        return cls(int(arrays["width"]), tuple(arrays["names"].tolist()), **steps)


_STEPS: dict[str, Any] = {
    "encoding": Encoding,
    "genes": Genes,
    "scaling": Scaling,
    "projection": Projection,
    "whitening": Projection,
}


def dense(points: Any) -> np.ndarray:
    return points if isinstance(points, np.ndarray) else points.toarray()
