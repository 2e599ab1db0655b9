# %% [markdown]
# # Write a better core finder
#
# The *core* is where a shower's axis meets the ground. The standard reconstruction puts it at the
# centroid of the top layer's light; or, if the rim of the pond is the brighter part, at a fixed
# distance outside. Here you write a better finder, put it into the reconstruction, and measure what
# it gains.
#
# ## How good is the standard one?

# %%
import matplotlib.pyplot as plt
import numpy as np

import milagro

BEAM = {"energy_tev": 5, "zenith_deg": 20, "n": 2000, "core_radius_m": 70}
sample = milagro.simulate("gamma", **BEAM, seed=1)


def on_pond(sample):
    truth = sample.truth()
    return sample.settings.geometry.on_pond(truth.core_x_m, truth.core_y_m)


def core_errors_m(sample):
    return sample.table("core_error_m")["core_error_m"].value


print(f"Median error on the pond: {np.nanmedian(core_errors_m(sample)[on_pond(sample)]):.1f} m")

# %% [markdown]
# That is several times the distance between neighbouring photomultipliers (PMTs). Look at a large
# event that the standard finder gets wrong.

# %%
table = sample.table()
inside = (abs(table["true_core_x_m"]) < 24) & (abs(table["true_core_y_m"]) < 14)
large = table[inside & (table["n_top"] > np.median(table["n_top"][inside]))]
number = large["event"][np.argsort(large["core_error_m"])[-len(large) // 10]]
sample.event(number).plot()
plt.show()

# %% [markdown]
# Your eye finds the core at once: it is the bright patch. The standard finder never looks for one.
# Hundreds of faint hits drag its centroid away, and a bright rim sends its answer off the pond.
#
# ## A stage of your own
#
# A *stage* is a function that is given a batch of events on its way through the reconstruction, and
# changes it. After the stage `core`, the batch has `hits`, with one entry for each hit, and
# `cores`, with one for each event. `hits.row` says which event a hit belongs to. No stage can see
# the truth.
#
# This one starts from the brightest patch, and takes the centroid of the light close by. Where no
# patch stands out, the core is probably off the pond, and the standard answer stays.

# %%
PATCH_M = 5.0
LEAST_CONTRAST = 3.0
INSIDE_M = (29, 19)  # the outermost PMTs are 34 m east and 24 m north of the middle


def find_bright_patch(batch):
    hits = batch.hits
    top = np.flatnonzero(hits.is_top)
    for row, own in enumerate(np.split(top, np.searchsorted(hits.row[top], range(1, len(hits))))):
        if len(own) < 10:
            continue
        x_m, y_m = hits.x_m[own], hits.y_m[own]
        pe = np.minimum(hits.pe[own], 50)  # one particle right above a PMT can outshine the core
        some = np.argsort(pe)[-20:]
        apart_m2 = (x_m[some, None] - x_m) ** 2 + (y_m[some, None] - y_m) ** 2
        nearby_pe = pe * np.exp(-apart_m2 / (2 * PATCH_M**2))
        weights = nearby_pe[nearby_pe.sum(axis=1).argmax()]
        even_share = 2 * np.pi * PATCH_M**2 / (np.ptp(x_m) * np.ptp(y_m) + 1)
        stands_out = weights.sum() > LEAST_CONTRAST * even_share * pe.sum()
        core_m = np.average([x_m, y_m], axis=1, weights=weights)
        if stands_out and np.all(np.abs(core_m) < INSIDE_M):
            batch.cores.x_m[row], batch.cores.y_m[row] = core_m


mine = milagro.replay(sample, stages={"core": find_bright_patch})
mine.event(number).plot()
plt.show()

# %% [markdown]
# ## Measure it
#
# You have looked at that sample, and may have tuned the constants on it. So measure on showers that
# you have never seen. A replay reconstructs the very same edges, which lets you compare the two
# finders event by event.

# %%
standard = milagro.simulate("gamma", **BEAM, seed=2)
patched = milagro.replay(standard, stages={"core": find_bright_patch})
on = on_pond(standard)

fig, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained", sharey=True)
for ax, rows, title in zip(axes, (on, ~on), ("Cores on the pond", "Cores off it"), strict=True):
    for each, label in ((standard, "standard"), (patched, "bright patch")):
        ax.ecdf(np.nan_to_num(core_errors_m(each)[rows], nan=1000), label=label)
    ax.set(title=title, xlabel="core error (m)", xlim=(0, 80))
axes[0].set_ylabel("share of events with a smaller error")
axes[0].legend(loc="lower right")
plt.show()

# %% [markdown]
# Could the difference be luck? Draw the events again with replacement, many times, keeping each
# event's pair of errors together. The spread of the result is its uncertainty. Do the same for the
# direction, since a good direction is what the core is wanted for.

# %%
rng = np.random.default_rng(0)
gains = {}
for column in ("core_error_m", "angle_error_deg"):
    for place, rows in (("on", on), ("off", ~on)):
        old, new = (each.table(column)[column].value[rows] for each in (standard, patched))
        draws = rng.integers(len(old), size=(200, len(old)))
        spread = np.std(np.nanmedian(new[draws], axis=1) - np.nanmedian(old[draws], axis=1))
        before, after = np.nanmedian(old), np.nanmedian(new)
        gains[column, place] = (before, after, spread)
        change = f"{after - before:+.2f} ± {spread:.2f}"
        print(f"{column:>15}, {place:>3} the pond: {before:5.2f} to {after:5.2f} ({change})")

# %% [markdown]
# On the pond, the cores are much better. Off it they are worse, since a chance clump of particles
# passes for a patch. That matters, because most showers that trigger land off the pond. Nor does
# the direction gain as much as the core does. A better stage is not yet a better observatory until
# you have measured the figure that you care about.
#
# The same call works on a recorded run:
# `milagro.replay("night", stages={"core": find_bright_patch})`.
#
# ## Exercises
#
# 1. Tune `PATCH_M` and `LEAST_CONTRAST` on the first sample. Does the gain hold on the second? At
#    1 TeV? For protons, whose muons make bright patches of their own?
# 2. What would a perfect core be worth? Write a stage that cheats, with
#    `standard.truth().core_x_m[batch.raw.event]`, and measure the direction's error.
# 3. Fit a falling function of the distance from the core to the charges, counting the dark PMTs too
#    (`sample.settings.geometry` has them all). Can you place cores that lie off the pond?
# 4. Compare your best with `milagro.replay(standard, "improved")`, which makes such a fit.
