"""Checks on the units and ranges of the arguments that `Model` takes."""

from typing import Any, NamedTuple

import astropy.units as u
import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import KEV, MYR, OLDEST, SOLAR_MASS
from raise_infer.inputs.cosmology import MAX_REDSHIFT
from raise_infer.inputs.errors import InputError
from raise_infer.models.lobes import Band, Inputs


class _Rule(NamedTuple):
    unit: str
    to_si: float
    low: float
    high: float
    hint: str = ""


_RULES = {
    "frequencies": _Rule("Hz", 1, 1e5, 1e15),
    "energies": _Rule("keV", KEV, 1e-3, 1e5),
    "redshift": _Rule("", 1, 1e-6, MAX_REDSHIFT, "A flux needs a distance, so it cannot be 0."),
    "jet_power": _Rule("W", 1, 1e30, 1e43),
    "t_on": _Rule("Myr", MYR, 1e-5, OLDEST / MYR),
    "t_off": _Rule("Myr", MYR, 0, OLDEST / MYR),
    "ages": _Rule("Myr", MYR, 1e-5, OLDEST / MYR),
    "axis_ratio": _Rule("", 1, 1, 20),
    "halo_mass": _Rule("Msun", SOLAR_MASS, 1e10, 1e17),
    "density_scale": _Rule("", 1, 1e-3, 1e3),
    "equipartition": _Rule("", 1, 1e-6, 1e3, "It is the ratio u_B/u_e itself, and not its logarithm."),
    "injection_index": _Rule("", 1, 0.5, 1.5, "It is α in S ∝ ν^−α: an electron slope s means α = (s − 1)/2."),
    "radiating_fraction": _Rule("", 1, 1e-6, 1),
    "viewing_angle": _Rule("deg", np.pi / 180, 0, 90),
}


def in_si(name: str, value: Any) -> Array:
    """The argument ``name`` as a plain array in SI units."""
    rule = _RULES[name]
    try:
        number = u.Quantity(value, dtype=float).to_value(rule.unit)
    except (TypeError, ValueError):
        cure = f"an astropy Quantity in {rule.unit} or a unit like it" if rule.unit else "a plain number"
        raise InputError(f"{name} must be {cure}, but is {value!r}.") from None
    number = np.asarray(number)
    outside = ~((number >= rule.low * (1 - 1e-12)) & (number <= rule.high * (1 + 1e-12)))
    if outside.any():
        limits = f"{rule.low:g} to {rule.high:g} {rule.unit}".strip()
        raise InputError(f"{name} = {number[outside].flat[0]:g} is outside its range, {limits}. {rule.hint}".strip())
    return number * rule.to_si


def bands(frequencies: Any, energies: Any) -> list[Band]:
    """The radio bands, and then the X-ray ones."""
    result = []
    for name, values in (("frequencies", frequencies), ("energies", energies)):
        if values is not None and not (isinstance(values, list | tuple) and not values):
            numbers = np.atleast_1d(in_si(name, values))
            if numbers.ndim > 1:
                raise InputError(
                    f"{name} must be one value or a flat list: it is the one argument that does not broadcast."
                )
            result += [Band(number, xray=name == "energies") for number in numbers.tolist()]
    return result


def inputs(**given: Any) -> tuple[Inputs, tuple[int, ...]]:
    """The arguments broadcast together and flattened, and the shape that they broadcast to."""
    arrays = {name: in_si(name, value) for name, value in given.items()}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError(f"these shapes do not broadcast together: {shapes}.") from None
    arrays["sin_tilt"] = np.cos(arrays.pop("viewing_angle"))
    flat = {name: np.broadcast_to(array, shape).reshape(-1) for name, array in arrays.items()}
    age = flat["t_on"] + flat.pop("t_off")
    if not age.size:
        raise InputError("an argument is empty, so there is nothing to predict.")
    if age.max() > OLDEST * (1 + 1e-12):
        raise InputError(f"t_on + t_off = {age.max() / MYR:g} Myr is older than the universe.")
    return Inputs(age=age, **flat), shape
