"""From Geant4's gamma and proton showers to the tables of the built-in ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from milagro.sim_detector.particles import MUON
from milagro.sim_detector.showers.lateral import LN_WIDTHS, RING_EDGES_M, Profile
from milagro.sim_detector.showers.tables import (
    GAMMA_SOFT,
    MOST_SUB_SHOWERS,
    N_CLASSES,
    count_traits,
    width_traits,
)
from milagro.sim_detector.sources.populations import NUCLEONS
from reference.air.ground import Landed
from reference.air.sizes import GAMMAS, PROTONS, fit_sizes, quantiles
from reference.air.sub_showers import Splitter, SubShowers, fit_profile, ring_counts

LEAST_SPLIT, MOST_SPLIT = 150, 12_000
"""Smaller showers are not split into sub-showers; larger ones are split on so many particles."""
LEAST_SAMPLES, MOST_SAMPLES = 60, 1024
"""Of particles that stand for one ring."""
MOST_FROM_ONE = 1000
"""Samples from one shower. A few large ones would lend their hardest particles to all the small."""
LEAN_WITHIN_M = 60.0
PURE_PER_MUON = 30
"""A sub-shower with so many particles for each muon of its shower is taken for a gamma ray's."""
HARD_CLASS_EDGES_TEV = (0.15, 1.2)
_WIDTH_SLOPE_ERRORS = np.array([0.15, 0.15, 0.7])
"""Widths change slowly with the traits."""
_USUAL_COUNT_LAW = np.array([0, 0.3, 0.65, 0, -1])
_COUNT_PRIOR = np.array([[0, 20, 20, 0, 0], [0, 7, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 3]])
"""One over the errors of that law, in sums of its slopes: above all, counts grow about as the
energy. This steadies the fit to gamma showers' few muons."""


class Samples(NamedTuple):
    """Particles, each with what sorts it into a class, and its distance from its part's centre."""

    key: np.ndarray
    r_m: np.ndarray
    rows: np.ndarray
    """Kind, energy, delay, and the heading's outward and sideways components."""


def _samples(shower: Landed, chosen: np.ndarray, centre_m: np.ndarray, key: np.ndarray) -> Samples:
    offset_m = shower.place_m[chosen] - centre_m
    heading = shower.heading[chosen] * np.exp(-1j * np.angle(offset_m))
    columns = [shower.kind[chosen], shower.energy_mev[chosen], shower.delay_ns[chosen]]
    rows = np.column_stack([*columns, heading.real, heading.imag])
    return Samples(np.broadcast_to(key, len(rows)), np.abs(offset_m), rows)


def _traits(showers: list[Landed], traits: Callable = width_traits) -> np.ndarray:
    plain = traits.py_func  # type: ignore[attr-defined]
    return np.array([plain(s.size, np.log(s.energy_tev), s.slant_g_cm2) for s in showers])


def _split(
    showers: list[Landed], profile: Profile, rng: np.random.Generator
) -> tuple[list[Landed], list[np.ndarray], list[SubShowers], list[np.ndarray]]:
    """The large showers, and of each: the particles used, its parts, and their shares in those."""
    large = sorted((s for s in showers if s.size >= LEAST_SPLIT), key=lambda s: s.size)
    chosen = [rng.permutation(np.flatnonzero(s.is_soft))[:MOST_SPLIT] for s in large]
    places = [shower.place_m[rows] for shower, rows in zip(large, chosen, strict=True)]
    splitter = Splitter(profile)
    split = [splitter.split(place_m) for place_m in places]
    own = [
        softmax(splitter.ln_densities(*both), axis=0) for both in zip(split, places, strict=True)
    ]
    return large, chosen, split, own


def fit_soft_profile(gammas: list[Landed], rng: np.random.Generator) -> Profile:
    """That of one sub-shower, whatever the primary."""
    start = Profile(1.5, 120, 2.5)
    counts = [
        ring_counts(np.abs(shower.place_m[rows] - centre_m), weights)
        for shower, rows, parts, shares in zip(*_split(gammas[::3], start, rng), strict=True)
        for centre_m, weights in zip(parts.centre_m, shares, strict=True)
    ]
    return fit_profile(np.array(counts), start)


