"""Checks on the units and ranges of the arguments that `Model` takes."""

from collections.abc import Mapping
from typing import NamedTuple

import astropy.units as u
import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import KEV, MYR, OLDEST, SOLAR_MASS
from raise_infer.inputs.entries import known_entries
from raise_infer.inputs.errors import InputError, located
from raise_infer.models.light import stage_parameters
from raise_infer.models.lobes import Band, Inputs
from raise_infer.models.parameters import LOBE_PARAMETERS, Parameter


class _Rule(NamedTuple):
    unit: str
    low: float
    high: float
    hint: str = ""

    @classmethod
    def of(cls, parameter: Parameter) -> "_Rule":
        low, high = map(parameter.plain, parameter.legal)
        return cls(parameter.unit, low, high, parameter.hint)


_TO_SI = {"keV": KEV, "Myr": MYR, "Msun": SOLAR_MASS, "deg": np.pi / 180}
_RULES = {each.plain_name: _Rule.of(each) for each in LOBE_PARAMETERS}
_RULES |= {
    "frequencies": _Rule("Hz", 1e5, 1e15),
    "energies": _Rule("keV", 1e-3, 1e5),
    "ages": _RULES["age"],
    "t_on": _RULES["age"],
    "t_off": _RULES["age"]._replace(low=0),
}


def in_si(name: str, value: object) -> Array:
    """The argument ``name`` as a plain array in SI units."""
    return _checked(name, value, _RULES[name]) * _TO_SI.get(_RULES[name].unit, 1)


def _checked(name: str, value: object, rule: _Rule) -> Array:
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
    return number


def bands(frequencies: object, energies: object) -> list[Band]:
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


def inputs(light: Mapping[str, object], **given: object) -> tuple[Inputs, Values, tuple[int, ...]]:
    """The lobes' arguments and those of the stages of ``light``, broadcast and flattened; and the shape they took."""
    stages = _stage_values(light)
    arrays = {name: in_si(name, value) for name, value in given.items()} | stages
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
    values = {name: flat.pop(name) for name in stages}
    return Inputs(age=age, **flat), values, shape


def _stage_values(given: Mapping[str, object]) -> Values:
    declared, values = {each.plain_name: each for each in stage_parameters()}, {}
    with located("light"):
        for name, value in known_entries(given, declared).items():
            number = _checked(name, value, _Rule.of(declared[name]))
            values[declared[name].name] = np.log10(number) if declared[name].is_logarithm else number
    return values
