import math
import pickle
from dataclasses import replace

import numba
import numpy as np
import pytest

from milagro.configs.geometry import MILAGRO
from milagro.configs.reading.loading import load_settings
from milagro.offline.validate.geant4.agreement import summarise
from milagro.offline.validate.geant4.particle_comparison import Beam, compare_pond, load_table
from milagro.sim_detector.particles import ELECTRON, MUON, PHOTON, Particles
from milagro.sim_detector.pond import lookups
from milagro.sim_detector.pond.array_files import joined, keep_arrays, read_arrays
from milagro.sim_detector.pond.bank import Segments
from milagro.sim_detector.pond.emission import Case
from milagro.sim_detector.pond.light import Pond, lone_particles
from milagro.sim_detector.pond.maps import CELL, FOOTPRINT, REACH_M
from milagro.sim_detector.pond.planes import cell_at, planes_of
from milagro.sim_detector.pond.tracing.faint import LANDING
from milagro.sim_detector.pond.tracing.landings import Landings, trace
from milagro.sim_detector.pond.water import mirrored_share, water_of

OPTICS = {
    "bare-pond": load_settings("bare-pond").detector.optics,
    "default": load_settings(None).detector.optics,
}


@pytest.fixture(scope="module")
def pond():
    return Pond(MILAGRO, OPTICS["default"])


def muons(n, x_m=0.0, y_m=0.0):
    return lone_particles(MUON, 3000, 0, np.tile([x_m, y_m], (n, 1)), np.random.default_rng(1))


@pytest.mark.parametrize("name", OPTICS)
def test_single_particles_give_the_light_that_they_give_in_geant4(name):
    assert load_table()[name]["optics"] == OPTICS[name].model_dump()
    pairs = compare_pond(name)
    assert all(figure.in_range for figure in summarise(pairs))
    assert [pair for pair in pairs if not pair.agrees()] == []


def test_vertical_muon_gives_the_light_of_a_bare_track_and_some_more_from_its_knock_ons():
    optics, rng = OPTICS["bare-pond"], np.random.default_rng(2)
    particles = lone_particles(MUON, 3000, 0, rng.uniform(-8.4, 8.4, (4000, 2)), rng)
    light, _ = Pond(MILAGRO, optics).illuminate(particles)
    pe = light.n_pe[~MILAGRO.is_top[light.pmt]].sum() / 4000

    depth_m = -MILAGRO.positions_m[~MILAGRO.is_top, 2].mean()
    reach_m = optics.attenuation_length_m / 1.34  # in depth, on the Cherenkov cone
    per_m = 200 * optics.photons_per_mev * optics.quantum_efficiency
    track_pe = (
        per_m * reach_m * -math.expm1(-depth_m / reach_m) * optics.collection_area_m2 / 2.8**2
    )
    assert 1.0 < pe / track_pe < 1.3


def test_pmt_sees_a_track_that_passes_by_it_and_not_one_between_it_and_its_neighbours():
    bare, pmt = Pond(MILAGRO, OPTICS["bare-pond"]), np.flatnonzero(MILAGRO.is_top)[200]
    x_m, y_m, _ = MILAGRO.positions_m[pmt]
    near, far = (bare.illuminate(muons(500, x_m + d_m, y_m + d_m))[0] for d_m in (0.3, 1.4))
    assert near.n_pe[near.pmt == pmt].sum() > 50 * far.n_pe[far.pmt == pmt].sum()


def test_no_light_comes_before_the_particle_could(pond):
    light, _ = pond.illuminate(muons(300))
    distance_m = np.linalg.norm(MILAGRO.positions_m[light.pmt], axis=1)
    assert (light.time_ns > distance_m / 0.2998 - 1).all()


def test_scattering_and_reflections_give_late_light(pond):
    def late_share(light):
        return light.n_pe[light.time_ns > 60].sum() / light.n_pe.sum()

    assert late_share(pond.illuminate(muons(500))[0]) > 0.01
    assert late_share(Pond(MILAGRO, OPTICS["bare-pond"]).illuminate(muons(500))[0]) < 0.002


def test_mirrored_light_comes_from_the_image_of_its_source():
    """One piece of track shines straight up, so that the surface mirrors a share of its cone."""
    depth_m, plane_m, cone = 1.0, 1.5, 0.75
    columns = ([[0, 0, depth_m]], [[0, 0, -1]], [0], [0], [cone], [1], [1])
    segments = Segments(*(np.array(column, np.float32) for column in columns))
    case = Case(segments, np.arange(2), np.complex64(1), np.float32(6000), 0, False)
    water, at = water_of(MILAGRO, OPTICS["default"]), Landings.empty()
    n = trace(case, 0, water, np.float32(plane_m), at)

    path_m = (depth_m + plane_m) / cone
    left = math.exp(-path_m * (water.absorption_per_m + water.scattering_per_m))
    assert at.photons[:n].sum() == pytest.approx(6000 * mirrored_share(cone) * left, rel=0.002)
    radius_m = path_m * math.sqrt(1 - cone**2)
    np.testing.assert_allclose(np.hypot(at.x_m[:n], at.y_m[:n]), radius_m, rtol=1e-4)
    assert trace(case, 0, water._replace(surface_reflects=False), np.float32(plane_m), at) == 0


