"""What planted faults and the crew's masks do to the detector."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from milagro.configs.sections.faults import LEAK_RADIUS_M, Fault
from milagro.daq.source.emitter import Conditions
from milagro.sim_detector.electronics.hardware import NOISY_FACTOR, Hardware
from milagro.sky.astronomy.time import SECOND_NS

DRIFT_NS_PER_S = 1.0
DEFAULT_SIZE = {
    "hot_pmt": NOISY_FACTOR,
    "light_leak": 10.0,
    "timing_drift": 10.0,
    "gps_jump": 1.0,
    "rate_excursion": 1.5,
}


@dataclass(frozen=True)
class DetectorState:
    hardware: Hardware
    flux_factor: float = 1.0
    clock_error_ns: int = 0


def _interval_ns(fault: Fault, tick_ns: int) -> tuple[int, int]:
    """A fault starts and stops on a tick."""
    stop_s = 1e9 if fault.stop_s is None else fault.stop_s
    start, stop = (round(s * SECOND_NS / tick_ns) * tick_ns for s in (fault.start_s, stop_s))
    return start, stop


def steady_spans(
    start_ns: int, stop_ns: int, tick_ns: int, faults: tuple[Fault, ...]
) -> list[tuple[int, int]]:
    """Cut a span wherever the detector's state changes. A drift moves once a second."""
    cuts = {start_ns, stop_ns}
    for fault in faults:
        begins, ends = _interval_ns(fault, tick_ns)
        cuts |= {begins, ends}
        if fault.kind == "timing_drift":
            first = begins + max(0, start_ns - begins) // SECOND_NS * SECOND_NS
            cuts |= set(range(first, min(ends, stop_ns), SECOND_NS))
    return list(pairwise(sorted(cut for cut in cuts if start_ns <= cut <= stop_ns)))


def state_at(
    hardware: Hardware, conditions: Conditions, elapsed_ns: int, tick_ns: int
) -> DetectorState:
    if not conditions.masked and not conditions.faults:
        return DetectorState(hardware)
    alive, singles_hz = hardware.alive.copy(), hardware.singles_hz.copy()
    delay_ns, geometry = hardware.delay_ns.copy(), hardware.geometry
    alive[list(conditions.masked)] = False
    flux_factor, clock_error_ns = 1.0, 0
    for fault in conditions.faults:
        begins, ends = _interval_ns(fault, tick_ns)
        if not begins <= elapsed_ns < ends:
            continue
        size = DEFAULT_SIZE.get(fault.kind, 0.0) if fault.size is None else fault.size
        board = geometry.board == geometry.board[fault.channel]
        match fault.kind:
            case "dead_pmt":
                alive[fault.channel] = False
            case "dead_board":
                alive[board] = False
            case "hot_pmt":
                singles_hz[fault.channel] *= size
            case "light_leak":
                offset_m = geometry.positions_m[hardware.pmt] - geometry.positions_m[fault.channel]
                singles_hz[np.linalg.norm(offset_m, axis=1) <= LEAK_RADIUS_M] *= size
            case "timing_drift":
                drifted_ns = DRIFT_NS_PER_S * (1 + (elapsed_ns - begins) // SECOND_NS)
                delay_ns[board] += np.sign(size) * min(drifted_ns, abs(size))
            case "gps_jump":
                clock_error_ns += round(size * SECOND_NS)
            case "rate_excursion":
                flux_factor *= size
    changed = replace(hardware, alive=alive, singles_hz=singles_hz, delay_ns=delay_ns)
    return DetectorState(changed, flux_factor, clock_error_ns)
