"""Entries of a template that are text (names, files, states), and positions, which may be."""

import math
import re

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.sky import parse_position
from raise_infer.inputs.tables.columns import FIELD, TEXT, Columns
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.tables.scales import Expected
from raise_infer.inputs.tables.values import Kind, Values
from raise_infer.inputs.units import unit_factor

_TWO_COLUMNS = re.compile(r"\s*(\{[^{}]+\}(?: ?(?:deg|rad))?)[\s,]+(\{[^{}]+\}(?: ?(?:deg|rad))?)\s*")
_OTHER_FRAMES = r"1950|^_?(glon|l)$"


def joined(pattern: str, table: Columns, blanks: bool) -> Array:
    """The pattern with its columns filled in, or "" where one is empty. With ``blanks``, so are -- and the like."""
    pieces = FIELD.split(pattern)
    if any(brace in literal for literal in pieces[::2] for brace in "{}"):
        raise InputError(f'"{pattern}" has a brace with no partner. Write columns like {{z}}.')
    result, whole = np.full(table.length, pieces[0], TEXT), np.ones(table.length, bool)
    for name, literal in zip(pieces[1::2], pieces[2::2], strict=True):
        cells = table[name].texts()
        if not (blanks and set(cells[:1000].tolist()) <= {"+", "-", "−", ""} and not literal):  # but for a sign
            cells = table[name].words() if blanks else cells
            whole &= cells != ""
        result = result + cells + literal
    return np.where(whole, result, "")


def positions(pattern: object, evaluator: Evaluator) -> tuple[Values, Values]:
    """ICRS right ascensions and declinations, in degrees."""
    table = evaluator.table
    if not isinstance(pattern, str) or not FIELD.search(pattern):
        return _as_values(*(np.full(table.length, angle) for angle in parse_position(pattern)))
    for name in FIELD.findall(pattern):
        if re.search(_OTHER_FRAMES, f"{table[name].name}", re.IGNORECASE):
            raise InputError(f'column "{name}" is not in ICRS or J2000, by its name. Convert it, or choose another.')
    two = _TWO_COLUMNS.fullmatch(pattern)
    if two and all(table[name].is_numeric for name in FIELD.findall(pattern)):
        ra, dec = (_degrees(part, evaluator) for part in two.groups())
        return _as_values(ra.value, dec.value, ra.present & dec.present)
    texts = joined(pattern, table, blanks=True)
    angles = np.reshape([_position_or_nan(text) for text in texts.tolist()], (-1, 2))
    return _as_values(angles[:, 0], angles[:, 1], texts != "")


def _degrees(part: str, evaluator: Evaluator) -> Values:
    column, degrees = evaluator.table[FIELD.findall(part)[0]], Expected(("deg",), assume=True)
    unit = evaluator.stated_unit(column, Expected(("deg", "h")))
    if unit and unit.base and unit_factor(unit.base, "h") == 1:  # hours of right ascension
        return column.values().scaled(15)
    return evaluator.evaluate(part, degrees)


def _position_or_nan(text: str) -> tuple[float, float]:
    try:
        return parse_position(text) if text else (math.nan, math.nan)
    except InputError:
        return math.nan, math.nan


def _as_values(ra: Array, dec: Array, given: Array | bool = True) -> tuple[Values, Values]:
    good = (ra >= 0) & (ra <= 360) & (abs(dec) <= 90)
    problem = InputError("its position cannot be read. Give ICRS, in degrees or sexagesimal.")
    first, second = (
        Values.of(np.where(good, x, np.nan)).changed(given & ~good, kind=Kind.UNREADABLE, problem=problem)
        for x in (ra, dec)
    )
    return first, second
