"""What is known of a source's host galaxy and of the gas around it."""

from typing import NamedTuple

from raise_infer.basics.constants import KELVIN_PER_KEV
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import Value, as_text, parse_value
from raise_infer.inputs.types import Entries, Entry

_MASSES, _TEMPERATURES = (1e6, 1e13), (1e6, 4e8)


class Surroundings(NamedTuple):
    """Each field is an entry of a source file."""

    stellar_mass: Value | None = None  # in solar masses
    gas_temperature: Value | None = None  # in K

    @classmethod
    def read(cls, entries: Entries) -> "Surroundings":
        """Those that a source's entries give."""
        found = {}
        for key, read in zip(cls._fields, (_mass, _temperature), strict=True):
            if key in entries:
                with located(key):
                    found[key] = read(entries[key])
        return cls(**found)


def _mass(entry: Entry) -> Value:
    value = parse_value(entry)
    if 0 < value.value < 15 and value.unit in ("", "Msun", "solMass"):
        raise InputError(f'this looks like a logarithm. Write it as "10^{value.value:g} Msun".')
    if not _is_within(value := value.to("Msun"), *_MASSES):
        raise InputError(f'no host galaxy has a stellar mass of "{as_text(entry)}". Check the unit and the exponent.')
    return value


def _temperature(entry: Entry) -> Value:
    value = parse_value(entry)
    value = value.to("K") if value.has_unit_like("K") else value.to("keV").scaled(KELVIN_PER_KEV)
    if not _is_within(value, *_TEMPERATURES):
        raise InputError(f'"{as_text(entry)}" is no temperature of a group or a cluster. Give one of 0.1 to 30 keV.')
    return value


def _is_within(value: Value, low: float, high: float) -> bool:
    return low <= value.value <= (value.high or value.value) <= high
