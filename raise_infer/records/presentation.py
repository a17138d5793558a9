"""How a quantity appears in a figure or a table: its symbol, its unit, and its value in TeX."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError, UnitError, choice, located
from raise_infer.inputs.units import parse_unit, unit_factor
from raise_infer.models.parameters import Description
from raise_infer.models.quantities import IF_REMNANT
from raise_infer.records.summary import Interval, percentiles

Units = Mapping[str, str | u.UnitBase]

_LIMIT = 0.95
ON_LIMITS = f"Errors are at 68%, limits at {_LIMIT:.0%}."


@dataclass(frozen=True)
class Shown:
    """One quantity, in the unit that the user chose."""

    description: Description
    chosen: u.UnitBase | None = None

    @property
    def _is_logarithm(self) -> bool:
        return self.description.unit.startswith("dex")

    @property
    def own_unit(self) -> str:
        """That in which it is stored, or its argument is if it is a logarithm."""
        return re.sub(r"^dex(?:\((.*)\))?$", r"\1", self.description.unit)

    @property
    def math_unit(self) -> str:
        """For TeX's math mode. That of a logarithm is its argument's."""
        if self.chosen is not None:
            return self.chosen.to_string("latex_inline").strip("$").replace(r"{1 \times ", "{")
        return self.own_unit and rf"\mathrm{{{self.own_unit}}}"

    @property
    def unit(self) -> str:
        """For TeX's text mode. A logarithm has its unit in its symbol."""
        return "" if self._is_logarithm else self.own_unit if self.chosen is None else f"${self.math_unit}$"

    @property
    def symbol(self) -> str:
        """For TeX's math mode."""
        if self._is_logarithm and self.chosen is not None:
            return re.sub(r"/[^/]*\)$", lambda _: f"/{self.math_unit})", self.description.symbol)
        return self.description.symbol

    @property
    def factor(self) -> float:
        """How many of the chosen unit make one of its own."""
        return 1.0 if self.chosen is None else float(parse_unit(self.own_unit).to(self.chosen))

    @property
    def plain_unit(self) -> str:
        """For a table's column."""
        return (
            self.description.unit
            if self.chosen is None
            else f"dex({self.chosen})"
            if self._is_logarithm
            else str(self.chosen)
        )

    def converted(self, values: Array) -> Array:
        """From the unit that it is stored in."""
        return values + math.log10(self.factor) if self._is_logarithm else values * self.factor

    def number(self, given: object) -> float:
        """A user's value: a Quantity, or a plain number that is in the chosen unit already."""
        try:
            if isinstance(given, u.Quantity):
                value = given.to_value(self.chosen or parse_unit(self.own_unit))
                number = math.log10(value) if self._is_logarithm and self.own_unit else float(value)
            else:
                number = float(given)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{given!r} is not a value of it. Give one number, or a Quantity in a unit that suits.")
        return number

    def value(self, interval: Interval, samples: Array, edge: str | None) -> str:
        """Its median and errors in TeX's math mode, or a limit if it lies against an ``edge`` of its prior."""
        if edge:
            return _limit(self.converted(samples), edge)
        return _with_errors(*self.converted(np.array(percentiles(interval))).tolist())


def by_name(what: str, given: object, known: Iterable[str]) -> dict[str, object]:
    """A user's dictionary. It may name quantities that are not shown, so that one can serve a whole paper."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'{what} must be a dictionary by name, such as {{"jet_power": ...}}.')
    known = list(known)
    return {choice(f"a name in {what}", name, known): entry for name, entry in (given or {}).items()}


def chosen_names(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """A user's list of quantities."""
    known = list(known)
    chosen = [choice("a quantity", name, known) for name in ([names] if isinstance(names, str) else names)]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError("name each quantity once.")
    return chosen


def in_units(described: Mapping[str, Description], units: Units | None) -> dict[str, Shown]:
    """Every quantity. A logarithm, or one that holds for a remnant alone, follows the unit of its namesake."""
    chosen, shown = by_name("units", units, described), {}
    for name, description in described.items():
        shown[name] = Shown(description)
        if (unit := chosen.get(name, chosen.get(name.removesuffix(IF_REMNANT).removeprefix("log_")))) is not None:
            with located(f"the unit of {name}"):
                own = shown[name].own_unit
                if unit_factor(own, str(unit)) is None:
                    raise UnitError(f'"{unit}" is not a unit like {own or "a plain number"}. Choose another.')
                shown[name] = Shown(description, parse_unit(str(unit)))
    return shown


def _with_errors(low: float, median: float, high: float) -> str:
    """To the precision that the errors warrant."""
    exponent = _exponent(median)
    low, median, high = (value / 10.0**exponent for value in (low, median, high))
    errors = [error for error in (high - median, median - low) if error > 0]
    if errors:
        places = min(max(1 - math.floor(math.log10(min(errors))), 0), 4)
        text = f"{median:.{places}f}^{{+{high - median:.{places}f}}}_{{-{median - low:.{places}f}}}"
    else:
        text = f"{median:.4g}"
    return rf"{text} \times 10^{{{exponent}}}" if exponent else text


def _limit(samples: Array, edge: str) -> str:
    sign, limit = ("<", np.quantile(samples, _LIMIT)) if edge == "lower" else (">", np.quantile(samples, 1 - _LIMIT))
    exponent = _exponent(limit)
    text = f"{limit / 10.0**exponent:.3g}" if abs(limit) < 1000 or exponent else f"{limit:.0f}"
    return rf"{sign} {text} \times 10^{{{exponent}}}" if exponent else f"{sign} {text}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value and not 0.01 <= abs(value) < 10_000 else 0
