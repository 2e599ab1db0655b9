import numpy as np
import pytest

from milagro.configs.geometry import MILAGRO
from milagro.configs.reading.loading import load_settings
from milagro.configs.sections.corsika import CorsikaSettings
from milagro.configs.sections.trigger import LEAST_MULTIPLICITY
from milagro.daq.raw import RawEvents
from milagro.daq.source.emitter import Conditions
from milagro.errors import InputError
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.online.chain import Chain
from milagro.sim_detector.corsika.dethinning import dethin
from milagro.sim_detector.corsika.reader import read_showers
from milagro.sim_detector.corsika.showers import CorsikaShowers
from milagro.sim_detector.observatory import build_emitter
from milagro.sky.astronomy.coordinates import separation_deg
from milagro.sky.astronomy.time import SECOND_NS
from tests.sim_detector.corsika_files import corsika_file, flat_front, shower


def written(folder, showers, **options):
    (folder / "DAT1").write_bytes(corsika_file(showers, **options))
    return folder / "DAT1"


def settings_for(path, *overrides):
    return load_settings(None, overrides, flags={"corsika.files": [str(path)]})


def singles_of(folder, rows, density):
    [found] = read_showers(written(folder, [shower(rows, 40, 0)], thinned=True))
    settings = CorsikaSettings(max_density_per_m2=density)
    return dethin(found, settings, MILAGRO, np.random.RandomState(1), 10**7)


def test_a_weight_is_spread_around_the_axis_at_its_own_distance(tmp_path):
    # 20 m to the west of an axis that leans along north and south
    [row] = flat_front(1, 40, 0, radius_m=0, weight=5000)
    singles, merged = singles_of(tmp_path, [(*row[:5], 2000, *row[6:])], density=100)
    assert (len(singles), merged) == (5000, False)
    across_m = np.hypot(singles.x_m, singles.y_m * np.cos(np.radians(40)))
    assert across_m.mean() == pytest.approx(20, rel=0.02)
    assert np.abs([singles.x_m.mean(), singles.y_m.mean()]).max() < 1
    assert singles.north == pytest.approx(np.sin(np.radians(40)), abs=1e-4)
    cells = np.round(singles.x_m / 2.8) + 1j * np.round(singles.y_m / 2.8)
    assert np.unique(cells, return_counts=True)[1].max() < 100


def test_merging_keeps_the_energy_of_a_dense_shower_in_few_particles(tmp_path):
    singles, merged = singles_of(tmp_path, flat_front(3000, 40, 0, weight=1000), density=1)
    assert merged
    assert len(singles) < 6000
    assert singles.energy_mev.sum() == pytest.approx(3e6 * 29.5, rel=0.05)


def test_the_pond_gets_exactly_the_particles_that_land_on_it(tmp_path):
    rows = flat_front(2000, 30, 90, radius_m=60)
    showers = CorsikaShowers(settings_for(written(tmp_path, [shower(rows, 30, 90)])))
    _, particles, truth = next(showers.throw(0, SECOND_NS // 100, 1.0, 60))
    north_m, west_m = np.array(rows)[:, 4:6].T / 100
    expected = MILAGRO.on_pond(truth.core_x_m[:, None] - west_m, truth.core_y_m[:, None] + north_m)
    assert len(truth) > 10
    assert np.abs(np.diff(particles.offsets) - expected.sum(axis=1)).max() <= 1  # rounding
    # The source is in the east, 30° from the zenith.
    assert particles.time_ns == pytest.approx(-0.5 * particles.x_m / 0.299792458, abs=0.02)


def test_no_skipped_throw_could_have_triggered(public_data):
    settings = settings_for(public_data / "corsika" / "corsika_77500_particle")
    emitter = build_emitter(settings)
    showers, conditions = emitter._showers, Conditions.at_start(settings)
    skipping = len(emitter.emit(0, SECOND_NS, conditions).events)
    throw = showers.throw
    showers.throw = lambda *given: throw(*given[:3], LEAST_MULTIPLICITY, *given[4:])
    assert len(emitter.emit(0, SECOND_NS, conditions).events) == skipping


@pytest.mark.parametrize("name", ["corsika_77500_particle", "corsika76900_thin"])
def test_public_showers_trigger_at_the_usual_rate_and_point_back(public_data, name):
    settings = settings_for(public_data / "corsika" / name, "corsika.core_radius_m=50")
    emitter = build_emitter(settings)
    emission = emitter.emit(0, 3 * SECOND_NS, Conditions.at_start(settings))
    events = Chain(settings, resolve_calibration(settings)).reconstruct(emission.events).events
    truth = emission.truth
    assert len(events) / 3 == pytest.approx(1700, rel=0.15)
    assert any("is not the site's 2650 m" in note for note in emitter.notes)
    true = (truth.azimuth_deg, 90 - truth.zenith_deg)
    error_deg = separation_deg(events.azimuth_deg, 90 - events.zenith_deg, *true)
    for energy_tev in np.unique(truth.energy_tev):
        own = (truth.energy_tev == energy_tev) & MILAGRO.on_pond(truth.core_x_m, truth.core_y_m)
        assert np.median(np.nan_to_num(error_deg[own], nan=90)) < 1.5


def test_a_condition_that_needs_fewer_pmts_keeps_the_usual_rate(public_data):
    trigger = ['trigger.conditions=["multiplicity", "rise_time"]', "trigger.multiplicity=400"]
    settings = settings_for(public_data / "corsika" / "corsika_77500_particle", *trigger)
    emission = build_emitter(settings).emit(0, 2 * SECOND_NS, Conditions.at_start(settings))
    assert len(emission.events) / 2 == pytest.approx(1700, rel=0.15)


def test_cutting_a_span_changes_no_event(tmp_path):
    settings = settings_for(written(tmp_path, [shower(flat_front(900, 0, 0))]))
    emitter, conditions = build_emitter(settings), Conditions.at_start(settings)
    cuts = [0, 30_000_000, 150_000_000]
    whole = emitter.emit(cuts[0], cuts[2], conditions).events
    parts = RawEvents.concatenate(
        [emitter.emit(*cuts[i : i + 2], conditions).events for i in (0, 1)]
    )
    assert len(whole) > 100
    assert np.array_equal(whole.edges, parts.edges)
    assert np.array_equal(whole.time_gps_ns, parts.time_gps_ns)


def test_showers_that_cannot_trigger_are_refused(tmp_path, public_data):
    with pytest.raises(InputError, match="too small to trigger"):
        build_emitter(settings_for(public_data / "corsika" / "corsika757_particle"))
    with pytest.raises(InputError, match="too small to trigger"):
        build_emitter(settings_for(written(tmp_path, [shower([])])))
    with pytest.raises(InputError, match="no showers"):
        build_emitter(settings_for(written(tmp_path, [])))


def test_more_particles_than_memory_allows_are_refused(tmp_path):
    muons = [(5001, 0, 0, 5, 500, 0, 0, 1e9)]
    with pytest.raises(InputError, match="shower 1 takes the run past"):
        build_emitter(settings_for(written(tmp_path, [shower(muons)], thinned=True)))
