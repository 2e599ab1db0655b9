# %% [markdown]
# # One shower, from particles to a direction
#
# A gamma ray hits the atmosphere and starts a cascade. A thin disc of particles reaches the ground,
# and those that enter the pond make Cherenkov light. Here you follow one such shower through the
# detector, and then find its direction yourself.
#
# *Throw*, that is simulate, some 10 TeV gamma rays close to the middle of the pond, 30° from the
# zenith.

# %%
import matplotlib.pyplot as plt
import numpy as np

import milagro

sample = milagro.simulate("gamma", energy_tev=10, zenith_deg=30, n=200, core_radius_m=25, seed=1)
print(sample)

# %% [markdown]
# Showers of one energy differ a lot, mostly because they start at different heights. Take one of
# middling size, from those that hit the very middle.

# %%
table = sample.table()
central = table[np.hypot(table["true_core_x_m"], table["true_core_y_m"]) < 12]
central.sort("n_top")
event = sample.event(central["event"][len(central) // 2])
print(event)

# %% [markdown]
# ## Particles
#
# Most of what lands is photons, which is why a pond sees more than an array of thin counters: in
# water, photons give their energy to electrons and positrons, which make light. The particles crowd
# about the *core*, where the shower's axis meets the ground. Their arrival times form a tilted
# front, since the shower comes in at an angle.

# %%
particles = event.particles
for kind in np.unique(particles["kind"]):
    energy_mev = particles["energy_mev"][particles["kind"] == kind].value
    print(f"{kind}: {len(energy_mev)}, with a median energy of {np.median(energy_mev):.0f} MeV")

azimuth = np.radians(event.truth["azimuth_deg"])
toward_source_m = particles["x_m"] * np.sin(azimuth) + particles["y_m"] * np.cos(azimuth)

fig, (above, side) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
above.plot(particles["x_m"], particles["y_m"], ".", markersize=1.5, alpha=0.5)
above.set(title="Where the particles land", xlabel="east (m)", ylabel="north (m)", aspect="equal")
side.plot(toward_source_m, particles["time_ns"], ".", markersize=1.5, alpha=0.5)
side.set(title="When they land", xlabel="toward the source (m)", ylabel="time (ns)")
side.set_ylim(-90, 130)
plt.show()

# %% [markdown]
# ## Edges
#
# The detector knows nothing of particles. Each photomultiplier (PMT) feeds two *discriminators*,
# which are on while its pulse is over a low and a high threshold. A time-to-digital converter (TDC)
# records when their merged signal goes up or down. These *edges* are all that a PMT reports.
#
# A small pulse crosses only the low threshold, and gives two edges. A large one also crosses the
# high threshold, which cuts a notch into the signal: four edges. The longer a pulse stays over a
# threshold, the more photoelectrons (PE) it had.

# %%
edges, hits = event.edges, event.hits
top = hits[hits["layer"] == "top"]
n_edges = np.bincount(edges["channel"])[top["channel"]]
tidy = top[n_edges == np.where(top["pe"] < 7, 2, 4)]  # others have lost edges, or gained strays
by_charge = tidy[np.argsort(tidy["pe"])]
examples = by_charge[np.searchsorted(by_charge["pe"], [1, 3, 15, 50]).clip(max=len(tidy) - 1)]

fig, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for height, hit in enumerate(examples):
    own = edges[edges["channel"] == hit["channel"]]
    level = [1 - own["rising"][0], *own["rising"], own["rising"][-1]]
    ax.step([-800, *own["time_ns"], 700], height + 0.7 * np.array(level), where="post")
ax.set_yticks(range(len(examples)), [f"{pe:.0f} PE" for pe in examples["pe"]])
ax.set(title="Four channels' signals", xlabel="time from the trigger (ns)", xlim=(-150, 600))
plt.show()

# %% [markdown]
# ## Hits
#
# The reconstruction finds each channel's pulse among its edges. A calibration then turns the pulse
# into a *hit*: a charge, and the time at which the light arrived. The shallow top layer times the
# front. The deep bottom layer looks for muons, which are common in a proton's shower and rare in a
# gamma ray's.

# %%
print(hits[:5])

fig, axes = plt.subplots(1, 2, figsize=(11, 3.9), layout="constrained")
event.plot(axes[0], layer="top")
event.plot(axes[1], layer="bottom")
plt.show()

# %% [markdown]
# ## A direction
#
# A flat front that comes from the direction (*east*, *north*, *up*) passes the point (*x*, *y*) at
#
# *t* = *t*₀ − (*east* · *x* + *north* · *y*) / *c*.
#
# That is linear in the three unknowns, so least squares will do. Noise and stragglers would spoil
# the fit, so repeat it with only the hits that lie ever closer to the last plane.

# %%
LIGHT_M_PER_NS = 0.2998


def fit_plane(hits):
    """The unit vector toward the source."""
    x_m, y_m, time_ns = (hits[name].value for name in ("x_m", "y_m", "time_ns"))
    terms = np.column_stack([np.ones(len(hits)), -x_m / LIGHT_M_PER_NS, -y_m / LIGHT_M_PER_NS])
    behind_ns = time_ns - np.median(time_ns)
    for window_ns in (150, 40, 15, 6):
        near = np.abs(behind_ns) < window_ns
        t0, east, north = np.linalg.lstsq(terms[near], time_ns[near])[0]
        behind_ns = time_ns - terms @ (t0, east, north)
    return np.array([east, north, np.sqrt(max(1 - east**2 - north**2, 0))])


def true_direction(event):
    zenith, azimuth = np.radians([event.truth["zenith_deg"], event.truth["azimuth_deg"]])
    level = np.sin(zenith)
    return np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith)])


