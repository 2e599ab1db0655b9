# %% [markdown]
# # Choose a trigger threshold
#
# The pond is read out whenever enough photomultipliers (PMTs) of the top layer fire within a short
# window. A low threshold catches small showers, and so gamma rays of low energy. It also floods the
# computers with events too small to point anywhere, and with some that are no showers at all. Here
# you measure both sides of that bargain.
#
# ## What it costs
#
# A *shift* runs the whole observatory and records its data as a *run*. Take a short one at each of
# a few thresholds. Real gamma rays are far too rare to study in seconds, so add a bright glow of
# them with the Crab Nebula's spectrum. The simulation's truth tells afterwards what made each
# trigger. Each run goes into a new folder under `runs/`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from astropy.table import Table

import milagro

SECONDS = {15: 0.2, 30: 1, 60: 3, 120: 5, 240: 8}  # for each threshold
THRESHOLDS = list(SECONDS)
GLOW = {"sources.diffuse_gammas.flux_m2_s_sr_tev": 0.12}

runs = {
    pmts: milagro.take_shift(duration=SECONDS[pmts], set=GLOW | {"trigger.multiplicity": pmts})
    for pmts in THRESHOLDS
}
print(runs[60])

# %%
CAUSES = {
    "cosmic-ray showers": ["proton", "helium", "nitrogen", "aluminium", "iron"],
    "lone muons": ["muon"],
    "lone electrons and photons": ["soft"],
    "chance": ["noise"],
}
gammas, others, rate_hz = {}, {}, {}
cause_hz = {cause: {} for cause in CAUSES}
for pmts, run in runs.items():
    table = run.table(["true_primary", "true_energy_tev", "selected", "angle_error_deg"])
    is_gamma = table["true_primary"] == "gamma"
    gammas[pmts], others[pmts] = table[is_gamma], table[~is_gamma]
    live_s = run.summary.seconds.live
    rate_hz[pmts] = len(others[pmts]) / live_s
    for cause, primaries in CAUSES.items():
        if count := np.isin(table["true_primary"], primaries).sum():
            cause_hz[cause][pmts] = count / live_s

fig, (cost, gain) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for cause, rates in cause_hz.items():
    cost.loglog(list(rates), list(rates.values()), "o-", label=cause)
cost.legend()
cost.set_xticks(THRESHOLDS, THRESHOLDS)
cost.set_xticks([], minor=True)
cost.set(title="Triggers by cause", xlabel="threshold (PMTs)", ylabel="trigger rate (Hz)")
edges_tev = np.geomspace(0.03, 100, 15)
for pmts, run in runs.items():
    counts, _ = np.histogram(gammas[pmts]["true_energy_tev"], edges_tev)
    gain.stairs(counts / run.summary.seconds.live, edges_tev, label=f"{pmts} PMTs", linewidth=1.5)
gain.set(title="Gamma rays of the glow", xlabel="energy (TeV)", ylabel="rate (Hz)", xscale="log")
gain.legend()
plt.show()

# %% [markdown]
# The rate falls steeply with the threshold, because small showers are so much more common than
# large ones. At the lowest threshold, showers are not even the main cause. A single muon from near
# the horizon runs a long way among the PMTs, and lights dozens. At such a threshold, unrelated
# particles and the PMTs' own noise also coincide by chance. The gamma rays that a higher threshold
# loses are mostly those of low energy.
#
# ## What it buys
#
# A detector's *trigger area* is the size of a perfect detector that would trigger as often: one
# that catches every shower that lands on it, and no other. To measure it, throw showers over a disc
# much larger than the pond, and multiply the disc's area by the share that trigger. The result can
# exceed the pond's own area: a large shower triggers from well outside.

# %%
ENERGIES_TEV = [0.3, 1, 3, 10]
geometry = milagro.load_settings().geometry

fig, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
area_m2 = {}
for pmts in (30, 120):
    samples = [
        milagro.simulate(
            "gamma",
            energy_tev=energy_tev,
            zenith_deg=20,
            n=round(6000 / energy_tev**0.7),
            core_radius_m=200 * energy_tev**0.15,
            set={"trigger.multiplicity": pmts},
        )
        for energy_tev in ENERGIES_TEV
    ]
    area_m2[pmts] = np.array([sample.area_m2 for sample in samples])
    errors_m2 = [sample.area_error_m2 for sample in samples]
    ax.errorbar(ENERGIES_TEV, area_m2[pmts], errors_m2, fmt="o-", label=f"{pmts} PMTs")
ax.axhline(geometry.pond_length_m * geometry.pond_width_m, color="grey", ls=":", label="the pond")
ax.set(title="Gamma rays", xlabel="energy (TeV)", ylabel="trigger area (m²)")
ax.set(xscale="log", yscale="log")
ax.legend()
plt.show()

# %% [markdown]
# ## What it is worth
#
# A weak source's significance is its signal over the square root of the background, both counted in
# a small bin about the source. The *cuts* select events that are well fitted and look like gamma
# rays. The signal goes as the rate of gamma rays that pass them and are reconstructed within the
# bin. The background goes as the rate of all else that passes the cuts, times the bin's area. Small
# events point badly, so each threshold should get its own best bin.

# %%
radii_deg = np.arange(0.4, 2.5, 0.1)
rows = []
for pmts, run in runs.items():
    live_s = run.summary.seconds.live
    errors_deg = gammas[pmts]["angle_error_deg"][gammas[pmts]["selected"]].value
    signal_hz = np.array([np.sum(errors_deg < radius) for radius in radii_deg]) / live_s
    background_hz = np.sum(others[pmts]["selected"]) / live_s * radii_deg**2
    merit = signal_hz / np.sqrt(background_hz)
    energy_tev = np.median(gammas[pmts]["true_energy_tev"].value)
    rows.append((pmts, rate_hz[pmts], energy_tev, radii_deg[merit.argmax()], merit.max()))

choices = Table(rows=rows, names=["pmts", "rate_hz", "median_tev", "bin_deg", "significance"])
choices["significance"] /= choices["significance"][THRESHOLDS.index(60)]
choices.round({"rate_hz": 0, "median_tev": 1, "bin_deg": 1, "significance": 2})
print(choices)

# %% [markdown]
# The last column is relative to a threshold of 60, and runs this short leave it uncertain by about
# a tenth. For a spectrum like the Crab's it changes far less than the rate does: the many small
# events add as much background as signal. A low threshold pays for sources that have only low
# energies to offer, such as distant gamma-ray bursts, whose photons of higher energy are absorbed
# on the way.
#
# ## Exercises
#
# 1. Your computers can take 2 kHz. What is the lowest threshold that you can afford? Predict it
#    from the plot, then check it with a shift.
# 2. Repeat the last table for a source that emits nothing above 500 GeV. Which threshold wins now?
# 3. Put error bars on the last column. How long must the runs be to tell 60 PMTs from 120?
# 4. Shorten `trigger.window_ns` from 300 to 60. Which showers are lost? Look at their zenith
#    angles, and work out how long a front takes to cross the pond.
# 5. A front lights its PMTs together, and a muon one after the other. Take a shift with
#    `trigger.conditions` set to `rise_time`, which asks for 30 PMTs within 50 ns. Compare its
#    muons and its gamma rays with those of a plain threshold of 30.
