"""The envelope of every message: `[topic, header, buffer…]`. Nothing that comes in is trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import msgpack
import numpy as np
from pydantic import BaseModel, ValidationError

from milagro.configs.geometry import MAX_PMTS
from milagro.configs.reading.nesting import TooDeep, check_depth
from milagro.configs.reading.problems import first_problem
from milagro.daq.columns import Batch

VERSION = 1
MAX_HEADER_BYTES = 2**20
MAX_BODY_BYTES = 2**27
"""All the buffers of a message, or a frame once decompressed."""
MAX_COLUMNS = 128

_ENVELOPE = ("v", "kind", "run", "seq", "columns")
_LAYOUT_KEYS = {"name", "dtype", "shape"}
_SHAPE_RULE = "shape must be a list of one to four sizes"
_DTYPES = {
    name: np.dtype(name)
    for name in ("|b1", "|u1", "|i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")
}

_name_of = cache(attrgetter("str"))

AnyBatch = TypeVar("AnyBatch", bound=Batch)
AnyModel = TypeVar("AnyModel", bound=BaseModel)


class Malformed(ValueError):
    """A message or frame that breaks the protocol."""


class NewerVersion(Malformed):
    def __init__(self, version: int) -> None:
        super().__init__(
            f"format {version} is newer than this program's {VERSION}; upgrade milagro-daq"
        )


class Layout(NamedTuple):
    """What a header says about one buffer."""

    name: str
    dtype: np.dtype
    shape: tuple[int, ...]
    n_bytes: int

    def view(self, buffer: Any) -> np.ndarray:
        # Kernels are compiled for aligned, writable arrays; any other would compile them again.
        values = np.ndarray(self.shape, self.dtype, buffer)
        return values if values.flags.behaved else values.copy()


@dataclass
class Message:
    kind: str
    fields: dict[str, Any] = field(default_factory=dict)
    """The header, apart from the envelope's own entries."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    seq: int = 0
    run: str = ""

    @property
    def n_bytes(self) -> int:
        return sum(values.nbytes for values in self.columns.values())

    def header(self) -> bytes:
        layouts = [
            {"name": name, "dtype": _name_of(values.dtype), "shape": values.shape}
            for name, values in self.columns.items()
        ]
        envelope = {"v": VERSION, "kind": self.kind, "run": self.run, "seq": self.seq}
        return msgpack.packb(self.fields | envelope | {"columns": layouts})

    def encode(self) -> list[Any]:
        buffers = map(np.ascontiguousarray, self.columns.values())
        return [self.kind.encode(), self.header(), *buffers]

    def parsed(self, model: type[AnyModel]) -> AnyModel:
        """The header's fields, checked. Raises Malformed."""
        try:
            return model.model_validate(self.fields)
        except ValidationError as error:
            raise Malformed(str(first_problem(error, self.fields))[:300]) from None

    def batch(self, kind: type[AnyBatch], prefix: str = "") -> AnyBatch:
        """The columns whose names start with `prefix`, checked. Raises Malformed."""
        try:
            return kind.from_columns(self.under(prefix) if prefix else self.columns)
        except ValueError as error:
            raise Malformed(f"{prefix} {error}".strip()) from None

    def under(self, prefix: str) -> dict[str, np.ndarray]:
        return {
            name.removeprefix(prefix): values
            for name, values in self.columns.items()
            if name.startswith(prefix)
        }


def prefixed(prefix: str, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Name the columns of a second batch in the same message."""
    return {prefix + name: values for name, values in columns.items()}


def decode(parts: Sequence[Any]) -> Message:
    """Read a message from its parts, without copying large buffers. Raises Malformed."""
    if len(parts) < 2:
        raise Malformed("a message needs a topic and a header")
    message, layouts = decode_header(parts[1])
    if len(parts[0]) > 128 or bytes(parts[0]) != message.kind.encode():
        raise Malformed("the topic must be the header's kind")
    if len(layouts) != len(parts) - 2:
        raise Malformed(f"{len(layouts)} columns need as many buffers, not {len(parts) - 2}")
    for layout, buffer in zip(layouts, parts[2:], strict=True):
        if len(buffer) != layout.n_bytes:
            raise Malformed(f"column {layout.name} needs {layout.n_bytes} bytes, not {len(buffer)}")
        message.columns[layout.name] = layout.view(buffer)
    return message


def decode_header(packed: Any) -> tuple[Message, list[Layout]]:
    """A message without its columns, and what these should be. Raises Malformed."""
    if len(packed) > MAX_HEADER_BYTES:
        raise Malformed(f"the header is larger than {MAX_HEADER_BYTES} bytes")
    try:
        # msgpack sets a list's memory aside before it reads the items, at every depth.
        # The longest list is that of the masked channels.
        header = msgpack.unpackb(packed, max_array_len=MAX_PMTS, max_map_len=4096, max_ext_len=0)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise Malformed("the header is not msgpack") from None
    if not isinstance(header, dict):
        raise Malformed("the header must be a map")
    try:
        check_depth(header | {"columns": _unusual(header.get("columns"))})
    except TooDeep as error:
        raise Malformed(f"the header: {error}") from None
    version, kind, run, seq, columns = [header.pop(name, None) for name in _ENVELOPE]
    if type(version) is int and version > VERSION:
        raise NewerVersion(version)
    if type(version) is not int or version != VERSION:
        raise Malformed(f"v must be {VERSION}")
    if not (isinstance(kind, str) and len(kind) <= 32 and isinstance(run, str)):
        raise Malformed("kind and run must be short strings")
    if type(seq) is not int or not 0 <= seq < 2**62:
        raise Malformed("seq must be a whole number")
    if not isinstance(columns, list) or len(columns) > MAX_COLUMNS:
        raise Malformed(f"columns must be a list of at most {MAX_COLUMNS}")
    layouts = [_layout(entry) for entry in columns]
    if len({layout.name for layout in layouts}) != len(layouts):
        raise Malformed("two columns have the same name")
    if sum(layout.n_bytes for layout in layouts) > MAX_BODY_BYTES:
        raise Malformed(f"the columns are larger than {MAX_BODY_BYTES} bytes")
    return Message(kind, header, seq=seq, run=run), layouts


def _unusual(columns: Any) -> Any:
    """Leaves out the entries in which `_layout` will look at every value."""
    if not isinstance(columns, list):
        return columns
    return [entry for entry in columns if type(entry) is not dict or entry.keys() != _LAYOUT_KEYS]


def _layout(entry: Any) -> Layout:
    if not (isinstance(entry, dict) and isinstance(entry.get("name"), str)):
        raise Malformed("a column needs a name, a dtype and a shape")
    name, dtype, shape = entry["name"][:100], entry.get("dtype"), entry.get("shape")
    if not isinstance(dtype, str) or dtype not in _DTYPES:
        raise Malformed(f"column {name}: dtype must be one of {' '.join(_DTYPES)}")
    if type(shape) is not list or not 1 <= len(shape) <= 4:
        raise Malformed(f"column {name}: {_SHAPE_RULE}")
    n_items = bound = 1
    for size in shape:
        if type(size) is not int or not 0 <= size <= MAX_BODY_BYTES:
            raise Malformed(f"column {name}: {_SHAPE_RULE}")
        n_items, bound = n_items * size, bound * (size or 1)
    if bound > MAX_BODY_BYTES:
        raise Malformed(f"column {name} is larger than {MAX_BODY_BYTES} bytes")
    return Layout(name, _DTYPES[dtype], tuple(shape), n_items * _DTYPES[dtype].itemsize)