def _components(shower: Landed, parts: SubShowers, family: int) -> np.ndarray:
    per_muon = parts.share * shower.size / (np.sum(shower.kind == MUON) + 1)
    return np.where(per_muon > PURE_PER_MUON, GAMMA_SOFT, family)


def fit_soft(
    showers: list[Landed], family: int, profile: Profile, rng: np.random.Generator
) -> tuple[Profile, np.ndarray, dict, list[Samples]]:
    """Electrons and photons: their profile, the law of its width, the patterns and samples."""
    large, chosen, split, own = _split(showers, profile, rng)
    samples, levers_m2, slopes = [], [], []
    for shower, rows, parts, shares in zip(large, chosen, split, own, strict=True):
        part = (shares.cumsum(axis=0)[:-1] < rng.random(len(rows))).sum(axis=0)
        youth = np.minimum(parts.ln_width, parts.share @ parts.ln_width)
        slopes.append(_lean_of_main_part(shower, rows[part == parts.share.argmax()], parts))
        typical = _components(shower, parts, family)[part] == family
        typical[MOST_FROM_ONE:] = False
        kept, centre_m = rows[typical], parts.centre_m[part[typical]]
        samples.append(_samples(shower, kept, centre_m, youth[part[typical]]))
        levers_m2.append(((shower.place_m[kept] - centre_m) * centre_m.conj()).real)
    lean = _usual_lean(np.array(slopes))
    for found, lever_m2 in zip(samples, levers_m2, strict=True):
        found.rows[:, 2] = np.maximum(found.rows[:, 2] - lean * lever_m2, 0)
    known = _traits(large)
    weight = np.sqrt(np.minimum([s.size for s in large], 2000))
    mean_ln_width = np.array([parts.share @ parts.ln_width for parts in split])
    law = np.linalg.lstsq(known * weight[:, None], mean_ln_width * weight)[0]
    patterns = {
        "ln_size": np.log([s.size for s in large]),
        "ln_width": known @ law,
        "showers": large,
        "lean": lean,
        "parts": np.array(
            [
                _pattern(parts, ln_width, _components(shower, parts, family))
                for shower, parts, ln_width in zip(large, split, known @ law, strict=True)
            ]
        ),
    }
    return profile, law, patterns, samples


def _lean_of_main_part(shower: Landed, rows: np.ndarray, parts: SubShowers) -> tuple[float, float]:
    """Its distance from the axis, and the slope of its front away from the axis, in ns/m."""
    centre_m = parts.centre_m[parts.share.argmax()]
    offset_m = shower.place_m[rows] - centre_m
    near = np.abs(offset_m) < LEAN_WITHIN_M
    if near.sum() < LEAST_SAMPLES:
        return 0.0, 0.0
    r_m, delay_ns = np.abs(offset_m[near]), shower.delay_ns[rows[near]]
    outward_m = (offset_m[near] * np.exp(-1j * np.angle(centre_m))).real
    design, weight = np.column_stack([outward_m, r_m**0, r_m, r_m**2]), np.ones(len(r_m))
    for _ in range(15):  # least absolute deviations, which late particles do not pull
        fitted = np.linalg.lstsq(design * weight[:, None], delay_ns * weight)[0]
        weight = np.maximum(np.abs(delay_ns - design @ fitted), 0.1) ** -0.5
    return abs(centre_m), fitted[0]


def _usual_lean(slopes: np.ndarray) -> float:
    distance_m, ns_per_m = slopes[slopes[:, 0] > 0].T
    return float(np.quantile(ns_per_m / distance_m, 0.5, weights=distance_m, method="inverted_cdf"))


