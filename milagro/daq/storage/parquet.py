"""Tables as Parquet files, with each column's description and the project's own metadata."""

import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from milagro.configs.reading.nesting import parse_json
from milagro.daq.columns import Table
from milagro.daq.events import primary_name
from milagro.daq.storage.durable import replacing
from milagro.daq.wire.messages import VERSION, NewerVersion
from milagro.errors import InputError

AnyTable = TypeVar("AnyTable", bound=Table)

_KEY = b"milagro"
_RISING = ("event", "time_gps_ns")


def write_parquet(path: Path, table: Table, notes: dict[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    notes = {"format": VERSION, **notes}
    arrays, fields = [], []
    for name, _, description in table.schema():
        values = getattr(table, name)
        if name == "primary":
            codes, rows = np.unique(values, return_inverse=True)
            notes["primaries"] = {primary_name(code): code for code in codes.tolist()}
            array = pa.array(list(notes["primaries"]), pa.string()).take(rows)
        else:
            array = _as_arrow(values)
        arrays.append(array)
        fields.append(pa.field(name, array.type, metadata={"description": description}))
    schema = pa.schema(fields, metadata={_KEY: json.dumps(notes)})
    # Floats are noise to a compressor: it would take longer than the writing and save a tenth.
    floats = {name for name, dtype, _ in table.schema() if dtype.kind == "f"}
    with replacing(path) as draft:
        pq.write_table(
            pa.Table.from_arrays(arrays, schema=schema),
            draft,
            compression={name: "none" if name in floats else "zstd" for name in schema.names},
            use_dictionary=["primary"],
            column_encoding=dict.fromkeys(_RISING, "DELTA_BINARY_PACKED"),
            write_statistics=list(_RISING),
            write_page_checksum=True,
        )


def _as_arrow(values: np.ndarray) -> Any:
    """`pyarrow.array` would import pandas, if that is installed, which takes half a second."""
    import pyarrow as pa

    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [None, pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def read_notes(path: Path) -> dict[str, Any]:
    """A file's own metadata, without its rows. Raises InputError."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        notes = parse_json(pq.read_schema(path).metadata[_KEY])
        newer = notes["format"] > VERSION
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        raise _unreadable(path) from None
    if newer:
        raise InputError(f"{path}: {NewerVersion(notes['format'])}")
    return notes


def read_parquet(path: Path, kind: type[AnyTable]) -> tuple[AnyTable, dict[str, Any]]:
    """Raises InputError."""
    notes = read_notes(path)
    names = [entry.name for entry in kind.schema()]
    try:
        return kind.from_columns(read_columns(path, kind, names, notes)), notes
    except ValueError:
        raise _unreadable(path) from None


def read_extent(path: Path, name: str) -> tuple[float, float]:
    """Bounds on a column's values, from the file's footer alone. Raises InputError."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        footer = pq.read_metadata(path)
        column = footer.schema.names.index(name)
        groups = (footer.row_group(number) for number in range(footer.num_row_groups))
        found = [group.column(column).statistics for group in groups if group.num_rows]
    except (pa.ArrowException, OSError, ValueError):
        raise _unreadable(path) from None
    if not all(each is not None and each.has_min_max for each in found):
        return -math.inf, math.inf
    lowest = min((each.min for each in found), default=math.inf)
    return lowest, max((each.max for each in found), default=-math.inf)


def read_columns(
    path: Path, kind: type[Table], names: Collection[str], notes: dict[str, Any]
) -> dict[str, np.ndarray]:
    """Some of a file's columns; the others stay on disk. Raises InputError."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            stored = file.read(list(names), use_threads=False)
        columns = {}
        for name, dtype, _ in (entry for entry in kind.schema() if entry.name in names):
            array = stored[name].combine_chunks()
            if name == "primary":
                words = array.dictionary_encode()
                codes = [notes["primaries"][entry] for entry in words.dictionary.to_pylist()]
                columns[name] = np.array(codes, dtype)[words.indices.to_numpy()]
            else:
                columns[name] = array.to_numpy(zero_copy_only=False, writable=True)
        return columns
    except (pa.ArrowException, OSError, KeyError, ValueError):
        raise _unreadable(path) from None


def _unreadable(path: Path) -> InputError:
    return InputError(f"{path}: damaged, or not written by a run; `milagro replay` remakes events")
