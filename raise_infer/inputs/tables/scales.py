"""The unit that a column is read in: from what its table says, and what its template says. They must agree."""

import math
import re
from typing import NamedTuple

import numpy as np

from raise_infer.inputs.errors import Ambiguous, UnitError
from raise_infer.inputs.tables.columns import Column
from raise_infer.inputs.tables.values import Values
from raise_infer.inputs.units import (
    LARGEST_LOGARITHM,
    StatedUnit,
    names_a_logarithm,
    parse_unit,
    unit_factor,
    unit_in_name,
)


class Expected(NamedTuple):
    """What an entry measures."""

    units: tuple[str, ...]  # each value is converted to the first of these that is of its kind
    assume: bool = False  # a bare number is in the first
    logarithm: bool = False  # the entry is itself log10 of a quantity in the first


class Scale(NamedTuple):
    """A column's cells are in ``unit``, or are log10 of something in it."""

    unit: str
    logarithm: bool = False


def stated(column: Column, expected: Expected) -> StatedUnit | None:
    """The unit in a column's header, or else in its name."""
    named = unit_in_name(column.name)
    if named and named.base and _says_where(named.base, expected):
        named = None
    if column.unit and named and column.unit.base and named.base and not _same(column.unit.base, named.base):
        scaled = column.unit.base[0].isdigit() and unit_factor(column.unit.base, named.base)
        if not scaled:
            raise UnitError(
                f'the table gives column "{column.name}" in {column.unit.written}, but its name says {named.base}. '
                f"{_overrule(column)}"
            )
    return column.unit or named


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
    if could_be and (unsure or names_a_logarithm(column.name)):
        reason = f"its unit, {unit.written}, is how VizieR marks them" if unit and unsure else "its name says so"
        plain = unit.base if unit and unit.base else expected.units[0]
        raise Ambiguous(
            f'column "{column.name}" may hold logarithms: {reason}. If it does, write 10^{{{column.name}}}. If not, '
            f'add to [table]: units = {{ "{column.name}" = "{plain}" }}'
        )


def _says_where(unit: str, expected: Expected) -> bool:
    """In flux_1.4_GHz and S (20 cm), the unit is that of the band and not of the column."""
    is_band = re.fullmatch(r"[\d.\s]*([kmg]?hz|k?ev)|[\d.]+\s*[cmuµn]?m", unit, re.IGNORECASE)
    return bool(is_band) and not {"Hz", "keV"} & set(expected.units)


def _same(unit: str, other: str) -> bool:
    return math.isclose(unit_factor(unit, other) or 0, 1, rel_tol=1e-6)


def _overrule(column: Column) -> str:
    return f'If the table is wrong, say what is right under [table]: units = {{ "{column.name}" = "..." }}'
