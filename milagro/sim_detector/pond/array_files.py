"""Large flat arrays of records, in memory and in the cache.

Each begins on a line of the processor's cache, so that no row of 32 bytes lies across two.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from zlib_ng.zlib_ng import crc32

from milagro.cache import keep

_LINE_BYTES = 64


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """As bytes, for NumPy would copy records field by field."""
    room = _room(sum(part.nbytes for part in parts))
    return np.concatenate([part.view(np.uint8) for part in parts], out=room).view(parts[0].dtype)


def keep_arrays(path: Path, arrays: Sequence[np.ndarray]) -> None:
    pieces = [array.view(np.uint8).data for array in arrays]
    header = np.array([(len(piece), crc32(piece)) for piece in pieces], np.int64)
    keep(path, header.tobytes(), *pieces)


def read_arrays(path: Path, kinds: Sequence[np.dtype]) -> list[np.ndarray] | None:
    """None if the file is missing or damaged."""
    arrays = []
    try:
        with path.open("rb") as file:
            header = np.frombuffer(file.read(16 * len(kinds)), np.int64).reshape(len(kinds), 2)
            for (n_bytes, checksum), kind in zip(header.tolist(), kinds, strict=True):
                if not 0 <= n_bytes <= path.stat().st_size:
                    return None
                room = _room(n_bytes)
                if file.readinto(room.data) != n_bytes or crc32(room.data) != checksum:
                    return None
                arrays.append(room.view(kind))
    except (OSError, ValueError):
        return None
    if not header.any():  # a power cut can leave a file of zeros
        return None
    with suppress(OSError):
        path.touch()
    return arrays


def _room(n_bytes: int) -> np.ndarray:
    block = np.empty(n_bytes + _LINE_BYTES, np.uint8)
    first = -block.ctypes.data % _LINE_BYTES
    return block[first : first + n_bytes]
