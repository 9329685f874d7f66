"""Fit the `Encoding` of a table, and say what it does."""

from collections.abc import Iterable, Sequence

import numpy as np

from hoc_dist.inputs.checks import Context, show
from hoc_dist.inputs.preparing import units, weighing
from hoc_dist.inputs.preparing.encoding import Encoding
from hoc_dist.inputs.preparing.logarithms import asinh
from hoc_dist.wording import listing

LEAST_WEIGHT = 0.25  # of the variance of a measurement that goes with no other column
FLAT = 1.8  # the kurtosis of a uniform column; one with less has groups of its own
FEWEST_WEIGHED = 50  # rows; with fewer, real associations would pass for chance
WEIGHED_VALUES = 2**22
MOST_WEIGHED = 2000  # columns of the points
DONORS = 32, 1000  # rows that are kept to fill gaps, at least and at most
DONOR_VALUES = 2**16
FILLING_STEPS = 2**31  # rows with gaps, times donors, times columns


def fit_encoding(values: np.ndarray, names: Sequence[str], context: Context) -> Encoding:
    """Decide what to do with each column of `values`, whose rows are in canonical order."""
    fit = _Fit(values, names, context)
    steps = context.reading.steps
    # A wide array with no names is one kind of measurement, and looking at it takes time.
    if steps & {"scale", "weigh"} and (names or values.shape[1] <= units.MOST_COLUMNS):
        fit.measure()
        if "scale" in steps and fit.has_mixed_units():
            fit.scale()
        if "weigh" in steps and not context.reading.standardize:
            fit.weigh()
    return fit.encoding


def with_donors(encoding: Encoding, points: np.ndarray, rows_with_gaps: int) -> Encoding:
    """Keep some encoded rows from all over the canonical order, to fill gaps from."""
    n, d = points.shape
    most = FILLING_STEPS // rows_with_gaps if rows_with_gaps else DONOR_VALUES
    size = min(n, int(np.clip(most // d, *DONORS)))
    return encoding._replace(donors=points[np.arange(size) * n // size].astype(np.float64))


class _Fit:
    def __init__(self, values: np.ndarray, names: Sequence[str], context: Context) -> None:
        self.values, self.names, self.context = values, names, context
        self.encoding = Encoding.identity(values.shape[1], context.levels)
        self.encoding.factor[context.left_out] = 0
        self.scaled = False
        self.kurtosis: dict[int, float] = {}  # of the columns that were scaled on their own

    def measure(self) -> None:
        self.profile = profile = units.Profile.of(self.values)
        varied = np.flatnonzero((profile.span > 0) & (self.encoding.factor != 0)).tolist()
        self.categories = [j for j in varied if j in self.context.levels]
        groups = units.series(self.names, [j for j in varied if j not in self.context.levels])
        self.one_series = len(groups) == 1
        self.flags = units.flags(groups, profile)
        self.units = units.units(groups, profile, set(self.flags))
        on = self.values[:, self.flags] > profile.low[self.flags]
        self.runs = weighing.one_hot_runs(on, self.flags)

    def has_mixed_units(self) -> bool:
        context = self.context
        if context.reading.standardize or not self.units:
            return False
        if context.suspected_counts and self.one_series:
            return False
        if self.categories:
            return True
        spans = [self.profile.span[columns].max() for columns in (*self.units, *self.runs)]
        return bool(self.names) and max(spans) > units.MIXED * min(spans)

    def scale(self) -> None:
        """Give each unit a variance of 1. Two levels of a category are then sqrt(2) apart."""
        centre, knee, factor = self.encoding[:3]
        for columns in self.units:
            variances = []
            for j in columns:
                known = self.values[~np.isnan(self.values[:, j]), j].astype(np.float64)
                centre[j] = known.mean()
                if len(columns) == 1:
                    self.kurtosis[j] = units.kurtosis(known)
                if self.kurtosis.get(j, 0) > units.LONG_TAIL:
                    centre[j], knee[j] = units.knee(known)
                    known = asinh((known - centre[j]) / knee[j])
                size = np.ptp(known)  # dividing by it keeps tiny values from underflow
                variances.append((size, (known / size).var()))
            sizes, shares = np.transpose(variances)
            factor[columns] = (
                1 / sizes.max() / np.sqrt((shares * (sizes / sizes.max()) ** 2).mean())
            )
        for run in self.runs:
            centre[run] = self.profile.low[run]
            factor[run] = (np.sqrt(2) if len(run) == 1 else 1) / self.profile.span[run]
        self.scaled = self.context.scaled = True
        tails = self._listed(np.flatnonzero(knee).tolist())
        self.context.prepared.append(
            "scaled the columns alike" + (f", with logarithms for {tails}" if tails else "")
        )

    def weigh(self) -> None:
        """Weigh columns by what they share with the others, and drop categories that share none."""
        numbers = [j for columns in self.units for j in columns]
        discrete = [*self.runs, *([j] for j in self.categories)]
        width = len(self.encoding.sources())
        if (
            not (self.categories or (numbers and (self.flags or self.scaled)))
            or len(numbers) + len(discrete) < 2
            or len(self.values) < FEWEST_WEIGHED
            or width > MOST_WEIGHED
        ):
            return
        sample = self.values[:: -(-len(self.values) * width // WEIGHED_VALUES)].astype(np.float64)
        shared = weighing.shared_variance(
            [weighing.number_scores(self._bent(sample[:, j], j)) for j in numbers]
            + [weighing.category_scores(self._codes(sample, run)) for run in discrete]
        )
        if not numbers and np.count_nonzero(shared) <= len(shared) / 2:
            return  # too little would be left to tell the rows apart
        factor, before = self.encoding.factor, self.encoding.factor.copy()
        for j, share in zip(numbers, shared, strict=False):
            if self.kurtosis.get(j, 0) >= FLAT:
                factor[j] *= np.sqrt(LEAST_WEIGHT + (1 - LEAST_WEIGHT) * share)
        for run, share in zip(discrete, shared[len(numbers) :], strict=True):
            if run[0] not in self.context.named_categories:
                factor[run] *= np.sqrt(share)
        if (factor != before).any():
            dropped = self._listed(np.flatnonzero((factor == 0) & (before != 0)).tolist())
            self.context.prepared.append(
                "weighed the columns by what they share with the others"
                + (f", which leaves out {dropped}" if dropped else "")
            )

    def _bent(self, values: np.ndarray, column: int) -> np.ndarray:
        centre, knee = self.encoding.centre[column], self.encoding.knee[column]
        return asinh((values - centre) / knee) if knee else values

    def _codes(self, sample: np.ndarray, run: list[int]) -> np.ndarray:
        """The codes of a category, or of the one that a run of flags spells."""
        if len(run) == 1:
            return sample[:, run[0]]
        on = sample[:, run] > self.profile.low[run]
        return np.where(on.any(axis=1), on.argmax(axis=1), -1.0)

    def _listed(self, columns: Iterable[int]) -> str:
        headings = self.context.headings or self.names
        return listing([show(headings[j]) if headings else f"column {j}" for j in columns], 4)
