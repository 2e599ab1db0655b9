"""What every format's reader gives: named columns in pieces, and whatever header there is."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

PIECE_ROWS = 2**17
KEYWORDS = "GEOLAT|GEOLON|ALTITUDE|GEOALT|MJDREFI|MJDREFF|MJDREF|TIMESYS|TIMEUNIT|FIDELITY"


@dataclass(frozen=True)
class Piece:
    columns: Mapping[int, pa.Array]
    """By position in the table."""
    locate: Callable[[int], str]
    """Where a row of this piece is in the file, for messages: `line 12` or `row 12`."""


@dataclass(frozen=True)
class Table:
    names: Sequence[str]
    units: Sequence[str]
    """Empty where the file gives none."""
    read: Callable[[Sequence[int]], Iterator[Piece]]
    header: Mapping[str, object] = field(default_factory=dict)
    """Under the gamma-astro format's keywords."""
    good_times: np.ndarray | None = None
    """Starts and stops, counted as the time column is."""
    notes: tuple[str, ...] = ()


def rows_from(first: int) -> Callable[[int], str]:
    return lambda row: f"row {first + row + 1}"


def keywords_in(text: str) -> dict[str, object]:
    """Header keywords in comments, or in the YAML that astropy puts into ECSV and Parquet."""
    found = re.findall(rf"\b({KEYWORDS})\s*[:=]\s*['\"]?([-+.\w]+(?:,\d+)?)", text, re.IGNORECASE)
    return {key.upper(): value.replace(",", ".") for key, value in found}


def units_in(text: str, names: Sequence[str]) -> list[str]:
    """Each column's unit in astropy's YAML."""
    found = dict(re.findall(r"name: '?([^,'\n]+)'?[,\s#]+unit: '?([^,'}\n]+)", text))
    return [found.get(name, "") for name in names]
