"""The shipped list of the kernels that a default shift compiles."""

import json
from functools import cache
from typing import Any, NamedTuple

from milagro.configs.reading.npz_files import SHIPPED

PATH = SHIPPED / "first_kernels.json"
FORMAT = 1


class Listed(NamedTuple):
    kernel: str
    """As module:name."""
    types: list[Any]
    """Of its arguments, as `kernels.signatures` describes them."""


@cache
def first_kernels() -> list[Listed]:
    document = json.loads(PATH.read_bytes())
    return [Listed(*entry) for entry in document["kernels"]] if document["format"] == FORMAT else []
