"""Photomultipliers: from photoelectrons to the pulses on each channel's cable."""

import math
from dataclasses import dataclass

import numpy as np

from milagro.configs.geometry import N_CHANNELS
from milagro.daq.columns import Batch, column
from milagro.kernels import inlined, kernel
from milagro.sim_detector.draws import EXPONENTIAL, NORMAL, branch, draw, fraction, pick
from milagro.sim_detector.hardware import Hardware
from milagro.sim_detector.pond import Light

NOISE_FROM_NS, NOISE_TO_NS = -1200.0, 1100.0
"""Singles are simulated over this time about the flash, which covers any TDC window."""
PRE_PULSE_LEAD_NS, PRE_PULSE_PE = 12.0, 0.4
LATE_PULSE_NS = 35.0
AFTER_PULSE_FROM_NS, AFTER_PULSE_MEAN_NS = 100.0, 400.0
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
MAX_PULSES = 16
"""Per channel and flash. Only a channel far beyond 1 MHz of singles has more."""

_STREAM = 2
f32 = np.float32


@dataclass(frozen=True, eq=False)
class AnodePulses(Batch):
    """Pulses in order of channel, then time."""

    seed: np.ndarray = column("<u8", "Per flash")
    offsets: np.ndarray = column("<i8", "Each flash's first pulse, and the total")
    channel: np.ndarray = column("<u2", "Per pulse: the channel")
    time_ns: np.ndarray = column("<f4", "When it starts, at the discriminators")
    height_pe: np.ndarray = column("<f4", "Its height, in nominal photoelectrons")


def amplify(light: Light, hardware: Hardware) -> AnodePulses:
    """Add transit spread, gain fluctuations, saturation, spurious pulses and singles noise."""
    pmt = hardware.settings.pmt
    singles = hardware.singles_hz * hardware.alive * 1e-9 * (NOISE_TO_NS - NOISE_FROM_NS)
    tube = (
        pmt.transit_spread_ns / FWHM_PER_SIGMA,
        pmt.charge_spread,
        pmt.saturation_pe,
        pmt.pre_pulse_probability,
        pmt.late_pulse_probability,
        pmt.after_pulse_probability,
    )
    mean_singles = float(singles.sum())
    room = 3 * len(light.pmt) + int(len(light) * 1.5 * mean_singles) + N_CHANNELS * MAX_PULSES
    pulses = _amplify(
        (light.seed, light.offsets, light.pmt, light.n_pe, light.time_ns),
        (np.argsort(hardware.pmt), hardware.alive, hardware.delay_ns, hardware.gain),
        np.cumsum(singles, dtype=np.float64),
        tuple(f32(value) for value in tube),
        room,
    )
    return AnodePulses(light.seed, *pulses)


@inlined
def saturated(charge_pe: f32, saturation_pe: f32) -> f32:
    """Linear for small pulses; the root of the charge for very large ones."""
    ratio = charge_pe / saturation_pe
    return charge_pe / np.sqrt(np.sqrt(f32(1) + ratio * ratio))


@inlined
def _insert(time_ns: np.ndarray, height: np.ndarray, first: int, n: int, t: f32, h: f32) -> int:
    """Put a pulse among those from `first` to `n`, in order of time. Returns the new `n`."""
    if n - first >= MAX_PULSES:
        return n
    at = n
    while at > first and time_ns[at - 1] > t:
        time_ns[at], height[at] = time_ns[at - 1], height[at - 1]
        at -= 1
    time_ns[at], height[at] = t, max(h, f32(0.01))
    return n + 1


@kernel
def _amplify(
    light: tuple, channels: tuple, singles_up_to: np.ndarray, tube: tuple, room: int
) -> tuple:
    seed, lit_offsets, lit_pmt, lit_pe, lit_ns = light
    channel_of, alive, delay_ns, gain = channels
    transit_ns, charge_spread, saturation_pe, p_pre, p_late, p_after = tube
    offsets = np.zeros(len(seed) + 1, np.int64)
    channel, time_ns, height = np.empty(room, np.uint16), np.empty(room, f32), np.empty(room, f32)
    n_pe, first_ns = np.zeros(N_CHANNELS, f32), np.zeros(N_CHANNELS, f32)
    n_singles, active = np.zeros(N_CHANNELS, np.int32), np.empty(N_CHANNELS + 1, np.uint16)
    n = 0
    for flash in range(len(seed)):
        bits = branch(seed[flash], _STREAM)
        for i in range(lit_offsets[flash], lit_offsets[flash + 1]):
            c = np.uint64(channel_of[lit_pmt[i]])
            n_pe[c], first_ns[c] = lit_pe[i] * alive[c], lit_ns[i]

        # Singles are a Poisson process laid along the channels' cumulative rates.
        due, n_active = np.float64(EXPONENTIAL[pick(bits, 0)]), 0
        for j in range(N_CHANNELS):
            while due < singles_up_to[j]:
                bits = draw(bits)
                due += EXPONENTIAL[pick(bits, 0)]
                n_singles[j] += 1
            active[n_active] = j
            n_active += (n_pe[j] > 0) | (n_singles[j] > 0)

        for c in active[:n_active]:
            first = n
            if n_pe[c] > 0:
                bits = draw(bits)
                root = np.sqrt(n_pe[c])
                t = first_ns[c] + delay_ns[c] + transit_ns / root * NORMAL[pick(bits, 0)]
                charge = n_pe[c] + charge_spread * root * NORMAL[pick(bits, 1)]
                if fraction(bits, 2) < p_late and fraction(bits, 2) < p_late ** n_pe[c]:
                    t += f32(LATE_PULSE_NS)
                time_ns[n] = t
                height[n] = max(gain[c] * saturated(charge, saturation_pe), f32(0.01))
                n += 1
                early, after = fraction(bits, 3) < p_pre * root, fraction(bits, 4) < p_after * root
                if early or after:
                    bits = draw(bits)
                    one_pe = gain[c] * (f32(1) + charge_spread * NORMAL[pick(bits, 0)])
                    lag_ns = AFTER_PULSE_FROM_NS + AFTER_PULSE_MEAN_NS * EXPONENTIAL[pick(bits, 1)]
                    if early:
                        lead = f32(t - PRE_PULSE_LEAD_NS)
                        n = _insert(time_ns, height, first, n, lead, f32(PRE_PULSE_PE) * one_pe)
                    if after:
                        n = _insert(time_ns, height, first, n, f32(t + lag_ns), one_pe)
            for _ in range(n_singles[c]):
                bits = draw(bits)
                t = f32(NOISE_FROM_NS + (NOISE_TO_NS - NOISE_FROM_NS) * fraction(bits, 0))
                one_pe = gain[c] * (f32(1) + charge_spread * NORMAL[pick(bits, 1)])
                n = _insert(time_ns, height, first, n, t, one_pe)
            for k in range(first, n):
                channel[k] = c
            n_pe[c], n_singles[c] = 0, 0
        offsets[flash + 1] = n
    return offsets, channel[:n], time_ns[:n], height[:n]
