"""The field at which a synchrotron source holds the least energy (Burbidge 1956; Myers & Spangler 1985)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import CHARGE, ELECTRON_MASS, MU_0, C
from raise_infer.models.kernels import radiation

CRITICAL_FREQUENCY = 3 * CHARGE / (4 * math.pi * ELECTRON_MASS)  # in Hz, over γ² B, for a pitch angle of 90°


class Contents(NamedTuple):
    """What is assumed to fill the lobes."""

    proton_ratio: float  # the energy in other particles over that in the electrons
    filling_factor: float
    lorentz_factors: tuple[float, float]
    frequencies: tuple[float, float] | None  # in the rest frame. If given, these bound the electrons instead.


def minimum_energy_field(luminosity: Array, frequency: Array, index: Array, volume: Array, contents: Contents) -> Array:
    """In SI, from L_ν at a rest-frame frequency, on a power law with this spectral index.

    For a given luminosity the particles' energy density is K B^−n. The sum with B²/2μ₀ is least at B^(n+2) = n μ₀ K.
    """
    slope, one_tesla = 2 * index + 1, np.ones(1)
    electrons = luminosity * np.exp(-radiation.synchrotron(frequency, one_tesla, slope)[0])
    if contents.frequencies:
        (low, high), power = np.sqrt(np.divide(contents.frequencies, CRITICAL_FREQUENCY)), np.array(1.5)
    else:
        (low, high), power = contents.lorentz_factors, 1 + index
    span = math.log(high / low)
    energy = electrons * ELECTRON_MASS * C**2 * low ** (2 - slope) * span * special.exprel((2 - slope) * span)
    density = (1 + contents.proton_ratio) * energy / (contents.filling_factor * volume)
    return (power * MU_0 * density) ** (1 / (power + 2))
