"""Formats that are known but not read, each with its way out."""

import re

from hoc_dist.errors import InputError

_TO_CSV = "save the table as CSV"
_UNPACK = "unpack it, and name the file inside"
_FROM_R = "in R, save the table with write.csv"
_TO_EDGES = "save its edges as CSV, or the graph as GraphML"
_DISTANCES = "compute the distances between the sequences first, and give those"

# What the file starts with, what it is, and the way out.
_BINARY = (
    (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n", "an R data file", _FROM_R),
    (rb".{257}ustar( {2})?\0", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d", "a 7z, RAR, LZ4 or .Z archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel file", "save it as .xlsx or CSV"),
    (rb"\x80[\x02-\x05]|ZF0x", "a pickle, and reading one runs its code", "save it as .npy or CSV"),
    (rb"PK\x03\x04.{26}mimetype", "an OpenDocument file", "save it as .xlsx or CSV"),
    (rb"PK\x03\x04.{26}[^/]*/data\.pkl", "a PyTorch pickle", "save the tensor with numpy.save"),
    (rb"PK\x03\x04", "a document", _TO_CSV),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "in MATLAB, save the table with writematrix"),
    (rb"SQLite format 3|.{8}DUCK[\0-\xff]\0\0", "a database", _TO_CSV),
    (rb"\$FL[23]@", "an SPSS file", _TO_CSV),
    (rb"<stata_dta>", "a Stata file", _TO_CSV),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _TO_CSV),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", "save the variable with xarray's to_zarr"),
    (
        rb"Obj\x01|ORC[\0-\x08\x0a\x11].{0,20}\0|FEA1",
        "Avro, ORC or old Feather",
        "save it as Parquet",
    ),
    (rb".{4}\0{4}\{\"", "a safetensors file", "save the tensor with numpy.save"),
    (rb"FCS\d\.\d {4}", "a flow cytometry file", _TO_CSV),
    (rb"%PDF-", "a PDF document", _TO_CSV),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", "give its features as a table"),
    (rb"\d+ \d+\n[^ \n]+ .{0,200}[\0-\x08]", "binary word2vec", "save the vectors as text"),
)
_BINARY_SUFFIXES = {
    ".rdata": ("an R data file", _FROM_R),
    ".rda": ("an R data file", _FROM_R),
    ".rds": ("an R data file", _FROM_R),
    ".dta": ("a Stata file", _TO_CSV),
    ".mat": ("a MATLAB file", _TO_CSV),
    ".tar": ("a tar archive", _UNPACK),
    ".pkl": ("a pickle, and reading one runs its code", "save it as .npy or CSV"),
    ".pickle": ("a pickle, and reading one runs its code", "save it as .npy or CSV"),
    ".joblib": ("a pickle, and reading one runs its code", "save it as .npy or CSV"),
}
_TEXT = (
    (r"\s*<(!doctype html|html|table)[\s>]", "a web page", "download the raw file, or " + _TO_CSV),
    (r"\s*<\?xml", "XML, but neither GraphML nor GEXF", _TO_CSV),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
    (r">.*\n[A-Z*-]{10,}\n|@.*\n[A-Z]{10,}\n\+", "a FASTA or FASTQ file", _DISTANCES),
    (r"#mega\s", "a MEGA file", "export its distances as CSV"),
    (r"NAME *:.*\n(.*\n){0,9}DIMENSION *:", "a TSPLIB file", _TO_CSV),
    (r"#NEXUS", "a NEXUS file", "save its distances in PHYLIP format"),
    (r"\s*\d+ +\d+ *\n\S+ +[ACGTUN?-]{10}", "a PHYLIP alignment", _DISTANCES),
    (r"##fileformat=VCF", "a VCF file", "give a table of genotypes, or their distances"),
    (r"\s*\([^\n]*\)[^,\s]*;\s*$", "a Newick tree", "give the distances that it was made of"),
    (r"(c\b.*\n|\n)*+p +[a-z]+ +\d+ +\d+ *\n", "a DIMACS graph", _TO_EDGES),
    (r"\s*dl[\s,]+n[rc]?\s*=", "a UCINET DL file", _TO_EDGES),
    (r"\s*nodedef>", "a GDF graph", _TO_EDGES),
    (r"(#.*\n|\n)*+LEDA\.GRAPH", "a LEDA graph", _TO_EDGES),
    (r"\s*\(tlp ", "a Tulip graph", _TO_EDGES),
    (r">>(graph|sparse|digraph)6<<", "a graph6 file", _TO_EDGES),
    (r"(\d+ [^\W\d][^\n]*\n)++#\n\d+ \d+", "a graph in TGF", _TO_EDGES),
    (r"\s*(strict )?(di)?graph\b[^\n,;]*\s*\{", "a Graphviz file", "save it as GraphML or GML"),
    (
        r"([-+\d.,]+( +\d+:[-+\d.e]+)+ *\n){2}",
        "a LIBSVM file",
        "save it with scipy.sparse.save_npz",
    ),
)


def refuse_binary(start: bytes, suffix: str) -> None:
    for signature, what, way_out in _BINARY:
        if re.match(signature, start, re.S):
            raise InputError(f"this is {what}: {way_out}")
    if suffix in _BINARY_SUFFIXES and re.search(rb"[\0-\x08]|^\(|^c\w+\n", start):
        raise InputError("this is {}: {}".format(*_BINARY_SUFFIXES[suffix]))


def refuse_text(start: str) -> None:
    for signature, what, way_out in _TEXT:
        if re.match(signature, start, re.I):
            raise InputError(f"this is {what}: {way_out}")
