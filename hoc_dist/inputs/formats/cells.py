"""Counts as 10x Genomics and Loom keep them: a row for each gene, and a column for each cell."""

import csv
import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import zip_longest
from typing import IO, Any

import numpy as np

from hoc_dist.errors import InputError, describe, require
from hoc_dist.inputs.anndata import read_h5ad
from hoc_dist.inputs.checks import BLOCK_VALUES, Context, show
from hoc_dist.inputs.display import MOST_COLUMNS
from hoc_dist.inputs.formats.arrays import parse_mtx
from hoc_dist.inputs.ids import check_ids, given_ids
from hoc_dist.inputs.names import pick_key
from hoc_dist.inputs.points import points_network
from hoc_dist.inputs.sources import Folder, opened, read_all
from hoc_dist.inputs.tables.text import decode_ascii, to_utf8
from hoc_dist.network import Network
from hoc_dist.reading import Reading
from hoc_dist.wording import count, listing

_PARTS = (r"matrix\.mtx", r"(?:features|genes)\.tsv", r"barcodes\.tsv")
_EXPRESSION = "Gene Expression"
_ACCESSION = re.compile(r"(?i:ENS[A-Z]{0,4}G\d{6,}|FBgn\d+|WBGene\d+|AT[1-5CM]G\d{5}).*")
_FEWEST = 20  # genes that any real cell shows
_LOOM_CELLS = ("CellID", "obs_names", "cell_id", "barcode")
_LOOM_GENES = ("Gene", "var_names", "gene_name", "Accession")


def tenx_files(folder: Folder) -> list[str] | None:
    """The matrix, the genes and the barcodes, if a folder holds one set of them."""
    names = folder.names()
    found = [[n for n in names if re.search(rf"^(?!\.).*{part}(\.gz)?$", n)] for part in _PARTS]
    if not all(found):
        return None
    if len({name.removesuffix(".gz") for name in found[0]}) > 1:
        raise InputError(f"the folder holds several samples ({listing(found[0], 3)}): keep one")
    return [names[0] for names in found]


def read_tenx_folder(folder: Folder, files: list[str], context: Context) -> Network:
    context.refuse_flags(("key",), "is not for a folder from 10x")

    def read(name: str, parse: Callable[[bytes], Any]) -> Any:
        own = Context(Reading(), context.memory)
        with opened(f"{folder.location.rstrip('/')}/{name}", own, folder.options) as (file, _):
            assert not isinstance(file, Folder)
            return parse(read_all(file, own))

    matrix = read(files[0], lambda data: parse_mtx(decode_ascii(data), context))
    genes, cells = (read(name, lambda data: _fields(to_utf8(data, context))) for name in files[1:])
    for name, rows, size in zip(files[1:], (genes, cells), matrix.shape, strict=True):
        if len(rows) != size:
            raise InputError(
                f"{name} has {count(len(rows), 'line')}, but {files[0]} has "
                f"{count(matrix.shape[0], 'gene')} by {count(matrix.shape[1], 'cell')}: "
                "use the files of one sample, with no header lines"
            )
    name_at, kind_at = _gene_columns(genes)
    if kind_at != 2 or (name_at != 1 and max(map(len, genes)) > 1):
        context.warnings.append(
            f"the columns of {files[1]} are not id, name and type, as 10x writes them: "
            f"took the genes' names from column {name_at + 1}"
        )
    names = [fields[min(name_at, len(fields) - 1)] for fields in genes]
    kinds = ["".join(fields[kind_at : kind_at + 1]) for fields in genes]
    kinds = [_EXPRESSION if x.lower() in ("", _EXPRESSION.lower()) else x for x in kinds]
    return _cells(matrix.T, [fields[0] for fields in cells], names, kinds, "10x", context)


def _gene_columns(genes: list[list[str]]) -> tuple[int, int]:
    """Which columns hold the names and the types, going by what is in them."""
    columns = list(zip_longest(*genes, fillvalue=""))
    kinds = (j for j, x in enumerate(columns) if _EXPRESSION.lower() in map(str.lower, x))
    kind_at = next(kinds, 2)
    # Types and chromosomes repeat, and row numbers and positions are digits.
    named = [
        j
        for j, column in enumerate(columns)
        if j != kind_at and 2 * len(set(column)) > len(column) and not "".join(column).isdigit()
    ]
    accessions = {j: sum(bool(_ACCESSION.match(x)) for x in columns[j]) for j in named[:2]}
    return min(reversed(accessions), key=accessions.__getitem__, default=1), kind_at


def _fields(data: bytes) -> list[list[str]]:
    """The lines of a list of names. R and spreadsheets add quotes, or change the delimiter."""
    lines = data.decode().splitlines()
    marks = (mark for mark in "\t,;" if all(mark in line for line in lines if line.strip()))
    rows = csv.reader(lines, delimiter=next(marks, "\t"))
    return [fields for row in rows if any(fields := [" ".join(x.split()) for x in row])]


