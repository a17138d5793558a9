"""The cells of a table, whatever file it came from."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import parse_number, parse_unit

Wanted = Callable[[str], bool]

BLANKS = {"", "-", "--", "---", "—", "...", "…", "nan", "na", "n/a", "#n/a", "null", "none", "?"}
NUMERIC = re.compile(r"[<>]?\s*[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+−]?\d+)?")
_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$")
_UNIT_SUFFIX = re.compile(r"[\s_/]([nuµmkg]?(?:jy|hz|pc)|arcsec|arcmin|cm-?3|%)$", re.IGNORECASE)
_GROUPED = re.compile(r"[<>]?\s*[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")


@dataclass
class Cells:
    """Columns of cells, as text or as numbers, with any units that the file states."""

    names: list[str]  # of every column in the file
    columns: dict[str, Array]  # only those that were wanted
    length: int
    units: dict[str, str] = field(default_factory=dict)
    decimal_comma: bool = False

    def text(self, name: str, row: int) -> str:
        """A cell as it was written, or "" if it is masked."""
        value = self.columns[name][row]
        if value is np.ma.masked:
            return ""
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()

    def value(self, name: str, row: int) -> str:
        """A cell for use in the notation: "" if it is blank, and with a decimal point if it is a number."""
        text = self.text(name, row)
        if text.lower() in BLANKS:
            return ""
        if self.decimal_comma and NUMERIC.fullmatch(text):
            if _GROUPED.fullmatch(text) and "," not in text:
                raise InputError(
                    f'"{text}" in column "{name}" is ambiguous, because other cells use a decimal comma. '
                    "Save the table with one decimal mark and no thousands separators."
                )
            return text.replace(".", "").replace(",", ".") if "," in text else text
        return text

    def find(self, role: str, pattern: str, example: str, exclude: tuple[str, ...] = ()) -> str:
        """The one column whose name matches ``pattern``."""
        found = self.matching(pattern, exclude)
        if len(found) != 1:
            problem = f"has several {role} columns ({', '.join(found)})" if found else f"has no {role} column"
            raise InputError(f'{problem}. It needs one, headed for example "{example}".')
        return found[0]

    def matching(self, pattern: str, exclude: tuple[str, ...] = ()) -> list[str]:
        """The columns whose names match ``pattern``, in any letter case."""
        return [name for name in self.names if name not in exclude and re.search(pattern, name, re.IGNORECASE)]

    def unit(self, name: str) -> str:
        """A column's unit, from the file's metadata or from a heading such as ``flux (Jy)``."""
        in_name = _UNIT_IN_NAME.search(name)
        return self.units.get(name) or (in_name[1].strip() if in_name and is_unit(in_name[1]) else "")

    def with_unit(self, name: str, example: str, default: str = "") -> list[str]:
        """A column's cells, each followed by the column's unit. Blank cells stay blank."""
        unit = self.unit(name) or unit_suffix(name) or default
        cells = [self.value(name, row) for row in range(self.length)]
        if not unit and any(NUMERIC.fullmatch(cell) for cell in cells):
            raise InputError(f'column "{name}" has no unit. Put it in the heading, for example "{name} ({example})".')
        return [f"{cell} {unit}" if NUMERIC.fullmatch(cell) else cell for cell in cells]


def unit_suffix(name: str) -> str:
    """The unit that a name such as ``s_mJy``, ``freq/MHz`` or ``error %`` ends with, if any."""
    match = _UNIT_SUFFIX.search(name)
    return re.sub("(?i)^[mg]hz$", lambda hertz: hertz[0].upper(), match[1].replace("cm3", "cm-3")) if match else ""


def bare_name(name: str) -> str:
    """A column's name for matching: lower case, without a unit in brackets."""
    return _UNIT_IN_NAME.sub("", name).strip().lower()


def is_unit(text: str) -> bool:
    """Whether some text is a unit."""
    try:
        parse_unit(text.strip())
    except InputError:
        return False
    return True


def number_or_none(text: str) -> float | None:
    """The number in a cell, or None if it holds anything else."""
    try:
        return parse_number(text) if NUMERIC.fullmatch(text) else None
    except InputError:
        return None
