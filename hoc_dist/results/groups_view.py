"""Groups in words, which the text output, the notebook, the figures and the report share.

Every function takes `Groups`, whose module imports this one.
"""

import re
from typing import Any

import numpy as np

from hoc_dist.results.blocks import (
    headline,
    node_titles,
    ranked,
    shared_html,
    shared_sizes,
    typical_members,
)
from hoc_dist.results.html import html_table
from hoc_dist.results.traits import Traits
from hoc_dist.wording import count, label

NO_GROUPS = "These data show no more grouping than noise would."
NOTEBOOK_ROWS = 25
CAPTION = 22  # characters


def verdict(groups: Any) -> str:
    """Return what must be said before the groups are shown, if anything."""
    if groups.structured:
        return ""
    if groups.k == 1:
        return NO_GROUPS
    return (
        f"{NO_GROUPS} The {groups.k:,} groups below only divide them: do not read much into them."
    )


def outlier_count(groups: Any) -> str:
    """Return a clause to add to a headline, if any node is an outlier."""
    outliers = int(np.count_nonzero(groups.is_outlier))
    return f", {count(outliers, 'outlier')}" if outliers else ""


def other_ks(groups: Any) -> list[int]:
    """Return the other numbers of groups that are worth a look, best first."""
    ks = [scale.k for scale in groups.scales] or groups.runners_up
    return [k for k in ks if k != groups.k] if groups.structured else []


def group_names(groups: Any) -> list[str]:
    """Return each group's number, with the name that it was given."""
    names = getattr(groups, "names", [None] * groups.k)
    return [f"{g} {label(name)}" if name else str(g) for g, name in enumerate(names)]


def known_traits(groups: Any) -> list[Traits]:
    """Return what sets each group apart. Groups that have lost their run may not know."""
    if groups.run is None and "traits" not in vars(groups):
        return [Traits()] * groups.k
    return groups.traits


def phrases(groups: Any, most: int = 4) -> list[list[str]]:
    return [[label(text, 60) for text in traits.phrases(most)] for traits in known_traits(groups)]


def captions(groups: Any) -> list[str]:
    """Return a word or two for each group, to write beside its number in a picture.

    It is the group's name, or else its first trait that no larger group has taken, or else its
    most typical member if that has a name. It is empty if there is none of these.
    """
    found: list[str] = []
    taken = set(groups.names)
    for g, (name, traits) in enumerate(zip(groups.names, known_traits(groups), strict=True)):
        features = (str(f) for f in traits.features if not f.name.startswith("column "))
        texts = [*traits.words, *(x.value for x in traits.labels if x.is_word), *features]
        if not texts and len(groups.members[g]):
            title = node_titles(groups)[ranked(groups, g)[0]]
            texts.append(title if isinstance(title, str) and not re.search(r"\d", title) else "")
        text = name or next((text for text in texts if text not in taken), "")
        taken.add(text)
        found.append(label(text, CAPTION))
    return found


def mean_confidence(groups: Any) -> np.ndarray:
    """Return the mean confidence of the nodes of each main group; NaN if it has none."""
    sizes = np.bincount(groups.labels, minlength=groups.k)
    return np.bincount(groups.labels, groups.confidence, groups.k) / np.where(sizes, sizes, np.nan)


def groups_html(groups: Any) -> str:
    shown = range(min(groups.k, NOTEBOOK_ROWS))
    names, traits, sure = group_names(groups), known_traits(groups), mean_confidence(groups)
    table = {
        "group": [names[g] for g in shown],
        "nodes": [f"{len(groups.members[g]):,}" for g in shown],
        "shared": [f"{size:,}" for size in shared_sizes(groups, len(shown))],
        "confidence": [f"{sure[g]:.2f}" for g in shown],
        "set apart by": [traits[g].summary(100) for g in shown],
        "members, most typical first": [typical_members(groups, g, 4) for g in shown],
    }
    table = {name: cells for name, cells in table.items() if any(cells)}
    parts = [] if groups.structured else [f"<p><strong>{verdict(groups)}</strong></p>"]
    parts.append(f"<p><strong>{headline(groups)}{outlier_count(groups)}</strong></p>")
    rows = zip(*table.values(), strict=True)
    parts += [html_table(list(table), rows, groups.k - len(shown)), shared_html(groups)]
    if others := other_ks(groups):
        parts.append(f"<p>Also worth a look: k = {', '.join(map(str, others))}.</p>")
    return f"<div>{''.join(parts)}</div>"
