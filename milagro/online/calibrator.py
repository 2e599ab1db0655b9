"""Calibration: from pulses in TDC counts to hits in nanoseconds and photoelectrons."""

from dataclasses import dataclass

import numpy as np

from milagro.configs.calibration import KNOT_COUNTS, KNOTS, Calibration
from milagro.configs.geometry import N_CHANNELS, N_TOP, PMT_POSITIONS_M
from milagro.daq.columns import Batch, column
from milagro.daq.raw import TRIGGER_COUNT, RawEvents
from milagro.kernels import kernel
from milagro.online.edge_finder import Pulses, Verdict

f32 = np.float32
_X_M, _Y_M = (np.ascontiguousarray(PMT_POSITIONS_M[:, axis], f32) for axis in (0, 1))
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


class Calibrator:
    """A calibration, laid out for the kernel."""

    def __init__(self, calibration: Calibration) -> None:
        pmt = calibration.pmt
        self._curves = np.stack([calibration.offset_ns, calibration.pe], axis=-1).astype(f32)
        self._layer = np.where(calibration.usable, pmt >= N_TOP, 2).astype(np.uint8)
        self._positions = (_X_M[pmt], _Y_M[pmt])
        self._ns_per_count = f32(calibration.ns_per_count)

    def __call__(self, raw: RawEvents, pulses: Pulses) -> Hits:
        """Remove delay and slewing from each time, and turn time over threshold into charge."""
        return Hits(
            *_calibrate(
                (raw.train_offsets, raw.channel),
                (pulses.verdict, pulses.level, pulses.leading, pulses.over),
                (self._curves, self._layer, *self._positions),
                self._ns_per_count,
            )
        )


@kernel
def _calibrate(trains: tuple, pulses: tuple, constants: tuple, ns_per_count: f32) -> tuple:
    train_offsets, train_channel = trains
    verdict, level, leading, over = pulses
    curves, layer, pmt_x_m, pmt_y_m = constants
    n_events, room = len(train_offsets) - 1, len(train_channel)
    offsets, top_end = np.zeros(n_events + 1, np.int64), np.empty(n_events, np.int64)
    channel, out = np.empty(room, np.uint16), np.empty((4, room), f32)
    chosen = np.empty((2, N_CHANNELS + 1), np.uint32)
    n = 0
    for event in range(n_events):
        n_top = n_bottom = 0
        for train in range(train_offsets[event], train_offsets[event + 1]):
            good, where = verdict[train] <= _LAST_GOOD, layer[train_channel[train]]
            chosen[0, n_top] = chosen[1, n_bottom] = train
            n_top += good & (where == 0)
            n_bottom += good & (where == 1)
        top_end[event] = n + n_top
        for side, count in enumerate((n_top, n_bottom)):
            for i in range(count):
                t = chosen[side, i]
                c, counts = train_channel[t], np.uint32(min(over[t], _MAX_OVER))
                knot = counts // np.uint32(KNOT_COUNTS)
                u = f32(counts % np.uint32(KNOT_COUNTS)) * f32(1 / KNOT_COUNTS)
                offset_ns, pe = curves[c, level[t], knot, 0], curves[c, level[t], knot, 1]
                offset_ns += u * (curves[c, level[t], knot + 1, 0] - offset_ns)
                channel[n], out[0, n], out[1, n] = c, pmt_x_m[c], pmt_y_m[c]
                out[2, n] = (f32(leading[t]) + f32(0.5 - TRIGGER_COUNT)) * ns_per_count - offset_ns
                out[3, n] = pe + u * (curves[c, level[t], knot + 1, 1] - pe)
                n += 1
        offsets[event + 1] = n
    return top_end, offsets, channel[:n], out[0, :n], out[1, :n], out[2, :n], out[3, :n]