def test_particle_beside_the_pond_gives_no_light(pond):
    assert len(pond.illuminate(muons(20, x_m=41))[0].pmt) == 0


def test_bundle_gives_the_light_of_its_particles(pond):
    one = Beam(ELECTRON, 40, 20).particles(20_000)
    ten = replace(one, energy_mev=one.energy_mev * 10, bundle=one.bundle * 10)
    pe_one, pe_ten = (pond.illuminate(particles)[0].n_pe.sum() for particles in (one, ten))
    assert pe_ten / pe_one == pytest.approx(10, rel=0.03)


def test_leaving_out_dim_showers_changes_no_other(pond):
    particles = Beam(PHOTON, 2000, 30).particles(300)
    everything, _ = pond.illuminate(particles)
    bright, which = pond.illuminate(particles, least_lit=9)
    assert 10 < len(which) < 290
    for k, shower in enumerate(which):
        rows, same = slice(*bright.offsets[k : k + 2]), slice(*everything.offsets[shower:][:2])
        np.testing.assert_array_equal(bright.pmt[rows], everything.pmt[same])
        np.testing.assert_array_equal(bright.time_ns[rows], everything.time_ns[same])


def test_pond_travels_to_another_process_without_its_tables(pond):
    assert len(pickle.dumps(pond)) < 100_000


def test_surface_mirrors_as_fresnel_says():
    assert mirrored_share(1.0) == pytest.approx((0.34 / 2.34) ** 2)
    assert mirrored_share(math.cos(math.radians(49))) == 1


def test_simd_look_up_finds_the_cells_of_the_plain_one():
    rng, neighbours = np.random.default_rng(3), planes_of(MILAGRO)[0].neighbours
    places_m = np.zeros((MILAGRO.n_channels, 4), np.float32)
    places_m[:, :3] = MILAGRO.positions_m
    maps, bearing = lookups.LaidMaps.empty(40), rng.uniform(0, 2 * np.pi, 40)
    maps.x_m[:], maps.y_m[:] = rng.uniform(-20, 20, (2, 40))
    maps.east[:], maps.north[:], maps.middle_cell[:] = np.cos(bearing), np.sin(bearing), 5000
    maps.mirror[:], maps.rings[:] = rng.choice([-1, 1], 40), rng.integers(0, len(REACH_M), 40)
    maps.place[:] = [
        cell_at(neighbours.grid, x, y) for x, y in zip(maps.x_m, maps.y_m, strict=True)
    ]

    results, cells = [], np.zeros(10_000, np.uint16)
    for find, more in ((lookups.find_cells, ()), (lookups.find_cells_simd, (cells,))):
        found = lookups.Lookups.empty(neighbours.per_cell)
        done, n = find(maps, 0, 40, neighbours, places_m, found, *more)
        results.append(
            (done, [column[:n].tolist() for column in (found.map, found.pmt, found.cell)])
        )
    assert results[0] == results[1] and len(results[0][1][0]) > 300


def test_showers_give_the_same_light_together_as_alone_however_much_it_is(pond):
    def bright(rows):
        p = lone_particles(MUON, 1e5, 80, np.zeros((2000, 2)), np.random.default_rng(4))
        columns = {name: values[rows] for name, values in p.columns().items() if name != "offsets"}
        return pond.illuminate(Particles(offsets=np.arange(len(columns["seed"]) + 1), **columns))[0]

    together = bright(slice(None))
    assert len(together.pmt) > 200_000  # more than the room that is made at first
    np.testing.assert_equal(together[1990:].columns(), bright(slice(1990, None)).columns())


def test_arrays_come_from_the_cache_as_they_were_or_not_at_all(tmp_path):
    kinds, path = (CELL, FOOTPRINT, LANDING), tmp_path / "kept"
    noise = np.random.default_rng(1).integers(1, 100, 1000, np.uint8)
    arrays = [joined([noise[: 3 * kind.itemsize].view(kind)] * 2) for kind in kinds]
    keep_arrays(path, arrays)
    for found, made in zip(read_arrays(path, kinds), arrays, strict=True):
        assert found.tobytes() == made.tobytes() and len(found) == 6
        assert numba.typeof(found) == numba.typeof(made)  # or kernels would be compiled again
    whole = path.read_bytes()
    for damaged in (b"", whole[:-1], whole[:-1] + b"\0", bytes(len(whole)), b"\x7f" * len(whole)):
        path.write_bytes(damaged)
        assert read_arrays(path, kinds) is None
