"""A template's ``where``: the conditions that a row must meet."""

import math
import numbers
import operator
import re
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.entries import as_list
from raise_infer.inputs.errors import InputError, UnitError, located, suggestion
from raise_infer.inputs.notation import Value, as_text, parse_value
from raise_infer.inputs.tables.columns import DITTOS, Column
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.tables.flags import TRUTHS
from raise_infer.inputs.tables.scales import Expected, Scale, refuse_doubtful_logarithms
from raise_infer.inputs.tables.values import Kind
from raise_infer.inputs.units import unit_factor

_CONDITION = re.compile(r"(>=|<=|!=|==|[<>=≥≤≠])?\s*(.*)", re.DOTALL)
_SIGNS = {"≥": ">=", "≤": "<=", "≠": "!=", "==": "=", None: "="}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SUMMARIES = ("total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median", "std dev")
_EXACT_UP_TO = 2**53  # beyond which neighbouring whole numbers are one float
_FORMS = 'Write, for example, "FRII", "!= FRI", true, ">= 3", "> 0.5 Jy" or "0.1 to 1.2".'


class Condition(NamedTuple):
    """The rows that meet all that is asked, and why another does not."""

    met: Array
    reason: Callable[[int], str]
    column: Column | None = None  # if it is on one alone
    has_unit: bool = False

    @classmethod
    def on(cls, column: Column, met: Array, has_unit: bool = False) -> "Condition":
        """One that names the column's cell."""
        return cls(met, lambda row: f'{column.name} is "{column.text(row)}"', column, has_unit)


def condition(name: str, allowed: object, evaluator: Evaluator, sentinels: Collection[float]) -> Condition:
    """A row must meet one of a list of alternatives, and every ``!=`` in it. A blank meets only ""."""
    column = evaluator.table[name]
    tester = _Tester(column, evaluator, sentinels)
    with located(name):
        if not (listed := as_list(allowed)):
            raise InputError(f"an empty list allows nothing. {_FORMS}")
        if column.is_text and np.isin(column.cells, DITTOS).any() and not set(map(str, listed)) & set(DITTOS):
            raise InputError("it holds ditto marks, which would meet no condition. Write those cells out.")
        tests = [tester.test(each) for each in listed]
        wanted, unwanted = ([met for sign, met in tests if (sign == "!=") == negative] for negative in (False, True))
        met = (np.any(wanted, axis=0) if wanted else True) & np.all(unwanted, axis=0)
        if {sign[0] for sign, _ in tests} >= {"<", ">"} and met[tester.is_number].all():
            raise InputError('a list holds alternatives, and every number meets one of these. Write a range: "1 to 5".')
    if column.is_numeric and len(lost := np.flatnonzero(tester.is_unreadable & ~met)):
        evaluator.notes.append(
            f'Rows whose "{column.name}" is no number meet no condition, and were left out: {len(lost):,}, the first '
            f'holding "{column.text(lost[0])}".'
        )
    return Condition.on(column, met, tester.met_a_unit)


def without_summaries(
    columns: Sequence[Column], names: Array, asked: Sequence[Condition], evaluator: Evaluator
) -> tuple[Condition, ...]:
    """A condition that leaves out rows with names such as Total, unless ``where`` chooses by the name's ``columns``."""
    if not columns or {each.column.name for each in asked if each.column} & {column.name for column in columns}:
        return ()
    short = np.flatnonzero(np.strings.str_len(names) <= max(map(len, _SUMMARIES)) + 1)
    found = short[np.isin(np.strings.lower(np.strings.rstrip(names[short], ":. ")), _SUMMARIES)]
    if not len(found):
        return ()
    evaluator.notes.append(
        f'Rows that sum up others were left out: {len(found):,}, the first being "{names[found[0]]}". '
        "If one is a source, rename it."
    )
    return (Condition.on(columns[0], ~np.isin(np.arange(len(names)), found)),)


