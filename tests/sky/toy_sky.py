"""A sky whose answer is known, made without the emulator."""

from datetime import datetime

import numpy as np

from milagro.configs.sections.analysis import AnalysisSettings
from milagro.configs.sections.site import Site
from milagro.sky.astronomy.coordinates import to_equatorial
from milagro.sky.astronomy.ephemeris import track
from milagro.sky.astronomy.time import HOUR_NS, gps_ns
from milagro.sky.maps import SkyMaps

SITE = Site()
ANALYSIS = AnalysisSettings()
WINDOW_NS = 2 * HOUR_NS
NOON_NS = gps_ns(datetime(2001, 5, 25, 18, 30)) // WINDOW_NS * WINDOW_NS
"""The start of a window through which the Sun is high."""
POWER = 6.5


def times(random, live, rate_hz, drift=0.0):
    """Poisson times in the live spans; the rate swings by `drift` about once an hour."""
    parts = [
        random.integers(start, stop, random.poisson(rate_hz * (1 + drift) * (stop - start) / 1e9))
        for start, stop in live
    ]
    time = np.sort(np.concatenate(parts))
    wanted = 1 + drift * np.sin(time / (0.2 * HOUR_NS))
    return time[random.uniform(0, 1 + drift, len(time)) < wanted]


def background(random, live, rate_hz, drift=0.0):
    """Time, hour angle and declination, from cos^6.5 of zenith angles below 45°."""
    time = times(random, live, rate_hz, drift)
    cosine = random.uniform(np.sqrt(0.5) ** (POWER + 1), 1, len(time)) ** (1 / (POWER + 1))
    azimuth = random.uniform(0, 360, len(time))
    return time, *to_equatorial(SITE, time, np.degrees(np.arccos(cosine)), azimuth)[:2]


def per_sr(zenith_deg):
    """The density of `background` for a rate of 1."""
    norm = (POWER + 1) / (2 * np.pi * (1 - np.sqrt(0.5) ** (POWER + 1)))
    return np.where(zenith_deg < 45, norm * np.cos(np.radians(zenith_deg % 90)) ** POWER, 0)


def source(random, target, live, rate_hz, sigma_deg=0.75):
    time = times(random, live, rate_hz)
    place = track(SITE, target, time)
    aside, north = random.normal(0, sigma_deg, (2, len(time)))
    stretch = 1 / np.cos(np.radians(place.declination_deg))
    return time, place.hour_angle_deg + aside * stretch, place.declination_deg + north


def joined(*samples):
    time, hour_angle, declination = (np.concatenate(c) for c in zip(*samples, strict=True))
    order = np.argsort(time, kind="stable")
    return time[order], hour_angle[order], declination[order]


def mapped(events, live, targets=("sun", "moon")):
    maps = SkyMaps(SITE, ANALYSIS, targets)
    maps.add_events(*events)
    for span in live:
        maps.add_live(*span)
    return maps
