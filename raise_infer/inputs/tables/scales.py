"""The unit that a column is read in: from what its table says, and what its template says. They must agree."""

import math
import re
from typing import NamedTuple

import numpy as np

from raise_infer.inputs.errors import Ambiguous, InputError, UnitError
from raise_infer.inputs.tables.columns import Column
from raise_infer.inputs.tables.values import Values
from raise_infer.inputs.units import (
    LARGEST_LOGARITHM,
    StatedUnit,
    names_a_logarithm,
    names_a_percentage,
    parse_unit,
    unit_factor,
    unit_in_name,
    units_within_name,
)

_PERCENT = StatedUnit("%", "%")
_DESCRIBED_PERCENTAGE = re.compile(
    r"\b(in|as a) (per ?cent|%)|\((%|per ?cent)\)|^\W*(per ?cent(age)?|%) (err|unc)", re.I
)
_DESCRIBED_LOGARITHM = re.compile(
    r"^[^a-z]*((the|decimal|common|base.?10)\s+)*(log(?![a-z]*-)(?!ic|ged|book)|lg\b)"
    r"|\b(log_?(10)?|logarithm) of\b|\b(in|as) (a |the )?(log(_?10|arithm\w*)?|dex)\b(?!-)"
    r"|[(\[,;]\s*(log(_?10|arithm\w*)?|dex)\b(?!-)|\blog(arithmic)?[ -](scale|units)",
    re.IGNORECASE,
)
_NATURAL_LOGARITHM = re.compile(r"(^|[\s_(])(ln(?![a-z]{2})(?=.)|L[Nn](?=[(_])|log_e\b)|(?i:natural log)")
_SHORT_UNITS = ("jy", "hz", "pc", "yr", "cm", "km", "as", "sr")  # which are never anything else
_POWER_OF_TEN = re.compile(r"10\s*(\^|\*\*|[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])|\b1e[-+]?\d|[x×*]\s*10")


class Expected(NamedTuple):
    """What an entry measures."""

    units: tuple[str, ...]  # each value is converted to the first of these that is of its kind
    assume: bool = False  # a bare number is in the first
    logarithm: bool = False  # the entry is itself log10 of a quantity in the first
    is_prior: bool = False  # so it may lie wholly to one side of its value


class Scale(NamedTuple):
    """A column's cells are in ``unit``, or are log10 of something in it."""

    unit: str
    logarithm: bool = False


def stated(column: Column, expected: Expected) -> StatedUnit | None:
    """The unit in a column's header, or else in its name."""
    named = _named(column, expected)
    if column.unit and named and column.unit.base and named.base and not _same(column.unit.base, named.base):
        scaled = column.unit.base[0].isdigit() and unit_factor(column.unit.base, named.base)
        if not scaled:
            raise UnitError(
                f'the table gives column "{column.name}" in {column.unit.written}, but its name says {named.base}. '
                f"{_overrule(column)}"
            )
    described = _PERCENT if _DESCRIBED_PERCENTAGE.search(column.description[:60]) else None
    return column.unit or named or described


def settle(
    column: Column, unit: StatedUnit | None, written: Scale, factor: float, expected: Expected
) -> tuple[Scale, float, str]:
    """A column's scale, what is left of the template's ``factor``, and a note if one is due."""
    note = ""
    if unit and unit.base is None:
        if not written.unit and any(expected.units) and not expected.logarithm:
            raise UnitError(
                f'the unit of column "{column.name}", "{unit.written}", is not understood. Give it in the template, '
                f'as in "{{{column.name}}} {expected.units[0]}".'
            )
        if written.unit or column.unit:
            taken = f"the template's {written.unit} was used" if written.unit else "it was taken for a plain number"
            note = f'The unit of column "{column.name}", "{unit.written}", is not understood, so {taken}.'
    logarithm = written.logarithm or bool(unit and unit.logarithm)
    if not unit or not unit.base:
        return Scale(written.unit, logarithm), factor, note

    base = unit.base
    own_factor = parse_unit(base).scale if not written.unit else unit_factor(base, written.unit)
    if own_factor is not None and math.isclose(own_factor, factor, rel_tol=1e-6):
        return Scale(base, logarithm), 1.0, note  # the table's unit holds the factor already
    if own_factor is None or ((written.unit or factor != 1) and not math.isclose(own_factor, 1, rel_tol=1e-6)):
        says = f"{factor:g} {written.unit}" if factor != 1 else written.unit
        raise UnitError(
            f'the table gives column "{column.name}" in {unit.written}, but the template says {says}. '
            f"Remove the template's unit. {_overrule(column)}"
        )
    return Scale(base, logarithm), factor, note


