"""Now `views.text`."""

from hoc_dist.results.showing import moved

__getattr__ = moved("text")
