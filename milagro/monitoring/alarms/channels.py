"""Silent and noisy channels. Each is judged against its own layer in the same period.

That needs no reference run, and holds for showers, laser shots and any threshold alike.
"""

import numpy as np

from milagro.configs.geometry import Geometry
from milagro.monitoring.alarms.book import Finding
from milagro.monitoring.periods import Period, quantile

SILENT_KINDS = ("dead_pmt", "dead_board")
NOISY_KINDS = ("hot_pmt", "light_leak")

FEWEST_TRAINS = 25
"""Silence means something once the layer's dimmer PMTs have so many trains: P = e⁻²⁵."""
NOISY, LIT = 3.0, 2.0
"""Singles, over the layer's median, that raise an alarm; and that join a PMT to a leak."""
FEWEST_LIT = 3
MOST_FINDINGS = 200
"""Of a kind, in one look. No crew reads more, and the status document has a largest size."""
_NEIGHBOUR_PITCHES = 1.5


def find_silent(period: Period) -> list[Finding]:
    trains, geometry = period.sums.trains, period.geometry
    silent = np.zeros(geometry.n_channels, bool)
    for layer in period.layers:
        heard = trains[layer & ~period.masked & (trains > 0)]
        if len(heard) and quantile(heard, 0.25) >= FEWEST_TRAINS:
            silent |= layer & ~period.masked & (trains == 0)

    findings = []
    evidence = f"No pulse in {period.events:,} events."
    for board in sorted(set(geometry.board[silent].tolist())):
        on_board = geometry.board == board
        dead = np.flatnonzero(silent & on_board).tolist()
        if len(dead) > 1 and len(dead) == np.sum(on_board & ~period.masked):
            name = board_name(board, geometry)
            findings.append(Finding("dead_board", name, evidence, tuple(dead)))
        else:
            findings += [Finding("dead_pmt", f"channel {n}", evidence, (n,)) for n in dead]
    return sorted(findings, key=lambda finding: finding.kind)[:MOST_FINDINGS]


def find_noisy(period: Period) -> list[Finding]:
    """A lone noisy PMT is hot; a patch of them lies under a leak in the cover."""
    singles, singles_hz = period.sums.singles, period.singles_hz
    usual, usual_hz = np.zeros(len(singles)), np.zeros(len(singles))
    for layer in period.layers:
        if (working := layer & ~period.masked & (period.sums.trains > 0)).any():
            usual[layer] = quantile(singles[working], 0.5)
            usual_hz[layer] = quantile(singles_hz[working], 0.5)
    usual = np.maximum(usual, 1)
    noisy = ~period.masked & (singles > NOISY * usual + 5 * np.sqrt(NOISY * usual))
    lit = ~period.masked & (singles > LIT * usual + 3 * np.sqrt(LIT * usual))

    findings: list[Finding] = []
    while noisy.any() and len(findings) < MOST_FINDINGS:
        patch = _patch_around(int(np.argmax(noisy)), lit, period.geometry)
        hot = patch[noisy[patch]]
        noisy[patch] = False
        if len(patch) >= FEWEST_LIT:
            findings.append(_leak(patch, singles_hz, usual_hz, period.geometry))
            hot = hot[singles_hz[hot] > NOISY * np.median(singles_hz[hot])]
        for n in hot.tolist():
            evidence = f"Singles at {_against(singles_hz[n], usual_hz[n])}."
            findings.append(Finding("hot_pmt", f"channel {n}", evidence, (n,)))
    return findings[:MOST_FINDINGS]


def board_name(board: int, geometry: Geometry) -> str:
    channels = np.flatnonzero(board == geometry.board)
    return f"board {board} ({channels[0]}–{channels[-1]})"


def _patch_around(channel: int, lit: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The lit channels that can be reached from one, neighbour by neighbour, in either layer."""
    candidates = np.flatnonzero(lit)
    place_m, reach_m = geometry.positions_m[candidates, :2], _NEIGHBOUR_PITCHES * geometry.pitch_m
    inside = rim = candidates == channel
    while rim.any():
        near = np.linalg.norm(place_m[rim, None] - place_m, axis=2) < reach_m
        rim = near.any(axis=0) & ~inside
        inside = inside | rim
    return candidates[inside]


def _leak(
    patch: np.ndarray, singles_hz: np.ndarray, usual_hz: np.ndarray, geometry: Geometry
) -> Finding:
    x_m, y_m = np.rint(geometry.positions_m[patch, :2].mean(axis=0)).astype(int)
    place = f"{abs(x_m)} m {'west' if x_m < 0 else 'east'}, {abs(y_m)} m "
    place += "south" if y_m < 0 else "north"
    rates = _against(np.median(singles_hz[patch]), np.median(usual_hz[patch]))
    evidence = f"{len(patch)} neighbouring PMTs have singles near {rates}."
    return Finding("light_leak", place, evidence, tuple(patch.tolist()))


def _against(rate_hz: float, usual_hz: float) -> str:
    return f"{rate_hz / 1e3:,.0f} kHz; the layer's median is {usual_hz / 1e3:.0f} kHz"
