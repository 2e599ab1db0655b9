"""One whole validation: what is simulated, and the figures that come of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from milagro.configs.geometry import Geometry
from milagro.configs.sections.sources import SourceSettings
from milagro.configs.settings import Settings
from milagro.offline.sampling.samples import GAMMA_SKY, with_sky
from milagro.offline.validate.causes import TUNED, likely_cause
from milagro.offline.validate.compared_figure import Figure
from milagro.offline.validate.corsika_comparison import Comparison, compare_with
from milagro.offline.validate.geant4.agreement import Pair, summarise
from milagro.offline.validate.geant4.particle_comparison import compare_particles
from milagro.offline.validate.geant4.shower_comparison import compare_showers, not_compared
from milagro.offline.validate.performance import bias_figure, headline_figures, sun_bin_figure
from milagro.offline.validate.sample import Sample, take_sample
from milagro.offline.validate.sun_area import area_figures, sun_zenith_deg

COSMIC_RAY_S, GAMMA_S, AREA_EVENTS = 30.0, 60.0, 4000
QUICK_S = 8.0
OTHER_CHAIN = (
    "Milagro's figures are those of its own reconstruction, so this one can differ by doing "
    "better. To judge it, use `milagro compare`."
)
OTHER_DETECTOR = (
    "Geant4's tables are of the default detector and reconstruction, so the comparison with them "
    "takes only the [showers] settings from yours. The comparison with Milagro takes all."
)
TOO_FEW_EVENTS = "These could not be compared with Geant4, since the emulator had too few events"


@dataclass(frozen=True)
class Study:
    seed: int
    quick: bool
    geometry: Geometry
    rays: Sample
    gammas: Sample
    figures: list[Figure]
    pairs: list[Pair]
    """Every single comparison with Geant4; `figures` sums them up."""
    comparisons: list[Comparison]
    notes: list[str]

    @property
    def missed(self) -> list[Figure]:
        return [figure for figure in self.figures if figure.passed is False]


def run_study(settings: Settings, seed: int, corsika: Sequence[Path], quick: bool) -> Study:
    """A quick study leaves out the figures that need many events: bias and areas."""
    comparisons = [compare_with(path, settings.showers) for path in corsika]
    flux = settings.sources.cosmic_rays
    settings = with_sky(settings, SourceSettings(cosmic_rays=flux, points=()), seed)
    rays = take_sample(settings, QUICK_S if quick else COSMIC_RAY_S, "Simulating cosmic rays")
    gamma_sky = with_sky(settings, GAMMA_SKY, seed)
    gammas = take_sample(gamma_sky, QUICK_S if quick else GAMMA_S, "Simulating gamma rays")
    figures = headline_figures(rays, gammas, flux, settings.geometry)
    if not quick:
        figures.append(bias_figure(gammas))
        zenith_deg = sun_zenith_deg(settings)
        if len(zenith_deg):
            figures += area_figures(settings, zenith_deg, AREA_EVENTS)
            figures.append(sun_bin_figure(rays, zenith_deg, settings.analysis.bin_radius_deg))
    effort = 0.3 if quick else 1.0
    pairs = compare_particles(effort) + compare_showers(settings.showers, seed, effort)
    figures = summarise(pairs) + [_marked(figure) for figure in figures]
    notes = [] if settings == settings.with_thesis_chain() else [OTHER_CHAIN]
    usual = Settings()
    ignored = ("site", "background", "detector", "trigger")
    if any(getattr(settings, name) != getattr(usual, name) for name in ignored):
        notes.append(OTHER_DETECTOR)
    if left_out := not_compared(pairs):
        notes.append(f"{TOO_FEW_EVENTS}: {'; '.join(left_out)}.")
    return Study(seed, quick, settings.geometry, rays, gammas, figures, pairs, comparisons, notes)


def _marked(figure: Figure) -> Figure:
    cause = likely_cause(figure) if figure.in_range is False else ""
    return replace(figure, basis="tuned" if figure.name in TUNED else "predicted", remark=cause)
