"""CORSIKA files written from scratch, by the word numbers of its user's guide."""

import math
import struct

import numpy as np

C_CM_PER_NS = 29.9792458


def block(name, words, thinned):
    values = np.zeros(312 if thinned else 273, "<f4")
    for number, value in words.items():
        values[number - 1 : number - 1 + np.size(value)] = value
    return name + values.tobytes()[4:]


def shower(rows, zenith_deg=0.0, phi_deg=0.0, arrang_deg=0.0, primary=1, **extra):
    """rows: description, px, py, pz in GeV, x, y in cm, t in ns, and perhaps a weight."""
    angles = {11: math.radians(zenith_deg), 12: math.radians(phi_deg), 93: math.radians(arrang_deg)}
    words = {3: primary, 4: 5000.0, 61: [0.3, 0.2, 0.003, 0.001], **angles}
    return words | {int(key[1:]): value for key, value in extra.items()}, rows


def corsika_file(showers, thinned=False, markers=True, levels_m=(2650,), run_words=None):
    levels = [len(levels_m), *(100 * level for level in levels_m)]
    blocks = [block(b"RUNH", {2: 1, 4: 7.75, 5: levels, **(run_words or {})}, thinned)]
    for number, (words, rows) in enumerate(showers, 1):
        blocks.append(block(b"EVTH", {2: number, 46: 7.75, 47: levels, **words}, thinned))
        table = np.zeros((-(-len(rows) // 39) * 39, 8), "<f4")
        for index, row in enumerate(rows):
            table[index] = (*row, 1)[:8]
        blocks += [
            part.tobytes() for part in table[:, : 7 + thinned].reshape(-1, 39 * (7 + thinned))
        ]
        blocks.append(block(b"LONG", {2: number, 14: np.arange(1, 261)}, thinned))
        blocks.append(block(b"EVTE", {2: number}, thinned))
    blocks.append(block(b"RUNE", {2: 1, 3: len(showers)}, thinned))
    blocks += [bytes(len(blocks[0]))] * (-len(blocks) % 21)
    marker = struct.pack("<i", 21 * len(blocks[0])) if markers else b""
    return b"".join(
        marker + b"".join(blocks[i : i + 21]) + marker for i in range(0, len(blocks), 21)
    )


def flat_front(n, zenith_deg, phi_deg, radius_m=30.0, energy_gev=0.03, weight=1.0):
    """Electrons in a disc on the ground that all fly along the axis, in a plane without depth."""
    rng = np.random.default_rng(1)
    theta, phi = math.radians(zenith_deg), math.radians(phi_deg)
    u, v = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi)
    place = 100 * radius_m * np.sqrt(rng.random(n)) * np.exp(2j * np.pi * rng.random(n))
    momentum = energy_gev * np.array([u, v, math.cos(theta)])
    return [
        (3001, *momentum, p.real, p.imag, 5e4 + (u * p.real + v * p.imag) / C_CM_PER_NS, weight)
        for p in place
    ]
