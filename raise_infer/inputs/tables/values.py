"""A `Value` for each row of a table, as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import LN10
from raise_infer.inputs.errors import InputError, UnitError
from raise_infer.inputs.notation import Kind as KindName
from raise_infer.inputs.notation import Value
from raise_infer.inputs.units import unit_factor


class Kind(IntEnum):
    """What one row holds."""

    BLANK = 0
    VALUE = 1
    UPPER = 2
    LOWER = 3
    RANGE = 4
    UNREADABLE = 5


_NAMES: dict[int, KindName] = {Kind.VALUE: "value", Kind.UPPER: "upper", Kind.LOWER: "lower", Kind.RANGE: "range"}
_NUMBERS = ("value", "error", "lower_error", "high")


@dataclass(frozen=True)
class Values:
    """The fields of `Value`, with NaN for None. One that is the same in every row takes no memory."""

    kind: Array
    value: Array
    error: Array
    lower_error: Array
    high: Array
    in_dex: Array
    unit: Array  # of text
    lacks_error: Array  # where a column of errors was named, but is blank
    problem: Array  # the `InputError` of each unreadable row

    @classmethod
    def of(cls, numbers: Array) -> "Values":
        """Plain numbers, which are blank where they are NaN."""
        kind = np.where(np.isnan(numbers), Kind.BLANK, Kind.VALUE).astype(np.int8)
        rest = (np.nan, np.nan, np.nan, False, np.array("", object), False, np.array(None))
        return cls(kind, numbers, *(np.broadcast_to(each, len(numbers)) for each in rest))

    @classmethod
    def listed(cls, items: Sequence[Value | InputError | None]) -> "Values":
        """From single values, errors and blanks."""
        kinds, none = {name: kind for kind, name in _NAMES.items()}, Value("value", np.nan)
        values = [item if isinstance(item, Value) else none for item in items]
        kind = [kinds[i.kind] if isinstance(i, Value) else Kind.UNREADABLE if i else Kind.BLANK for i in items]
        return cls(
            kind=np.array(kind, np.int8),
            **{name: np.array([getattr(value, name) for value in values], float) for name in _NUMBERS},
            in_dex=np.array([value.in_dex for value in values], bool),
            unit=np.array([value.unit for value in values], object),
            lacks_error=np.zeros(len(items), bool),
            problem=np.array([item if isinstance(item, InputError) else None for item in items], object),
        )

    @classmethod
    def repeated(cls, item: Value | InputError | None, length: int) -> "Values":
        """The same in every row."""
        return cls(**{name: np.broadcast_to(array, length) for name, array in cls.listed([item]).arrays().items()})

    def __len__(self) -> int:
        return len(self.kind)

    def arrays(self) -> dict[str, Array]:
        """Each field, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def present(self) -> Array:
        """The rows that are not blank."""
        return self.kind != Kind.BLANK

    @property
    def readable(self) -> Array:
        """The rows that hold a value, a limit or a range."""
        return self.present & (self.kind != Kind.UNREADABLE)

    def at(self, row: int) -> Value | None:
        """One row's value, or None if it is blank. An unreadable row raises its error."""
        if (kind := int(self.kind[row])) == Kind.UNREADABLE:
            raise type(self.problem[row])(*self.problem[row].args)
        if kind == Kind.BLANK:
            return None
        given = self.error.item(row), self.lower_error.item(row), self.high.item(row)
        error, lower, high = (None if math.isnan(x) else x for x in given)
        in_dex = bool(self.in_dex[row]) and error is not None
        return Value(_NAMES[kind], float(self.value[row]), error, high, self.unit[row], lower, in_dex)

    def take(self, rows: Array) -> "Values":
        """Some rows, in any order."""
        return Values(**{name: array[rows] for name, array in self.arrays().items()})

    def changed(self, rows: Array, **changes: Any) -> "Values":
        """A copy with new fields where ``rows`` is true."""
        if not rows.any():
            return self
        old = self.arrays()
        return replace(
            self, **{name: np.where(rows, np.asarray(new, old[name].dtype), old[name]) for name, new in changes.items()}
        )

    def replaced(self, rows: Array, other: "Values") -> "Values":
        """A copy that holds ``other`` where ``rows`` is true."""
        return self.changed(rows, **other.arrays())

    def blanked(self, rows: Array) -> "Values":
        """A copy that is blank where ``rows`` is true."""
        return self.changed(rows, kind=Kind.BLANK, value=np.nan)

    def refused(self, rows: Array, problem: InputError) -> "Values":
        """A copy in which those ``rows`` that held a value are unreadable."""
        return self.changed(rows & self.readable, kind=Kind.UNREADABLE, problem=problem)

    def scaled(self, factor: Array | float) -> "Values":
        """Every number multiplied by a positive ``factor``."""
        with np.errstate(over="ignore"):
            return replace(self, **{name: getattr(self, name) * factor for name in _NUMBERS})

    def negated(self) -> "Values":
        """With the other sign, which turns limits, ranges and unequal errors around."""
        turned = replace(self, value=-self.value)
        turned = turned.changed(self.kind == Kind.UPPER, kind=Kind.LOWER).changed(
            self.kind == Kind.LOWER, kind=Kind.UPPER
        )
        turned = turned.changed(self.kind == Kind.RANGE, value=-self.high, high=-self.value)
        return turned.changed(~np.isnan(self.lower_error), error=self.lower_error, lower_error=self.error)

    def as_exponents(self) -> "Values":
        """Ten to the power of each."""
        with np.errstate(over="ignore", invalid="ignore"):
            value = 10.0**self.value
            errors = {name: getattr(self, name) * value * LN10 for name in ("error", "lower_error")}
            return replace(self, value=value, high=10.0**self.high, in_dex=np.broadcast_to(True, len(self)), **errors)

    def units(self) -> list[str]:
        """Those that occur."""
        return sorted(set(self.unit[self.readable].tolist()))

    def converted(self, targets: Sequence[str]) -> "Values":
        """Each row in the first of the units ``targets`` that is of its kind."""
        result = self
        for unit in self.units():
            rows = self.unit == unit
            try:
                target, factor = first_like(unit, targets)
            except UnitError as error:
                result = result.refused(rows, error)
            else:
                result = result.scaled(np.where(rows, factor, 1.0)).changed(rows, unit=target)
        too_large = np.isinf(result.value) | np.isinf(result.error) | np.isinf(result.high)
        return result.refused(too_large, InputError("this number is too large. Check its exponent, or its unit."))

    def compacted(self) -> "Values":
        """The same values, in as little memory as possible."""

        def compact(array: Array, used: Array) -> Array:
            first = array[used][:1].copy() if used.any() else array[:1].copy()
            same = (array == first) | ((array != array) & (first != first))
            return np.broadcast_to(first, len(array)) if same[used].all() else array

        every, readable = np.ones(len(self), bool), self.readable
        used = {"kind": every, "value": every, "problem": self.kind == Kind.UNREADABLE}
        return Values(**{name: compact(array, used.get(name, readable)) for name, array in self.arrays().items()})


def first_like(unit: str, targets: Sequence[str]) -> tuple[str, float]:
    """The first of ``targets`` that ``unit`` converts to, and the factor."""
    for target in targets:
        if (factor := unit_factor(unit, target)) is not None:
            return target, factor
    if not unit:
        raise UnitError(f"has no unit. Add one, such as {' or '.join(targets)}.")
    cure = f"Use {' or '.join(targets)}, or another unit of that kind." if any(targets) else "Give a plain number."
    raise UnitError(f'"{unit}" is the wrong kind of unit here. {cure}')
