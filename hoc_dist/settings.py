"""The settings that, with the data, decide a cut metric."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hoc_dist.errors import InputError
from hoc_dist.limits import MAX_TRIALS
from hoc_dist.validation import check_choice, check_size, check_whole

METHODS = ("ward", "single", "average", "complete", "weighted")
NOISE_UNITS = ("spacing", "min-distance", "absolute")
NOISE_SHAPES = ("gaussian", "uniform")


@dataclass(frozen=True)
class Settings:
    """How each trial is dithered and clustered. Checked when made."""

    method: str | Callable[..., Any] = "ward"
    metric: str = "euclidean"
    trials: int = 100
    seed: int = 0
    noise: float = 0.5
    noise_unit: str = "spacing"
    noise_shape: str = "gaussian"
    perturbation: Callable[..., Any] | None = None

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
        # Plain numbers, so that 1, 1.0 and a NumPy 1 name the same run.
        object.__setattr__(self, "trials", check_whole("trials", self.trials, 1, MAX_TRIALS))
        object.__setattr__(self, "seed", check_whole("seed", self.seed, 0, 2**64 - 1))
        object.__setattr__(self, "noise", check_size("noise", self.noise))
