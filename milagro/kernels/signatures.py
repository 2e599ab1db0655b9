"""The types of a kernel's arguments, as JSON."""

from pkgutil import resolve_name
from typing import Any

import numba
import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype


def describe(kind: Any) -> Any:
    """A name for a number, a list for a tuple, and a table for a named tuple or an array."""
    if hasattr(kind, "types"):
        items, named = list(map(describe, kind.types)), getattr(kind, "instance_class", None)
        return {f"{named.__module__}:{named.__qualname__}": items} if named else items
    if isinstance(kind, types.Array):
        dtype, shape = as_dtype(kind.dtype), f"{kind.ndim} {kind.layout} {'rw'[kind.mutable]}"
        return {shape: dtype.descr if dtype.names else dtype.name}
    return as_dtype(kind).name


def described(description: Any) -> Any:
    """The type that `describe` was given."""
    if isinstance(description, str):
        return numba.from_dtype(np.dtype(description))
    if isinstance(description, list):
        return types.BaseTuple.from_types([described(item) for item in description])
    [(name, content)] = description.items()
    if ":" in name:
        return types.BaseTuple.from_types(list(map(described, content)), resolve_name(name))
    ndim, layout, access = name.split()
    dtype = np.dtype(content if isinstance(content, str) else list(map(tuple, content)))
    return types.Array(numba.from_dtype(dtype), int(ndim), layout, readonly=access == "r")
