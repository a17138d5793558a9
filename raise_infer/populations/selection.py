"""A template's [selection]: the cuts by which a sample was chosen."""

import math
from dataclasses import dataclass

from raise_infer.inputs.entries import known_entries
from raise_infer.inputs.errors import InputError, choice, located
from raise_infer.inputs.notation import Value, parse_scalar, parse_value
from raise_infer.inputs.types import Entries, Entry
from raise_infer.observations.data import REDSHIFTS
from raise_infer.observations.measurements import Measurement, read_length, read_section
from raise_infer.observations.observables import UNITS
from raise_infer.priors.prior import STATES

_KEYS = ("flux", "size", "surface_brightness", "redshift", "state", "area", "completeness")
_EXAMPLE = 'flux = { "150 MHz" = "> 1 Jy" }'
_ROUNDING = 1e-6  # a change of unit must not push a value at the very end of a cut outside it


@dataclass(frozen=True)
class Selection:
    """Cuts on measured values, which include their ends."""

    cuts: tuple[Measurement, ...]  # limits and ranges. The first is on a flux.
    redshifts: tuple[float, float]
    state: str
    area: float | None  # in steradians
    completeness: float

    @classmethod
    def of(cls, template: Entries) -> "Selection":
        """That of a template."""
        section = next((entry for key, entry in template.items() if str(key).strip().lower() == "selection"), None)
        if section is None:
            raise InputError(f"a population needs to know how its sample was chosen. Add [selection], with: {_EXAMPLE}")
        with located("[selection]"):
            return cls.read(section)

    @classmethod
    def read(cls, section: object) -> "Selection":
        """From the section's entries."""
        entries, cuts = known_entries(section, _KEYS), []
        if not entries.get("flux"):
            raise InputError(f"there is no flux limit. Add the survey's, for example: {_EXAMPLE}")
        for key in _KEYS[:3]:
            if key in entries:
                with located(key):
                    listed = [read_length(key, entries[key])] if key == "size" else read_section(key, entries[key])
                    cuts += _checked(listed)
        with located("redshift"):
            redshifts = _redshifts(entries.get("redshift", "> 0"))
        area = parse_scalar("area", entries["area"], "sr", 0, 4.001 * math.pi) if "area" in entries else None
        completeness = parse_scalar("completeness (a fraction)", entries.get("completeness", 1), "", 0, 1)
        return cls(tuple(cuts), redshifts, choice("state", entries.get("state", "either"), STATES), area, completeness)

    def settings(self) -> dict[str, Entry]:
        """The entries that remake it."""
        entries: dict[str, Entry] = {"redshift": "{:.9g} to {:.9g}".format(*self.redshifts), "state": self.state}
        for cut in self.cuts:
            if cut.frequencies:
                entries.setdefault(cut.observable, {})[f"{cut.frequencies[0] / 1e6:.9g} MHz"] = describe(cut)
            else:
                entries[cut.observable] = describe(cut)
        return entries | ({"area": f"{self.area:.9g} sr", "completeness": self.completeness} if self.area else {})


def ends(value: Value) -> tuple[float, float]:
    """The lowest and the highest that a value, a limit or a range allows."""
    if value.kind in ("upper", "lower"):
        return (0, value.value) if value.kind == "upper" else (value.value, math.inf)
    return value.value, value.value if value.high is None else value.high


def is_within(number: float, low: float, high: float) -> bool:
    """Ends included."""
    return low * (1 - _ROUNDING) <= number <= high * (1 + _ROUNDING)


def describe(cut: Measurement) -> str:
    """A cut in the notation, with its unit."""
    value, unit = cut.value, "kpc" if cut.physical else UNITS[cut.observable]
    sign = {"upper": "< ", "lower": "> "}.get(value.kind, "")
    return f"{sign}{value.value:.9g}{f' to {value.high:.9g}' if value.high else ''} {unit}"


def _checked(cuts: list[Measurement]) -> list[Measurement]:
    for cut in cuts:
        if cut.value.kind == "value":
            raise InputError(f'a cut needs a sign or a range. Write, for example, "> {describe(cut)}".')
        if cut.value.kind == "upper" and cut.observable != "size":
            raise InputError('an upper limit alone would list sources too faint to see. Give a range: "1 to 10 Jy".')
    if len({cut.label for cut in cuts}) < len(cuts):
        raise InputError("one frequency is given twice. Keep one.")
    return cuts


def _redshifts(entry: object) -> tuple[float, float]:
    low, high = ends(parse_value(entry).to(""))
    low, high = max(low, REDSHIFTS[0]), min(high, REDSHIFTS[1])
    if low >= high:
        raise InputError('give a range or a limit, such as "0.05 to 1.5" or "< 2".')
    return low, high
