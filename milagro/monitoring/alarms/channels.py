"""Silent and noisy channels. Each is judged against its own layer in the same period.

That needs no reference run, and holds for showers, laser shots and any threshold alike.
"""

import numpy as np

from milagro.configs.geometry import BOARD, N_CHANNELS, PITCH_M, PMT_POSITIONS_M
from milagro.monitoring.alarms.book import Finding
from milagro.monitoring.periods import LAYERS, Period

SILENT_KINDS = ("dead_pmt", "dead_board")
NOISY_KINDS = ("hot_pmt", "light_leak")

FEWEST_TRAINS = 25
"""Silence means something once the layer's dimmer PMTs have so many trains: P = e⁻²⁵."""
NOISY, LIT = 3.0, 2.0
"""Singles, over the layer's median, that raise an alarm; and that join a PMT to a leak."""
FEWEST_LIT = 3
_NEIGHBOUR_M = 1.5 * PITCH_M


def find_silent(period: Period) -> list[Finding]:
    trains = period.sums.trains
    silent = np.zeros(N_CHANNELS, bool)
    for layer in LAYERS:
        heard = trains[layer & ~period.masked & (trains > 0)]
        if len(heard) and np.percentile(heard, 25) >= FEWEST_TRAINS:
            silent |= layer & ~period.masked & (trains == 0)

    findings = []
    evidence = f"No pulse in {period.events:,} events."
    for board in np.unique(BOARD[silent]):
        dead = np.flatnonzero(silent & (board == BOARD)).tolist()
        if len(dead) > 1 and len(dead) == np.sum((board == BOARD) & ~period.masked):
            findings.append(Finding("dead_board", board_name(board), evidence, tuple(dead)))
        else:
            findings += [Finding("dead_pmt", f"channel {n}", evidence, (n,)) for n in dead]
    return findings


def find_noisy(period: Period) -> list[Finding]:
    """A lone noisy PMT is hot; a patch of them lies under a leak in the cover."""
    singles, singles_hz = period.sums.singles, period.singles_hz
    usual, usual_hz = np.zeros(N_CHANNELS), np.zeros(N_CHANNELS)
    for layer in LAYERS:
        if (working := layer & ~period.masked & (period.sums.trains > 0)).any():
            usual[layer] = np.median(singles[working])
            usual_hz[layer] = np.median(singles_hz[working])
    usual = np.maximum(usual, 1)
    noisy = ~period.masked & (singles > NOISY * usual + 5 * np.sqrt(NOISY * usual))
    lit = ~period.masked & (singles > LIT * usual + 3 * np.sqrt(LIT * usual))

    findings = []
    while noisy.any():
        patch = _patch_around(int(np.argmax(noisy)), lit)
        hot = patch[noisy[patch]]
        noisy[patch] = False
        if len(patch) >= FEWEST_LIT:
            findings.append(_leak(patch, singles_hz, usual_hz))
            hot = hot[singles_hz[hot] > NOISY * np.median(singles_hz[hot])]
        for n in hot.tolist():
            evidence = f"Singles at {_against(singles_hz[n], usual_hz[n])}."
            findings.append(Finding("hot_pmt", f"channel {n}", evidence, (n,)))
    return findings


def board_name(board: int) -> str:
    channels = np.flatnonzero(board == BOARD)
    return f"board {board} ({channels[0]}–{channels[-1]})"


def _patch_around(channel: int, lit: np.ndarray) -> np.ndarray:
    """The lit channels that can be reached from one, neighbour by neighbour, in either layer."""
    candidates = np.flatnonzero(lit)
    place_m = PMT_POSITIONS_M[candidates, :2]
    near = np.linalg.norm(place_m[:, None] - place_m, axis=2) < _NEIGHBOUR_M
    inside = candidates == channel
    while (grown := near[inside].any(axis=0)).sum() > inside.sum():
        inside = grown
    return candidates[inside]


def _leak(patch: np.ndarray, singles_hz: np.ndarray, usual_hz: np.ndarray) -> Finding:
    x_m, y_m = np.rint(PMT_POSITIONS_M[patch, :2].mean(axis=0)).astype(int)
    place = f"{abs(x_m)} m {'west' if x_m < 0 else 'east'}, {abs(y_m)} m "
    place += "south" if y_m < 0 else "north"
    rates = _against(np.median(singles_hz[patch]), np.median(usual_hz[patch]))
    evidence = f"{len(patch)} neighbouring PMTs have singles near {rates}."
    return Finding("light_leak", place, evidence, tuple(patch.tolist()))


def _against(rate_hz: float, usual_hz: float) -> str:
    return f"{rate_hz / 1e3:,.0f} kHz; the layer's median is {usual_hz / 1e3:.0f} kHz"
