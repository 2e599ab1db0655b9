"""Which of Milagro's figures the emulator was tuned to, and why it misses some of the others."""

from milagro.offline.validate.compared_figure import Figure

TUNED = ("trigger_rate",)
_DIM_BOTTOM = (
    "the tuned absorption leaves the bottom layer dim, so compactness is low for every shower; "
    "and a stray muon spoils it in some windows"
)
_CAUSES = {
    "lone_muons": "the surface mirrors their light everywhere, and a baffle is a sharp cut",
    "gammas_kept": _DIM_BOTTOM,
    "hadrons_rejected": _DIM_BOTTOM,
    "proton_muons": "not known; small showers that trigger by one sub-shower bring few",
    "unrecoverable": "the share rests on the edge finder's limits, which the thesis does not give",
    "sun_bin": "the thesis's own 1700 Hz and 10% passing would give 3.6 times its count",
}
_LOW_AREA = f"over a fifth of the tuned rate is lone muons; and {_DIM_BOTTOM}"


def likely_cause(figure: Figure) -> str:
    """With the default settings."""
    if figure.name.startswith("area_"):
        return _LOW_AREA
    return _CAUSES.get(figure.name, "not known")
