"""A run's events as CSV, with the columns of `events/`."""

from pathlib import Path

import pyarrow as pa
from pyarrow import csv

from milagro.daq.events import Events
from milagro.daq.run_directory import Run


def write_csv(path: Path, run: Run, every_event: bool) -> int:
    """Returns the number of rows. A direction that was not found is an empty cell."""
    rows, options = 0, csv.WriteOptions(include_header=False)
    with path.open("wb") as file:
        file.write(",".join(column.name for column in Events.schema()).encode() + b"\n")
        for batch in run.event_batches():
            events = batch if every_event else batch[batch.selected]
            columns = {name: pa.array(c, from_pandas=True) for name, c in events.columns().items()}
            csv.write_csv(pa.table(columns), file, options)
            rows += len(events)
    return rows
