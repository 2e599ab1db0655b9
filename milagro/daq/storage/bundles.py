"""The columns of a replay's `frames` message: whole frames end to end, or only their place.

A worker that can read the run is told the place, which spares two copies through a socket.
"""

import os
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from milagro.daq.storage.frames import Frame
from milagro.daq.wire.messages import MAX_BODY_BYTES, Malformed

Columns = Mapping[str, np.ndarray]


def whole(frames: Sequence[Frame]) -> dict[str, np.ndarray]:
    return {"frames": np.frombuffer(b"".join(frame.data for frame in frames), np.uint8)}


def by_place(frames: Sequence[Frame]) -> dict[str, np.ndarray]:
    """Each must follow the last."""
    first, n_bytes = frames[0], sum(len(frame.data) for frame in frames)
    assert first.path is not None
    name = np.frombuffer(os.fsencode(first.path.name), np.uint8)
    return {"file": name, "place": np.array([first.offset, n_bytes], np.int64)}


def sliced(columns: Columns, cuts: Sequence[int]) -> list[dict[str, np.ndarray]]:
    """The same frames as several bundles, which are cut after so many bytes."""
    if not cuts:
        return [dict(columns)]
    if "place" not in columns:
        return [{"frames": frames} for frames in np.split(columns["frames"], cuts)]
    offset, n_bytes = columns["place"].tolist()
    return [
        {"file": columns["file"], "place": np.array([offset + start, stop - start])}
        for start, stop in pairwise([0, *cuts, n_bytes])
    ]


def fetched(columns: Columns, run_dir: Path | None) -> dict[str, np.ndarray]:
    """The frames themselves, however they were given. Raises Malformed."""
    if "place" not in columns or run_dir is None:
        return dict(columns)
    try:
        offset, n_bytes = columns["place"].tolist()
        path = run_dir / "raw" / Path(os.fsdecode(columns["file"].tobytes())).name
        data = np.fromfile(path, np.uint8, min(n_bytes, MAX_BODY_BYTES), offset=offset)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise Malformed(f"the frames cannot be read again: {error}") from None
    if len(data) != n_bytes:
        raise Malformed(f"raw/{path.name} has become shorter")
    return {"frames": data}
