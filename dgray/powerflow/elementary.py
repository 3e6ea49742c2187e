"""Logarithm and exponential on lanes, for voltage-dependent loads.

The C library's versions take one number at a time, and differ between systems.
"""

import math

from dgray._util.jit import inner
from dgray.powerflow.simd import Real, binary_exponent, every, fma, larger, power_of_two, smaller

_LN2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(8, -1, -1))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(11, -1, -1))


@inner
def log(x: Real) -> Real:
    """ln x for positive x, to about 1e-15."""
    octave = binary_exponent(x * math.sqrt(2))
    near_one = x * power_of_two(-octave)
    t = (near_one - 1.0) / (near_one + 1.0)
    square, series = t * t, every(0.0)
    for n in range(len(_ATANH_SERIES)):
        series = fma(series, square, _ATANH_SERIES[n])
    return fma(octave, _LN2, series * t)


@inner
def exp(x: Real) -> Real:
    """e**x, to about 1e-14 relative, with x held between -700 and 700."""
    x = larger(smaller(x, 700.0), -700.0)
    octave = fma(x, 1 / _LN2, _ROUNDER) - _ROUNDER
    rest, series = fma(octave, -_LN2, x), every(0.0)
    for n in range(len(_EXP_SERIES)):
        series = fma(series, rest, _EXP_SERIES[n])
    return series * power_of_two(octave)
