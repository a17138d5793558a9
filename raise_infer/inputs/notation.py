"""The one notation for measurements and priors: ``90 ± 8 arcsec``, ``< 5 mJy``, ``36 to 40``."""

import math
import numbers
import re
from dataclasses import dataclass, replace
from typing import Literal

import astropy.units as u

from raise_infer.basics.constants import LN10
from raise_infer.inputs import limits
from raise_infer.inputs.errors import Ambiguous, InputError, UnitError, located
from raise_infer.inputs.units import unit_factor

Kind = Literal["value", "upper", "lower", "range"]

_PLAIN = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "≤": "<", "≥": ">", "\u00a0": " ", "\u202f": " "})
_NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:(?!(?i:to) )[^\d\s±<>.,+-][^±<>]*?)?"
_VALUE = re.compile(
    rf"(?P<limit>[<>])?=? ?(?P<first>{_NUMBER}) ?(?P<first_unit>{_UNIT})"
    rf"(?: ?(?P<join>±| (?i:to) ) ?(?P<second>{_NUMBER}) ?(?P<second_unit>{_UNIT}))?"
)
_PLUS_MINUS = re.compile(r"\+ ?/? ?-|\\pm")
_UNEQUAL = re.compile(
    rf"(?P<value>[^±(]*[^\s±(eE]) ?(?:± ?)?(?P<open>\()? ?\+ ?(?P<up>{_NUMBER}%?)[ /;]*- ?(?P<down>{_NUMBER}%?)"
    r" ?(?(open)\))(?P<unit>.*)"
)
_AFTER_A_LOGARITHM = re.compile(r"^(10\^[-+]?[\d.]+ ?± ?(?:0?\.\d+|1(?:\.0*)?))(?! ?(?:[\d.%]|dex|[eEx×*] ?[-+]?\d))")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


@dataclass(frozen=True)
class Value:
    """A number with an optional error, a limit, or a range from ``value`` to ``high``.

    With a ``lower_error``, ``error`` is the upper one. Errors that were given ``in_dex`` are held as that fraction of
    the value, times ln 10, and say nothing of whether it was detected.
    """

    kind: Kind
    value: float
    error: float | None = None
    high: float | None = None
    unit: str = ""
    lower_error: float | None = None
    in_dex: bool = False

    def __str__(self) -> str:
        """In the notation, with every digit."""
        text = {"upper": "< ", "lower": "> "}.get(self.kind, "") + repr(self.value)
        if self.high is not None:
            text += f" to {self.high!r}"
        elif self.error is not None:
            below, above = (error / (self.value * LN10 if self.in_dex else 1) for error in self.errors)
            text += f" ± {above!r}" if self.lower_error is None else f" ± (+{above!r}, -{below!r})"
            text += " dex" * self.in_dex
        return f"{text} {self.unit}".strip()

    @property
    def errors(self) -> tuple[float, float]:
        """Below the value and above it. Both are 0 if there are none."""
        return (self.error or 0.0) if self.lower_error is None else self.lower_error, self.error or 0.0

    def scaled(self, factor: float) -> "Value":
        """The same value with every number multiplied by ``factor``, and no unit."""
        error, high, lower = (x and x * factor for x in (self.error, self.high, self.lower_error))
        if not all(map(math.isfinite, (self.value * factor, error or 0, high or 0, lower or 0))):
            raise InputError("this number is too large. Check its exponent.")
        return Value(self.kind, self.value * factor, error, high, "", lower, self.in_dex)

    def to(self, unit: str, *, assume: bool = False) -> "Value":
        """The value in ``unit``. With ``assume``, a bare number is taken to be in that unit already."""
        if not self.unit and unit and not assume:
            raise UnitError(f'has no unit. Add one, for example "{self.value:g} {unit}".')
        factor = unit_factor(self.unit or unit, unit)
        if factor is None:
            cure = f"Use {unit} or another unit of that kind." if unit else "Give a plain number."
            raise UnitError(f'"{self.unit}" is the wrong kind of unit here. {cure}')
        return self.scaled(factor)

    def in_unit(self, unit: str) -> "Value":
        """The same numbers, said to be in ``unit``."""
        return Value(self.kind, self.value, self.error, self.high, unit, self.lower_error, self.in_dex)

    def has_unit_like(self, unit: str) -> bool:
        """Whether the value can be converted to ``unit``."""
        return unit_factor(self.unit, unit) is not None


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """A finite number. A comma that could mark either decimals or thousands is refused, unless ``decimal_comma``."""
    plain = text.translate(_PLAIN).strip()
    if "," in plain:
        if not decimal_comma and _THOUSANDS.fullmatch(plain):
            if plain.count(",") == 1 and "." not in plain:
                raise Ambiguous(
                    f'the comma in "{plain}" is ambiguous: it could mark thousands or decimals. '
                    f"Write {plain.replace(',', '')} or {plain.replace(',', '.')}."
                )
            plain = plain.replace(",", "")
        plain = plain.replace(",", ".")
    try:
        number = float(plain) if "_" not in plain else math.nan
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f'"{text[:40]}" is not a finite number. Write it like 1.4 or 5.4e24.')
    return number


