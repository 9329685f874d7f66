"""The settings that, with the data, decide a cut metric."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_TRIALS
from hoc_dist.validation import check_choice, check_size, check_whole

LINKAGES = ("ward", "single", "average", "complete", "weighted")
METHODS = (*LINKAGES, "graph", "auto")
NOISE_UNITS = ("spacing", "min-distance", "absolute")
NOISE_SHAPES = ("gaussian", "uniform")
DITHERS = ("links", "data")

TRIALS, NOISE = 100, 0.5
GRAPH_TRIALS, GRAPH_NOISE, NEIGHBOURS = 32, 0.5, 15
DATA_TRIALS, DATA_NOISE = 16, 1.0  # where trials move the points
MAX_NEIGHBOURS = 1000
MAX_GRAPH_NOISE = 3.0  # strengths then vary a billionfold

_BY_METHOD: Any = None  # a default that is filled in once the method is known

_SHORT_NAMES = {
    "euclidean": ("euclid", "eu", "e"),
    "chebyshev": ("chebychev", "cheby", "cheb", "ch"),
    "cityblock": ("cblock", "cb", "c"),
    "correlation": ("co",),
    "cosine": ("cos",),
    "hamming": ("matching", "hamm", "ha", "h"),
    "jaccard": ("jacc", "ja", "j"),
    "jensenshannon": ("js",),
    "mahalanobis": ("mahal", "mah"),
    "minkowski": ("mi", "m", "pnorm"),
    "seuclidean": ("se", "s"),
    "sqeuclidean": ("sqe", "sqeuclid"),
}
_FULL_NAMES = {short: name for name, shorts in _SHORT_NAMES.items() for short in shorts}


def metric_name(metric: str) -> str:
    """The full name of a metric, which SciPy also knows by short ones and in any case."""
    return _FULL_NAMES.get(metric.lower(), metric.lower())


def same_setting(name: str, one: Any, other: Any) -> bool:
    """Whether two recorded values of a setting mean the same.

    >>> same_setting("metric", "cos", "Cosine"), same_setting("seed", 0, 1)
    (True, False)
    """
    if name == "metric" and isinstance(one, str) and isinstance(other, str):
        return metric_name(one) == metric_name(other)
    return bool(one == other)


@dataclass(frozen=True)
class Settings:
    """How each trial is dithered and clustered. Checked when made.

    Where `trials`, `noise` or `neighbours` is None, the method's own default takes its place.
    """

    method: str | Callable[..., Any] = "ward"
    metric: str = "euclidean"
    trials: int = _BY_METHOD
    seed: int = 0
    noise: float = _BY_METHOD
    noise_unit: str = "spacing"
    noise_shape: str = "gaussian"
    perturbation: Callable[..., Any] | None = None
    neighbours: int | None = None
    dither: str | None = None

    def __post_init__(self) -> None:
        if self.method in ("centroid", "median"):
            raise InputError(
                f"{self.method} linkage gives no ultrametric, because its heights can fall: "
                "use --method ward or average"
            )
        if not callable(self.method):
            check_choice("method", self.method, METHODS)
        check_choice("noise_unit", self.noise_unit, NOISE_UNITS)
        check_choice("noise_shape", self.noise_shape, NOISE_SHAPES)
        if not isinstance(self.metric, str):
            raise InputError(f"--metric must be the name of a SciPy metric, not {self.metric!r}")
        if self.perturbation is not None and not callable(self.perturbation):
            raise InputError("perturbation must be a function of (data, rng)")
        for name, default in self._defaults().items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        # Plain numbers, so that 1, 1.0 and a NumPy 1 name the same run.
        object.__setattr__(self, "trials", check_whole("trials", self.trials, 1, MAX_TRIALS))
        object.__setattr__(self, "seed", check_whole("seed", self.seed, 0, 2**64 - 1))
        object.__setattr__(self, "noise", check_size("noise", self.noise))
        if self.neighbours is not None:
            if self.method not in ("graph", "auto"):
                raise InputError("--neighbours applies to --method graph and auto: leave it out")
            count = check_whole("neighbours", self.neighbours, 1, MAX_NEIGHBOURS)
            object.__setattr__(self, "neighbours", count)
        if self.dither is not None:
            check_choice("dither", self.dither, DITHERS)
            if self.method not in ("graph", "auto"):
                raise InputError("--dither applies to --method graph and auto: leave it out")
            if self.method == "graph" and self.dither == "links":  # which older stores leave unsaid
                object.__setattr__(self, "dither", None)
        if self.method == "graph":
            self._check_graph()

    def recorded(self) -> dict[str, Any]:
        """The values that a store records: `neighbours` and `dither` only where they apply."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in ("neighbours", "dither"):
            if values[name] is None:
                del values[name]
        return values

    def _defaults(self) -> dict[str, Any]:
        if self.method == "graph" and self.dither == "data":
            return {"trials": DATA_TRIALS, "noise": DATA_NOISE, "neighbours": NEIGHBOURS}
        if self.method == "graph":
            return {"trials": GRAPH_TRIALS, "noise": GRAPH_NOISE, "neighbours": NEIGHBOURS}
        return {"trials": GRAPH_TRIALS if self.method == "auto" else TRIALS, "noise": NOISE}

    def _check_graph(self) -> None:
        if self.perturbation is not None:
            raise InputError(
                "method='graph' finds its neighbours once for all trials, so it takes no "
                "perturbation: leave that out, or choose another method"
            )
        if self.noise_unit != "spacing":
            raise InputError(
                "--method graph multiplies each strength by a random factor, so its noise has no "
                "unit: leave --noise-unit out"
            )
        if self.dither == "data" and self.noise_shape != "gaussian":
            raise InputError(
                "--dither data draws its noise from the data themselves: leave --noise-shape out"
            )
        if self.noise > MAX_GRAPH_NOISE:
            most = f"at most {MAX_GRAPH_NOISE:g}, not {self.noise:g}"
            raise InputError(f"with --method graph, --noise must be {most}")
