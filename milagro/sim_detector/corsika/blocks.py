"""The container of a CORSIKA file: compression, record markers and sub-blocks."""

import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from corsikaio.constants import BLOCK_SIZE_BYTES, BLOCK_SIZE_BYTES_THIN
from corsikaio.io import MagicBytes, iter_blocks, open_compressed
from zstandard import ZstdError

from milagro.errors import InputError

BLOCKS_PER_RECORD = 21
_RECORD_BYTES = {
    BLOCKS_PER_RECORD * BLOCK_SIZE_BYTES: False,
    BLOCKS_PER_RECORD * BLOCK_SIZE_BYTES_THIN: True,
}
_LARGEST_READ = 2**20
_FOREIGN = {
    MagicBytes.EVENTIO_LE.value: "an eventio file of the IACT option; give the particle file",
    MagicBytes.EVENTIO_BE.value: "an eventio file of the IACT option; give the particle file",
    b"BZh": "compressed with bzip2; unpack it, or use gzip or zstd",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip or zstd",
    b"PK\x03\x04": "a zip archive; unpack it",
    b"root": "a ROOT file; give the binary particle file",
    b"PAR1": "a Parquet file, as CORSIKA 8 writes; only CORSIKA 6 and 7 are read",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself",
}


class _Guarded(io.BufferedReader):
    """corsikaio reads as many bytes as a record marker says, even a damaged one."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= _LARGEST_READ:
            raise OSError("a record marker is damaged")
        return super().read(size)


def read_blocks(path: Path) -> Iterator[bytes]:
    """Every sub-block of a file. Those of a thinned file are longer. Raises InputError."""
    try:
        with open_compressed(path) as stream:
            thinned = _is_thinned(path, _Guarded(stream).read(2 * BLOCK_SIZE_BYTES_THIN))
        with open_compressed(path) as stream:
            yield from iter_blocks(_Guarded(stream), thinning=thinned)
    except io.UnsupportedOperation:
        raise InputError(f"{path}: a pipe cannot be read twice; give a file") from None
    except (OSError, EOFError, zlib.error, ZstdError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: {error.strerror}") from None
        if isinstance(error, EOFError) or "truncated" in str(error):
            raise truncated(path) from None
        raise InputError(f"{path}: damaged ({error}); copy it again") from None


def truncated(path: Path) -> InputError:
    return InputError(
        f"{path}: truncated before the end of its run; let CORSIKA or the copy finish"
    )


def _is_thinned(path: Path, head: bytes) -> bool:
    """No header says so, but a weight on each particle makes all blocks longer."""
    if not head:
        raise InputError(f"{path}: the file is empty")
    if head[4:8] == b"RUNH":
        record_bytes = int.from_bytes(head[:4], "little")
        if record_bytes in _RECORD_BYTES:
            return _RECORD_BYTES[record_bytes]
        raise InputError(
            f"{path}: its records are not those of a little-endian particle file; "
            "the COMPACT option and big-endian files are not read"
        )
    if head[:4] == b"RUNH":
        for block_bytes in (BLOCK_SIZE_BYTES, BLOCK_SIZE_BYTES_THIN):
            if head[block_bytes : block_bytes + 4] in (b"EVTH", b"RUNE"):
                return block_bytes == BLOCK_SIZE_BYTES_THIN
        if len(head) < 2 * BLOCK_SIZE_BYTES_THIN:
            raise truncated(path)
        raise InputError(f"{path}: damaged: no shower follows the run header")
    if head[8:12] == b"RUNH":
        raise InputError(f"{path}: has 8-byte record markers; build CORSIKA with 4-byte ones")
    if head[257:262] == b"ustar":
        raise InputError(f"{path}: a tar archive; unpack it")
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{path}: {what}")
    raise InputError(
        f"{path}: not a CORSIKA particle file, which is binary and named like DAT000001"
    )
