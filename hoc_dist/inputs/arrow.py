"""Arrow tables as DataFrames, whatever types their writer chose."""

import json
from typing import Any

from hoc_dist.errors import InputError, describe


def plain_type(kind: Any) -> Any:
    """The type that holds the same values and that pandas can take: no views, no extensions."""
    import pyarrow as pa

    types = pa.types
    if isinstance(kind, pa.BaseExtensionType):
        return kind if kind.extension_name.startswith("pandas.") else plain_type(kind.storage_type)
    if types.is_string_view(kind):
        return pa.large_string()
    if types.is_binary_view(kind):
        return pa.large_binary()
    if types.is_dictionary(kind):
        signed = kind.index_type if types.is_signed_integer(kind.index_type) else pa.int32()
        return pa.dictionary(signed, plain_type(kind.value_type), kind.ordered)
    if types.is_struct(kind):
        return pa.struct([field.with_type(plain_type(field.type)) for field in kind])
    if kind.num_fields == 1 and not types.is_map(kind) and not types.is_union(kind):
        inner = plain_type(kind.value_type)
        return kind if inner == kind.value_type else pa.large_list(inner)
    return kind


def to_frame(table: Any, **options: Any) -> Any:
    """Convert a `pyarrow.Table`. The options are those of its `to_pandas`."""
    import pyarrow as pa

    try:
        for at, field in enumerate(table.schema):
            if (kind := plain_type(field.type)) != field.type:
                table = table.set_column(at, field.name, _cast(table.column(at), kind))
        return _without_arrow_dtypes(table).to_pandas(**options)
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
        raise InputError(
            f"a column has a type that cannot be read ({describe(error)}): leave it out"
        ) from None


def _cast(column: Any, kind: Any) -> Any:
    import pyarrow as pa

    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([c.storage for c in column.chunks], column.type.storage_type)
    try:
        return column.cast(kind)
    except pa.ArrowNotImplementedError:
        return pa.array(column.to_pylist(), kind)


def _without_arrow_dtypes(table: Any) -> Any:
    """pandas records a dtype such as list<item: double>[pyarrow], and cannot parse it again."""
    recorded = table.schema.pandas_metadata
    if not recorded:
        return table
    for column in recorded["columns"]:
        if str(column.get("numpy_type")).endswith("[pyarrow]"):
            column["numpy_type"] = "object"
    return table.replace_schema_metadata({"pandas": json.dumps(recorded)})