def error_deg(event):
    direction = fit_plane(event.hits[event.hits["layer"] == "top"])
    return np.degrees(np.arccos(min(direction @ true_direction(event), 1)))


print(f"Your plane is {error_deg(event):.2f}° from the truth.")

# %% [markdown]
# One shower proves nothing. Fit them all, and compare with the observatory's own reconstruction.

# %%
mine = [error_deg(sample.event(number)) for number in range(len(sample))]
theirs = table["angle_error_deg"].value
print(f"Median error: {np.median(mine):.2f}° for yours, {np.nanmedian(theirs):.2f}° for theirs")

# %% [markdown]
# The observatory's fit does better. To see why, plot how far the first shower's hits lag behind its
# true plane. The front is a shallow cone: far from the core it is late, and a PMT that catches few
# photons tends to catch late ones. A plane through one flank of such a cone is tilted. The
# reconstruction therefore finds the core first, corrects each time for its distance and charge, and
# trusts bright hits most.

# %%
core_x_m, core_y_m = event.truth["core_x_m"], event.truth["core_y_m"]
from_core_m = np.hypot(top["x_m"] - core_x_m, top["y_m"] - core_y_m)
east, north, _ = true_direction(event)
behind_ns = top["time_ns"].value + (east * top["x_m"] + north * top["y_m"]).value / LIGHT_M_PER_NS
behind_ns -= np.percentile(behind_ns, 10)

fig, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
dots = ax.scatter(from_core_m, behind_ns, 14, top["pe"], norm="log")
fig.colorbar(dots, label="charge (PE)")
ax.set(title="The front is not flat", xlabel="distance from the core (m)", ylim=(-5, 25))
ax.set_ylabel("time behind the true plane (ns)")
plt.show()

# %% [markdown]
# ## Exercises
#
# 1. What share of the primary's energy reaches the water? How does it change from shower to shower,
#    and with the zenith angle?
# 2. Weight your fit by charge, and subtract a lag that grows with the distance from the core. How
#    close do you come to the observatory's error? Use the core in `event.reconstructed`: why would
#    the true one be cheating?
# 3. Throw protons of the same energy. Find a muon in `event.particles`, and then its light in the
#    bottom layer. Compare the column `compactness` for the two primaries.
# 4. Replay the sample with `calibration="nominal"`, which knows nothing of each channel's own delay
#    and gain. What happens to the error?
