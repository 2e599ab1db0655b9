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
u64 = np.uint64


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


@kernel
def _amplify(
    light: tuple, channels: tuple, singles_up_to: np.ndarray, tube: tuple, room: int
) -> tuple:
    seed, lit_offsets, lit_pmt, lit_pe, lit_ns = light
    channel_of, alive, delay_ns, gain = channels
    transit_ns, charge_spread, saturation_pe, p_pre, p_late, p_after = tube
    offsets = np.zeros(len(seed) + 1, np.int64)
    channel, time_ns, height = np.empty(room, np.uint16), np.empty(room, f32), np.empty(room, f32)
    # Pulses are made in any order, and shelved by channel in order of time: [place, channel, 2].
    shelves, n_shelved = np.empty((MAX_PULSES, N_CHANNELS, 2), f32), np.zeros(N_CHANNELS, np.uint8)
    active, n = np.empty(N_CHANNELS + 1, np.uint16), u64(0)

    def shelve(c: int | u64, t: float | f32, h: float | f32) -> None:
        at = n_shelved[c]
        if at < MAX_PULSES:
            n_shelved[c] += 1
            place = np.int64(at)
            while place > 0 and shelves[place - 1, c, 0] > t:
                shelves[place, c, 0], shelves[place, c, 1] = (
                    shelves[place - 1, c, 0],
                    shelves[place - 1, c, 1],
                )
                place -= 1
            shelves[place, c, 0], shelves[place, c, 1] = t, max(gain[c] * h, f32(0.01))

    for flash in range(len(seed)):
        flash_bits = branch(seed[flash], _STREAM)
        for i in range(u64(lit_offsets[flash]), u64(lit_offsets[flash + 1])):
            c, n_pe = u64(channel_of[lit_pmt[i]]), f32(lit_pe[i])
            if not alive[c]:
                continue
            bits, root = draw(flash_bits + u64(1) + c), np.sqrt(n_pe)
            t = lit_ns[i] + delay_ns[c] + transit_ns / root * NORMAL[pick(bits, 0)]
            charge = n_pe + charge_spread * root * NORMAL[pick(bits, 1)]
            if fraction(bits, 2) < p_late and fraction(bits, 2) < p_late**n_pe:
                t += f32(LATE_PULSE_NS)
            shelve(c, t, saturated(charge, saturation_pe))
            early, after = fraction(bits, 3) < p_pre * root, fraction(bits, 4) < p_after * root
            if early | after:
                bits = draw(bits)
                one_pe = f32(1) + charge_spread * NORMAL[pick(bits, 0)]
                lag_ns = AFTER_PULSE_FROM_NS + AFTER_PULSE_MEAN_NS * EXPONENTIAL[pick(bits, 1)]
                if early:
                    shelve(c, t - PRE_PULSE_LEAD_NS, PRE_PULSE_PE * one_pe)
                if after:
                    shelve(c, t + lag_ns, one_pe)

        # Singles are a Poisson process laid along the channels' cumulative rates.
        bits = draw(flash_bits)
        due, n_active = np.float64(EXPONENTIAL[pick(bits, 0)]), u64(0)
        for j in range(u64(N_CHANNELS)):
            while due < singles_up_to[j]:
                bits = draw(bits)
                due += EXPONENTIAL[pick(bits, 0)]
                when_ns = NOISE_FROM_NS + (NOISE_TO_NS - NOISE_FROM_NS) * fraction(bits, 1)
                shelve(j, when_ns, 1 + charge_spread * NORMAL[pick(bits, 2)])
            active[n_active] = j
            n_active += u64(n_shelved[j] > 0)

        for a in range(n_active):
            c, place = u64(active[a]), u64(0)
            while n_shelved[c]:
                channel[n], time_ns[n], height[n] = c, shelves[place, c, 0], shelves[place, c, 1]
                n, place = n + u64(1), place + u64(1)
                n_shelved[c] -= 1
        offsets[flash + 1] = n
    return offsets, channel[:n], time_ns[:n], height[:n]
