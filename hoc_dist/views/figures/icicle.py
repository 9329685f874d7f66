"""The hierarchy as columns of bars, with each group's parts to its right."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from hoc_dist.views.branches import Branch, Branches
from hoc_dist.views.colours import GREY, INK
from hoc_dist.views.figures import style
from hoc_dist.wording import count, label

MOST_COLUMNS = 6
FONT = 7.5
LETTER, LINE = 0.56 * FONT, 1.25 * FONT  # points


def draw(ax: Axes, found: Branches, top: int) -> None:
    root, chosen = found.groups[top], {i for parts in found.cuts[0] for i in parts}
    inside = {
        i: group
        for i, group in enumerate(found.groups)
        if root.start <= group.start < root.stop and group.depth > root.depth
    } or {top: root}
    first = min(group.depth for group in inside.values())
    shown = {i: group for i, group in inside.items() if group.depth < first + MOST_COLUMNS}
    columns = max(group.depth for group in shown.values()) - first + 1
    across, down = style.points_across(ax)
    for i, group in shown.items():
        x, size = group.depth - first, group.stop - group.start
        width, height = 1 if group.children else columns - x, down * size / (root.stop - root.start)
        solid = group.distinct or not group.depth
        bar = Rectangle((x, group.start), width, size, gid=f"group {group.id}")
        bar.set(fc=to_rgba(group.colour, 1 if solid else 0.4), ec="white", lw=min(height / 6, 1))
        ax.add_patch(bar).set_hatch("" if solid else "////")
        if i in chosen:
            ends = group.start + 0.04 * size, group.stop - 0.04 * size
            ax.plot([x + 0.012 * columns / 3] * 2, ends, c=INK, lw=2.5, solid_capstyle="butt")
        text = _text(group, int((width * across / columns - 8) / LETTER), int(height / LINE))
        ink = style.ink_on(group.colour) if solid else INK
        place = x + 0.012 * columns, group.start + size / 2
        ax.text(*place, text, size=FONT, c=ink, va="center", **style.LITERAL)
    ax.set(xlim=(0, columns), ylim=(root.stop, root.start))
    style.bare(ax)
    key = [
        Patch(fc=GREY, label="distinct: a real gap parts it from the rest"),
        Patch(fc=to_rgba(GREY, 0.6), ec="white", hatch="////", label="not distinct"),
        Patch(fc=INK, label="edge: in run.groups()"),
    ]
    place_of_key: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (0, 0),
        "borderaxespad": 0.2,
    }
    ax.legend(handles=key, ncols=3, frameon=False, fontsize="small", **place_of_key)
    whole = count(root.stop - root.start, "node") + (f" of group {root.id}" if top else "")
    left_out = len(inside) - len(shown)
    style.heading(
        ax,
        f"Groups within groups, among {whole}",
        "a bar is as tall as its nodes, and has its id and size",
        f"{count(left_out, 'deeper group')} left out: give an id as top" if left_out else "",
    )


def _text(group: Branch, letters: int, lines: int) -> str:
    """As much as fits of its id, its name or caption, and its size."""
    about = group.name or (group.description.caption if group.description else "")
    size = f"{group.stop - group.start:,}"
    if not lines or letters < len(f"#{group.id}"):
        return ""
    if lines > 1:
        return "\n".join(label(x, letters) for x in (f"#{group.id} ({size})", about) if x)
    whole = f"#{group.id} ({size}) {about}".strip()
    return whole if len(whole) <= letters else label(f"#{group.id} {about}".strip(), letters)
