"""The top of a table in delimited text: its delimiter, its names, and what it says of units."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables.columns import BLANKS, NUMERIC
from raise_infer.inputs.units import LARGEST_LOGARITHM, Brackets, StatedUnit, stated_unit

DELIMITERS = ("\t", ";", "|", ",", " ")
QUOTE_SPACES = 'A name with a space in it needs quotes, as in "3C 20". Or save the table with commas between its cells.'
_VIZIER_COLUMN = re.compile(r"#Column\s+(\S+)\s+\(\S+\)\s+(.*?)\s*(?:\[ucd=(.*)\])?\s*")


class Heading(NamedTuple):
    """All that stands above the rows."""

    delimiter: str
    names: list[str]
    first_row: int  # the number of the first line below it
    units: dict[str, StatedUnit]
    descriptions: dict[str, str]
    ucds: dict[str, str]


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    """The cells of each line."""
    lines = (line.replace("\t", " ").strip() for line in lines) if delimiter == " " else lines
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def is_comment(line: str) -> bool:
    """Whether a line is commented out."""
    return line.lstrip(" ").startswith("#")


def is_rule(cells: Sequence[str]) -> bool:
    """Whether a row is a line of dashes."""
    return all(not cell.strip("-=: ") for cell in cells) and any(cell.strip() for cell in cells)


def read_heading(lines: list[str], expected: Callable[[str], bool], delimiters: Sequence[str]) -> Heading:
    """From a table's first lines. Names that are ``expected`` help to tell the heading from a title."""
    start, delimiter = _find_names(lines, expected, delimiters)
    names = _cells(lines[start], delimiter)
    below = [(n, _cells(lines[n], delimiter)) for n in range(start + 1, len(lines))]
    below = [(n, cells) for n, cells in below if any(cells)]
    rows = [cells for n, cells in below if not is_comment(lines[n])]
    numeric = [any(_starts_a_number(row[i]) for row in rows if i < len(row)) for i in range(len(names))]

    first_row, written = start + 1, list[str]()
    for position, (number, cells) in enumerate(below[:4]):
        over_a_rule = position == 0 and len(below) > 1 and _is_long_rule(below[1][1])
        if is_comment(lines[number]):
            cells = cells[1:] if re.fullmatch(r"(?i)units?:?", cells[0]) and len(cells) > len(names) else cells
        is_decoration = _is_long_rule(cells) or all(re.fullmatch(r"\(\d+\)", cell) for cell in cells)
        looks_like_units = _holds_units(cells, numeric) or (over_a_rule and not any(map(NUMERIC.fullmatch, cells)))
        if is_decoration or (position == 0 and is_rule(cells)):
            first_row = number + 1
        elif looks_like_units and not written:
            first_row, written = number + 1, _under_their_names(cells, numeric, delimiter)
        elif not is_comment(lines[number]):
            break

    comments = [line.strip() for line in lines[:first_row] if is_comment(line) and line != lines[start]]
    described = [match for line in comments if (match := _VIZIER_COLUMN.fullmatch(line))]
    brackets = _meaning_of_brackets(written, rows, bool(described) or any("VizieR" in line for line in comments))
    units = {name: unit for name, cell in zip(names, written, strict=False) if (unit := stated_unit(cell, brackets))}
    descriptions = {match[1]: match[2] for match in described} or _descriptions(comments, names)
    if not described:
        units = {name: unit for name, text in descriptions.items() if (unit := _unit_at_the_end(text))} | units
    return Heading(delimiter, names, first_row, units, descriptions, {m[1]: m[3] or "" for m in described})


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(split([line.lstrip(" ").lstrip("#")], delimiter), [])]


def _starts_a_number(cell: str) -> bool:
    return bool(NUMERIC.fullmatch(re.split(r"\s*±|\s\+", cell)[0]))


def _is_long_rule(cells: Sequence[str]) -> bool:
    """As against a row whose cells are all blank."""
    return is_rule(cells) and max(map(len, cells)) > 2


