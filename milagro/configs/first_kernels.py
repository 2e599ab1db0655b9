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
    return [Listed(*entry) for entry in json.loads(PATH.read_bytes())["kernels"]]