def _pattern(parts: SubShowers, ln_width: float, components: np.ndarray) -> np.ndarray:
    """Rows of share, x, y, ln(width over that which the law expects), and component."""
    centre = parts.centre_m
    rows = np.column_stack(
        [parts.share, centre.real, centre.imag, parts.ln_width - ln_width, components]
    )
    return np.pad(rows, ((0, MOST_SUB_SHOWERS - len(rows)), (0, 0)))


def fit_count(
    showers: list[Landed], chooses: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, float]:
    """A Poisson regression on the showers' traits, and the spread of ln(count) about it."""
    known, count = (
        _traits(showers, count_traits),
        np.array([chooses(s.kind).sum() for s in showers]),
    )
    law, variance = np.linalg.lstsq(known, np.log(count + 0.5))[0], 0.1
    for _ in range(60):  # reweighted least squares, with a variance of μ + variance × μ²
        mean = np.exp(known @ law)
        weight = np.sqrt(mean / (1 + variance * mean))
        design = np.vstack([known * weight[:, None], _COUNT_PRIOR])
        wanted = np.append((count / mean - 1) * weight, _COUNT_PRIOR @ (_USUAL_COUNT_LAW - law))
        law += 0.5 * np.linalg.lstsq(design, wanted)[0]
        variance = max((((count - mean) ** 2 - mean) / mean).sum() / mean.sum(), 0.0)
    return law, float(np.sqrt(np.log1p(variance)))


def luck_of(
    showers: list[Landed],
    chooses: Callable[[np.ndarray], np.ndarray],
    law: np.ndarray,
    spread: float,
) -> np.ndarray:
    """For each, what its count says of ln(its own mean over the law's), and the error of that."""
    count = np.array([chooses(s.kind).sum() for s in showers])
    shape = 1 / max(np.expm1(spread**2), 1e-4)  # of the gamma distribution with that spread
    mean = (shape + count) / (shape + np.exp(_traits(showers, count_traits) @ law))
    variance = np.log1p(1 / (shape + count))
    return np.column_stack([np.log(mean) - variance / 2, np.sqrt(variance)])


def fit_penetrating(
    showers: list[Landed], chooses: Callable[[np.ndarray], np.ndarray]
) -> tuple[Profile, np.ndarray, list[Samples]]:
    """Muons or hadrons about the axis: their profile, the law of its width, and samples."""
    showers = [s for s in showers if chooses(s.kind).any()]
    counts = np.array([ring_counts(np.abs(s.place_m[chooses(s.kind)])) for s in showers])
    counts = counts / np.sqrt(np.maximum(counts.sum(axis=1, keepdims=True) / 100, 1))
    known = _traits(showers)

    def cost(values: np.ndarray) -> float:
        shares = Profile(*np.exp(values[:3])).ring_shares(np.exp(LN_WIDTHS))
        at = np.interp(known @ values[3:], LN_WIDTHS, np.arange(len(LN_WIDTHS)) * 0.99999)
        low, part = at.astype(int), (at % 1)[:, None]
        ln_chance = (counts * np.log(shares[low] * (1 - part) + shares[low + 1] * part)).sum()
        return ((values[4:] / _WIDTH_SLOPE_ERRORS) ** 2).sum() / 2 - ln_chance

    bounds = [*np.log([(0.8, 3), (50, 5000), (0.3, 12)]), (0, 6), *[(-2, 2)] * 3]
    found = minimize(cost, [*np.log([1.5, 800, 3]), 3.5, 0, 0, 0], bounds=bounds).x
    samples = [_samples(s, chooses(s.kind), np.zeros(1), np.log(s.energy_tev)) for s in showers]
    return Profile(*np.exp(found[:3])), found[3:], samples