def _find_names(lines: list[str], expected: Callable[[str], bool], delimiters: Sequence[str]) -> tuple[int, str]:
    """The line that holds the column names, and the delimiter.

    That is the line with the most expected names, and then with the most names. One that is commented out must be as
    wide as the rows, and loses to one that is not, unless that looks like a row itself.
    """
    best, best_score, best_is_a_row = (0, ","), (-1, False, False, False, False, -1), True
    for delimiter in delimiters:
        table = [_cells(line, delimiter) for line in lines]
        rows = [cells for cells, line in zip(table, lines, strict=True) if any(cells) and not is_comment(line)]
        widths = [len(cells) for cells in rows]
        usual = max(set(widths), key=lambda width: (widths.count(width), width), default=0)
        numbers = [sum(map(_starts_a_number, cells)) for cells in rows if len(cells) == usual]
        for number, (cells, line) in enumerate(zip(table, lines, strict=True)):
            names = [cell for cell in cells if cell.lower() not in BLANKS and not _starts_a_number(cell)]
            hits, own_numbers = sum(map(expected, names)), sum(map(_starts_a_number, cells))
            exact = delimiter == " " or (is_comment(line) and not hits)
            fits = (len(cells) == usual if exact else len(cells) >= usual) and (usual > 1 or len(cells) == 1)
            names = [] if delimiter != " " and len(cells) == 1 and all(map(NUMERIC.fullmatch, line.split())) else names
            if not names or is_rule(cells) or (not fits and (is_comment(line) or delimiter != " ")):
                continue
            is_a_row = own_numbers > 0 and any(0 < count <= own_numbers for count in numbers[1:] or [own_numbers])
            is_a_row = is_a_row or (delimiter == " " and own_numbers > 0 and not hits)
            distinct = len(set(names)) * (1 if not is_comment(line) or len(set(names)) == len(cells) else -1)
            score = (
                hits,
                fits and usual > 1 and delimiter != " ",
                fits and usual > 1,
                not is_a_row,
                not is_comment(line),
                distinct,
            )
            if score > best_score or (score == best_score and is_comment(line) and not _are_units(names)):
                best, best_score, best_is_a_row = (number, delimiter), score, is_a_row and not hits
    if best_is_a_row:
        raise InputError(
            "has no heading: there is no line of column names that is as wide as its rows. Add one at the top."
            + f" {QUOTE_SPACES}" * (best[1] == " ")
        )
    return best


def _are_units(cells: Sequence[str]) -> bool:
    return all((unit := stated_unit(cell)) is None or unit.base is not None for cell in cells)


def _holds_units(cells: list[str], numeric: list[bool]) -> bool:
    """A name such as 3C48 is a valid unit too, but stands over no numbers."""
    filled = [(i, cell) for i, cell in enumerate(cells) if cell.lower() not in BLANKS]
    if not filled or len(cells) > len(numeric) or any(_starts_a_number(cell) for _, cell in filled):
        return False
    if len(cells) < len(numeric) and all(len(cell) > 1 for _, cell in filled) and _are_units(cells):
        return not any(cell[0].isdigit() for _, cell in filled)
    over_numbers = [cell for i, cell in filled if numeric[i]]
    known = any(len(cell) > 1 and _are_units([cell]) for cell in over_numbers)
    return known or (len(over_numbers) == len(filled) and len(cells) == len(numeric) and not numeric[0])


def _under_their_names(cells: list[str], numeric: list[bool], delimiter: str) -> list[str]:
    if delimiter == " " and len(cells) < len(numeric):
        raise InputError(
            f'its row of units ("{" ".join(cells)}") is shorter than its heading, and spaces cannot show which belongs '
            "to which. Write - for each column that has none."
        )
    return cells


def _meaning_of_brackets(written: list[str], rows: list[list[str]], from_vizier: bool) -> Brackets:
    """People put every unit in square brackets, while VizieR puts only those of logarithms.

    So they are plain if all have them, and one column is surely no logarithm: an angle, a frequency, or large numbers.
    """
    if from_vizier:
        return "logarithm"
    stated = {index: cell for index, cell in enumerate(written) if cell.lower() not in BLANKS}
    large = any(_is_large(row[i]) for row in rows for i in stated if i < len(row))
    surely = large or any(re.fullmatch(r"(?i)\[(arc\w+|deg|[kmg]?hz|%)\]", cell) for cell in stated.values())
    return "plain" if surely and all(cell[0] == "[" for cell in stated.values()) else "unsure"


def _is_large(cell: str) -> bool:
    try:
        return float(cell.replace(",", ".")) > LARGEST_LOGARITHM
    except ValueError:
        return False


def _descriptions(comments: list[str], names: list[str]) -> dict[str, str]:
    """From comments such as ``# LAS: largest angular size (arcmin)`` and ``# 3 LAS [arcmin]``."""
    found = {}
    for line in comments:
        match = re.fullmatch(r"#+\s*(?:(?i:col(?:umn)?\.?\s*)?\(?\d+[).:]?\s+)?([^\s:=]+)\s*[:=-]?\s*(.+)", line)
        if match and match[1] in names and not set(re.split(r"[\s,;]+", match[2])) & (set(names) - {match[1]}):
            found[match[1]] = match[2]
    return found


def _unit_at_the_end(description: str) -> StatedUnit | None:
    match = re.search(r"(?:\(([^()]+)\)|\[([^\[\]]+)\]|\bin (\S+?)|^(\S+?))\.?$", description)
    text = next(filter(None, match.groups())) if match else ""
    return stated_unit(text) if re.search(r"(?i)jy|pc\b|arc|deg|/hz|hz\^?-1", text) else None
