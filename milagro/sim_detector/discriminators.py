"""Two discriminators per channel, merged by exclusive or into one logic signal.

A shaped pulse rises as the square of time, then decays exponentially, so a small pulse crosses a
threshold late (slewing) and the time over threshold grows as the logarithm of the charge. A pulse
that arrives on the tail of another piles up on it.
"""

import numpy as np

from milagro.configs.geometry import N_TOP
from milagro.daq.tdc import Signals
from milagro.daq.trigger import Onsets
from milagro.kernels import inlined, kernel
from milagro.sim_detector.hardware import Hardware
from milagro.sim_detector.pmt import MAX_PULSES, AnodePulses

f32 = np.float32
u64 = np.uint64


def discriminate(pulses: AnodePulses, hardware: Hardware) -> tuple[Signals, Onsets]:
    """The signals for the TDCs, and the top layer's low-threshold crossings for the trigger."""
    electronics = hardware.settings.electronics
    signals, onsets = _discriminate(
        (pulses.offsets, pulses.channel, pulses.time_ns, pulses.height_pe),
        np.log(pulses.height_pe),  # NumPy takes logarithms with SIMD; kernels do not
        (hardware.rise_ns, hardware.decay_ns, hardware.high_delay_ns),
        f32(electronics.low_threshold_pe),
        f32(electronics.high_threshold_pe),
    )
    return Signals(*signals), Onsets(*onsets)


@inlined
def _piled_up(pulses: tuple, threshold: f32, rise_ns: f32, decay_ns: f32, out: np.ndarray) -> int:
    """Write one discriminator's up and down times for several pulses; return how many."""
    time_ns, height, first, last = pulses
    n, level = 0, f32(0)
    for i in range(first, last):
        tail = (
            level * np.exp((time_ns[i - u64(1)] - time_ns[i]) / decay_ns) if i > first else f32(0)
        )
        level = tail + height[i]
        if level > threshold:
            up = time_ns[i] + rise_ns * np.sqrt(max(threshold - tail, f32(0)) / height[i])
            if n == 0 or up > out[n - 1]:
                out[n] = up
                n += 2
            out[n - 1] = time_ns[i] + rise_ns + decay_ns * np.log(level / threshold)
    return n


@kernel
def _discriminate(
    pulses: tuple, ln_height: np.ndarray, shapes: tuple, low_pe: f32, high_pe: f32
) -> tuple:
    offsets, channel, time_ns, height = pulses
    rise_ns, decay_ns, high_delay_ns = shapes
    n_flashes, room = len(offsets) - 1, len(channel)
    signal_offsets, signal_channel = np.zeros(n_flashes + 1, np.int64), np.empty(room, np.uint16)
    toggle_offsets, toggle_ns = np.zeros(room + 1, np.uint32), np.empty(4 * room, f32)
    onset_offsets, onset_channel = np.zeros(n_flashes + 1, np.int64), np.empty(room, np.uint16)
    onset_ns = np.empty(room, f32)
    low, high = np.empty(2 * MAX_PULSES, f32), np.empty(2 * MAX_PULSES, f32)
    root_low, root_high = np.sqrt(low_pe), np.sqrt(high_pe)
    ln_low, ln_high = np.log(low_pe), np.log(high_pe)
    n_signals = n_toggles = n_onsets = u64(0)
    for flash in range(n_flashes):
        first, end = u64(offsets[flash]), u64(offsets[flash + 1])
        while first < end:
            c, last = channel[first], first + u64(1)
            while last < end and channel[last] == c:
                last += u64(1)
            if last == first + u64(
                1
            ):  # nine channels in ten: settled without a branch on the height
                t, h, ln_h = time_ns[first], height[first], ln_height[first]
                slew_ns, peak_ns = rise_ns[c] / np.sqrt(h), t + rise_ns[c]
                low_up, high_up = t + slew_ns * root_low, t + slew_ns * root_high + high_delay_ns[c]
                low_down = peak_ns + decay_ns[c] * (ln_h - ln_low)
                high_down = peak_ns + decay_ns[c] * (ln_h - ln_high) + high_delay_ns[c]
                fired, large = u64(h > low_pe), u64(h > high_pe)
                toggle_ns[n_toggles], toggle_ns[n_toggles + u64(1)] = low_up, high_up
                toggle_ns[n_toggles + u64(2)] = min(high_down, low_down)
                toggle_ns[n_toggles + u64(1) + u64(2) * large] = low_down
                n_toggles += u64(2) * (fired + large)
                signal_channel[n_signals], toggle_offsets[n_signals + u64(1)] = c, n_toggles
                onset_channel[n_onsets], onset_ns[n_onsets] = c, low_up
                n_signals, n_onsets = n_signals + fired, n_onsets + fired * u64(c < N_TOP)
                first = last
                continue

            piled, first = (time_ns, height, first, last), last
            n_low = _piled_up(piled, low_pe, rise_ns[c], decay_ns[c], low)
            n_high = _piled_up(piled, high_pe, rise_ns[c], decay_ns[c], high)
            if n_low == 0:
                continue
            k = 0  # exclusive or: either discriminator's change toggles the output
            for i in range(n_low):
                while k < n_high and high[k] + high_delay_ns[c] < low[i]:
                    toggle_ns[n_toggles] = high[k] + high_delay_ns[c]
                    n_toggles, k = n_toggles + u64(1), k + 1
                toggle_ns[n_toggles] = low[i]
                n_toggles += u64(1)
            for i in range(k, n_high):
                toggle_ns[n_toggles] = high[i] + high_delay_ns[c]
                n_toggles += u64(1)
            signal_channel[n_signals] = c
            n_signals += u64(1)
            toggle_offsets[n_signals] = n_toggles
            if c < N_TOP:
                for i in range(0, n_low, 2):
                    onset_channel[n_onsets], onset_ns[n_onsets] = c, low[i]
                    n_onsets += u64(1)
        signal_offsets[flash + 1], onset_offsets[flash + 1] = n_signals, n_onsets
    return (
        (
            signal_offsets,
            signal_channel[:n_signals],
            toggle_offsets[: n_signals + u64(1)],
            toggle_ns[:n_toggles],
        ),
        (onset_offsets, onset_channel[:n_onsets], onset_ns[:n_onsets]),
    )
