import numpy as np
import pytest
from scipy import stats

from milagro.configs.reading.loading import load_settings
from milagro.configs.sections.faults import Fault
from milagro.daq.events import Primary
from milagro.daq.source.emitter import Conditions
from milagro.errors import InputError
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling.beam import expose
from milagro.offline.sampling.throws import throw
from milagro.online.chain import Chain
from milagro.sim_detector.background.bank import bank_for
from milagro.sim_detector.detection import observe
from milagro.sim_detector.electronics.hardware import build_hardware
from milagro.sim_detector.observatory import build_emitter
from milagro.sim_detector.showers.tables import SCORES

MS = 1_000_000
USUAL = Conditions(60)
ONLY_SHOWERS = "sources.background_triggers=false"


def emitter(*overrides, config=None):
    return build_emitter(load_settings(config, overrides))


@pytest.fixture(scope="module")
def default():
    return emitter(ONLY_SHOWERS)


@pytest.mark.parametrize("fidelity", ["full", "fast"])
def test_cutting_a_span_changes_no_event(fidelity):
    source = emitter(f"run.fidelity={fidelity}")
    jump = Conditions(60, faults=(Fault(kind="gps_jump", start_s=0.2), Fault(kind="timing_drift")))
    whole = source.emit(0, 400 * MS, jump).events
    parts = [
        source.emit(a * MS, b * MS, jump).events for a, b in ((0, 100), (100, 300), (300, 400))
    ]
    joined = type(whole).concatenate(parts)
    joined.check()
    assert len(whole) > 500
    for name, values in whole.columns().items():
        assert name == "event" or values.tobytes() == getattr(joined, name).tobytes(), name


def test_run_seed_changes_the_showers_and_detector_seed_only_the_edges(default):
    one, reseeded, rebuilt = (
        source.emit(0, 100 * MS, USUAL)
        for source in (
            default,
            *(emitter(f"{s}.seed=2", ONLY_SHOWERS) for s in ("run", "detector")),
        )
    )
    assert not np.isin(one.events.time_gps_ns, reseeded.events.time_gps_ns).any()
    assert np.isin(one.events.time_gps_ns, rebuilt.events.time_gps_ns).mean() > 0.9
    assert not np.array_equal(one.events.edges[:200], rebuilt.events.edges[:200])


def test_triggers_are_a_poisson_process_from_all_azimuths(default):
    emission = default.emit(0, 2000 * MS, USUAL)
    gaps_ns = np.diff(emission.events.time_gps_ns)
    assert stats.kstest(gaps_ns, "expon", (0, gaps_ns.mean())).pvalue > 0.001
    assert stats.kstest(emission.truth.azimuth_deg, "uniform", (0, 360)).pvalue > 0.001
    assert set(emission.truth.primary) >= {Primary.PROTON, Primary.HELIUM}


def test_higher_threshold_keeps_fewer_triggers(default):
    usual, strict = (len(default.emit(0, 1000 * MS, Conditions(n)).events) for n in (60, 120))
    assert 0.25 < strict / usual < 0.5


def test_masked_and_dead_channels_fall_silent_while_the_fault_lasts(default):
    board = Fault(kind="dead_board", channel=35, start_s=0.1, stop_s=0.2)
    conditions = Conditions(60, frozenset({5}), (board,))
    silent = [
        set(range(723))
        - set(default.emit(t * MS, (t + 100) * MS, conditions).events.channel.tolist())
        for t in (0, 100, 200)
    ]
    assert silent == [{5}, {5, *range(32, 48)}, {5}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("primary", "energy_tev", "radius_m", "n"),
    [("gamma", 1, 200, 150_000), ("proton", 0.3, 200, 2_600_000), ("proton", 3, 350, 100_000)],
)
def test_skipping_showers_keeps_the_area_that_throwing_them_all_gives(
    primary, energy_tev, radius_m, n
):
    settings = load_settings(None)
    hardware, bank, plain = build_hardware(settings.detector), bank_for(settings), 0
    for particles, truth in throw(settings, primary, energy_tev, 15, n, radius_m, seed=1):
        plain += len(
            observe(particles, np.zeros(len(truth), np.int64), hardware, settings.trigger, bank)[1]
        )
    chain = Chain(settings, resolve_calibration(settings))
    beam = expose(
        settings, chain, Primary[primary.upper()], energy_tev, np.array([15.0]), 10_000, 1
    )
    area_m2 = len(beam.events) * beam.m2_per_event
    assert plain > 1500
    assert area_m2 == pytest.approx(np.pi * radius_m**2 * plain / n, rel=0.08)


def test_showers_beyond_the_last_score_would_add_nothing_to_the_rate(default):
    """Sizes end at 4.5 σ. Each half σ before that adds so much less than the last."""
    _, throwers = default._showers._throwers(60)
    hz = sum(
        rates.band_width * thrower.hz.reshape(-1, len(SCORES) - 1).sum(axis=0)
        for thrower, rates in throwers
        if thrower.population.origin is None
    )
    fall = hz[-1] / hz[-2]
    assert fall < 0.3 and hz[-1] * fall / (1 - fall) < 1e-3 * hz.sum()


def test_megahertz_of_triggers_are_refused_and_lesser_floods_announced(default):
    line = ("sources.solar.mass_tev=10", "sources.solar.line_flux_cm2_s=1e-3")
    with pytest.raises(InputError, match=r"would trigger at about .*MHz|\d00 kHz"):
        emitter(*line)
    with pytest.raises(InputError, match=r"would trigger at about .* MHz"):
        emitter(*line, "sources.solar.mass_tev=50", "run.fidelity=fast")
    assert (
        "kHz: the emulated clock may fall behind"
        in emitter("sources.cosmic_rays.flux_scale=20").notes[0]
    )
    low = emitter("trigger.multiplicity=12")
    assert "chance coincidences trigger at about" in low.notes[-1] and "kHz" in low.notes[-1]
    assert emitter().notes == ()


def test_settings_of_the_first_simulation_run_only_from_its_response():
    with pytest.raises(InputError, match=r"showers\.model: these settings are of release 4083589"):
        emitter("showers.model=1")
    fast = emitter("showers.model=1", "run.fidelity=fast", "sources.cosmic_rays.flux_scale=1.35")
    assert "release 4083589" in fast.notes[0]
    truth = fast.emit(0, 5000 * MS, USUAL).truth
    assert len(truth) / 5 == pytest.approx(1660, rel=0.05)  # as that release's manual gives it
    assert set(truth.primary) <= {Primary.GAMMA, Primary.PROTON, Primary.HELIUM}
