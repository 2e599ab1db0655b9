# %% [markdown]
# # Find the Moon's shadow
#
# Cosmic rays arrive almost evenly from the whole sky, but not through the Moon. The hole that it
# leaves is the one feature of the sky whose size and strength are known beforehand. So it tests a
# detector's pointing, its resolution and its whole analysis at once.
#
# ## Take the data
#
# The Moon is half a degree across, and the detector blurs it over several times that, so the
# deficit is a few per cent at most. Seeing it takes nights. The scenario `moon-shadow` simulates
# only the sky near the Moon, and *fast fidelity* draws reconstructed events from the detector's
# measured response instead of following every photon. The scenario also drops the cut that rejects
# cosmic rays in favour of gamma rays, since here the cosmic rays are the signal.

# %%
import matplotlib.pyplot as plt
import numpy as np

import milagro

run = milagro.take_shift("moon-shadow", fidelity="fast", duration="5d")
print(run)

# %% [markdown]
# The run has millions of events. Read only the columns that you need, and only the first two days.

# %%
table = run.table(["time_gps_ns", "selected"], stop=2 * 86_400)
hours = (table["time_gps_ns"] - table["time_gps_ns"][0]) / 3.6e12

fig, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.hist(hours[table["selected"]], np.arange(49))
ax.set(title="Selected events near the Moon", xlabel="hours", ylabel="events in an hour")
plt.show()

# %% [markdown]
# The rate swings enormously as the Moon rises and sets, because slanting showers cross more air. A
# deficit of a per cent can only be seen against a background that follows all this.
#
# ## Count, and subtract
#
# The detector's acceptance is fixed to the ground, and the sky drifts through it. So the events
# seen in a direction before and after the Moon passed say how many to expect while it was there.
# That is *direct integration*, and `analyse_sky` does it. U is the count minus the background, in
# standard deviations, so a shadow has a negative U.

# %%
moon = milagro.analyse_sky(run, "moon")
print(moon)

fig, axes = plt.subplots(1, 2, figsize=(10.5, 4), layout="constrained")
moon.plot(axes[0], "counts")
moon.plot(axes[1], "u")
plt.show()

# %% [markdown]
# In the raw counts you can hardly see anything. Summed over a bin and set against the background,
# the shadow is the map's deepest spot, though chance alone makes lesser dips and peaks all over it.
# Chance also moves that spot, by some tenths of a degree in five nights. Only in a longer exposure
# does it settle, and then not quite where the Moon is, but about 0.4° to the west.
#
# Cosmic rays are positively charged, and the Earth's magnetic field bends them on their way from
# the Moon's distance. From overhead the angle is about 1.2° × *Z* / (*E* / TeV), for a nucleus of
# charge *Z* and energy *E*. The offset therefore measures the energy of the cosmic rays that
# trigger the pond, and their charge's sign.

# %%
deepest = moon.map.lowest()
print(f"U = {deepest.u:.1f}, at {deepest.x_deg:.1f}° west and {deepest.y_deg:.1f}° north")

# %% [markdown]
# ## Is it as deep as it should be?
#
# Blurring moves the missing events about, but cannot change their number: it is the background on a
# disc of the Moon's size, about 0.27° in radius during these nights. Add up the deficit in ever
# wider circles about the deepest spot. A pixel of the map is 0.1° on a side.

# %%
counts, background = moon.map.counts, moon.map.background
axis_deg = 0.1 * (np.arange(len(counts)) - len(counts) // 2)
distance_deg = np.hypot(axis_deg - deepest.x_deg, axis_deg[:, None] - deepest.y_deg)
blocked = background[distance_deg < 1].mean() * np.pi * (0.27 / 0.1) ** 2

radii_deg = np.arange(0.2, 3.1, 0.2)
missing = np.array([(background - counts)[distance_deg < radius].sum() for radius in radii_deg])
noise = np.sqrt([background[distance_deg < radius].sum() for radius in radii_deg])

fig, (depth, growth) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
depth.errorbar(radii_deg, missing, noise, fmt="o", label="measured")
depth.axhline(blocked, color="grey", linestyle=":", label="blocked by the Moon")
depth.set(title="The deficit", xlabel="radius of the circle (°)", ylabel="missing events")
depth.legend(loc="lower right")
moon.plot(growth, "growth")
plt.show()

# %% [markdown]
# The deficit climbs, but even the widest circle holds only part of what the Moon blocks. The rest
# is spread further out: particles of low energy are bent by degrees, and small events point badly.
# Each circle contains the smaller ones, so the points' errors are not independent. On the right, U
# at the Moon's own place falls as the exposure grows. Apart from chance, a real signal's U goes as
# the square root of the exposure.
#
# ## Exercises
#
# 1. Try bins from 0.4° to 2.5° with `radius_deg`. Which gives the deepest shadow, and what does
#    that say about the detector's resolution? Why is the best U of many tries too good to quote?
# 2. Keep only large events, with `set={"analysis.min_n_fit": 100}` in `take_shift`. Predict how the
#    shadow's width and offset will change, then look.
# 3. Which energy does that offset imply for protons? Antiprotons would cast a shadow to the east.
#    From `moon.map`, set an upper limit on their share of the cosmic rays.
# 4. Take the run again with another `seed`, a few times. How well do five nights fix the offset?
#    How long would it take to check the pointing to 0.05°?