def read_hdf5(file: IO[bytes], context: Context) -> Network:
    """Read a file from 10x, a Loom file, or else an AnnData."""
    h5py = require("h5py", "cells", "reading an HDF5 file")
    try:
        with h5py.File(file, "r") as root:
            if "row_attrs" in root and "matrix" in root:
                return _read_loom(root, context)
            groups = [n for n, x in root.items() if isinstance(x, h5py.Group) and "barcodes" in x]
            if groups and "obs" not in root:
                return _read_tenx(root, groups, context)
    except (OSError, KeyError) as error:
        raise InputError(f"the HDF5 file is damaged or cut short ({describe(error)})") from None
    return read_h5ad(file, context)


def _texts(dataset: Any) -> list[str]:
    return [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in dataset[:]]


def _read_tenx(root: Any, genomes: list[str], context: Context) -> Network:
    from scipy.sparse import csr_array

    name = pick_key(genomes, "genome", context)
    if name is None and len(genomes) > 1:
        raise InputError(f"name the genome with --key: the file has {listing(genomes)}")
    group = root[name or genomes[0]]
    entries, (d, n) = len(group["data"]), group["shape"][:].tolist()
    context.check_memory(16 * entries, f"reading {entries:,} counts")
    matrix = csr_array((group["data"][:], group["indices"][:], group["indptr"][:]), (n, d))
    matrix.check_format(full_check=True)  # SciPy's C code trusts the indices
    genes = _texts(group["features/name" if "features" in group else "gene_names"])
    kinds = _texts(group["features/feature_type"]) if "features/feature_type" in group else []
    return _cells(matrix, _texts(group["barcodes"]), genes, kinds, "10x", context)


def _read_loom(root: Any, context: Context) -> Network:
    from scipy.sparse import csr_array, vstack

    layer = pick_key(list(root.get("layers", ())), "layer", context)
    counts = root["layers"][layer] if layer else root["matrix"]
    (d, n), parts, entries = counts.shape, [], 0
    step = max(64, BLOCK_VALUES // max(1, d))
    for start in range(0, n, step):
        parts.append(csr_array(counts[:, start : start + step].T))
        entries += parts[-1].nnz
        context.check_memory(24 * entries, f"reading {n:,} cells")
    of_cells, of_genes = root.get("col_attrs", {}), root["row_attrs"]
    cell_key = next((key for key in _LOOM_CELLS if key in of_cells), None)
    gene_key = next((key for key in _LOOM_GENES if key in of_genes), None)
    for name in [name for name in of_cells if name != cell_key][:MOST_COLUMNS]:
        column = of_cells[name]
        if column.dtype.kind in "biuf" and column.shape in ((n,), (n, 2), (n, 3)):
            context.columns[name] = column[:]
        elif column.shape == (n,):
            context.columns[name] = _texts(column)
    cells = _texts(of_cells[cell_key]) if cell_key else None
    genes = _texts(of_genes[gene_key]) if gene_key else None
    matrix = vstack(parts) if parts else csr_array((0, d))
    return _cells(matrix, cells, genes, [], "Loom", context)


def _cells(
    matrix: Any,
    cells: list[str] | None,
    genes: list[str] | None,
    kinds: list[str],
    title: str,
    context: Context,
) -> Network:
    """Make a network of cells by genes. Antibodies and the like are left out beside genes."""
    from scipy.sparse import csr_array

    context.refuse_flags(
        ("id", "ignore", "features", "source", "target", "weight_column", "transpose"),
        f"is not for counts from {title}, whose cells are the nodes",
    )
    context.refuse_flags(("skip_first", "skip_last"), "is for a table")
    if context.reading.kind not in (None, "points"):
        raise InputError(f"cells are points: drop --kind {context.reading.kind}")
    n, d = matrix.shape
    if len(cells or range(n)) != n or len(genes or range(d)) != d:
        raise InputError(
            f"the matrix has {count(n, 'cell')} and {count(d, 'gene')}, but there are names for "
            f"{len(cells or ()):,} and {len(genes or ()):,}: use the files of one sample"
        )
    context.details.append(f"cells and genes from {title}")
    if genes and _EXPRESSION in kinds and (others := sorted(set(kinds) - {_EXPRESSION})):
        kept = np.flatnonzero(np.array(kinds) == _EXPRESSION)
        matrix, genes = csr_array(matrix)[:, kept], [genes[j] for j in kept]
        context.details.append(f"left out the features of {listing([*map(show, others)])}")
    if 2 * (empty := np.count_nonzero((matrix != 0).sum(axis=1) < min(_FEWEST, d / 100))) > n:
        context.warnings.append(
            f"{empty:,} of the {n:,} barcodes have next to no genes, as empty droplets do: "
            "give the filtered matrix, and not the raw one"
        )
    ids: list[Hashable] | None
    if cells and context.reading.ids is None:
        ids = [*cells]
        check_ids(ids, lambda row: f"cell {row}", "give --ids")
    else:
        ids = given_ids(n, context)
    context.reading, context.of_cells = replace(context.reading, kind="points"), True
    return points_network(matrix, context, ids, genes)
