"""Finding one's way in a file of frames without reading their payloads."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from milagro.daq.storage.frames import (
    PREFIX,
    PREFIX_BYTES,
    Frame,
    find_magic,
    frame_length,
    parse_frame,
)
from milagro.daq.wire.messages import Malformed, NewerVersion
from milagro.errors import InputError

_USUAL_HEADER_BYTES = 1024


def read_headers(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each frame's offset and header. Only `frame_at` holds a frame against its checksum."""
    with path.open("rb", buffering=0) as file:
        descriptor, offset = file.fileno(), 0
        size = os.fstat(descriptor).st_size
        while offset < size:
            head = os.pread(descriptor, _USUAL_HEADER_BYTES, offset)
            try:
                length = frame_length(head[:PREFIX_BYTES])
                end = PREFIX_BYTES + PREFIX.unpack_from(head)[2]
                if end > len(head):
                    head = os.pread(descriptor, end, offset)
                header = msgpack.unpackb(head[PREFIX_BYTES:end], max_ext_len=0)
            except NewerVersion as error:
                raise InputError(f"{path}: {error}") from None
            except (Malformed, ValueError, TypeError, msgpack.UnpackException):
                offset = find_magic(descriptor, offset + 1, size)
                continue
            if offset + length <= size and isinstance(header, dict):
                yield offset, header
            offset += length


def frame_at(path: Path, offset: int) -> Frame:
    """Raises Malformed."""
    with path.open("rb", buffering=0) as file:
        length = frame_length(os.pread(file.fileno(), PREFIX_BYTES, offset))
        return parse_frame(memoryview(os.pread(file.fileno(), length, offset)), path, offset)
