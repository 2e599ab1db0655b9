"""Versioned files of arrays: a NumPy `.npz` with one JSON member, and never a pickle."""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from milagro.configs.reading.nesting import parse_json
from milagro.errors import InputError, writing

SHIPPED = Path(__file__).parents[1] / "data"
MAX_BYTES = 256 * 2**20
"""Unpacked size beyond which a file is refused; the largest shipped one has 12 MB."""
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),  # in the archive
    *(tokenize.TokenError, SyntaxError, MemoryError),  # in an array's own header
    *(AttributeError, KeyError, OverflowError, TypeError, ValueError),
)


def save_archive(
    path: Path, kind: str, version: int, about: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write the whole file or none of it."""
    header = json.dumps({"kind": kind, "format": version, **about}).encode()
    members: dict[str, Any] = {"about": np.frombuffer(header, np.uint8), **arrays}
    partial = path.with_name(path.name + ".partial")
    with writing(path):
        try:
            with partial.open("wb") as file:
                np.savez_compressed(file, **members)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def load_archive(
    path: Path, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The description and the arrays of a file of this kind, at this version or an older one."""
    try:
        with zipfile.ZipFile(path) as packed:
            if sum(member.file_size for member in packed.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: unpacks to more than {MAX_BYTES >> 20} MB")
        with np.load(path, allow_pickle=False) as file:
            arrays = {name: file[name] for name in file.files}
        about = parse_json(arrays.pop("about").tobytes())
        found_kind, found_version = about.pop("kind"), int(about.pop("format"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the {kind}: {error.strerror or error}") from None
    except _DAMAGE:
        raise InputError(f"{path}: not a {kind} file, or a damaged one") from None
    if found_kind != kind:
        raise InputError(f"{path}: holds a {found_kind}, not a {kind}")
    if found_version > version:
        raise InputError(f"{path}: {kind} format {found_version} needs a newer milagro-daq")
    return about, arrays
