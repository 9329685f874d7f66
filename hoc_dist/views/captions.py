"""Groups in words, which the text output, the notebook, the figures and the report share."""

from typing import TYPE_CHECKING

import numpy as np

from hoc_dist.results.blocks import Blocks, node_titles, noun, ranked
from hoc_dist.results.covering import Covering
from hoc_dist.results.groups import Groups
from hoc_dist.results.traits import Traits
from hoc_dist.wording import NAMES, count, label, node_listing

if TYPE_CHECKING:
    import pandas as pd

FEW = 8  # nodes: fewer show only the plainest groups


def no_groups(nodes: int) -> str:
    if nodes < FEW:
        return "There are too few nodes to say whether they form groups."
    return "These data show no more grouping than noise would."


def verdict(groups: Groups) -> str:
    """Return what must be said before the groups are shown, if anything."""
    if groups.structured:
        return ""
    none = no_groups(FEW if groups.placed else len(groups.ids))  # new rows did not decide it
    if groups.k == 1:
        return f"{none} They are one group."
    return f"{none} The {groups.k:,} groups below only divide them: do not read much into them."


def outlier_count(groups: Groups) -> str:
    """Return a clause to add to a headline, if any node is an outlier."""
    outliers = int(np.count_nonzero(groups.is_outlier))
    return f", {count(outliers, 'outlier')}" if outliers else ""


def other_ks(groups: Groups) -> list[int]:
    """Return the other numbers of groups that are worth a look, best first."""
    ks = [scale.k for scale in groups.scales] or list(groups.runners_up)
    return [k for k in ks if k != groups.k] if groups.structured else []


def group_names(groups: Groups) -> list[str]:
    """Return each group's number, with the name that it was given."""
    return [f"{g} {label(name)}" if name else str(g) for g, name in enumerate(groups.names)]


def known_traits(groups: Groups) -> list[Traits]:
    """Return what sets each group apart. Groups that have lost their run may not know."""
    if groups.run is None and "traits" not in vars(groups):
        return [Traits()] * groups.k
    return groups.traits


def phrases(groups: Groups, most: int = 4) -> list[list[str]]:
    return [[label(text, 60) for text in traits.phrases(most)] for traits in known_traits(groups)]


def guest_counts(groups: Groups) -> np.ndarray:
    """Count the nodes that each group has beyond its `sizes`: those with another main group."""
    return np.array(list(map(len, groups.members))) - groups.sizes


def touching(groups: Groups) -> str:
    """Say, once for each pair, which groups run into each other."""
    if groups.placed or not (groups.structured and groups.touching):
        return ""
    pairs = [f"{a} and {b}" for a, b in groups.touching[:8]]
    more = len(groups.touching) - len(pairs)
    return "no gap parts groups " + "; ".join(pairs + [count(more, "more pair")] * bool(more))


def mean_confidence(groups: Groups) -> np.ndarray:
    """Return the mean confidence of the nodes of each main group; NaN if it has none."""
    sizes = groups.sizes
    return np.bincount(groups.labels, groups.confidence, groups.k) / np.where(sizes, sizes, np.nan)


def headline(result: Blocks) -> str:
    shared = int(np.count_nonzero(result.counts > 1))
    nodes = count(len(result.ids), "node")
    sharing = f"{shared:,} of {nodes} shared" if shared else f"{nodes}, none shared"
    where = f" at delta {result.delta}" if isinstance(result, Covering) else ""
    return f"{count(len(result.members), noun(result))}{where}: {sharing}"


def typical_members(result: Blocks, block: int, most: int = NAMES) -> str:
    return node_listing(node_titles(result), ranked(result, block), most)


def description(groups: Groups) -> "pd.DataFrame":
    import pandas as pd

    best = (groups._ranked(group)[:3].tolist() for group in range(groups.k))
    table = {
        "name": [name or "" for name in groups.names],
        "nodes": groups.sizes,
        "shared": guest_counts(groups),
        "confidence": mean_confidence(groups).round(2),
        "traits": list(map(str, known_traits(groups))),
        "exemplars": ["; ".join(label(groups._titles[i]) for i in nodes) for nodes in best],
        **({"id": groups.group_ids} if groups.group_ids else {}),
    }
    return pd.DataFrame(table).rename_axis("group")
