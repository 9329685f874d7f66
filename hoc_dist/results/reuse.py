"""What can be done with groups once they are found: name, describe, annotate and place."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from hoc_dist.errors import InputError
from hoc_dist.results.showing import views
from hoc_dist.results.traits import Traits

if TYPE_CHECKING:
    import pandas as pd

Names = list[str | None]


class Source(Protocol):
    """What groups need of the run behind them, which offers it as `_source`."""

    def hierarchy(self) -> Any: ...
    def columns(self) -> dict[str, np.ndarray]: ...
    def names(self, groups: Any) -> Names: ...
    def save_names(self, groups: Any, names: Names) -> None: ...
    def traits(self, groups: Any) -> list[Traits]: ...
    def profiles(self, groups: Any) -> "pd.DataFrame": ...
    def place(self, groups: Any, data: Any, keywords: Mapping[str, Any]) -> Any: ...


class Reuse:
    """The part of `Groups` that reaches back to their run, or out to the user's own objects."""

    run: Any  # for the user. Only its `Source` is used here
    k: Any

    def _source(self, purpose: str = "this") -> Source:
        if self.run is None:
            raise InputError(
                f"{purpose} needs the run behind these groups, which placed or unpickled ones "
                "lack: use hoc_dist.open(store).groups()"
            )
        return self.run._source

    @cached_property
    def hierarchy(self) -> Any:
        """The `Hierarchy` that these groups are a cut through."""
        return self._source("the hierarchy").hierarchy()

    @cached_property
    def _display(self) -> dict[str, np.ndarray]:
        """The columns that came along with the nodes."""
        return {} if self.run is None else self._source().columns()

    @cached_property
    def names(self) -> Names:
        """The name that each group was given with `set_names`, or None."""
        return [None] * self.k if self.run is None else self._source().names(self)

    def set_names(self, names: Mapping[int, str | None] | Iterable[str | None]) -> None:
        """Name some groups by their numbers, or all in order. None takes a name away.

        The store keeps the names. At another k, a name goes to the group with much the same nodes.

        Examples
        --------
        >>> import hoc_dist
        >>> run = hoc_dist.cluster([0, 1, 2, 10, 11])
        >>> run.groups(2).set_names({1: "large"})
        >>> run.groups(2).names
        [None, 'large']
        """
        wanted = _checked_names(self.names, names)
        if self.run is not None:
            self._source().save_names(self, wanted)
        vars(self)["names"] = wanted

    @cached_property
    def traits(self) -> list[Traits]:
        """For each group, the words, features and labels that set it apart from the rest."""
        return self._source("describing groups").traits(self)

    def __str__(self) -> str:
        return views().as_text(self)

    def describe(self) -> "pd.DataFrame":
        """Return a table with a row for each group: name, sizes, confidence, traits, exemplars."""
        return views().as_table(self)

    def profiles(self) -> "pd.DataFrame":
        """Return each group's numbers and categories beside everyone's, in the input's own units.

        There is a row for each group and column of numbers (`median`, `min`, `max`), and for each
        group and category (`value`, `share`). Each figure has an `all_` beside it. They are of the
        group's main members, which `nodes` counts; `shared` counts the further ones.
        """
        return self._source("describing groups").profiles(self)

    def place(self, data: Any, **reading: Any) -> Self:
        """Return the groups of new rows, in this numbering. The run stays as it is.

        Each row goes through the run's scaling and principal axes, and takes the memberships of
        its nearest nodes. One that is far from them all is an outlier.

        Parameters
        ----------
        data
            Points with the run's features, in any form that `cluster` reads. For a run of a matrix
            or a graph, a row holds the distances or strengths to its nodes, in input order.
        **reading
            The keywords of `cluster` that say how to read, such as `id` and `key`. By default
            they are the run's. Tasks place shards, and no row passes through this process, if
            `data` is a glob or a list of files, or with any of these: `export=FOLDER` (Parquet, a
            part for each shard), `bad_rows=FILE` or `summary=True`, which return `ShardedGroups`;
            `lazy=True`, which returns a lazy Dask DataFrame.

        Examples
        --------
        >>> import hoc_dist
        >>> placed = hoc_dist.cluster([0, 1, 2, 10, 11]).groups(2).place([1.5, 12, 500])
        >>> placed.labels.tolist(), placed.outliers
        ([0, 1, 1], [2])
        """
        return self._source("placing new rows").place(self, data, reading)

    def annotate(self, adata: Any, key: str = "hoc") -> None:
        """Write the groups into an AnnData, whose cells are matched by `obs_names`.

        `obs` gets `key` (a categorical, by the groups' names or numbers), and `key` followed by
        ``_second``, ``_shared``, ``_confidence`` and ``_outlier``. `obsm` gets ``_membership``,
        and ``uns[key]`` the settings.
        """
        views().annotate(self, adata, key)


def _checked_names(current: Names, given: Any) -> Names:
    k = len(current)
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError("give names by group number, as in {0: 'first'}, or a list of them all")
    if not hasattr(given, "items"):
        given = dict(enumerate(given))
        if len(given) != k:
            raise InputError(f"there are {k:,} groups, and the list of names has {len(given):,}")
    names = list(current)
    for group, name in given.items():
        if not isinstance(group, int | np.integer) or not 0 <= group < k:
            raise InputError(f"there is no group {group!r}: they are numbered 0 to {k - 1}")
        if name is not None and not (isinstance(name, str) and name.isprintable()):
            raise InputError(f"the name of group {group} must be one line of text, not {name!r}")
        names[group] = (name or "").strip() or None
    shown = [name or str(group) for group, name in enumerate(names)]
    if len(set(shown)) < k:
        twice = next(name for name in shown if shown.count(name) > 1)
        raise InputError(f"two groups would be called {twice!r}: give each its own name")
    return names
