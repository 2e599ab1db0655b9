"""A Parquet file, read a piece at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from milagro.errors import InputError
from milagro.offline.event_lists.table import (
    PIECE_ROWS,
    Piece,
    Table,
    keywords_in,
    rows_from,
    units_in,
)


def open_parquet(path: Path) -> Table:
    try:
        schema = pq.read_schema(path)
    except (pa.ArrowException, OSError):
        raise _damaged(path) from None
    entries = (schema.metadata or {}).items()
    about = b"\n".join(key + b": " + value for key, value in entries).decode(errors="replace")
    units = [
        (column.metadata or {}).get(b"unit", b"").decode(errors="replace") or unit
        for column, unit in zip(schema, units_in(about, schema.names), strict=True)
    ]
    return Table(schema.names, units, partial(_read, path, schema.names), keywords_in(about))


def _read(path: Path, names: Sequence[str], wanted: Sequence[int]) -> Iterator[Piece]:
    first, columns = 0, [names[index] for index in wanted]
    try:
        with pq.ParquetFile(path, buffer_size=2**20, pre_buffer=False) as file:
            for batch in file.iter_batches(PIECE_ROWS, columns=columns, use_threads=False):
                yield Piece({index: batch[names[index]] for index in wanted}, rows_from(first))
                first += len(batch)
    except (pa.ArrowException, OSError):
        raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: a damaged Parquet file, or one cut short; fetch it again")
