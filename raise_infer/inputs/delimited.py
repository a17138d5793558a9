"""Delimited text as spreadsheets and VizieR save it: any delimiter, a title, a row of units, decimal commas."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import TextIO

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs import limits
from raise_infer.inputs.cells import BLANKS, NUMERIC, Cells, Wanted, is_unit
from raise_infer.inputs.errors import InputError, located

_DELIMITERS = ("\t", ";", "|", ",", " ")
_DECIMAL_COMMA = re.compile(r"[<>]?\s*[-+−]?(0,\d+|\d{4,},\d+|\d*,(\d{1,2}|\d{4,}|\d+[eE][-+−]?\d+))")
_BATCH = 2000


def read_delimited(text: TextIO, wanted: Wanted, keep: Wanted) -> Cells:
    """The columns to ``keep``. Names that are ``wanted`` mark the heading."""
    head = []
    for line in text:  # VizieR puts a line of comment above the table for every column
        head.append(line)
        if len(head) >= 30 and (len(head) >= 2000 or sum(line[0] != "#" for line in head) >= 30):
            break
    if not any(line.strip() for line in head):
        raise InputError("is empty. It needs a line of column names, and rows below it.")
    start, delimiter = _find_heading(head, wanted)
    lines = (line for line in chain(head[start + 1 :], text) if not line.startswith("# "))
    rows = _rows(chain([head[start].lstrip("#")], lines), delimiter, strict=True)
    names = next(rows, [])
    kept = {name: index for index, name in enumerate(names) if name and keep(name)}
    for name in kept:
        if names.count(name) > 1:
            raise InputError(f'two columns are named "{name}". Rename one.')

    body: Iterator[list[str]] = (
        row for row in rows if any(row) and not (row[0].startswith("#") and len(row) != len(names))
    )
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


def _rows(lines: Iterator[str] | list[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict):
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
            names = [cell for cell in cells if cell and not NUMERIC.fullmatch(cell)]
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
        name: cell.strip("[]()") for name, cell in zip(names, first[0], strict=False) if cell.lower() not in BLANKS
    }
    below = dict(zip(names, first[-1], strict=False))  # a name such as 3C48 is a valid unit, but stands over no number
    over_numbers = [NUMERIC.fullmatch(below.get(name) or "0") for name in units]
    only_units = all(over_numbers) and all(not cell[0].isdigit() and is_unit(cell) for cell in units.values())
    return (units, rest[1:]) if any(ruled) or (units and only_units) else ({}, rest)
