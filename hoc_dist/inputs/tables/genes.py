"""Tables of counts whose rows are genes, though the nodes are to be the cells."""

import re

from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.names import fold
from hoc_dist.inputs.preparing.counts import FEWEST_GENES, name_cells, name_genes
from hoc_dist.inputs.tables.cells import to_number
from hoc_dist.inputs.tables.table import Table
from hoc_dist.limits import MAX_FEATURES

_GENE_HEADING = re.compile(r"(gene|feature)s?[\W_]?(id|name|symbol)?s?|symbol")


def has_genes_in_rows(table: Table, columns: list[int], context: Context) -> bool:
    """Whether the names show a table of genes by cells, as most tools for cells write it."""
    reading, fitted = context.reading, context.fitted
    if fitted is not None:
        wanted = fitted.genes is not None or fitted.reference is not None
    else:
        wanted = "counts" in reading.steps if reading.counts is None else reading.counts
        wanted = wanted and (reading.id is None or bool(reading.counts))  # else rows are nodes
    if not wanted or not table.names or not columns:
        return False
    if table.n < FEWEST_GENES or table.n > MAX_FEATURES:
        return False
    if fitted is not None:
        genes = set((fitted.reference or fitted).names)
        return 2 * len(genes.intersection(table.words(columns[0]))) > min(len(genes), table.n)
    if name_genes(table.names):
        return False
    if not name_cells(table.names):
        # A few samples by many genes is as likely a table whose genes are to be clustered.
        if not (reading.counts or len(columns) > FEWEST_GENES):
            return False
        headed = _GENE_HEADING.fullmatch(fold(table.name(columns[0])))
        if not (headed or name_genes(table.words(columns[0]))):
            return False
    numbers = (to_number(cell) for row in table.sample_rows(5) for cell in table.row(row))
    if not reading.counts and any(number < 0 or number % 1 > 0 for number in numbers):
        return False
    context.of_cells = True
    context.prepared.append("took the columns as the nodes, since the rows are genes")
    return True
