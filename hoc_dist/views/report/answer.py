"""The answer of a run in plain words, for the report."""

import numpy as np

from hoc_dist.results.groups import Groups
from hoc_dist.results.levels import Levels
from hoc_dist.views.captions import verdict
from hoc_dist.views.levels import about_level, offered
from hoc_dist.wording import count


def title(groups: Groups) -> str:
    nodes, shared = len(groups.ids), int(np.count_nonzero(groups.counts > 1))
    if not groups.structured:
        return f"No groups stand out among {count(nodes, 'node')}"
    start = f"{count(nodes, 'node')} {'forms' if nodes == 1 else 'form'} {count(groups.k, 'group')}"
    if not shared:
        return f"{start}, and none is shared"
    return f"{start}, and {shared:,} {'sits' if shared == 1 else 'sit'} between them"


def about_groups(groups: Groups) -> str:
    if not groups.structured:
        return verdict(groups)
    sentences, sizes = [], np.bincount(groups.labels)
    least, most = int(sizes.min()), int(sizes.max())
    if least < most:
        joint = "and" if groups.k == 2 else "to"
        sentences.append(f"The groups hold {least:,} {joint} {count(most, 'node')}.")
    elif groups.k > 1:
        sentences.append(f"The groups hold {count(most, 'node')} each.")
    if groups.suggested:
        sentences.append("Their number comes from the data.")
    if outliers := int(np.count_nonzero(groups.is_outlier)):
        verb = "is an outlier, and fits" if outliers == 1 else "are outliers, and fit"
        sentences.append(f"{count(outliers, 'node')} {verb} no group.")
    return " ".join(sentences)


def about_levels(levels: Levels, groups: Groups) -> str:
    if best := offered(levels, groups):
        return about_level(best[0])
    return (
        "No level stands out: at no resolution (delta) do the exact blocks tell more than the "
        "groups above. That is usual for measured data."
    )
