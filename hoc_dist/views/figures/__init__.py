"""The drawing behind `hoc_dist.plot`."""

from hoc_dist.errors import require

require("matplotlib", "plot", "drawing a figure")
