"""From an expression and a table to arrays of values."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import LN10
from raise_infer.inputs.errors import Ambiguous, InputError, UnitError
from raise_infer.inputs.notation import Value
from raise_infer.inputs.tables import flags, scales
from raise_infer.inputs.tables.columns import Column, Columns
from raise_infer.inputs.tables.grammar import Expression, Field, Summand, parse
from raise_infer.inputs.tables.scales import Expected, Scale
from raise_infer.inputs.tables.values import Kind, Values, first_like
from raise_infer.inputs.units import (
    StatedUnit,
    is_unit,
    names_a_fraction,
    names_a_logarithm,
    stated_unit,
    unit_factor,
    without_unit,
)

_NO_FLAGS = ("", "=", "~")
_LARGEST_DEX = 1  # the typical error of a logarithm is no larger
_CLOSED_SIDE = 1e-3  # the width that stands for an error of 0, as a share of the error on the other side

Unit = Field | str


class Evaluator:
    """Works out expressions on one table.

    Numbers among the ``blanks`` mean "no value". ``units`` gives those of some columns, whatever the table says.
    """

    def __init__(
        self, table: Columns, blanks: Collection[float] = (), units: Mapping[str, StatedUnit] | None = None
    ) -> None:
        self.table, self._blanks, self._units = table, list(blanks), units or {}
        self.notes: list[str] = []
        self.scales: dict[str, Scale] = {}  # of each column that has been read as a value
        self._parsed: dict[str, Values] = {}  # the columns of the expression in hand
        self._has_own_flag = False  # whether that expression says which values are limits
        self._flagged_by_hand: set[str] = set()  # the columns of which any expression has said so

    def parse(self, expression: str) -> Expression:
        """The parts of an expression, which can depend on what the table's columns hold."""
        return parse(expression, self._holds_units)

    def evaluate(self, expression: str | Expression, expected: Expected) -> Values:
        """The values in the units that are ``expected``. A mistake that would spoil every row is raised here."""
        estimate = self.parse(expression) if isinstance(expression, str) else expression
        try:
            return self._estimate(estimate, "", 1.0, expected).compacted()
        finally:
            self._parsed.clear()

    def column(self, name: str, expected: Expected, errors: Sequence[str] = ()) -> Values:
        """One column, for a table that has no template, and so must state its own units."""
        example = {"Hz": "MHz"}.get(expected.units[0], expected.units[0])
        for each in (name, *errors):
            scales.refuse_natural_logarithms(self.table[each])
            unit = self.stated_unit(self.table[each], expected)
            if unit and unit.base and unit.base != "%" and not scales.is_like(unit.base, expected):
                raise UnitError(
                    f'column "{each}" is in {unit.base}, which is the wrong kind of unit here. Give it in {example} or '
                    f'another unit of that kind, as in "{without_unit(each, suffix=True)} ({example})".'
                )
        try:
            return self.evaluate(
                Expression((Summand(Field(name)),), errors=tuple(Summand(Field(e)) for e in errors)), expected
            )
        except (UnitError, Ambiguous) as error:
            cause = str(error).split(". ")[0]
            culprit = without_unit(next((e for e in errors if f'"{e}"' in cause), name), suffix=True)
            raise UnitError(
                f'{cause}. Give plain values, with the unit in the heading: "{culprit} ({example})".'
            ) from None

    def stated_unit(self, column: Column, expected: Expected) -> StatedUnit | None:
        """What is said of a column's unit, outside any expression."""
        return self._units.get(column.name) or scales.stated(column, expected)

    def is_overruled(self, column: Column) -> bool:
        """Whether the user has said what a column's unit is, so that its name and its header say nothing."""
        return column.name in self._units

    def with_limits(self, column: Column, values: Values) -> Values:
        """A column's ``values``, as limits wherever the table's own flags for that column say so."""
        if column.name not in self._flagged_by_hand:
            flags.refuse_orphans(column, self.table)
        for flag in flags.flags_of(column, self.table):
            values = flags.apply(values, flag, column.name)
        return values

    def _holds_units(self, name: str) -> bool:
        column = self.table[name]
        return column.is_text and not column.is_numeric and any(is_unit(w) for w in set(column.words().tolist()) if w)

    def _estimate(self, estimate: Expression, outer: Unit, factor: float, expected: Expected) -> Values:
        """A unit at the end stands for every term before it that has none."""
        own_unit = estimate.terms[-1].unit
        unit = (estimate.errors or estimate.end or estimate.terms)[-1].unit or outer
        if not unit and estimate.errors and not self._states_a_unit(estimate.terms[-1], expected):
            unit = self._linear_unit(estimate.errors[0], expected)
        with self._without_flags(bool(estimate.flag)):
            values = self._sum(estimate.terms, unit, factor, expected)
        if estimate.end:
            end = self._sum(estimate.end, unit or own_unit, factor, expected)
            values = _combined(values, end).changed(values.readable & end.readable, kind=Kind.RANGE, high=end.value)
            if "Hz" in expected.units:  # the ends of a band may come in either order
                values = values.changed(values.high < values.value, value=values.high, high=values.value)
            values = values.refused(
                values.high <= values.value, InputError("this range runs downwards, or has no width.")
            )
        if estimate.errors:
            with self._without_flags(bool(estimate.flag)):
                margins = [
                    self._margin(e, estimate, values, unit, factor, expected, lower)
                    for lower, e in enumerate(estimate.errors)
                ]
            values = self._without_doubtful_limits(values, estimate, margins[0])
            values = _with_errors(values, _one_sided(margins, expected))
            _refuse_lopsided_exponent(estimate, values)
        return self._flagged(values, estimate.flag)

    @contextmanager
    def _without_flags(self, has_own: bool) -> Iterator[None]:
        """An expression that has a flag of its own does without the table's."""
        outer, self._has_own_flag = self._has_own_flag, self._has_own_flag or has_own
        try:
            yield
        finally:
            self._has_own_flag = outer

    def _without_doubtful_limits(self, values: Values, estimate: Expression, margin: Values) -> Values:
        """A row that is only said to be undetected is a limit if it has no error, and unclear if it has one."""
        operand = estimate.terms[-1].operand
        if isinstance(operand, Field) and not estimate.flag:
            column = self.table[operand.name]
            for flag in flags.flags_of(column, self.table):
                unclear = flags.undetected(flag, column.name) & (self._numbers(column).kind == Kind.VALUE)
                values = values.refused(unclear & (margin.value > 0), flags.doubt_about(flag))
        return values

    def _sum(self, terms: Sequence[Summand], unit: Unit, factor: float, expected: Expected) -> Values:
        parts = []
        for term in reversed(terms):
            unit = term.unit or unit
            parts.append(self._term(term, unit, factor, expected))
        return reduce(_added, reversed(parts))

    def _term(self, term: Summand, unit: Unit, factor: float, expected: Expected) -> Values:
        factor *= 10.0**term.exponent if isinstance(term.exponent, int) else 1
        if isinstance(term.operand, Expression) and not term.is_logarithm:
            values = self._estimate(term.operand, unit, factor, expected)
        else:
            values, scale, factor = self._operand(term, unit, factor, expected)
            if expected.logarithm:
                values = _shifted(values, scale.unit, expected.units[0]).scaled(factor)
            else:
                values = (values.as_exponents() if scale.logarithm else values).scaled(factor)
                values = self._converted(values, unit if isinstance(unit, Field) else scale.unit, term, expected)
        if isinstance(term.exponent, Field):
            exponent = self._numbers(self.table[term.exponent.name]).as_exponents()
            values = _combined(values, exponent).scaled(exponent.value)
        values = values.scaled(term.factor) if term.factor else values
        return values.negated() if term.negated else values

    def _operand(self, term: Summand, unit: Unit, factor: float, expected: Expected) -> tuple[Values, Scale, float]:
        written = Scale(unit if isinstance(unit, str) else "", term.is_logarithm)
        if isinstance(term.operand, Expression):
            base = written.unit or expected.units[0]
            inside = self._estimate(term.operand, "", 1.0, Expected((base,), logarithm=True))
            return inside, Scale(base if written.unit or self._has_units(term.operand, expected) else "", True), factor
        if not isinstance(term.operand, Field):
            return Values.repeated(Value("value", term.operand), self.table.length), written, factor
        column = self.table[term.operand.name]
        values, stated = self._numbers(column), self.stated_unit(column, expected)
        if self._has_own_flag:
            self._flagged_by_hand.add(column.name)
        else:
            values = self.with_limits(column, values)
        if not self.is_overruled(column):
            scales.refuse_natural_logarithms(column)
        if not written.logarithm and not expected.logarithm and not self.is_overruled(column):
            scales.refuse_doubtful_logarithms(column, values, stated, expected)
        scale, factor, note = scales.settle(column, stated, written, factor, expected)
        self.notes += [note] if note and note not in self.notes else []
        self.scales.setdefault(
            column.name, scale._replace(unit=f"{factor:g} {scale.unit}" if factor != 1 and scale.unit else scale.unit)
        )
        return values, scale, factor

    def _numbers(self, column: Column) -> Values:
        if column.cells.dtype.kind == "b":
            raise InputError(f'column "{column.name}" holds true and false, where numbers are needed.')
        if column.name in self._parsed:
            return self._parsed[column.name]
        values = column.values()
        values = values.blanked((values.kind == Kind.VALUE) & np.isin(values.value, self._blanks))
        if self.table.kept.get(column.name) is column:  # the elements of a vector share a name
            self._parsed[column.name] = values
        return values

    def _converted(self, values: Values, unit: Unit, term: Summand, expected: Expected) -> Values:
        """``unit`` fills in for the cells that have none of their own."""
        bare = values.readable & (values.unit == "")
        if isinstance(unit, Field):
            written = self.table[unit.name].words().tolist()
            bases = {
                text: (stated := stated_unit(text)) and not stated.logarithm and stated.base for text in set(written)
            }
            units = np.array([bases[text] or text for text in written], object)
            return values.changed(bare, unit=units).converted(expected.units)
        unit = unit or (expected.units[0] if expected.assume else "")
        if unit or (bare.any() and bare.sum() >= values.readable.sum() / 2):
            _check_kind(unit, term, expected)
        return values.changed(bare, unit=unit).converted(expected.units)

    def _states_a_unit(self, term: Summand, expected: Expected) -> bool:
        if isinstance(term.operand, Expression):
            return bool(term.unit) or self._has_units(term.operand, expected)
        stated = isinstance(term.operand, Field) and self.stated_unit(self.table[term.operand.name], expected)
        return bool(term.unit or stated)

    def _has_units(self, estimate: Expression, expected: Expected) -> bool:
        return any(self._states_a_unit(term, expected) for term in estimate.terms)

    def _linear_unit(self, term: Summand, expected: Expected) -> str:
        """That of a column of errors, if it is of the entry's kind."""
        unit = self.stated_unit(self.table[term.operand.name], expected) if isinstance(term.operand, Field) else None
        fits = unit and unit.base and unit.logarithm is False and any(unit_factor(unit.base, u) for u in expected.units)
        return str(unit.base) if unit and fits else ""

    def _margin(
        self,
        error: Summand,
        estimate: Expression,
        values: Values,
        unit: Unit,
        factor: float,
        expected: Expected,
        lower: int,
    ) -> Values:
        """An error, in the unit of its value."""
        relative = self._relative(error, estimate, values, expected)
        cells = self._numbers(self.table[error.operand.name]) if isinstance(error.operand, Field) else None
        if relative:
            margin = _from_relative(self._relative_size(error, cells, relative), relative, values, expected)
        else:
            _refuse_lopsided_factor(estimate.terms[-1], error)
            unit = error.unit or ("" if self._states_a_unit(error, expected) and not unit else unit)
            if not unit and not self._states_a_unit(error, expected):
                unit = self._unit_of(estimate.terms[-1], expected)
            margin = self._term(error, unit, factor, expected)
            if set(margin.units()) - set(values.units()) and values.units():
                raise UnitError(
                    "a value and its error are in different kinds of unit. Give the error in %, or like its value."
                )
            if (
                cells is not None
                and isinstance(unit, str)
                and not self._states_a_unit(replace(error, unit=""), expected)
            ):
                margin = self._without_unclear_units(margin, cells.unit == "", unit, estimate, values)
        if cells is not None:
            for own in sorted({"%", "dex"} & set(cells.units())):  # a cell such as 10% speaks for itself
                margin = margin.replaced(cells.unit == own, _from_relative(cells, own, values, expected))
        if lower and np.sum(margin.value < 0) > np.sum(margin.value > 0):  # some tables give lower errors their sign
            margin = margin.negated()
        return margin.blanked(margin.readable & (margin.value < 0))

    def _relative_size(self, error: Summand, cells: Values | None, relative: str) -> Values:
        """The number of per cent, or of dex."""
        if cells is None:
            return self._term(replace(error, unit=""), "", 1.0, Expected(("",), logarithm=True))
        if set(cells.units()) - {"", "%", "dex"}:
            problem = InputError(f"its error has a unit of its own, in a column of errors in {relative}. Remove one.")
            cells = cells.refused(~np.isin(cells.unit, ["", "%", "dex"]), problem)
        cells = (cells.as_exponents() if error.is_logarithm else cells).scaled(error.factor or 1)
        if isinstance(error.exponent, int):
            return cells.scaled(10.0**error.exponent)
        exponent = self._numbers(self.table[error.exponent.name]).as_exponents()
        return _combined(cells, exponent).scaled(exponent.value)

    def _without_unclear_units(
        self, margin: Values, bare: Array, unit: str, estimate: Expression, values: Values
    ) -> Values:
        """Beside a cell of 200 mJy in a column of Jy, a ``bare`` error of 20 could be in either.

        A unit that the template puts on the error is believed, unless it makes the error larger than the value.
        """
        if not isinstance(operand := estimate.terms[-1].operand, Field):
            return margin
        cells = self._numbers(self.table[operand.name])
        if estimate.errors[-1].unit:
            bare = bare & (margin.value > abs(values.value))
        for own in cells.units():
            if own and unit and is_unit(own) and unit_factor(own, unit) not in (1, None):
                problem = InputError(
                    f'the cell in column "{operand.name}" is in {own}, but its error has no unit, and could be '
                    f"in {own} or in {unit}. Write the unit in the error's cell too."
                )
                margin = margin.refused(bare & (cells.unit == own), problem)
        return margin

    def _unit_of(self, term: Summand, expected: Expected) -> Unit:
        """The unit that a value was written in, for an error that has none."""
        if term.unit or not isinstance(term.operand, Field):
            return term.unit
        column = self.table[term.operand.name]
        cells = column.values().units() if not self.scales[column.name].unit else []
        if len(cells) == 1:
            return cells[0]
        stated = self.stated_unit(column, expected)
        return (stated and stated.base) or ""

    def _relative(self, error: Summand, estimate: Expression, values: Values, expected: Expected) -> str:
        """ "%" or "dex" for an error that is relative to its value, and otherwise nothing."""
        column = self.table[error.operand.name] if isinstance(error.operand, Field) else None
        unit = self.stated_unit(column, expected) if column else None
        of_a_logarithm = expected.logarithm or bool(values.in_dex[values.readable].any())
        if column and unit and (unit.base == "%" or unit.logarithm or (unit.logarithm is None and of_a_logarithm)):
            stated = "%" if unit.base == "%" else "dex"
            if error.relative not in ("", stated):
                raise UnitError(
                    f'the table gives column "{column.name}" in {stated}, but the template says {error.relative}.'
                )
            if stated == "%" and error.exponent:
                raise UnitError(f'the table gives column "{column.name}" in %. Remove the exponent that follows it.')
            return stated
        if column and not (unit and unit.base) and not error.relative and not self.is_overruled(column):
            self._refuse_fractions(column)
        is_named = bool(column and not self.is_overruled(column) and names_a_logarithm(column.name))
        if column and unit and unit.base and error.relative and not is_named and not of_a_logarithm:
            raise UnitError(
                f'the table gives column "{column.name}" in {unit.written}, but the template says {error.relative}.'
            )
        if error.relative or is_named or expected.logarithm:
            return error.relative or "dex"
        if not of_a_logarithm or error.is_logarithm or error.exponent or (error.unit and estimate.terms[-1].unit):
            return ""
        sizes = (
            self._numbers(column).value
            if column
            else np.array([error.operand if isinstance(error.operand, float) else 0])
        )
        small = not (sizes > 0).any() or np.median(sizes[sizes > 0]) <= _LARGEST_DEX
        if small and unit and unit.base and column:
            value = estimate.terms[-1].operand
            beside = self.stated_unit(self.table[value.name], expected) if isinstance(value, Field) else None
            return "dex" if beside and beside.logarithm is False and beside.base == unit.base else ""
        return "dex" if small else ""

    def _refuse_fractions(self, column: Column) -> None:
        cells = self._numbers(column)
        if names_a_fraction(column.name) and "" in cells.units():
            raise Ambiguous(
                f'column "{column.name}" holds relative errors, by its name. For fractions write {{{column.name}}}e2%, '
                f"and for percentages {{{column.name}}}%. If it does not, give its unit under [table]: "
                f'units = {{ "{column.name}" = "..." }}'
            )

    def _flagged(self, values: Values, flag: Field | str) -> Values:
        """A limit takes no error, though tables often list one."""
        if isinstance(flag, Field):
            cells = self.table[flag.name].words()
            for text in set(cells[values.readable].tolist()) - set(_NO_FLAGS):
                if text in flags.SIGNS:
                    values = values.changed((cells == text) & (values.kind == Kind.VALUE), kind=flags.SIGNS[text])
                else:
                    problem = InputError(f'"{text}" in column "{flag.name}" is no limit flag. Use <, > or a blank.')
                    values = values.refused(cells == text, problem)
        elif flag in flags.SIGNS:
            values = values.changed(values.kind == Kind.VALUE, kind=flags.SIGNS[flag])
        return values.changed(values.kind != Kind.VALUE, error=np.nan, lower_error=np.nan, lacks_error=False)