class _Tester:
    def __init__(self, column: Column, evaluator: Evaluator, sentinels: Collection[float]) -> None:
        self._column, self._evaluator = column, evaluator
        self._values, self.met_a_unit = evaluator.with_limits(column, column.values()), False
        self._is_blank = ~self._values.present | np.isin(self._values.value, list(sentinels))
        self.is_number = (self._values.kind == Kind.VALUE) & ~self._is_blank
        self.is_unreadable = self._values.kind == Kind.UNREADABLE

    def test(self, wanted: object) -> tuple[str, Array]:
        """The sign of one condition, and the rows that meet it."""
        text = str(wanted).lower() if isinstance(wanted, numbers.Integral | np.bool_) else as_text(wanted).strip()
        sign, rest = _CONDITION.fullmatch(text).groups()  # type: ignore[union-attr]
        sign = _SIGNS.get(sign, sign)
        if sign != "!=" and not self._column.is_numeric and (not rest or (self._words() == text.lower()).any()):
            sign, rest = "=", text  # a flag, such as <, stands for itself
        if sign in _ORDERS:
            return sign, self._ordered(sign, rest)
        equal = self._equal(rest, isinstance(wanted, bool))
        return sign, equal if sign == "=" else ~equal & ~self._is_blank

    def _words(self) -> Array:
        return np.strings.lower(self._column.words())

    def _ordered(self, sign: str, text: str) -> Array:
        threshold = self._number(text)
        if threshold.kind != "value" or not self._values.readable.any() or self._column.cells.dtype.kind == "b":
            raise InputError(f'"{sign} {text}" needs one number, and a column of numbers. {_FORMS}')
        certain = self.is_number | (self._values.kind == (Kind.UPPER if "<" in sign else Kind.LOWER))
        return certain & _ORDERS[sign](self._excess(self._numbers(), threshold.value, text), 0)

    def _equal(self, text: str, is_truth: bool) -> Array:
        if not text:
            return self._is_blank
        if is_truth or not self._column.is_numeric or text.lower() in ("true", "false"):
            words = self._words()
            distinct = set(words.tolist()) - {""}
            if text.lower() in TRUTHS and distinct <= set(TRUTHS):
                return np.isin(words, [word for word in distinct if TRUTHS[word] == TRUTHS[text.lower()]])
            if is_truth and text not in distinct:
                raise InputError(f'it holds "{min(distinct - set(TRUTHS))}", which is neither true nor false. {_FORMS}')
            if not self._column.is_numeric:
                return (words == text.lower()) | self._same_number(text, distinct)
        if self._column.is_text and text[0].isalpha() and (same := self._words() == text.lower()).any():
            return same
        wanted, cells, ends = self._number(text), self._numbers(), re.split("(?i) to ", text)
        excess = self._excess(cells, wanted.value, ends[0])
        if wanted.high is not None:
            return self.is_number & (excess >= 0) & (self._excess(cells, wanted.high, ends[-1]) <= 0)
        return (self._values.kind == Kind.VALUE) & (excess == 0)

    def _excess(self, cells: Array, number: float, written: str) -> Array:
        """The cells less a number. Every digit of a long whole number counts, since it may be an identifier."""
        excess = cells - number
        if abs(number) < _EXACT_UP_TO or not re.fullmatch(r"[-+]?\d+", written.strip()):
            return excess
        for row in np.flatnonzero(excess == 0).tolist():
            if not re.fullmatch(r"[-+]?\d+(\.0*)?", cell := self._column.text(row)):
                raise InputError(
                    f"its cells, such as {cell}, are rounded, so they cannot be told from {written.strip()}. "
                    "Save the column as whole numbers or as text."
                )
            excess[row] = int(Decimal(cell)) - int(written)
        return excess

    def _same_number(self, text: str, distinct: set[str]) -> Array | bool:
        """In a column of text, 2 is also 2.0. Text that no row holds is refused or reported."""
        if text.lower() in distinct:
            return False
        if re.match(r"[<>=!~]|(?i:not) ", text):
            raise InputError(f'cannot read the condition "{text}". {_FORMS}')
        is_a_number = re.fullmatch(r"[-+]?[\d.]+", text)
        if is_a_number and (same := self._excess(self._values.value, self._number(text).value, text) == 0).any():
            return same
        hint = suggestion(text, sorted(set(self._column.words().tolist()) - {""})[:1000])
        self._evaluator.notes.append(f'No row has "{text}" in column "{self._column.name}". {hint}')
        return False

    def _numbers(self) -> Array:
        if any(self._values.units()):
            raise InputError(
                "its cells carry their own units, so they cannot be compared. Put the unit in the heading."
            )
        return self._values.value

    def _number(self, text: str) -> Value:
        """A number or a range, in the column's own scale."""
        try:
            value = parse_value(text)
        except InputError:
            raise InputError(f'cannot read "{text}" as a number. {_FORMS}') from None
        if value.error is not None or value.kind in ("upper", "lower"):
            raise InputError(f'cannot read the condition "{text}". {_FORMS}')
        if not value.unit:
            return value
        scale, self.met_a_unit = self._scale(value.unit), True
        if unit_factor(value.unit, scale.unit) is None:
            raise UnitError(f'"{text}" cannot be compared with a column in {scale.unit}. Use that kind of unit.')
        value = value.to(scale.unit)
        if scale.logarithm and value.value <= 0:
            raise InputError(f'"{text}" must be above 0, as the column holds logarithms.')
        low, high = (x and float(f"{math.log10(x) if scale.logarithm else x:.12g}") for x in (value.value, value.high))
        return Value(value.kind, low or 0.0, high=high)

    def _scale(self, like: str) -> Scale:
        """As the template reads this column, or else as the table states it."""
        column, expected = self._column, Expected((like,))
        if (scale := self._evaluator.scales.get(column.name)) and scale.unit:
            return scale
        unit = self._evaluator.stated_unit(column, expected)
        if not unit or not unit.base:
            raise UnitError(
                f'the table states no unit for it. Add to [table]: units = {{ "{column.name}" = "{like}" }}'
            )
        if not self._evaluator.is_overruled(column):
            refuse_doubtful_logarithms(column, self._values, unit, expected)
        return Scale(unit.base, bool(unit.logarithm))
