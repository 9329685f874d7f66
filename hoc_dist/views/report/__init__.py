"""The report: one HTML page that holds its data, its script and plotly.js, and so works offline."""

from hoc_dist.views.report.page import write_report

__all__ = ["write_report"]
