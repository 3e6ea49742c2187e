"""Logarithm and exponential on lanes, for voltage-dependent loads.

The C library's versions take one number at a time, and differ between systems.
"""

import math

from dgray._util.jit import inner
from dgray.powerflow.simd import (
    Real,
    binary_exponent,
    fma,
    is_single,
    larger,
    like,
    nearest,
    power_of_two,
    smaller,
)

_LN2 = math.log(2)
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(8, -1, -1))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(11, -1, -1))


@inner
def log(x: Real) -> Real:
    """ln x for positive x, to about 1e-15, or as near as single precision gets."""
    octave = binary_exponent(x * math.sqrt(2))
    near_one = x * power_of_two(-octave)
    t = (near_one - 1.0) / (near_one + 1.0)
    square, series = t * t, like(x, 0.0)
    for n in range(5 * is_single(x), len(_ATANH_SERIES)):
        series = fma(series, square, _ATANH_SERIES[n])
    return fma(octave, _LN2, series * t)


@inner
def exp(x: Real) -> Real:
    """e**x, to about 1e-14 relative, with x held where that stays a normal number."""
    most = 80.0 if is_single(x) else 700.0
    x = larger(smaller(x, most), -most)
    octave = nearest(x * (1 / _LN2))
    rest, series = fma(octave, -_LN2, x), like(x, 0.0)
    for n in range(5 * is_single(x), len(_EXP_SERIES)):
        series = fma(series, rest, _EXP_SERIES[n])
    return series * power_of_two(octave)