def parse_value(entry: object) -> Value:
    """Read a value from text, a number, a Quantity, or a (value, error) pair of Quantities."""
    if isinstance(entry, Value):
        return entry
    text = as_text(entry)
    limits.enforce(len(text), limits.VALUE_CHARACTERS, "characters in one value", "Check the quotes around it.")
    plain = plain_signs(text)
    if not (unequal := _UNEQUAL.fullmatch(re.sub(r"(?<=[\d%]), ?-", " -", plain))):
        return _parse_plain(plain, text)
    above, below = (
        _parse_plain(f"{unequal['value']} ± {unequal[side]}{unequal['unit']}", text) for side in ("up", "down")
    )
    if above.in_dex != below.in_dex or (above.error == 0) != (below.error == 0):
        raise InputError(f'the two errors of "{text}" must be of one kind, and both above 0.')
    return above if above == below else replace(above, lower_error=below.error)


def plain_signs(text: str) -> str:
    """Text with one spelling of minus, of ± and of a space."""
    return _PLUS_MINUS.sub("±", " ".join(text.translate(_PLAIN).split()))


def _parse_plain(plain: str, text: str) -> Value:
    match = _VALUE.fullmatch(_expand_powers(_AFTER_A_LOGARITHM.sub(r"\1 dex ", plain).strip()))
    if not match:
        raise InputError(f'cannot read "{text}". Write a value like "90 ± 8 arcsec", "< 5 mJy" or "36 to 40".')
    first_unit, second_unit = match["first_unit"].strip(), (match["second_unit"] or "").strip()
    value = Value("value", parse_number(match["first"]), unit=first_unit or second_unit)
    if match["limit"]:
        if match["join"]:
            raise InputError(f'"{text}" is a limit, so it takes no error or range. Write, for example, "< 5 mJy".')
        return replace(value, kind="upper" if match["limit"] == "<" else "lower")
    if not match["join"]:
        return value
    second = parse_number(match["second"])
    if match["join"] == "±" and second_unit.startswith("%"):
        second, second_unit = abs(value.value) * second / 100, second_unit[1:].strip()
        value = replace(value, unit=first_unit or second_unit)
    elif match["join"] == "±" and second_unit.startswith("dex"):
        if value.value <= 0:
            raise InputError(f'"{text}" has an error in dex, so its value must be above 0.')
        second, second_unit = value.value * LN10 * second, second_unit[3:].strip()
        value = replace(value, unit=first_unit or second_unit, in_dex=True)
        second_unit = ""
    second = Value("value", second, unit=second_unit).to(value.unit, assume=True).value
    if match["join"] == "±":
        if second < 0:
            raise InputError(f'"{text}" has a negative error. Give the size of the error, without a sign.')
        if not value.in_dex:
            _refuse_lopsided_exponent(text, match["first"], match["second"], value.value, second)
        return replace(value, error=second)
    if second <= value.value:
        raise InputError(f'the range "{text}" must run from its lower end to its higher end.')
    return replace(value, kind="range", high=second)


def _expand_powers(text: str) -> str:
    """Rewrite ``5.4 × 10^24``, ``10^24.7`` and ``(5.4 ± 0.4)e24`` with plain exponents."""
    text = re.sub(r"(?<=[\d)]) ?[x×*] ?10(?:\^|\*\*)([-+]?\d+)(?![.\d])", r"e\1", text)
    text = re.sub(r"(?<![\d.])10\^([-+]?\d{1,2}(?:\.\d*)?)(?!\d)", lambda match: f"{10 ** float(match[1]):.9e}", text)
    return re.sub(r"\(([-+.,\d]+) ?± ?([.,\d]+)\) ?([eE][-+]?\d+)?", r"\1\3 ± \2\3", text)


def _refuse_lopsided_exponent(text: str, first: str, second: str, value: float, error: float) -> None:
    """In ``5.4 ± 0.4e25`` the exponent is surely meant for both numbers, but it stands on one."""
    on_value, on_error = "e" in first.lower(), "e" in second.lower()
    if not value or not error or on_value == on_error:
        return
    if error < 1e-6 * abs(value) if on_value else error > 1e3 * abs(value) or second.startswith(("0.", ".")):
        raise Ambiguous(f'the exponent in "{text}" is ambiguous. Put it on both numbers, or write "(5.4 ± 0.4)e24".')


def parse_scalar(name: str, entry: object, unit: str, low: float = 0.0, high: float = math.inf) -> float:
    """One exact number in ``unit``, above ``low`` and no more than ``high``."""
    with located(name):
        value = parse_value(entry)
        if value.kind != "value" or value.error is not None:
            raise InputError(f'"{as_text(entry)}" must be one number, with no error, limit or range.')
        number = value.to(unit).value
        if not low < number <= high:
            bound = f"above {low:g}" + (f" and at most {high:g}" if high < math.inf else "")
            raise InputError(f'"{as_text(entry)}" is out of range. It must be {f"{bound} {unit}".strip()}.')
    return number


def as_text(entry: object) -> str:
    """The notation for a value given in Python."""
    if isinstance(entry, str | Value):
        return str(entry)
    if isinstance(entry, numbers.Real) and not isinstance(entry, bool):
        return repr(float(entry))
    if isinstance(entry, u.Quantity) and entry.isscalar:
        unit = entry.unit.to_string()
        return f"{float(entry.value)!r} {unit.removeprefix('1 ')}".strip()
    if isinstance(entry, tuple) and len(entry) == 2:
        return f"{as_text(entry[0])} ± {as_text(entry[1])}"
    raise InputError(f'cannot read {entry!r} as a value. Write it like 0.6 or "90 ± 8 arcsec".')
