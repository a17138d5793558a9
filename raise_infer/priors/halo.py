"""The prior on a halo's mass, from the temperature of its gas or the stellar mass of its galaxy."""

import math
from collections.abc import Callable
from dataclasses import replace

from raise_infer.basics.constants import KELVIN_PER_KEV, LN10
from raise_infer.inputs.notation import Value
from raise_infer.models.gas import COOLEST, MASS_TEMPERATURE
from raise_infer.observations.surroundings import Surroundings

_PER_STELLAR_MASS = 1.8  # d log M / d log M*


def log_halo_mass(surroundings: Surroundings) -> tuple[Value, list[str]]:
    """What the better of the two says of it, and notes on that."""
    stellar_mass, temperature = surroundings
    if temperature is None:
        assert stellar_mass
        return _through(_from_stellar_mass, _PER_STELLAR_MASS, 0.45, stellar_mass), []
    notes = ["The halo mass follows from gas_temperature, which says more of it than stellar_mass."] * bool(
        stellar_mass
    )
    if temperature.value < COOLEST:
        coolest = COOLEST / KELVIN_PER_KEV
        notes.append(
            f"gas_temperature sets the halo mass, but the model's halo is never cooler than {coolest:.2f} keV."
        )
    return _through(_from_temperature, 1 / MASS_TEMPERATURE[1], 0.2, temperature), notes


def _from_stellar_mass(log_mass: float) -> float:
    """Moster et al. (2013), weighted by the halo mass function."""
    return max(13.1 + _PER_STELLAR_MASS * (log_mass - 11.25), 12.3)


def _from_temperature(log_kelvin: float) -> float:
    return (log_kelvin - MASS_TEMPERATURE[0]) / MASS_TEMPERATURE[1]


def _through(relation: Callable[[float], float], slope: float, scatter: float, given: Value) -> Value:
    """A value's errors add to the relation's ``scatter``, and a limit is loosened by it."""
    centre = math.log10(given.value)
    if given.kind in ("upper", "lower"):
        return replace(given, value=relation(centre) + (scatter if given.kind == "upper" else -scatter))
    errors = [error / (given.value * LN10) for error in given.errors]
    if given.high is not None:
        span = math.log10(given.high) - centre
        centre, errors = centre + span / 2, [span / math.sqrt(12)] * 2
    below, above = (round(math.hypot(scatter, slope * error), 6) for error in errors)
    return Value("value", round(relation(centre), 6), above, lower_error=None if below == above else below)
