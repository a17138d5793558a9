"""Tables as people have them: FITS, VOTable, ECSV, VizieR's text, and delimited text from any spreadsheet."""

import csv
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_number, parse_unit
from raise_infer.inputs.text import check_file, open_text

Wanted = Callable[[str], bool]

_DELIMITERS = ("\t", ";", "|", ",", " ")
_BLANKS = {"", "-", "--", "---", "—", "...", "…", "nan", "na", "n/a", "#n/a", "null", "none", "?"}
_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$")
_NUMERIC = re.compile(r"[<>]?\s*[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+−]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[<>]?\s*[-+−]?(0,\d+|\d{4,},\d+|\d*,(\d{1,2}|\d{4,}|\d+[eE][-+−]?\d+))")
_GROUPED = re.compile(r"[<>]?\s*[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_BATCH = 2000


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
        if text.lower() in _BLANKS:
            return ""
        if self.decimal_comma and _NUMERIC.fullmatch(text):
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
        return self.units.get(name) or (in_name[1].strip() if in_name and _is_unit(in_name[1]) else "")

    def with_unit(self, name: str, example: str, default: str = "") -> list[str]:
        """A column's cells, each followed by the column's unit. Blank cells stay blank."""
        suffix = name.rpartition("_")[2] if "_" in name else ""
        unit = self.unit(name) or (suffix if len(suffix) > 1 and _is_unit(suffix) else default)
        cells = [self.value(name, row) for row in range(self.length)]
        if not unit and any(_NUMERIC.fullmatch(cell) for cell in cells):
            raise InputError(f'column "{name}" has no unit. Put it in the heading, for example "{name} ({example})".')
        return [f"{cell} {unit}" if _NUMERIC.fullmatch(cell) else cell for cell in cells]


def bare_name(name: str) -> str:
    """A column's name for matching: lower case, without a unit in brackets."""
    return _UNIT_IN_NAME.sub("", name).strip().lower()


def read_small_table(path: Path, expected: str) -> Cells:
    """The whole of a short table, some of whose headings match the pattern ``expected``."""
    check_file(path, limits.SMALL_TABLE_BYTES)
    return read_table(path, lambda name: bool(re.search(expected, name, re.IGNORECASE)), keep_all=True)


def read_table(path: Path, wanted: Wanted, *, keep_all: bool = False) -> Cells:
    """Read a table. ``wanted`` picks the columns to keep, and helps to tell the heading from a title above it."""
    check_file(path, limits.CATALOG_BYTES)
    keep = (lambda name: True) if keep_all else wanted
    with path.open("rb") as stream:
        head = stream.read(9)
    if head.startswith((b"SIMPLE  =", b"\x1f\x8b")):
        return _through_astropy(path, "fits", keep)
    with open_text(path, limits.CATALOG_BYTES) as text:
        start = text.read(100_000)
        text.seek(0)
        if "<VOTABLE" in start:
            return _through_astropy(path, "votable", keep)
        if start.lstrip().startswith("# %ECSV"):
            return _through_astropy(text.read().strip().split("\n"), "ascii.ecsv", keep)
        if "Byte-by-byte Description" in start:
            return _through_astropy(text.read().split("\n"), "ascii.cds", keep)
        try:
            return _read_delimited(text, wanted, keep)
        except csv.Error as error:
            raise InputError(f"cannot be read as a table ({error}). Check for a quote that is never closed.") from None


def from_astropy(table: Any, keep: Wanted) -> Cells:
    """The cells of an astropy table."""
    limits.enforce(len(table), limits.CATALOG_ROWS, "rows", "Split the table.")
    columns, units = {}, {}
    for name in filter(keep, table.colnames):
        column = table[name]
        if getattr(column, "unit", None) is not None:
            units[name] = column.unit.to_string()
        data = getattr(column, "value", column)
        columns[name] = np.ma.array(np.array(getattr(data, "unmasked", data)), mask=getattr(column, "mask", False))
    return Cells(list(table.colnames), columns, len(table), units)


def _through_astropy(source: Path | list[str], kind: str, keep: Wanted) -> Cells:
    from astropy.table import Table

    options = {"fits": {"memmap": True}, "votable": {"use_names_over_ids": True}}.get(kind, {})
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = Table.read(source, format=kind, **options)
    except Exception as error:  # astropy's readers raise many kinds
        raise InputError(f"cannot be read as a {kind} table ({error}). Check that it is whole.") from None
    cells = from_astropy(table, keep)
    for name, column in cells.columns.items():
        null = getattr(table[name], "fill_value", None) if kind == "fits" and column.dtype.kind in "iu" else None
        if null is not None and hasattr(table[name], "mask"):
            cells.columns[name] = np.ma.masked_equal(column, null)
    return cells


def _is_unit(text: str) -> bool:
    try:
        parse_unit(text.strip())
    except InputError:
        return False
    return True


def _rows(lines: Iterator[str] | list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False):
        yield [cell.strip() for cell in row]


def _find_heading(lines: list[str], wanted: Wanted) -> tuple[int, str]:
    """The line that holds the column names, and the delimiter.

    That is the line with the most wanted names, and then with the most names. A commented line counts only if it has
    more wanted names than any other line.
    """
    best, best_score = (0, ","), (-1, False, False, -1)
    for delimiter in _DELIMITERS:
        widths = [len(next(_rows([line], delimiter), [])) for line in lines if line.strip() and line[0] != "#"]
        usual = max(set(widths), key=lambda width: (widths.count(width), width), default=0)
        for number, line in enumerate(lines):
            cells = next(_rows([line.lstrip("#")], delimiter), [])
            names = [cell for cell in cells if cell and not _NUMERIC.fullmatch(cell)]
            fits = len(cells) >= usual and (usual > 1 or len(cells) == 1) and (delimiter != " " or len(cells) == usual)
            score = (
                sum(map(wanted, names)) if fits else -1,
                line[:1] != "#",
                delimiter != " " and usual > 1,
                len(names),
            )
            if names and score > best_score:
                best, best_score = (number, delimiter), score
    return best


def _read_delimited(text: TextIO, wanted: Wanted, keep: Wanted) -> Cells:
    head = []
    for line in text:  # VizieR puts a line of comment above the table for every column
        head.append(line)
        if len(head) >= 30 and (len(head) >= 2000 or sum(line[0] != "#" for line in head) >= 30):
            break
    if not any(line.strip() for line in head):
        raise InputError("is empty. It needs a line of column names, and rows below it.")
    start, delimiter = _find_heading(head, wanted)
    rows = _rows(chain([head[start].lstrip("#")], head[start + 1 :], text), delimiter)
    names = next(rows, [])
    kept = {name: index for index, name in enumerate(names) if name and keep(name)}
    for name in kept:
        if names.count(name) > 1:
            raise InputError(f'two columns are named "{name}". Rename one.')

    body = (row for row in rows if any(row) and not (row[0].startswith("#") and len(row) != len(names)))
    first = list(islice(body, 2))
    units, first = _take_units(names, first)
    cells = Cells([name for name in names if name], {}, 0, units)
    pieces: dict[str, list[Array]] = {name: [np.array([], "S1")] for name in kept}
    body = chain(first, body)
    while batch := list(islice(body, _BATCH)):
        for number, row in enumerate(batch, cells.length + 1):
            with located(f"row {number}"):
                _check_width(row, len(names), delimiter)
        cells.length += len(batch)
        limits.enforce(cells.length, limits.CATALOG_ROWS, "rows", "Split the table.")
        for name, index in kept.items():
            column = [row[index] if index < len(row) else "" for row in batch]
            cells.decimal_comma = cells.decimal_comma or any("," in c and _DECIMAL_COMMA.fullmatch(c) for c in column)
            pieces[name].append(np.array([cell[:1000].encode() for cell in column]))
    cells.columns = {name: np.concatenate(piece) for name, piece in pieces.items()}
    return cells


def _check_width(row: list[str], width: int, delimiter: str) -> None:
    if any(row[width:]):
        raise InputError(
            f"has {len(row)} cells under {width} column names. A decimal comma or a name may have been split: "
            "put such cells in quotes, or save the table with another delimiter."
        )
    if delimiter == " " and len(row) < width:
        raise InputError("has too few cells, and spaces cannot show which is blank. Write -- in blank cells.")


def _take_units(names: list[str], first: list[list[str]]) -> tuple[dict[str, str], list[list[str]]]:
    """Remove a row of units, and the row of dashes that VizieR puts under it, from the table's first two rows."""
    ruled = [all(re.fullmatch(r"-*", cell) for cell in row) for row in first]
    rest = [row for row, is_rule in zip(first, ruled, strict=True) if not is_rule]
    if not first or ruled[0]:
        return {}, rest
    units = {
        name: cell.strip("[]()") for name, cell in zip(names, first[0], strict=False) if cell.lower() not in _BLANKS
    }
    only_units = not any(_NUMERIC.fullmatch(cell) for cell in units.values()) and all(map(_is_unit, units.values()))
    return (units, rest[1:]) if any(ruled) or only_units else ({}, rest)


def number_or_none(text: str) -> float | None:
    """The number in a cell, or None if it holds anything else."""
    try:
        return parse_number(text) if _NUMERIC.fullmatch(text) else None
    except InputError:
        return None