def refuse_doubtful_logarithms(column: Column, values: Values, unit: StatedUnit | None, expected: Expected) -> None:
    """For a column that the template does not raise to a power of ten."""
    if unit and unit.logarithm:
        return
    could_be = values.readable.any() and np.median(abs(values.value[values.readable])) < LARGEST_LOGARITHM
    unsure = unit is not None and unit.logarithm is None
    is_named = names_a_logarithm(column.name)
    is_described = any(expected.units) and _DESCRIBED_LOGARITHM.search(column.description)
    if could_be and (unsure or is_named or is_described):
        reason = "its name says so" if is_named else f'it is described as "{column.description[:80]}"'
        reason = f"its unit, {unit.written}, is how VizieR marks them" if unit and unsure else reason
        plain = unit.base if unit and unit.base else expected.units[0]
        raise Ambiguous(
            f'column "{column.name}" may hold logarithms: {reason}. If it does, write 10^{{{column.name}}}. If not, '
            f'add to [table]: units = {{ "{column.name}" = "{plain}" }}'
        )


def refuse_natural_logarithms(column: Column) -> None:
    """Only those to base 10 are read."""
    if _NATURAL_LOGARITHM.search(column.name) or _NATURAL_LOGARITHM.match(
        column.description.lstrip("? ").removeprefix("The")
    ):
        raise InputError(
            f'column "{column.name}" is said to hold natural logarithms, which are not read. Replace it with a column '
            "of plain values, or of logarithms to base 10, and head it so."
        )


def is_like(unit: str, expected: Expected) -> bool:
    """Whether a unit is of the entry's kind."""
    return any(unit_factor(unit, target) for target in expected.units)


def _named(column: Column, expected: Expected) -> StatedUnit | None:
    """The unit at the end of a name. If a band, a footnote or a remark stands there, one further in."""
    last = unit_in_name(column.name)
    if last and last.base and _says_where(last.base, expected):
        last = None
    if last and last.base and _has_an_odd_factor(last) and is_like(last.base, expected) and not column.unit:
        raise Ambiguous(
            f'"{last.written}" in the heading "{column.name}" could be its unit, or a resolution or a threshold. '
            f'Give the unit under [table]: units = {{ "{column.name}" = "..." }}'
        )
    if last and last.base and _is_a_label(last, expected):
        last = StatedUnit(last.written, None)
    is_footnote = last and re.fullmatch(r"[a-z]", last.written)
    if last and last.base is not None and not is_footnote:
        return last
    if names_a_percentage(column.name):
        return _PERCENT
    for unit in units_within_name(column.name) if any(expected.units) else ():
        base = str(unit.base)
        if is_like(base, expected) or ("jy" in base.lower() and "Jy" in expected.units[0]):
            has_a_factor = _POWER_OF_TEN.search(column.name) and not _POWER_OF_TEN.search(unit.written)
            return StatedUnit(column.name, None) if has_a_factor else unit
    return last


def _says_where(unit: str, expected: Expected) -> bool:
    """In flux_1.4_GHz and S (20 cm), the unit is that of the band and not of the column."""
    is_band = re.fullmatch(r"[\d.\s]*([kmg]?hz|k?ev)|[\d.]+\s*[cmuµn]?m", unit, re.IGNORECASE)
    return bool(is_band) and not {"Hz", "keV"} & set(expected.units)


def _is_a_label(unit: StatedUnit, expected: Expected) -> bool:
    """Whether a name only happens to end in a unit: S(N) is not in newtons, nor S(6") in steps of 6 arcsec."""
    if re.fullmatch(r"[A-Za-z]{1,2}", unit.written) and unit.written.lower() not in _SHORT_UNITS:
        return not is_like(str(unit.base), expected)
    return _has_an_odd_factor(unit)


def _has_an_odd_factor(unit: StatedUnit) -> bool:
    """As against a power of ten."""
    number = re.match(r"\d[\d.]*(?![\d.]*e)", str(unit.base))
    return number is not None and number[0].strip("0.") != "1"


def _same(unit: str, other: str) -> bool:
    return math.isclose(unit_factor(unit, other) or 0, 1, rel_tol=1e-6)


def _overrule(column: Column) -> str:
    return f'If the table is wrong, say what is right under [table]: units = {{ "{column.name}" = "..." }}'
