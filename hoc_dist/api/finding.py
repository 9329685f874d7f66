"""From data to groups in one call."""

from dataclasses import dataclass
from operator import methodcaller
from typing import Any, Unpack

from hoc_dist.api.clustering import cluster, groups_of
from hoc_dist.api.following import earlier_groups, follow
from hoc_dist.api.hierarchy import Hierarchy
from hoc_dist.api.keywords import Keywords, naming_keywords
from hoc_dist.api.run import Run
from hoc_dist.limits import MAX_NODES
from hoc_dist.results.groups import Groups
from hoc_dist.validation import check_size, check_whole


def find_groups(
    data: Any, k: int | None = None, *, like: Any = None, **keywords: Unpack[Keywords]
) -> Groups:
    """Find groups that may overlap, with settings chosen from the data.

    This is ``cluster(data, method="auto").groups(k)``. The same data and seed give the same groups,
    whatever the workers or the order of the rows.

    Parameters
    ----------
    data : anything that `cluster` takes
    k : int, optional
        The number of groups. By default, the best of `Groups.scales`.
    like : store, Run, Hierarchy or Groups, optional
        An earlier run. Matching groups take its ids, numbers, names and colours, and
        `Groups.changes` says what is new. Without k, the cut is the one most like that run's.
    **keywords
        Those of `cluster`, such as `metric`, `kind`, `seed`, `store` and `share`.

    Returns
    -------
    Groups
        Its `run` answers further questions, such as other values of k, without new trials.
        Where only a sample was fitted it is `ShardedGroups`, the summary of all the rows.

    Examples
    --------
    >>> find_groups([0, 1, 2, 10, 11, 12]).blocks
    [[0, 1, 2], [3, 4, 5]]
    """
    asked, share = keywords.pop("groups", None), keywords.pop("share", None)
    k = asked if k is None else k
    with naming_keywords():  # refused now, and not after the trials
        if k is not None:
            check_whole("k", k, 1, MAX_NODES)
        if share is not None:
            check_size("share", share)
    keywords["method"] = keywords.get("method") or "auto"
    if like is None:
        return groups_of(data, keywords, methodcaller("groups", k, share=share))
    with naming_keywords():
        return groups_of(
            data, keywords, _Following(earlier_groups(like, k, keywords), k, share, data)
        )


@dataclass(frozen=True)
class _Following:
    """Chooses the groups of a run, once it has followed on from an earlier one."""

    earlier: Groups
    k: int | None
    share: float | None
    data: Any

    def __call__(self, run: Run) -> Groups:
        follow(run, self.earlier, self.k, self.data)
        return run.groups(self.k, share=self.share)


def find_hierarchy(data: Any, *, like: Any = None, **keywords: Unpack[Keywords]) -> Hierarchy:
    """Find groups within groups, with settings chosen from the data.

    This is ``cluster(data, method="auto").hierarchy()``, and takes the keywords of `cluster`.
    `like` is an earlier run to follow on from, as in `find_groups`.
    """
    keywords["method"] = keywords.get("method") or "auto"
    with naming_keywords():
        earlier = None if like is None else earlier_groups(like, None, keywords)
        run = cluster(data, **keywords)
        if earlier is not None:
            follow(run, earlier, None, data)
    return run.hierarchy()