def _check_kind(unit: str, term: Summand, expected: Expected) -> None:
    name = term.operand.name if isinstance(term.operand, Field) else None
    if not unit and any(expected.units) and name:
        raise UnitError(f'column "{name}" has no unit. Add one, for example "{{{name}}} {expected.units[0]}".')
    first_like(unit, expected.units)


def _shifted(logarithms: Values, unit: str, target: str) -> Values:
    """Logarithms of something in ``unit``, as those of the same thing in ``target``."""
    shift = math.log10(first_like(unit, [target])[1]) if unit else 0.0
    return replace(logarithms, value=logarithms.value + shift, high=logarithms.high + shift).converted([""])


def _combined(values: Values, other: Values) -> Values:
    """``values``, but blank or unreadable wherever ``other`` is."""
    return values.replaced(values.readable & ~other.readable, other)


def _added(first: Values, second: Values) -> Values:
    """Errors add in quadrature. A limit on a part is a limit on the whole."""
    kinds = [
        np.where(part.kind == Kind.VALUE, other.kind, part.kind) for part, other in ((first, second), (second, first))
    ]
    above = np.hypot(first.error, second.error)
    below = np.hypot(*(np.where(np.isnan(part.lower_error), part.error, part.lower_error) for part in (first, second)))
    one_error = np.isnan(first.error) != np.isnan(second.error)
    total = _combined(first, second)
    total = total.changed(
        total.readable,
        kind=kinds[0],
        value=first.value + second.value,
        error=above,
        lower_error=np.where(below == above, np.nan, below),
        in_dex=False,
        lacks_error=first.lacks_error | second.lacks_error | one_error,
    )
    total = total.refused(first.unit != second.unit, UnitError("the terms of this sum are in different kinds of unit."))
    unbounded = (kinds[0] != kinds[1]) | (kinds[0] == Kind.RANGE)
    return total.refused(
        unbounded, InputError("this sum holds a range, or limits in both directions, so it has no value.")
    )


