"""Elementary functions of lanes, by series, to about five digits."""

import math

from milagro.kernels import inlined
from milagro.lanes.arithmetic import Lanes, floor, reinterpret, to_float, to_int

_MANTISSA_BITS = 23
_ROOT_HALF_BITS = 0x3F3504F3
_LN_2 = math.log(2)


@inlined
def exp(x: Lanes) -> Lanes:
    """The argument is held between −80 and 80."""
    x = min(max(x, -80.0), 80.0)
    twos = floor(x * (1 / _LN_2) + 0.5)
    r = x - twos * _LN_2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return reinterpret(reinterpret(series) + (to_int(twos) << _MANTISSA_BITS))


@inlined
def log(x: Lanes) -> Lanes:
    """For positive numbers."""
    twos = (reinterpret(x) - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    near_one = reinterpret(reinterpret(x) - (twos << _MANTISSA_BITS))
    z = (near_one - 1) / (near_one + 1)
    z2 = z * z
    return to_float(twos) * _LN_2 + z * (2 + z2 * (2 / 3 + z2 * (2 / 5 + z2 * (2 / 7))))


@inlined
def cos_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Of an angle in whole turns, from the series of half of it."""
    h = (turns - floor(turns + 0.5)) * math.pi
    q = h * h
    sin = h * (1 - q * (1 / 6 - q * (1 / 120 - q * (1 / 5040 - q * (1 / 362_880)))))
    cos = 1 - q * (1 / 2 - q * (1 / 24 - q * (1 / 720 - q * (1 / 40_320 - q * (1 / 3_628_800)))))
    return 1 - 2 * sin * sin, 2 * sin * cos
