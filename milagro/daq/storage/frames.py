"""Frames: messages as they are kept on disk, each compressed and checksummed on its own."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from zlib_ng.zlib_ng import crc32

from milagro.daq.storage.payload import compress, decompress
from milagro.daq.wire.messages import (
    MAX_BODY_BYTES,
    MAX_HEADER_BYTES,
    VERSION,
    Layout,
    Malformed,
    Message,
    NewerVersion,
    decode_header,
)
from milagro.errors import InputError

MAGIC = b"\x89MGF"
MAX_PAYLOAD_BYTES = MAX_BODY_BYTES + 2**20

# magic, version, header size, payload size, CRC-32 of header and payload; then these bytes' own
PREFIX = struct.Struct("<4sIIII")
PREFIX_BYTES = PREFIX.size + 4
_SEARCH_BYTES = 2**20


@dataclass(frozen=True)
class Frame:
    message: Message
    """Without its columns."""
    layouts: list[Layout]
    data: memoryview
    """The whole frame, as stored."""
    payload_at: int
    path: Path | None = None
    offset: int = 0
    """Where it was read."""

    @property
    def end(self) -> int:
        return self.offset + len(self.data)

    def unpack(self) -> Message:
        """Raises Malformed."""
        columns = decompress(self.data[self.payload_at :], self.layouts)
        head = self.message
        return Message(head.kind, head.fields, columns, head.seq, head.run)


class Damage(NamedTuple):
    """Bytes of a file that are not a whole frame."""

    path: Path
    offset: int
    n_bytes: int
    at_end: bool

    def __str__(self) -> str:
        where = f"{self.path.parent.name}/{self.path.name}"
        if self.at_end:
            return f"{where}: the last {self.n_bytes} bytes are not a whole frame"
        return f"{where}: {self.n_bytes} bytes are damaged, from byte {self.offset}"


def pack_frame(message: Message, level: int) -> bytes:
    header, payload = message.header(), compress(message.columns.values(), level)
    checksum = crc32(payload, crc32(header))
    prefix = PREFIX.pack(MAGIC, VERSION, len(header), len(payload), checksum)
    return b"".join([prefix, crc32(prefix).to_bytes(4, "little"), header, payload])


def read_frames(path: Path) -> Iterator[Frame | Damage]:
    """A file's whole frames, and the damage between them. Raises InputError if it is too new."""
    with path.open("rb", buffering=0) as file:
        descriptor, offset, damaged_from = file.fileno(), 0, None
        size = os.fstat(descriptor).st_size
        while offset < size:
            try:
                length = frame_length(os.pread(descriptor, PREFIX_BYTES, offset))
                if offset + length > size:
                    raise Malformed("the frame is cut short")
                frame = parse_frame(memoryview(os.pread(descriptor, length, offset)), path, offset)
            except NewerVersion as error:
                raise InputError(f"{path}: {error}") from None
            except Malformed:
                damaged_from = offset if damaged_from is None else damaged_from
                offset = find_magic(descriptor, offset + 1, size)
                continue
            if damaged_from is not None:
                yield Damage(path, damaged_from, offset - damaged_from, at_end=False)
            yield frame
            offset, damaged_from = offset + length, None
        if damaged_from is not None:
            yield Damage(path, damaged_from, size - damaged_from, at_end=True)


def split_frames(data: memoryview) -> Iterator[Frame]:
    """Frames that were verified when they were read, and then sent end to end."""
    while data:
        length = frame_length(bytes(data[:PREFIX_BYTES]))
        yield parse_frame(data[:length])
        data = data[length:]


def frame_length(prefix: bytes) -> int:
    if len(prefix) < PREFIX_BYTES:
        raise Malformed("the frame is cut short")
    magic, version, header_bytes, payload_bytes, _ = PREFIX.unpack_from(prefix)
    if magic != MAGIC or crc32(prefix[:-4]) != int.from_bytes(prefix[-4:], "little"):
        raise Malformed("this is not the start of a frame")
    if version > VERSION:
        raise NewerVersion(version)
    if header_bytes > MAX_HEADER_BYTES or payload_bytes > MAX_PAYLOAD_BYTES:
        raise Malformed("the frame is too large")
    return PREFIX_BYTES + header_bytes + payload_bytes


def parse_frame(data: memoryview, path: Path | None = None, offset: int = 0) -> Frame:
    """One that comes from a file is verified."""
    _, _, header_bytes, _, checksum = PREFIX.unpack_from(data)
    if path and crc32(data[PREFIX_BYTES:]) != checksum:
        raise Malformed("the checksum is wrong")
    payload_at = PREFIX_BYTES + header_bytes
    message, layouts = decode_header(data[PREFIX_BYTES:payload_at])
    return Frame(message, layouts, data, payload_at, path, offset)


def find_magic(descriptor: int, offset: int, size: int) -> int:
    # Look nearby first, or a file full of false starts would be read over and over.
    reach = 256
    while offset < size:
        found = os.pread(descriptor, reach + len(MAGIC), offset).find(MAGIC)
        if found >= 0:
            return offset + found
        offset, reach = offset + reach, min(4 * reach, _SEARCH_BYTES)
    return size
