"""What the figures have in common. Nothing here changes Matplotlib's global settings."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb, to_rgba_array
from matplotlib.patheffects import withStroke

from hoc_dist.views.colours import INK
from hoc_dist.wording import label

MAX_NAMED = 60  # nodes, up to which each one's id is written
MUTED = "#5d646d"

# An id such as $x$ or a_b must not be read as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
NUMBER = "{x:,.9g}"  # on an axis; Matplotlib's own factor, such as 1e6, would cover the note
HALO = [withStroke(linewidth=2.2, foreground="white")]


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4.6)) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def heading(ax: Axes, title: str, *notes: str) -> None:
    """Write a title, and under it whatever the reader must know, such as that this is a sample."""
    note = "; ".join(filter(None, notes))
    ax.set_title(title, loc="left", fontsize="medium", weight="bold", pad=19 if note else 8)
    if note:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        text = note[0].upper() + note[1:]
        ax.annotate(
            text, (0, 1), (0, 6), fontsize="small", color=MUTED, gid="note", **place, **LITERAL
        )


def name_ticks(axis: Axis, ids: Iterable[Hashable], length: float, **style: Any) -> None:
    names = [label(node, 22) for node in ids]
    size = min(9, 0.9 * length / len(names))
    axis.set_ticks(range(len(names)), names, fontsize=size, **LITERAL, **style)
    axis.set_tick_params(length=0)


def points_across(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes in points, so that marks and text can be sized to fit."""
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def legend(ax: Axes, handles: list[Any]) -> None:
    """Put a legend beside the axes, where it hides nothing."""
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "handletextpad": 0.4}
    if len(handles) > 14:
        style |= {"fontsize": "x-small", "labelspacing": 0.3}
    found = ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), **style)
    for text in found.get_texts():
        text.set(**LITERAL)


def bare(ax: Axes) -> None:
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)


def rgba(colours: np.ndarray) -> np.ndarray:
    distinct, positions = np.unique(colours, return_inverse=True)
    return to_rgba_array(distinct.tolist())[positions]


def ink_on(colour: str) -> str:
    """Return black or white, whichever can be read on a colour."""
    red, green, blue = to_rgb(colour)
    return INK if 0.3 * red + 0.59 * green + 0.11 * blue > 0.47 else "white"
