"""Now `views.captions`."""

from hoc_dist.results.showing import moved

__getattr__ = moved("captions")
