"""The groups of more rows than a client holds."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hoc_dist.results.groups import Groups
from hoc_dist.results.traits import Traits
from hoc_dist.views import captions
from hoc_dist.views.text import LINE, ROWS, changes, paragraphs
from hoc_dist.wording import count, label, listing

if TYPE_CHECKING:
    import dask.dataframe
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class ShardedGroups:
    """The groups of every row of some shards. It holds their summary, and none of the rows.

    Attributes
    ----------
    sample : Groups
        The groups of the rows that were fitted, in the same numbering. Its `run` answers further
        questions, about those rows alone.
    sizes, n_shared, n_outliers : ndarray of int64, shape (k,)
        Of all the rows, by their main group.
    confidence : ndarray, shape (k,)
        The mean over each group's rows; NaN if it has none.
    exemplars : list of lists
        For each group, the ids of up to ten of its most typical rows, best first.
    worst_outliers : list
        The ids of up to twenty outliers, worst first. The table marks them all.
    n_fitted : int
        The rows that were fitted, or are copies of such. The others were placed.
    n_bad_rows, bad_shards
        What was set aside: the number of rows, and the names of whole shards.
    export : str or None
        The folder that holds the table.
    """

    sample: Groups
    sizes: np.ndarray
    n_shared: np.ndarray
    n_outliers: np.ndarray
    confidence: np.ndarray
    exemplars: list[list[Hashable]]
    worst_outliers: list[Hashable]
    n_fitted: int
    n_bad_rows: int
    bad_shards: tuple[str, ...]
    export: str | None
    _bad_rows: str | None
    _traits: list[Traits]
    _frame: Any  # a function that makes the lazy table

    @property
    def k(self) -> int:
        """The number of groups."""
        return self.sample.k

    @property
    def n_rows(self) -> int:
        """The number of rows that were labelled."""
        return int(self.sizes.sum())

    def to_frame(self) -> "dask.dataframe.DataFrame":
        """Return a lazy Dask DataFrame with a row for each row, and a partition for each shard.

        It has the columns of `export`. Its rows are placed whenever it is computed.
        """
        return self._frame()

    def place(self, data: Any, **keywords: Any) -> "ShardedGroups":
        """Put the rows of other shards in these groups. Takes the keywords of `Groups.place`."""
        return self.sample._source("placing new rows").place(
            self.sample, data, {"summary": True, **keywords}
        )

    def describe(self) -> "pd.DataFrame":
        """Return a table with a row for each group. Its traits are those of the fitted rows."""
        import pandas as pd

        table = {
            "name": [name or "" for name in self.sample.names],
            "rows": self.sizes,
            "shared": self.n_shared,
            "outliers": self.n_outliers,
            "confidence": self.confidence.round(2),
            "traits": list(map(str, self._traits)),
            "exemplars": ["; ".join(map(label, ids[:3])) for ids in self.exemplars],
        }
        return pd.DataFrame(table).rename_axis("group")

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as plain values, as `--format json` prints it."""
        sample = self.sample
        return {
            "k": self.k,
            "rows": self.n_rows,
            "fitted": self.n_fitted,
            "placed": self.n_rows - self.n_fitted,
            "sample": sample.run._store.manifest.source.get("sample"),
            "sizes": self.sizes.tolist(),
            "shared": self.n_shared.tolist(),
            "outlier_counts": self.n_outliers.tolist(),
            "mean_confidence": [None if x != x else round(x, 4) for x in self.confidence.tolist()],
            "exemplars": [list(map(_plain, ids)) for ids in self.exemplars],
            "worst_outliers": list(map(_plain, self.worst_outliers)),
            "group_ids": list(sample.group_ids),
            "changes": sample.changes and asdict(sample.changes),
            "names": sample.names,
            "traits": [traits.phrases(4) for traits in self._traits],
            "structured": bool(sample.structured),
            "runners_up": list(sample.runners_up),
            "scales": [{"k": int(k), "score": float(score)} for k, score in sample.scales],
            "bad_rows": self.n_bad_rows,
            "bad_shards": list(self.bad_shards),
            "export": self.export,
            "notes": sample.run.notes,
        }

    def _group_lines(self) -> list[str]:
        names, held = captions.group_names(self.sample), np.flatnonzero(self.sizes).tolist()
        lines = []
        for g in held[:ROWS]:
            facts = f"id {self.sample.group_ids[g]}, {count(int(self.sizes[g]), 'row')}"
            head = f"  group {names[g]} ({facts}, confidence {self.confidence[g]:.2f}): "
            typical = ", ".join(label(name, 20) for name in self.exemplars[g][:3])
            about = self._traits[g].summary(max(LINE - len(head), 40))
            lines += [head + about, f"      typical: {typical}"] if about else [head + typical]
        return lines + [f"  ... {len(held) - ROWS:,} more groups"] * (len(held) > ROWS)

    def _provenance(self) -> list[str]:
        placed, marked = self.n_rows - self.n_fitted, " The column `fitted` says which."
        lines = [f"{self.n_fitted:,} rows were fitted, and {placed:,} placed among them.{marked}"]
        if not placed:
            lines = ["Every row was fitted."]
        elif not self.n_fitted:
            lines = [f"Every row was placed among the {len(self.sample.ids):,} that were fitted."]
        aside = [count(self.n_bad_rows, "bad row")] * bool(self.n_bad_rows)
        aside += [count(len(self.bad_shards), "whole shard")] * bool(self.bad_shards)
        if aside:
            lines.append(f"Not labelled: {' and '.join(aside)}, listed in {self._bad_rows}.")
        return lines + [f"The labels are in {self.export}."] * (self.export is not None)

    def __str__(self) -> str:
        outliers, shared = int(self.n_outliers.sum()), int(self.n_shared.sum())
        lines = [
            f"{count(self.n_rows, 'row')} in {count(self.k, 'group')}, {shared:,} shared, "
            f"{count(outliers, 'outlier')}.",
            *self._group_lines(),
        ]
        if outliers:
            worst = listing([label(name, 20) for name in self.worst_outliers], 4, outliers)
            lines.append(f"  outliers, which fit no group: {worst}")
        if others := captions.other_ks(self.sample):
            lines.append(f"Also worth a look: k = {', '.join(map(str, others))}.")
        parts = lines, changes(self.sample), self._provenance()
        return paragraphs(captions.verdict(self.sample), *map("\n".join, parts))

    def __repr__(self) -> str:
        return f"ShardedGroups(k={self.k}, rows={self.n_rows:,}, fitted={self.n_fitted:,})"


def _plain(name: Hashable) -> Any:
    return name if isinstance(name, str | int | float) else str(name)
