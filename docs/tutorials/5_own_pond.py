# %% [markdown]
# # Design your own pond
#
# You have money for 441 photomultipliers (PMTs) in the top layer and 256 in the bottom one, and
# water is cheap. Should they sit close together in a small pond, or far apart in a large one? Here
# you lay out three ponds, and let the showers decide.
#
# ## A layout is a table
#
# It has one row for each PMT: its place east and north of the pond's middle, its depth, and its
# layer. Any arrangement will do. These ponds are square, with each layer on a square grid.

# %%
import matplotlib.pyplot as plt
import numpy as np
from astropy.table import Table, vstack

import milagro


def grid(side, pitch_m, depth_m, layer):
    steps_m = pitch_m * (np.arange(side) - (side - 1) / 2)
    x_m, y_m = np.meshgrid(steps_m, steps_m)
    pmts = Table({"x_m": x_m.ravel(), "y_m": y_m.ravel()})
    pmts["depth_m"], pmts["layer"] = depth_m, layer
    return pmts


def design(pitch_m):
    """The settings of a pond whose PMTs are this far apart. Its layout goes into a CSV file."""
    layout = vstack([grid(21, pitch_m, 1.5, "top"), grid(16, pitch_m, 6.0, "bottom")])
    layout.write(file := f"pond-{pitch_m}.csv", overwrite=True)
    side_m = 20 * pitch_m + 10
    sizes = {"detector.pond_length_m": side_m, "detector.pond_width_m": side_m}
    return milagro.load_settings(set={"detector.layout": file, **sizes})


ponds = {pitch_m: design(pitch_m) for pitch_m in (1.5, 3.0, 6.0)}

# %% [markdown]
# The simulation and the reconstruction both take the pond from the settings. Throw a few 10 TeV
# gamma rays at each, and look at the largest event.

# %%
fig, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
for ax, (pitch_m, pond) in zip(axes, ponds.items(), strict=True):
    few = milagro.simulate(
        "gamma", energy_tev=10, zenith_deg=25, n=5, core_radius_m=12, config=pond
    )
    few.event(np.argmax(few.events().n_top)).plot(ax)
    ax.set_title(f"PMTs {pitch_m} m apart")
plt.show()

# %% [markdown]
# ## Compare them
#
# Two things count: how many gamma rays a pond catches, and how well it points. Measure both at a
# low energy and at a high one, with the same threshold of 60 PMTs.

# %%
BEAMS = {0.5: {"n": 8000, "core_radius_m": 150}, 10: {"n": 1500, "core_radius_m": 250}}
area_m2, error_deg = {}, {}

fig, (catch, point) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for energy_tev, beam in BEAMS.items():
    samples = [
        milagro.simulate("gamma", energy_tev=energy_tev, zenith_deg=20, **beam, config=pond)
        for pond in ponds.values()
    ]
    area_m2[energy_tev] = [sample.area_m2 for sample in samples]
    error_deg[energy_tev] = [np.nanmedian(s.table()["angle_error_deg"].value) for s in samples]
    errors_m2 = [sample.area_error_m2 for sample in samples]
    catch.errorbar(list(ponds), area_m2[energy_tev], errors_m2, fmt="o-", label=f"{energy_tev} TeV")
    point.plot(list(ponds), error_deg[energy_tev], "o-")
catch.set(title="Trigger area", xlabel="distance between PMTs (m)", ylabel="m²", yscale="log")
point.set(title="Median error of the direction", xlabel="distance between PMTs (m)", ylabel="°")
point.set_ylim(bottom=0)
catch.legend()
plt.show()

# %% [markdown]
# The large pond points better, since a plane's tilt is better fixed over a longer baseline, and
# more cores land where they can be seen. The trigger area changes far less than the pond's own area
# does. A particle lights only a few metres around itself, so between distant PMTs much of a shower
# is wasted, while PMTs close together see the same particle several times over.
#
# ## Switch it on
#
# Showers of your own choosing leave out the real background. A shift has the cosmic rays, lone
# muons and noise, and its run keeps a copy of the layout. This one goes as fast as it can. To watch
# one on the dashboard, pass `duration="5min", speed=1, http="127.0.0.1:8723"`, and open that
# address.

# %%
run = milagro.take_shift(ponds[6.0], duration=3)
print(run)

# %% [markdown]
# ## Exercises
#
# 1. The comparison is not yet fair: the three ponds trigger at different rates on cosmic rays. Find
#    the threshold that gives each 2 kHz, and compare again. Why might the densest need the highest?
# 2. Keep a dense middle, and move a third of the top layer's PMTs into a sparse ring about it. What
#    happens to `core_error_m`, and to the direction?
# 3. Throw protons too, and compare how well `compactness` tells them from gamma rays as the bottom
#    layer thins out. What is the best depth for that layer?
# 4. Move your pond to 4100 m, with `site.altitude_m = 4100` and `site.overburden_g_cm2 = 630`. What
#    does that buy at 0.5 TeV, and at 10 TeV?
