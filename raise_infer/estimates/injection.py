"""Spectral ageing by continuous injection (Kardashev 1962), which may have stopped (Komissarov & Gubanov 1994).

The field is even and constant, and pitch angles stay isotropic (Jaffe & Perola 1973).
"""

from typing import NamedTuple

import numpy as np

from raise_infer import samplers
from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import CMB_ENERGY_DENSITY, ELECTRON_MASS, MU_0, THOMSON, C
from raise_infer.estimates.equipartition import CRITICAL_FREQUENCY
from raise_infer.likelihoods.comparison import Comparison
from raise_infer.samplers.base import Task
from raise_infer.samplers.weights import resampled

INDICES = (0.5, 1.2)  # the range of the injection index, if it is fitted
REACH = 100  # how far beyond the bands the break is sought

_STEPS = np.geomspace(1e-4, 25, 48)[:, None]  # of ν/ν_c, past that of the most energetic electron
OFF_FRACTIONS = (0.01, 0.99)


class Injection(NamedTuple):
    """Draws of the spectrum's shape."""

    injection_index: Array
    break_frequency: Array  # the critical frequency of the oldest electrons' cut-off, in the frame of the bands
    off_fraction: Array


def ln_spectrum(frequencies: Array, shape: Injection) -> Array:
    """As (band, draw), but for a factor that is the same in every band."""
    slope, off, rows = 2 * shape.injection_index + 1, shape.off_fraction, []
    for ratio in frequencies[:, None] / shape.break_frequency:
        x = ratio * off**2 + _STEPS  # ν/ν_c
        energy = np.sqrt(ratio / x)  # γ over that of the break
        youngest, oldest = (np.maximum(1 - age * energy, 0) ** (slope - 1) for age in (off, 1))
        light = energy**-slope * (youngest - oldest) * _kernel(x) * np.exp(-_STEPS) * _STEPS / x
        rows.append(np.log(light.sum(axis=0) + 1e-300) - ratio * off**2)
    return np.array(rows)


def _kernel(x: Array) -> Array:
    """e^x times one electron's spectrum, averaged over pitch angle (Aharonian, Kelner & Prosekin 2010, eq. D7)."""
    root = np.cbrt(x)
    y = root**2
    return 1.808 * root / np.sqrt(1 + 3.4 * y) * (1 + y * (2.21 + 0.347 * y)) / (1 + y * (1.353 + 0.217 * y))


def fit_injection(
    frequencies: Array, data: Comparison, index: float | None, may_be_off: bool, count: int, rng: np.random.Generator
) -> tuple[Injection, float]:
    """Draws from the posterior, and the χ² of the best of them.

    The age and the time off each make a break in the spectrum. The priors are flat in the logarithm of both.
    """
    low, high = np.log(frequencies.min() / REACH), np.log(frequencies.max() * REACH)

    def shape_at(cube: Array) -> Injection:
        indices = np.interp(cube[:, 1], [0, 1], INDICES) if index is None else np.full(len(cube), index)
        off_fraction = np.exp(np.interp(cube[:, -1], [0, 1], np.log(OFF_FRACTIONS))) * may_be_off
        return Injection(indices, np.exp(low + (high - low) * cube[:, 0]), off_fraction)

    def ln_model(cube: Array) -> Array:
        ln_shape = ln_spectrum(frequencies, shape_at(cube))
        brightness = data.mismatch(ln_shape)
        assert brightness
        return np.minimum(ln_shape + brightness.offset, 600)

    dimensions = 1 + (index is None) + may_be_off
    run = samplers.sample("importance", Task(dimensions, lambda cube: data.log_likelihood(ln_model(cube)), 1500), rng)
    cube = run.points[resampled(run.weights, count, rng)]
    return shape_at(cube), float(np.sum(data.residuals(ln_model(cube)) ** 2, axis=0).min())


def spectral_age(break_frequency: Array, field: Array, redshift: Array) -> Array:
    """In SI, for an observed break. The electrons lose energy to the field and to the microwave background."""
    lorentz_factor = np.sqrt(break_frequency * (1 + redshift) / (CRITICAL_FREQUENCY * field))
    energy_density = field**2 / (2 * MU_0) + CMB_ENERGY_DENSITY * (1 + redshift) ** 4
    return 3 * ELECTRON_MASS * C / (4 * THOMSON * energy_density * lorentz_factor)
