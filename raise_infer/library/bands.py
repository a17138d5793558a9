"""The library holds light at frequencies an octave apart, from which that of any radio band is interpolated."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.models.lobes import Band
from raise_infer.models.quantities import REPORTED_BAND


@lru_cache(maxsize=4096)
def stencil(band: Band) -> dict[Band, float]:
    """The weight of ln L in each of the library's bands, the nearest first.

    It is exact for a power law with an exponential cut-off, which is how a remnant's spectrum ends.
    """
    place = math.log2(band.frequency / REPORTED_BAND.frequency)
    steps = np.array([0] if place == round(place) else [0, -1, 1])
    octaves = np.append(steps, place - round(place))
    shapes = np.array([np.ones(len(octaves)), octaves, 2.0**octaves])[: len(steps)]
    weights = np.linalg.solve(shapes[:, :-1], shapes[:, -1]).tolist()
    frequencies = (REPORTED_BAND.frequency * 2.0 ** (round(place) + steps)).tolist()
    return {band._replace(frequency=each): weight for each, weight in zip(frequencies, weights, strict=True)}


def covering(bands: Iterable[Band]) -> frozenset[Band]:
    """The library's bands that these need, with the one that every result reports."""
    return frozenset(each for band in (REPORTED_BAND, *bands) if not band.xray for each in stencil(band))


def interpolation(wanted: Sequence[Band], held: Sequence[Band]) -> Array:
    """The matrix from ln L in the bands that are ``held`` to that in the ``wanted`` ones."""
    return np.array([[stencil(band).get(each, 0.0) for each in held] for band in wanted]).reshape(-1, len(held))
