"""Calibration: from pulses in TDC counts to hits in nanoseconds and photoelectrons."""

from dataclasses import dataclass

import numpy as np

from milagro.configs.calibration import KNOT_COUNTS, KNOTS, Calibration
from milagro.configs.geometry import MILAGRO, Geometry
from milagro.daq.columns import Batch, column
from milagro.daq.raw import TRIGGER_COUNT, RawEvents
from milagro.errors import InputError
from milagro.kernels import f32, i64, kernel, u64
from milagro.lanes import (
    WIDTH,
    count,
    gather4,
    lane_numbers,
    load_safely,
    pack,
    store,
    to_float,
)
from milagro.online.edge_finder import Pulses, Verdict

DEPTH_NS_PER_M = 4.5
"""Times are taken to their layer's median depth at the speed of light in water."""

_KNOT_BITS = KNOT_COUNTS.bit_length() - 1
_N_KNOTS = len(KNOTS) + 4
"""With spare ones, or all channels' usual knots would compete for the same places in the cache."""
_LAST_GOOD = int(Verdict.REPAIRED)
_MAX_OVER = int(KNOTS[-1]) - 1


@dataclass(frozen=True, eq=False)
class Hits(Batch):
    """Each event's top-layer hits, followed by its bottom-layer hits."""

    top_end: np.ndarray = column("<i8", "Per event: where its bottom-layer hits begin")
    offsets: np.ndarray = column("<i8", "Each event's first hit, and the total")
    channel: np.ndarray = column("<u2", "Per hit: the channel")
    x_m: np.ndarray = column("<f4", "The PMT, east of the pond's middle")
    y_m: np.ndarray = column("<f4", "The PMT, north of the pond's middle")
    time_ns: np.ndarray = column("<f4", "Arrival of the light, from the trigger")
    pe: np.ndarray = column("<f4", "Photoelectrons")

    @property
    def n_top(self) -> np.ndarray:
        return self.top_end - self.offsets[:-1]

    @property
    def n_bottom(self) -> np.ndarray:
        return self.offsets[1:] - self.top_end

    @property
    def row(self) -> np.ndarray:
        """Per hit: its event's row in the batch."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @property
    def is_top(self) -> np.ndarray:
        """Per hit: whether it is in the top layer."""
        return np.arange(len(self.pe)) < self.top_end[self.row]

    @property
    def most(self) -> int:
        """The number of hits in the largest event."""
        return int((self.offsets[1:] - self.offsets[:-1]).max(initial=0))


class Calibrator:
    """A calibration, laid out for the kernel."""

    def __init__(self, calibration: Calibration, geometry: Geometry = MILAGRO) -> None:
        calibration.check_fits(geometry)
        pmt, is_bottom = calibration.pmt, ~geometry.is_top[calibration.pmt]
        layer_depth_m = np.where(is_bottom, geometry.bottom_depth_m, geometry.top_depth_m)
        deeper_m = -geometry.positions_m[pmt, 2] - layer_depth_m
        offset_ns = calibration.offset_ns + DEPTH_NS_PER_M * deeper_m[:, None, None]
        self._curves = np.zeros((len(pmt), 2, _N_KNOTS, 2), f32)
        self._curves[:, :, : len(KNOTS)] = np.stack([offset_ns, calibration.pe], axis=-1)
        layer = np.where(calibration.usable, is_bottom, 2)
        self._tubes = np.column_stack([geometry.positions_m[pmt], layer]).astype(f32)
        # Each layer's first and last channel: most layouts give it a range to itself.
        layers = np.flatnonzero(~is_bottom), np.flatnonzero(is_bottom)
        self._channels = np.array([(c.min(initial=len(pmt)), c.max(initial=-1)) for c in layers])
        self._ns_per_count = f32(calibration.ns_per_count)

    def __call__(self, raw: RawEvents, pulses: Pulses) -> Hits:
        """Remove delay and slewing from each time, and turn time over threshold into charge."""
        if raw.channel.max(initial=0) >= len(self._tubes):
            raise InputError(
                f"an event holds channel {raw.channel.max()}, but the layout has only "
                f"{len(self._tubes)} PMTs; reconstruct with the settings of the events' own run"
            )
        return Hits(
            *_calibrate(
                (raw.train_offsets, raw.channel),
                (pulses.verdict, pulses.level, pulses.leading, pulses.over),
                (self._curves, self._tubes, self._channels),
                self._ns_per_count,
            )
        )


@kernel
def _calibrate(trains: tuple, pulses: tuple, constants: tuple, ns_per_count: f32) -> tuple:
    train_offsets, train_channel = trains
    verdict, level, leading, over = pulses
    curves, tubes, layer_channels = constants
    n_events, room = len(train_offsets) - 1, len(train_channel) + WIDTH
    ends, channel = np.zeros((2, n_events + 1), np.int64), np.empty(room, np.uint16)
    x_m, y_m = np.empty(room, f32), np.empty(room, f32)
    time_ns, pe = np.empty(room, f32), np.empty(room, f32)
    n = 0
    for event in range(n_events):
        first, last = i64(train_offsets[event]), i64(train_offsets[event + 1])
        for side in range(2):
            for at in range(first, last, WIDTH):
                if train_channel[u64(at)] > layer_channels[side, 1]:
                    break
                if train_channel[u64(min(at + WIDTH, last) - 1)] < layer_channels[side, 0]:
                    continue
                c, counts = load_safely(train_channel, at), min(load_safely(over, at), _MAX_OVER)
                knot = (2 * c + (load_safely(level, at) & 1)) * _N_KNOTS + (counts >> _KNOT_BITS)
                u = to_float(counts & (KNOT_COUNTS - 1)) * (1 / KNOT_COUNTS)
                offset_ns, charge, next_ns, next_charge = gather4(curves, 2 * knot)
                x, y, _, layer = gather4(tubes, 4 * c)
                lag_ns = (to_float(load_safely(leading, at)) + (0.5 - TRIGGER_COUNT)) * ns_per_count
                good = (load_safely(verdict, at) <= _LAST_GOOD) & (layer == side)
                good &= lane_numbers() < last - at
                store(channel, n, pack(good, c))
                store(x_m, n, pack(good, x))
                store(y_m, n, pack(good, y))
                store(time_ns, n, pack(good, lag_ns - (offset_ns + u * (next_ns - offset_ns))))
                store(pe, n, pack(good, charge + u * (next_charge - charge)))
                n += count(good)
            ends[side, event + 1] = n
    return ends[0, 1:], ends[1], channel[:n], x_m[:n], y_m[:n], time_ns[:n], pe[:n]
