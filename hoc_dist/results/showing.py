"""The one way up from a result to `views`, which lets `print(groups)` and the like be methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:
    import pandas as pd


class Views(Protocol):
    def as_text(self, groups: Any) -> str: ...
    def as_html(self, result: Any) -> str: ...
    def as_table(self, groups: Any) -> "pd.DataFrame": ...
    def annotate(self, groups: Any, adata: Any, key: str, by: str | None) -> None: ...


def views() -> Views:
    """Found by name, since an unpickled result has nobody to hand them to it."""
    return cast(Views, import_module("hoc_dist.views.methods"))
