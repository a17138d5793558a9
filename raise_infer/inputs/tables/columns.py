"""The columns of a table, whatever file it came from."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs import limits
from raise_infer.inputs.errors import Ambiguous, InputError, suggestion
from raise_infer.inputs.notation import Value, parse_value
from raise_infer.inputs.tables.values import Values
from raise_infer.inputs.units import StatedUnit, is_unit, unit_in_name, without_unit

TEXT = np.dtypes.StringDType()
BLANKS = {"", "-", "--", "---", "—", "–", "...", "…", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?"}
NUMERIC = re.compile(r"[<>]?\s*[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+−]?\d+)?")
ELEMENT = re.compile(r"(.+)\[(\d+)(st|nd|rd|th)?\]")
FIELD = re.compile(r"\{([^{}]+)\}")
DITTOS = ('"', "''", "〃", "”", "“", "„")
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # for the full-width forms of East Asian keyboards
_CONCISE = re.compile(r"([-+−]?\d+(?:\.(\d+))?)\((\d+(\.\d+)?)\)([eE][-+]?\d+)?(.*)")
_GROUPED = re.compile(r"[<>]?\s*[-+−]?[1-9]\d{0,2}(\.\d{3})+")


class Request(NamedTuple):
    """What is wanted of a table."""

    expected: Callable[[str], bool] = lambda name: False  # the names that mark a heading, and the columns to keep ...
    keep_all: bool = True  # ... unless all are kept
    enough_rows: int = limits.CATALOG_ROWS + 1  # after which reading may stop
    most_bytes: int = limits.CATALOG_BYTES
    related: Callable[[str], bool] = lambda name: False  # more to keep, which bear on those that are expected

    def keeps(self, name: str) -> bool:
        """Whether a column is to be read."""
        return self.keep_all or self.expected(name) or self.related(name)


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as the file holds them (`TEXT`, numbers or truth values), and all that it says about them."""

    name: str
    cells: Array  # with a second axis if each is a vector
    masked: Array | None = None
    unit: StatedUnit | None = None  # from the header. Any in the name is found when the column is used.
    description: str = ""
    ucd: str = ""
    decimal_comma: bool = False

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_text(self) -> bool:
        """Whether the file holds these cells as text, even if they spell numbers."""
        return self.cells.dtype == TEXT

    def texts(self) -> Array:
        """The cells as they were written. Masked ones are empty."""
        texts = self.cells if self.is_text else self.cells.astype(str).astype(TEXT)
        return texts if self.masked is None else np.where(self.masked, "", texts)

    def text(self, row: int) -> str:
        """One of `texts`."""
        return "" if self.masked is not None and self.masked[row] else str(self.cells[row])

    def words(self) -> Array:
        """The same, but empty wherever a cell is one of the ways to write a blank."""
        texts = self.texts()
        short = np.flatnonzero(np.strings.str_len(texts) <= max(map(len, BLANKS)))
        blank = np.zeros(len(self), bool)
        blank[short] = [text.lower() in BLANKS for text in texts[short].tolist()]
        return np.where(blank, "", texts)

    def values(self) -> Values:
        """The cells as numbers. One in text may be anything in the notation, such as <15 or 90 ± 8 arcsec."""
        if self.is_text:
            return self._parsed()
        numbers = (
            _as_written(self.cells) if self.cells.dtype.itemsize == 4 and self.cells.dtype.kind == "f" else self.cells
        )
        return Values.of(numbers.astype(float) if self.masked is None else np.where(self.masked, np.nan, numbers))

    def uncertain(self) -> Array:
        """The rows whose number is followed by a colon, which is how catalogs mark one as uncertain."""
        return np.strings.endswith(self.cells, ":") if self.is_text else np.zeros(len(self), bool)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of the cells that are not blank are numbers. It is judged on a sample."""
        if not self.is_text:
            return self.cells.dtype.kind != "b"
        filled = self.words()
        filled = filled[filled != ""]
        sample = filled[:: len(filled) // 200 + 1].tolist()
        values = [self._parse(text) for text in sample]
        numbers = sum(bool(NUMERIC.fullmatch(text)) or _is_measure(v) for text, v in zip(sample, values, strict=True))
        return numbers > len(sample) / 2

    def element(self, number: int) -> "Column":
        """One element of a vector, counted from 1."""
        if self.cells.ndim == 1:
            raise InputError(f'column "{self.name}" holds one value in each row, and no vector. Remove the brackets.')
        if not 1 <= number <= self.cells.shape[1]:
            raise InputError(f'column "{self.name}" has {self.cells.shape[1]} elements. Choose one of those, from 1st.')
        masked = None if self.masked is None else self.masked[:, number - 1]
        return replace(self, cells=self.cells[:, number - 1], masked=masked)

    def _parsed(self) -> Values:
        texts = self.texts()
        numbers = np.fromiter(map(_plain_number, texts.tolist()), float, len(texts))
        unusual = np.isinf(numbers)
        if self.decimal_comma:
            unusual |= np.strings.find(texts, ".") >= 0
        if not unusual.any():
            return Values.of(numbers)
        distinct: dict[str, int] = {}
        which = np.zeros(len(texts), int)
        which[unusual] = [distinct.setdefault(text, len(distinct)) for text in texts[unusual].tolist()]
        return Values.of(numbers).replaced(unusual, Values.listed(list(map(self._parse, distinct))).take(which))

    def _parse(self, text: str) -> Value | InputError | None:
        if text.lower() in BLANKS:
            return None
        text = re.sub(r"(?<=[\d)])\s*:+$|(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d))", "", text.translate(_NARROW))
        if self.decimal_comma and _GROUPED.fullmatch(text):
            return Ambiguous(
                f'"{text}" in column "{self.name}" is ambiguous, because other cells use a decimal comma. '
                "Save the table with one decimal mark and no thousands separators."
            )
        if self.decimal_comma and "," in text and NUMERIC.fullmatch(text):
            text = text.replace(".", "").replace(",", ".")
        if math.isfinite(number := _plain_number(text.removeprefix("<"))):
            return Value("upper" if text[0] == "<" else "value", number)
        try:
            value = parse_value(_spelt_out(text))
        except InputError as error:
            return self._explained(text) or type(error)(f'column "{self.name}": {error}')
        return value if is_unit(value.unit) else self._explained(text) or value

    def _explained(self, text: str) -> InputError | None:
        """Why a cell cannot be read, if it is in one of the ways that are common in tables."""
        if text in DITTOS:
            cause = "is a ditto mark. Write the value out."
        elif re.fullmatch(r"[<>]?[-+−\d.]+\s*\?+", text):
            cause = "is marked as doubtful. To use it, remove the question mark."
        elif re.match(r"[~≈∼]\s*[\d.]", text):
            cause = f"is marked as rough. To use it, remove the {text[0]} and give it an error."
        elif re.fullmatch(r"[-+−\d.]+\s+\(?[\d.]+\)?", text):
            cause = "is two numbers. Put ± between a value and its error, or give each a column with its own heading."
        elif re.fullmatch(r"[-+−\d.]+\s*\^[\d,]+", text):
            cause = "has a raised number, which could be a power or a footnote. Remove it, or write it like 2e3."
        else:
            return None
        return InputError(f'column "{self.name}": "{text}" {cause}')


@dataclass(frozen=True)
class Columns:
    """A table."""

    names: tuple[str, ...]  # of every column in the file
    kept: dict[str, Column]
    length: int
    notes: tuple[str, ...] = ()  # on anything in the file that was left out

    def __post_init__(self) -> None:
        limits.enforce(self.length, limits.CATALOG_ROWS, "rows", "Split the table.")

    def __getitem__(self, reference: str) -> Column:
        """A column with one value in each row, from its name or from an element's, as in ``flux[2nd]``.

        A reference such as ``0.{digits}`` or ``{whole}.{fraction}`` is the number that those cells spell.
        """
        if FIELD.search(reference) and not self._named(reference):
            return self._spelt(reference)
        element = ELEMENT.fullmatch(reference.strip())
        if element and not self._named(reference):
            if not element[3]:
                raise Ambiguous(
                    f'"{reference}" is ambiguous, as some count from 0 and some from 1. '
                    f"Write {element[1]}[1st], {element[1]}[2nd], and so on."
                )
            return self.whole(element[1]).element(int(element[2]))
        column = self.whole(reference)
        if column.cells.ndim > 1 and column.cells.shape[1] != 1:
            raise InputError(
                f'column "{column.name}" holds {column.cells.shape[1]} values in each row. '
                f"Choose one, for example: {{{column.name}[1st]}}"
            )
        return column.element(1) if column.cells.ndim > 1 else column

    def whole(self, name: str) -> Column:
        """The column of that name. Failing that, letter case and a unit in brackets are ignored."""
        found = self._named(name)
        if not found:
            raise InputError(f'the table has no column "{name}". {suggestion(name, self.names)}')
        if len(found) > 1:
            raise InputError(f'"{name}" could be any of the columns {", ".join(found)}. Spell it exactly.')
        return self.kept[found[0]]

    def find(self, role: str, pattern: str, example: str, exclude: Sequence[str] = ()) -> str:
        """The one column whose name matches ``pattern``."""
        found = self.matching(pattern, exclude)
        if len(found) != 1:
            problem = f"has several {role} columns ({', '.join(found)})" if found else f"has no {role} column"
            raise InputError(f'{problem}. It needs one, headed for example "{example}".')
        return found[0]

    def matching(self, pattern: str, exclude: Sequence[str] = ()) -> list[str]:
        """The columns whose names match ``pattern``, in any letter case."""
        return [name for name in self.names if name not in exclude and re.search(pattern, name, re.IGNORECASE)]

    def _spelt(self, pattern: str) -> Column:
        pieces = FIELD.split(pattern)
        columns = [self[name] for name in pieces[1::2]]
        cells, blank = np.full(self.length, pieces[0], TEXT), np.zeros(self.length, bool)
        for column, literal in zip(columns, pieces[2::2], strict=True):
            words = column.words()
            if literal.startswith("0") and (np.strings.find(words, ".") >= 0).any():
                raise InputError(
                    f'column "{column.name}" holds decimals, which zeros at their end do not multiply. '
                    f"Write a power of ten, as in {{{column.name}}}e3."
                )
            cells, blank = cells + words + literal, blank | (words == "")
        return Column(pattern, cells, blank, columns[0].unit or unit_in_name(columns[0].name))

    def _named(self, name: str) -> list[str]:
        return (
            [name]
            if name in self.kept or name in self.names
            else [known for known in self.names if answers_to(known, [name.strip().lower()])]
        )


class Found(NamedTuple):
    """One of the tables in a file, not yet read."""

    name: str
    columns: Sequence[str]
    read: Callable[[], Columns]


def answers_to(column: str, names: Iterable[str]) -> bool:
    """Whether one of some ``names``, in lower case, could mean this column."""
    return column.strip().lower() in names or without_unit(column).lower() in names


def refuse_repeats(names: Sequence[str], request: Request) -> None:
    """Stop if a column that is wanted shares its name."""
    for name, count in Counter(names).items():
        if name and count > 1 and request.expected(name):
            raise InputError(f'two columns are named "{name}". Rename one.')


def _plain_number(text: str) -> float:
    """NaN for a blank, and infinity for whatever needs a closer look."""
    try:
        return float(text or "nan") if "_" not in text else math.inf
    except ValueError:
        return math.inf


def _spelt_out(text: str) -> str:
    """Fortran's exponent, and an error in the last digits such as 2.13(5), in the notation."""
    if match := _CONCISE.fullmatch(text):
        value, decimals, error, has_point, exponent, unit = match.groups("")
        error = error if has_point else f"{int(error) / 10 ** len(decimals):.{len(decimals)}f}"
        return f"{value}{exponent} ± {error}{exponent}{unit}"
    return re.sub(r"(?<=\d)D(?=[-+]\d+$)", "e", text)


def _is_measure(value: Value | InputError | None) -> bool:
    """As against a name such as 3C48, which also reads as a number and a unit."""
    return isinstance(value, Value) and (not value.unit or bool(re.search("arc|jy|pc|hz|[″′%]", value.unit.lower())))


def _as_written(singles: Array) -> Array:
    """Single precision as the shortest decimals that give it, so that 0.1 is 0.1, as it is in a text file."""
    result = exact = singles.astype(float)
    with np.errstate(all="ignore"):
        exponent = np.floor(np.log10(abs(exact)))
        for digits in (9, 8, 7, 6):
            places = digits - 1 - exponent
            scale = 10.0 ** abs(places)
            short = np.where(places > 0, np.rint(exact * scale) / scale, np.rint(exact / scale) * scale)
            result = np.where(short.astype(np.float32) == singles, short, result)
    return result
