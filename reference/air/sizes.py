"""The distribution of a shower's size, by energy and slant depth.

A size is the number of electrons and photons at the ground. It follows Greisen's profile, shifted
in depth by a skewed random amount, times a log-normal factor, and levels off below what the
energy allows. The constants are fitted.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtr, softmax

from milagro.sim_detector.showers.tables import LN_ENERGIES, SCORES, SLANTS_G_CM2, WEAK_TEV
from reference.air.ground import Landed

RADIATION_LENGTH_G_CM2, CRITICAL_TEV = 36.7, 81e-6
LEAST_SIZE = 10
"""Of smaller showers, which hardly ever trigger, the fit uses only that they are smaller."""
HALO_JITTER = 0.4
SOFT_TEV = 0.7
NUCLEUS_NARROWING = -0.25
"""The spread of the depth of maximum falls about as this power of the mass number."""


class SizeLaw(NamedTuple):
    """Each `_slope` is the change for one e-fold of energy."""

    ln_scale: float
    ln_scale_slope: float
    stretch: float
    """Radiation lengths of Greisen's profile for each one of air."""
    shift: float
    """Of the median shower, in radiation lengths."""
    shift_slope: float
    ln_shift_spread: float
    ln_shift_spread_slope: float
    skew: float
    ln_jitter: float
    ln_jitter_slope: float
    ln_halo: float
    """Of what muons knock on or decay to, for each TeV. It is all that is left of an old shower."""
    soft_ln_scale: float
    soft_shift: float
    soft_ln_spread: float
    """These three act only below about `SOFT_TEV`, so that the many small showers there do not
    bend the law where triggers come from."""
    old_ln_scale: float
    old_ln_spread: float
    old_ln_jitter: float
    """These three act by `_age`. A proton's shower dies out more evenly than one cascade would."""

    def ln_size(self, ln_energy: np.ndarray, slant_g_cm2: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Of the cascade, without its jitter, for a shift whose normal score is z."""
        soft = 1 / (1 + np.exp(ln_energy) / SOFT_TEV)
        ln_spread = self.ln_shift_spread + self.ln_shift_spread_slope * ln_energy
        ln_spread = ln_spread + self.old_ln_spread * _age(slant_g_cm2)
        shift = self.shift + self.shift_slope * ln_energy + self.soft_shift * soft
        shift = (
            shift
            + np.exp(ln_spread + self.soft_ln_spread * soft) * np.expm1(self.skew * z) / self.skew
        )
        t = np.maximum((slant_g_cm2 / RADIATION_LENGTH_G_CM2 - shift) * self.stretch, 0.3)
        y = ln_energy - np.log(CRITICAL_TEV)
        greisen = np.log(0.31 / np.sqrt(y)) + t * (1 - 1.5 * np.log(3 * t / (t + 2 * y)))
        ln_scale = self.ln_scale + self.ln_scale_slope * ln_energy + self.soft_ln_scale * soft
        return ln_scale + self.old_ln_scale * _age(slant_g_cm2) * (1 - soft) + greisen

    def halo(self, ln_energy: np.ndarray, slant_g_cm2: np.ndarray) -> np.ndarray:
        weakness = np.log1p(WEAK_TEV * np.exp(-ln_energy))
        return np.exp(self.ln_halo + 0.9 * ln_energy - weakness - (slant_g_cm2 - 750) / 500)

    def jitter(self, ln_energy: np.ndarray, slant_g_cm2: np.ndarray) -> np.ndarray:
        ln_jitter = self.ln_jitter + self.ln_jitter_slope * ln_energy
        return np.exp(np.minimum(ln_jitter + self.old_ln_jitter * _age(slant_g_cm2), 1))


def _age(slant_g_cm2: np.ndarray) -> np.ndarray:
    """0 overhead; it levels off at 1 toward the greatest depth that is fitted."""
    return np.tanh(np.maximum(slant_g_cm2 - 750, 0) / 400)


class Expectation(NamedTuple):
    """What is known before the fit. It matters beyond the energies that Geant4 can reach."""

    law: SizeLaw
    errors: SizeLaw
    most_per_tev: float
    """No shower is larger than a gamma ray's at its maximum."""


# Greisen's own dependence on energy is right for gamma rays. A proton's maximum moves deeper more
# slowly, the share of its energy in electrons and photons grows, and its fluctuations shrink.
GAMMAS = Expectation(
    SizeLaw(1.6, 0, 1, 1, 0, 0.5, 0, 0.25, -1.6, -0.15, -1, 0, 0, 0, 0, 0, 0),
    SizeLaw(1, 0.01, 0.1, 3, 0.02, 1, 0.02, 0.1, 0.3, 0.03, 1, 0.2, 0.5, 0.1, 0.1, 0.05, 0.1),
    1e6,
)
PROTONS = Expectation(
    SizeLaw(0.8, 0.1, 0.7, -6, -0.5, 1, -0.04, 0.3, -0.7, -0.15, 3, 0, 0, 0, 0, 0, 0),
    SizeLaw(0.25, 0.04, 0.2, 3, 0.15, 1, 0.02, 0.08, 0.5, 0.03, 1, 1, 3, 0.5, 0.5, 0.3, 0.5),
    6000,
)


def _ln_sizes(
    law: SizeLaw,
    expected: Expectation,
    ln_energy: np.ndarray,
    slant_g_cm2: np.ndarray,
    z: np.ndarray,
    wobble: np.ndarray,
) -> np.ndarray:
    """For the normal scores of the shift and of the jitter."""
    jitter = law.jitter(np.maximum(ln_energy, LN_ENERGIES[0]), slant_g_cm2)
    cascade = np.exp(law.ln_size(ln_energy, slant_g_cm2, z)) * np.exp(jitter * wobble)
    bounded = cascade / (1 + cascade / (expected.most_per_tev * np.exp(ln_energy)))
    return np.log(bounded + law.halo(ln_energy, slant_g_cm2) * np.exp(HALO_JITTER * wobble))


def fit_sizes(showers: list[Landed], expected: Expectation) -> SizeLaw:
    # Showers alike in energy and depth share their sums, as if they were the same.
    known = np.array([(np.log(s.energy_tev), s.slant_g_cm2) for s in showers])
    _, group = np.unique(np.round(known / [0.3, 40]), axis=0, return_inverse=True)
    ln_energy, slant_g_cm2 = (np.bincount(group, values) / np.bincount(group) for values in known.T)
    z, wobble = np.linspace(-3.6, 3.6, 25)[:, None], np.linspace(-3.6, 3.6, 19)
    weight = softmax(-(z**2 + wobble**2) / 2).ravel().astype(np.float32)
    size = np.array([shower.size for shower in showers])
    ln_seen = np.log(np.maximum(size, LEAST_SIZE))
    blur = np.sqrt(0.2**2 + 1 / np.maximum(size, LEAST_SIZE))[:, None]
    small = size < LEAST_SIZE
    _, one_small, n_small = np.unique(group[small], return_index=True, return_counts=True)
    rows = np.append(np.flatnonzero(~small), np.flatnonzero(small)[one_small])

    def law_at(pulls: np.ndarray) -> SizeLaw:
        return SizeLaw(*(np.array(expected.law) + pulls * expected.errors))

    def cost(pulls: np.ndarray) -> float:
        nodes = (ln_energy[:, None, None], slant_g_cm2[:, None, None])
        ln_sizes = _ln_sizes(law_at(pulls), expected, *nodes, z, wobble).reshape(len(ln_energy), -1)
        pull = (ln_seen[rows, None] - ln_sizes[group[rows]]) / blur[rows]
        measured, bounded = pull[: -len(n_small)], pull[-len(n_small) :]
        ln_chance = np.log(np.exp(-(measured**2) / 2) @ weight + 1e-9).sum()
        return pulls @ pulls / 2 - ln_chance - n_small @ np.log(ndtr(bounded) @ weight + 1e-9)

    n = len(SizeLaw._fields)
    return law_at(minimize(cost, np.zeros(n), bounds=[(-6, 6)] * n, options={"ftol": 1e-6}).x)


def quantiles(law: SizeLaw, expected: Expectation, nucleons: int = 1) -> np.ndarray:
    """ln size at each node of [energy, slant depth, normal score].

    A nucleus has the mean size of so many protons that share its energy, and a narrower spread.
    """
    z, wobble = np.linspace(-5, 5, 81)[:, None], np.linspace(-5, 5, 31)
    weight = softmax(-(z**2 + wobble**2) / 2).ravel()
    table = np.empty((len(LN_ENERGIES), len(SLANTS_G_CM2), len(SCORES)))
    for i, ln_total in enumerate(LN_ENERGIES):
        # Greisen's profile means nothing below some GeV, where nothing reaches the ground anyway.
        ln_energy = np.maximum(ln_total - np.log(nucleons), np.log(0.001))
        for j, slant_g_cm2 in enumerate(SLANTS_G_CM2):
            one = _ln_sizes(law, expected, ln_energy, slant_g_cm2, z, wobble).ravel()
            narrowed = one * nucleons**NUCLEUS_NARROWING
            narrowed += logsumexp(one, b=weight) - logsumexp(narrowed, b=weight) + np.log(nucleons)
            order = np.argsort(narrowed)
            below = np.cumsum(weight[order]) - weight[order] / 2
            table[i, j] = np.interp(ndtr(SCORES), below, narrowed[order])
    return table
