"""What can be done with groups once they are found: correct, name, describe and place."""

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


class Cuts(Protocol):
    """What groups need of their hierarchy."""

    def _split(self, groups: Any, id: int) -> Any: ...
    def _merge(self, groups: Any, ids: Iterable[int]) -> Any: ...
    def _keep(self, groups: Any) -> None: ...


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

    def _cuts(self, purpose: str) -> Cuts:
        return vars(self).get("hierarchy") or self._source(purpose).hierarchy()

    def split(self, id: int) -> Self:
        """Return these groups, with the one that has this id divided. See `keep`.

        A merged group falls back into its parts. Any other divides into its `children` in the
        hierarchy, or else in two. The largest part takes its number, and other groups keep theirs.

        Examples
        --------
        >>> import hoc_dist
        >>> groups = hoc_dist.cluster([0, 1, 2, 10, 11, 50, 51], noise=0).groups(2)
        >>> groups.split(groups.group_ids[0]).blocks
        [[0, 1, 2], [5, 6], [3, 4]]
        """
        return self._cuts("splitting a group")._split(self, id)

    def merge(self, ids: Iterable[int]) -> Self:
        """Return these groups, with those that have these ids as one. See `keep`.

        It has the id of the hierarchy's group with just those nodes, or else of its largest part.
        It takes the lowest of their numbers, and the last groups take any others that fall free.
        """
        return self._cuts("merging groups")._merge(self, ids)

    def keep(self) -> Self:
        """Make these the run's groups: those of `Run.groups` with no k, and so of every command.

        The store keeps them. ``hierarchy.suggested.keep()`` goes back to the suggested ones.
        """
        self._cuts("keeping groups")._keep(self)
        vars(self)["kept"] = not vars(self)["suggested"]
        return self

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

    def annotate(self, adata: Any, key: str = "hoc", *, by: str | None = None) -> None:
        """Write the groups into an AnnData, whose cells are matched by `obs_names`.

        `obs` gets `key` (a categorical, by the groups' names or numbers), and `key` followed by
        ``_second``, ``_shared``, ``_confidence`` and ``_outlier``. `obsm` gets ``_membership``,
        and `uns` the settings, the colours and a dendrogram. Cells outside a run's subset get gaps.
        Placed cells that fit none of some named groups are "not in the reference".

        Groups that know only row numbers go by position, if the AnnData's values bear that out.
        `by` settles it: "id" or "position".
        """
        views().annotate(self, adata, key, by)


def checked_name(name: Any, group: Any) -> str | None:
    if name is not None and not (isinstance(name, str) and name.isprintable()):
        raise InputError(f"the name of group {group} must be one line of text, not {name!r}")
    return (name or "").strip() or None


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
        names[group] = checked_name(name, group)
    shown = [name or str(group) for group, name in enumerate(names)]
    if len(set(shown)) < k:
        twice = next(name for name in shown if shown.count(name) > 1)
        raise InputError(f"two groups would be called {twice!r}: give each its own name")
    return names
