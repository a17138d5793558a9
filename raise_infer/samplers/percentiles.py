"""Weighted percentiles. NumPy sorts three times as fast as it finds an order, so each value carries its own place."""

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.simd.compiler import kernel

LEVELS = (0.16, 0.5, 0.84)

_MAGNITUDE = (1 << 63) - 1  # all the bits of a float but its sign


def percentiles(values: Array, weights: Array) -> Array:
    """(source, level), from arrays of (source, draw). Each is the lowest value with that share at or below it."""
    values, weights = np.ascontiguousarray(values, float), np.ascontiguousarray(weights, float)
    keys, found = np.empty(values.shape, np.int64), np.empty((len(values), len(LEVELS)))
    place_bits = (1 << values.shape[1].bit_length()) - 1
    _label(values.view(np.int64), place_bits, keys)
    keys.sort()
    _walk(keys, place_bits, values, weights, weights.sum(axis=1), found)
    return found


@kernel
def _label(bits: Array, place_bits: int, keys: Array) -> None:
    """Whole numbers in the order of the floats that have these ``bits``, with each one's place as its last digits."""
    for source in range(len(bits)):
        for i in range(bits.shape[1]):
            keys[source, i] = (bits[source, i] ^ ((bits[source, i] >> 63) & _MAGNITUDE)) & ~place_bits | i


@kernel
def _walk(keys: Array, place_bits: int, values: Array, weights: Array, totals: Array, found: Array) -> None:
    for source in range(len(keys)):
        passed, below = 0, 0.0
        for level in range(len(LEVELS)):
            while below < LEVELS[level] * totals[source]:
                below, passed = below + weights[source, keys[source, passed] & place_bits], passed + 1
            found[source, level] = values[source, keys[source, max(passed - 1, 0)] & place_bits]