def sort_into_rings(
    samples: list[Samples], rng: np.random.Generator, edges: np.ndarray | None = None
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The keys that part the classes, by default evenly, and the rows for each class and ring."""
    key, r_m, rows = (np.concatenate(column) for column in zip(*samples, strict=True))
    if edges is None:
        edges = np.quantile(key[r_m < 30], np.arange(1, N_CLASSES) / N_CLASSES)
    sort, cells = np.searchsorted(edges, key), []
    ln_middles = np.log(RING_EDGES_M[:-1] + RING_EDGES_M[1:]) - np.log(2)
    for one in range(N_CLASSES):
        own, ln_r = rows[sort == one], np.log(r_m[sort == one] + 1e-3)
        for ring, ln_middle in enumerate(ln_middles):
            inside = np.flatnonzero(np.searchsorted(RING_EDGES_M, np.exp(ln_r)) - 1 == ring)
            if len(inside) < LEAST_SAMPLES:
                inside = np.argsort(np.abs(ln_r - ln_middle))[:LEAST_SAMPLES]
            # Even steps through the energies keep their tail better than a random choice.
            inside = inside[np.argsort(own[inside, 1])]
            n = min(len(inside), MOST_SAMPLES)
            kept = inside[((np.arange(n) + rng.random(n)) * len(inside) / n).astype(int)]
            cell = own[kept]
            cell[:, 2] *= np.exp(1.5 * np.clip(ln_middle - ln_r[kept], -0.3, 0.3))
            cells.append(cell)
    return edges, cells


def fit_tables(gammas: list[Landed], protons: list[Landed]) -> dict[str, np.ndarray]:
    """The arrays of `showers.npz`; `milagro.sim_detector.showers.tables` describes them."""
    rng = np.random.default_rng(1)
    groups = (lambda kind: kind == MUON, lambda kind: kind > MUON)
    profile = fit_soft_profile(gammas, rng)
    soft = [fit_soft(own, family, profile, rng) for family, own in enumerate((gammas, protons))]
    hard = [fit_penetrating(protons, chooses) for chooses in groups]
    counts = [[fit_count(showers, chooses) for chooses in groups] for showers in (gammas, protons)]
    rings = [sort_into_rings(found[-1], rng) for found in soft]
    rings += [sort_into_rings(found[-1], rng, np.log(HARD_CLASS_EDGES_TEV)) for found in hard]
    cells = [cell for _, own in rings for cell in own]
    rows = np.concatenate(cells)
    gamma_law, proton_law = fit_sizes(gammas, GAMMAS), fit_sizes(protons, PROTONS)
    sizes = [
        quantiles(gamma_law, GAMMAS),
        *(quantiles(proton_law, PROTONS, a) for a in NUCLEONS.values()),
    ]
    luck = [
        np.stack(
            [luck_of(found[2]["showers"], c, *law) for c, law in zip(groups, laws, strict=True)], 1
        )
        for found, laws in zip(soft, counts, strict=True)
    ]
    return {
        "ln_size": np.array(sizes, np.float16),
        "profiles": np.array([found[0] for found in soft + hard]),
        "width_laws": np.array([found[1] for found in soft + hard]),
        "count_laws": np.array([[law for law, _ in family] for family in counts]),
        "pattern_luck": np.concatenate(luck, dtype=np.float32),
        "lean_ns_per_m2": np.array([found[2]["lean"] for found in soft]),
        "pattern_offsets": np.cumsum([0, *(len(found[2]["ln_size"]) for found in soft)]),
        "pattern_ln_size": np.concatenate(
            [found[2]["ln_size"] for found in soft], dtype=np.float32
        ),
        "pattern_ln_width": np.concatenate([found[2]["ln_width"] for found in soft]),
        "patterns": np.concatenate([found[2]["parts"] for found in soft], dtype=np.float32),
        "class_edges": np.array([edges for edges, _ in rings]),
        "sample_offsets": np.cumsum([0, *map(len, cells)]),
        "sample_kind": rows[:, 0].astype(np.uint8),
        "sample_energy_gev": _coarse(rows[:, 1] / 1000),
        "sample_delay_ns": _coarse(rows[:, 2]),
        "sample_heading": _coarse(rows[:, 3:].T),
    }


def _coarse(values: np.ndarray) -> np.ndarray:
    """Rounded to 2%, which halves the packed file."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 32) / 32, exponent).astype(np.float16)
