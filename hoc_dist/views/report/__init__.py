"""The report: one HTML page that holds its data, its script and plotly.js, and so works offline."""
