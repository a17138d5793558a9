"""The light of a power law of electrons that has lost nothing. Slopes s are of N(γ) = N γ^−s; units are SI."""

import math
from functools import cache

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import (
    BOLTZMANN,
    CHARGE,
    CMB_TEMPERATURE,
    ELECTRON_MASS,
    EPSILON_0,
    MAX_LORENTZ_FACTOR,
    PLANCK,
    THOMSON,
    C,
)

CMB_PEAK = 2.821 * BOLTZMANN * CMB_TEMPERATURE / PLANCK  # Hz, today

_RESONANCE = 2 * math.pi * ELECTRON_MASS / (3 * CHARGE)  # γ² B / ν
_SLOPES = np.linspace(2, 4, 65)


def electrons_per_energy(slope: Array, min_lorentz_factor: float) -> Array:
    """N for each joule of kinetic energy: 1 / (m_e c² ∫ (γ − 1) γ^−s dγ)."""
    span = math.log(MAX_LORENTZ_FACTOR / min_lorentz_factor)

    def integral(power: Array) -> Array:  # of γ^(power − 1)
        power = power + 1e-300  # for its limit at 0
        return np.exp(power * math.log(min_lorentz_factor)) * np.expm1(power * span) / power

    return 1 / (ELECTRON_MASS * C**2 * (integral(2 - slope) - integral(1 - slope)))


def synchrotron(frequency: Array, field: Array, slope: Array) -> tuple[Array, Array]:
    """ln (L_ν/N) for isotropic pitch angles (Longair 2011, ch. 8), and the Lorentz factor that radiates at ν."""
    resonance = _RESONANCE * frequency
    single = math.sqrt(3) * CHARGE**3 / (4 * np.pi * EPSILON_0 * ELECTRON_MASS * C)
    ln_light = (
        np.log(single * _emission_shape(slope)) + (1 + slope) / 2 * np.log(field) + (1 - slope) / 2 * np.log(resonance)
    )
    return ln_light, np.sqrt(resonance / field)


def _emission_shape(slope: Array) -> Array:
    """C(s)."""
    gamma, quarter = special.gamma, slope / 4
    shape = gamma(quarter + 19 / 12) * gamma(quarter - 1 / 12) * gamma(quarter + 5 / 4) / gamma(quarter + 7 / 4)
    return shape * (math.sqrt(math.pi) / 2 / (slope + 1))


def ln_source_function(field: Array, slope: Array) -> Array:
    """ln(S_ν/ν^2.5), where S_ν = 2 m_e ν² γ_ν C(s) / ((s + 2) C(s + 1)) is the intensity of an opaque lobe."""
    place = (slope - _SLOPES[0]) / (_SLOPES[1] - _SLOPES[0])  # np.interp would search for it, which is slower
    below, table = np.clip(place.astype(int), 0, len(_SLOPES) - 2), _source_function_table()
    return table.take(below) + (place - below) * np.diff(table).take(below) - 0.5 * np.log(field)


@cache
def _source_function_table() -> Array:
    shape = _emission_shape(_SLOPES) / ((_SLOPES + 2) * _emission_shape(_SLOPES + 1))
    return np.log(2 * ELECTRON_MASS * math.sqrt(_RESONANCE) * shape)


def ln_cmb_as_seed(redshift: Array, slope: Array) -> Array:
    """ln ∫ u_ν (ν/ν_peak)^((s − 1)/2) d ln ν of the microwave background: all that scattering needs to know of it."""
    half, thermal = (slope + 5) / 2, BOLTZMANN * CMB_TEMPERATURE * (1 + redshift) / PLANCK
    shape = special.gamma(half) * special.zeta(half) * 2.821 ** ((1 - slope) / 2)
    return np.log(8 * np.pi * PLANCK * (thermal / C) ** 3 * shape)


def inverse_compton(frequency: Array, redshift: Array, slope: Array) -> tuple[Array, Array]:
    """The same for scattered microwave background (Rybicki & Lightman 1979, eq. 7.31)."""
    thermal = BOLTZMANN * CMB_TEMPERATURE * (1 + redshift)
    boost, half = PLANCK * frequency / thermal, (slope + 5) / 2
    shape = 2 ** (slope + 3) * (slope**2 + 4 * slope + 11) / ((slope + 3) ** 2 * (slope + 5) * (slope + 1))
    shape *= special.gamma(half) * special.zeta(half)
    single = 3 * np.pi * THOMSON * thermal**3 / (PLANCK * C) ** 2
    return np.log(single * shape) + (1 - slope) / 2 * np.log(boost), np.sqrt(boost / 2.821)