def _from_relative(sizes: Values, relative: str, values: Values, expected: Expected) -> Values:
    """Errors in "%" or in "dex", in the unit of their ``values``."""
    if not expected.logarithm or relative == "%":
        sizes = sizes.scaled(abs(values.value) * (0.01 if relative == "%" else LN10))
    return replace(sizes, in_dex=np.broadcast_to(relative == "dex" and not expected.logarithm, len(sizes)))


def _one_sided(margins: Sequence[Values], expected: Expected) -> list[Values]:
    """Where one of two errors is 0, a prior is half a Gaussian. A measurement cannot be that sure."""
    problem = InputError("one of its two errors is 0, which no measurement's is. Give both above 0, or give a limit.")
    result = []
    for margin, other in zip(margins, margins[::-1], strict=True):
        closed = margin.readable & other.readable & (margin.value == 0) & (other.value > 0)
        narrow = margin.changed(closed, value=_CLOSED_SIDE * other.value)
        result.append(narrow if expected.is_prior else margin.refused(closed, problem))
    return result


def _with_errors(values: Values, margins: Sequence[Values]) -> Values:
    """``margins`` is one error, or the upper and the lower."""
    plain, above, below = values.kind == Kind.VALUE, margins[0], margins[-1]
    known = above.readable & below.readable & ((above.value > 0) == (below.value > 0))
    lower = np.where(above.value == below.value, np.nan, below.value)
    values = values.changed(plain & known, error=above.value, lower_error=lower, in_dex=above.in_dex, lacks_error=False)
    values = values.changed(plain & ~known & np.isnan(values.error), lacks_error=True)
    for margin in margins:
        values = values.replaced(plain & (margin.kind == Kind.UNREADABLE), margin)
    return values


def _refuse_lopsided_factor(value: Summand, error: Summand) -> None:
    """In ``2 * {x} ± {error}`` the factor is likely meant for both columns, but it stands on one."""
    if value.factor and not error.factor and not isinstance(error.operand, float):
        raise Ambiguous(
            'the factor is ambiguous. To scale the error too, write "2 * ({x} ± {error})". '
            'To leave the error as it is, write "2 * {x} ± 1 * {error}".'
        )


def _refuse_lopsided_exponent(estimate: Expression, values: Values) -> None:
    """In ``{x} ± {error}e24`` the exponent is surely meant for both numbers, but it stands on one."""
    value, error = estimate.terms[-1], estimate.errors[-1]
    both = (values.error > 0) & (values.value != 0)
    if error.relative or not both.any():
        return
    share = np.median(values.error[both] / abs(values.value[both]))
    on_error = error.exponent or isinstance(error.operand, float)
    if (value.exponent and not error.exponent and share < 1e-6) or (on_error and not value.exponent and share > 1e3):
        raise Ambiguous('the exponent is ambiguous. Put it on both numbers, or write "({x} ± {error})e24".')
