import numpy as np

from milagro.daq.tdc import Signals, read_out

UP = 0x8000


def edges_of(toggles_ns, resolution_ns=0, trigger_ns=0.0):
    signals = Signals(
        np.array([0, 1]),
        np.array([7], "u2"),
        np.array([0, len(toggles_ns)], "u4"),
        np.array(toggles_ns, "f4"),
    )
    raw = read_out(signals, np.array([trigger_ns]), np.array([5]), 0.5, resolution_ns)
    raw.check()
    return raw.edges.tolist()


def test_counts_are_half_nanoseconds_with_alternating_polarity():
    assert edges_of([10.2, 110.7], trigger_ns=10) == [UP | 1600, 1801]


def test_window_is_one_and_a_half_microseconds():
    assert edges_of([-800.5, -800, 699.9, 700]) == [0, UP | 2999]


def test_seventeenth_edge_drops_the_oldest():
    toggles = np.arange(17) * 20
    assert [edge & 0x7FFF for edge in edges_of(toggles)] == list(1600 + 2 * toggles[1:])


def test_edge_too_soon_after_the_last_is_missed():
    assert edges_of([0, 30, 40, 200], resolution_ns=15) == [UP | 1600, 1660, 2000]


def test_flash_without_a_trigger_leaves_no_event():
    assert edges_of([0, 100], trigger_ns=np.nan) == []
