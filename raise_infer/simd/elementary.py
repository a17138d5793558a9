"""exp and log on lanes. The C library's versions take one number at a time, which would undo the vectorisation."""

import math

from raise_infer.basics.arrays import Array
from raise_infer.simd.compiler import inlined
from raise_infer.simd.lanes import (
    WIDTH,
    Lanes,
    exponent_field,
    from_exponent_field,
    if_less,
    maximum,
    minimum,
    truncate,
)

LN2 = math.log(2)
SQRT2 = math.sqrt(2)


@inlined
def exp(x: Lanes) -> Lanes:
    """e^x to a few parts in a million. It saturates at e^−60 and e^80, so products never go subnormal and slow."""
    x = minimum(maximum(x, -60.0), 80.0)
    field = truncate(x * (1 / LN2) + 127.5)
    r = x - (field - 127.0) * LN2
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * from_exponent_field(field)


@inlined
def log(x: Lanes) -> Lanes:
    """ln x, for positive x, from the series for artanh."""
    field = exponent_field(x * SQRT2)
    power = from_exponent_field(field)
    s = (x - power) / (x + power)
    s2 = s * s
    return (field - 127.0) * LN2 + s * (2.0 + s2 * (2 / 3 + s2 * (2 / 5 + s2 * (2 / 7))))


@inlined
def lane_sum(stored: Array) -> float:
    """That of one set of lanes, once they are stored."""
    total = 0.0
    for lane in range(0, WIDTH, 4):
        total += (stored[lane] + stored[lane + 1]) + (stored[lane + 2] + stored[lane + 3])
    return total


@inlined
def exprel(x: Lanes) -> Lanes:
    """(e^x − 1)/x, with its limit at 0."""
    series = 1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))
    return if_less(x * x, 0.01, series, (exp(x) - 1.0) / x)
