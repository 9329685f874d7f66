"""What the methods of results call, through `results.showing`."""

from hoc_dist.views.annotate import annotate
from hoc_dist.views.captions import description as as_table
from hoc_dist.views.html import result_html as as_html
from hoc_dist.views.text import groups as as_text

__all__ = ["annotate", "as_html", "as_table", "as_text"]
