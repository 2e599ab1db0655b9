import numpy as np
import pytest

from milagro.configs.geometry import N_CHANNELS, N_TOP, PMT_POSITIONS_M, on_pond
from milagro.configs.model import Layer, Model, Network
from milagro.configs.reading.loading import load_settings
from milagro.daq.events import Events, Status
from milagro.daq.raw import RawEvents
from milagro.offline.sampling.samples import pointing_errors_deg
from milagro.online.calibrator import Hits
from milagro.online.chain import Chain
from milagro.online.core import Cores
from milagro.online.improved.causality import filter_hits
from milagro.online.improved.front_fit import FrontFitter
from milagro.online.improved.network import Perceptron
from milagro.online.plane_fit import Planes
from milagro.online.trial import trial_events

pytestmark = pytest.mark.slow  # compiles the improved chain

C_M_PER_NS = 0.299792458


def hits_of(time_ns, pe=1.0):
    """One event, in the first PMTs."""
    n = len(time_ns)
    x, y = PMT_POSITIONS_M[:n, :2].T.astype("f4", order="C")
    bounds = np.array([min(n, N_TOP)]), np.array([0, n])
    return Hits(*bounds, np.arange(n, dtype="u2"), x, y, time_ns.astype("f4"), np.full(n, pe, "f4"))


@pytest.fixture(scope="module")
def chain(calibration):
    return Chain(load_settings("improved"), calibration)


@pytest.fixture(scope="module")
def both(chain, calibration, gammas):
    thesis = Chain(load_settings(None), calibration)
    return thesis.reconstruct(gammas.events).events, chain.reconstruct(gammas.events).events


def test_causality_keeps_even_a_horizontal_front_and_drops_stray_hits():
    time_ns = PMT_POSITIONS_M[:, 0] / C_M_PER_NS + 20.0 * (np.arange(N_CHANNELS) >= N_TOP)
    assert len(filter_hits(hits_of(time_ns)).pe) == N_CHANNELS
    # Light in water crosses the pond's diagonal in 440 ns. PMT 28 is one of the witnesses.
    stray = [3, 28, 200, 600]
    time_ns = np.zeros(N_CHANNELS)
    time_ns[stray] = [-460, 460, 460, -460]
    kept = filter_hits(hits_of(time_ns))
    assert sorted(set(range(N_CHANNELS)) - set(kept.channel)) == stray
    assert (kept.n_top[0], kept.n_bottom[0]) == (N_TOP - 3, N_CHANNELS - N_TOP - 1)


def test_front_fit_finds_an_inclined_curved_front_among_late_hits():
    front, core = Model.load("default").front, np.array([30.0, -20.0, 0.0])
    axis = np.array([0.5, -0.3, np.sqrt(1 - 0.34)])
    ground = PMT_POSITIONS_M[:N_TOP] * [1, 1, 0]
    r_m = np.linalg.norm(np.cross(ground - core, axis), axis=1)
    curve = front.delay_ns_per_m2[2], front.delay_ns_per_m[2], front.delay_ns[2]
    time_ns = np.polyval(curve, r_m) - ground @ axis / C_M_PER_NS
    time_ns[:100:3] += 60  # all on one side, so that least squares would tilt by degrees
    guess = Planes.of(status=[0], n_fit=[0], time_ns=[5], east=[0.52], north=[-0.28])
    cores = Cores.of(x_m=core[:1], y_m=core[1:2])
    planes, moved, _ = FrontFitter(front, 5)(hits_of(time_ns, front.pe[2]), cores, guess)
    assert np.degrees(np.hypot(planes.east - axis[0], planes.north - axis[1])) < 0.05
    assert planes.n_fit[0] == N_TOP - 34
    assert (moved.x_m[0], moved.y_m[0]) == pytest.approx(core[:2], abs=0.01)


def test_a_network_picks_its_inputs_by_name_and_holds_them_in_range():
    layers = (
        Layer(weights=((1, -1), (2, 0)), biases=(0, 0.5)),
        Layer(weights=((1,), (10,)), biases=(3,)),
    )
    network = Network(inputs=("c", "a"), low=(0, 0), high=(2, 4), layers=layers)
    features = np.array([[3, 9, 2], [-50, 9, 0], [np.nan] * 3], "f4")
    # Scaled (c, a): (1, 0.5) and (−1, −1). Hidden: (2, 0) and (0, 1.5).
    np.testing.assert_allclose(Perceptron(network, ("a", "b", "c"))(features), [5, 18, np.nan])


def test_the_same_gammas_get_better_directions_and_cores(both, gammas):
    truth, (thesis, improved) = gammas.truth, both
    before, after = (np.hypot(*pointing_errors_deg(e, truth))[thesis.selected] for e in both)
    assert np.nanmedian(after) < 0.82 * np.median(before)  # Geant4's showers give 0.79
    core_m = np.hypot(improved.core_x_m - truth.core_x_m, improved.core_y_m - truth.core_y_m)
    inside = on_pond(truth.core_x_m, truth.core_y_m)
    assert np.nanmedian(core_m[inside]) < 8  # Geant4's showers give 6.7 m, and 20 m off the pond
    assert np.nanmedian(core_m[~inside]) < 25
    assert np.mean(improved.status == Status.OK) > 0.995


def test_energies_are_unbiased_and_good_to_about_a_factor_of_two(both, gammas):
    low, middle, high = np.nanquantile(
        both[1].energy_tev / gammas.truth.energy_tev, [0.16, 0.5, 0.84]
    )
    assert middle == pytest.approx(1, abs=0.1) and high / low < 2.15**2


def test_the_score_takes_the_place_of_compactness_only_where_there_is_one(both):
    thesis, improved = both
    assert np.isnan(thesis.gamma_score).all() and np.isnan(thesis.energy_tev).all()
    assert thesis.compactness[thesis.selected].min() >= 2.5
    assert improved.gamma_score[improved.selected].min() >= np.float32(0.9)
    assert improved.compactness[improved.selected].min() < 2.5


def test_events_do_not_depend_on_how_they_are_batched(chain, both, gammas):
    raw = gammas.events
    parts = [chain.reconstruct(raw[a:b]).events for a, b in [(0, 1), (1, 8), (8, 8), (8, 333)]]
    for name, values in Events.concatenate(parts).columns().items():
        assert values.tobytes() == getattr(both[1], name)[:333].tobytes(), name


def test_empty_full_and_random_events_get_a_direction_or_a_reason(chain, gammas):
    raw = gammas.events[:300]
    times = np.random.default_rng(0).integers(0, 2600, len(raw.channel))
    first_edge = np.repeat(raw.edges[np.cumsum(raw.n_edges) - raw.n_edges] & 0x7FFF, raw.n_edges)
    edges = (raw.edges + np.repeat(times, raw.n_edges) - first_edge).astype("u2")
    noise = RawEvents(**raw.columns() | {"edges": edges})
    batch = chain.reconstruct(RawEvents.concatenate([trial_events(raw.time_gps_ns[0]), noise]))
    events, fitted = batch.events, batch.events.status == Status.OK
    assert list(events.status[:2]) == [Status.OK, Status.TOO_FEW_HITS]
    for name in ("zenith_deg", "gamma_score", "energy_tev"):
        np.testing.assert_array_equal(np.isfinite(getattr(events, name)), fitted)
    assert events.selected[2:].sum() <= 3
    assert batch.channel_sums().trains.sum() == N_CHANNELS + len(raw.channel)
