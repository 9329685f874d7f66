"""Step 1: the formats that are known by their content or their name, and who reads each.

To add one, write its reader in this folder, give it a line below, and add its name to
`reading.INPUT_FORMATS`. One that is known but not read goes in `unread.py`. Nothing unpickles.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from hoc_dist.errors import InputError
from hoc_dist.inputs.checks import Context
from hoc_dist.inputs.formats import (
    arff,
    arrays,
    brackets,
    cells,
    excel,
    frames,
    networks,
    pajek,
    phylip,
    records,
    word_vectors,
)
from hoc_dist.inputs.sources import Folder, peek, zip_members
from hoc_dist.network import Network


@dataclass(frozen=True)
class Format:
    name: str  # as --input-format spells it
    title: str  # as messages do
    read: Callable[[Any, Context], Network]  # of a binary stream, or of text
    fits: Callable[[Any, Context], object]  # whether the content shows it: a stream, or some text
    suffixes: tuple[str, ...] = ()  # that claim it where the content shows nothing
    keyed: bool = False  # whether --key picks a part of it
    memory: int = 0  # of text: the bytes that reading takes for each of the file's


def _starts(pattern: bytes) -> Callable[[IO[bytes], Context], object]:
    return lambda stream, _: re.match(pattern, peek(stream), re.S)


def _holds(pattern: str) -> Callable[[IO[bytes], Context], object]:
    return lambda stream, _: any(re.search(pattern, name) for name in zip_members(stream))


# fmt: off
BINARY = (
    Format("npy", "NumPy", arrays.read_npy, _starts(rb"\x93NUMPY"), (".npy",)),
    Format("excel", "Excel", excel.read_excel, _holds("^xl/.*xml$"), (".xlsx", ".xlsm"), True),
    Format("npz", "NumPy", arrays.read_npz, _holds(r"\.npy$"), (".npz",), True),
    Format("parquet", "Parquet", frames.read_parquet, _starts(rb"PAR1[\x00-\x1f]"), (".parquet",)),
    Format("arrow", "Arrow", frames.read_arrow, _starts(rb"ARROW1\0|\xff{4}...\0")),
    Format("h5ad", "HDF5", cells.read_hdf5, _starts(rb"\x89HDF\r\n"), (".h5ad",), True),
    Format("zarr", "Zarr", arrays.read_zipped_zarr, _holds(arrays.ZARR_METADATA), keyed=True),
    Format("mtx", "Matrix Market", arrays.read_mtx, _starts(rb"%%MatrixMarket"), (".mtx",)),
    Format("gexf", "GEXF", networks.read_gexf, networks.has_root("gexf"), (".gexf",), True),
    Format("graphml", "GraphML", networks.read_graphml, networks.has_root("graphml"),
           (".graphml",), True),
)
TEXT = (
    Format("mtx", "Matrix Market", arrays.read_mtx_text, arrays.is_mtx, memory=3),
    Format("brackets", "text", brackets.read_brackets, brackets.is_brackets, memory=8),
    Format("json", "JSON", records.read_json, records.is_json, keyed=True, memory=14),
    Format("arff", "ARFF", arff.read_arff, arff.is_arff, memory=4),
    Format("gml", "GML", networks.read_gml, networks.is_gml, keyed=True, memory=30),
    Format("pajek", "Pajek", pajek.read_pajek, pajek.is_pajek, memory=30),
    Format("sif", "SIF", networks.read_sif, networks.is_sif, (".sif",), memory=30),
    Format("edgelist", "NetworkX text", networks.read_edge_attributes,
           networks.is_edge_attributes, keyed=True, memory=25),
    Format("adjlist", "NetworkX text", networks.read_adjacency, networks.is_adjacency,
           (".adjlist",), keyed=True, memory=100),
    Format("word2vec", "word vectors", word_vectors.read_word_vectors,
           word_vectors.is_word_vectors, memory=4),
    Format("phylip", "PHYLIP", phylip.read_phylip, phylip.is_phylip, (".phy", ".phylip"), memory=3),
)
# fmt: on


def binary_format(stream: IO[bytes], suffix: str, context: Context) -> Format | None:
    return _identify(BINARY, stream, suffix, context)


def text_format(start: str, suffix: str, context: Context) -> Format | None:
    return _identify(TEXT, start, suffix, context)


def _identify(
    formats: tuple[Format, ...], content: Any, suffix: str, context: Context
) -> Format | None:
    """The format that was said, or else the one that the content shows, or that the name claims."""
    if said := context.reading.input_format:
        return next((known for known in formats if known.name == said), None)
    shown = next((known for known in formats if known.fits(content, context)), None)
    return shown or next((known for known in formats if suffix in known.suffixes), None)


def read_folder(folder: Folder, suffix: str, context: Context) -> Network:
    said = context.reading.input_format
    if said == "parquet" or (said is None and suffix == ".parquet"):
        return frames.read_parquet_folder(folder, context)
    if network := arrays.read_zarr(folder, context):
        return network
    if said in (None, "mtx") and (files := cells.tenx_files(folder)):
        return cells.read_tenx_folder(folder, files, context)
    if said is None and frames.parquet_files(folder):
        return frames.read_parquet_folder(folder, context)
    raise InputError(
        "the input is a folder, but not one of Zarr, Parquet or 10x: name a file inside it"
    )
