"""What reconstruction tells the monitor about the detector."""

from dataclasses import dataclass

import numpy as np

from milagro.daq.columns import Batch, Table, column

QUIET_NS = 400.0
"""The start of the TDC window that precedes any shower light: pulses there are singles noise."""


@dataclass(frozen=True, eq=False)
class ChannelSums(Table):
    """Sums over a batch's events, one row per channel. Batches add up column by column."""

    trains: np.ndarray = column("<i8", "Edge trains read out")
    unrecoverable: np.ndarray = column("<i8", "Trains that the edge finder could not repair")
    singles: np.ndarray = column("<i8", "Trains that start within QUIET_NS of the window's opening")
    hits: np.ndarray = column("<i8", "Calibrated pulses in time with the trigger")
    pe: np.ndarray = column("<f8", "Their photoelectrons")
    fitted: np.ndarray = column("<i8", "Hits within 20 ns of the fitted front")
    residual_ns: np.ndarray = column("<f8", "Their delays behind the front")


@dataclass(frozen=True, eq=False)
class EventDisplay(Batch):
    """The hits of one event, to be shown with its row of `Events` and its raw edges."""

    event: np.ndarray = column("<i8", "The event's number; one row")
    channel: np.ndarray = column("<u2", "Per hit: the channel")
    time_ns: np.ndarray = column("<f4", "Calibrated time, from the trigger")
    pe: np.ndarray = column("<f4", "Photoelectrons")
    residual_ns: np.ndarray = column("<f4", "Delay behind the fitted front; NaN if there is none")
