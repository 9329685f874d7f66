"""What an analyst does to data that were parsed correctly, before clustering them.

Nothing here knows a file or a cell of text. `reading.STEPS` names the steps.

- `bookkeeping`, `units` and `weighing` decide what to do with a table's columns, `fitting` puts
  that together as an `Encoding`, and the `Transform` keeps it for new rows.
- `counts` normalises counts of genes, and `links` says what the weights of edges mean.
"""
