"""A printed table, whose headings span columns and whose numbers are split among them, as a plain grid."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from raise_infer.inputs.tables.columns import BLANKS
from raise_infer.inputs.units import names_a_logarithm, stated_unit, unit_in_name, units_within_name, without_unit

_NUMBER = re.compile(r"[<>]?\s*[-+−]?\.?\d[\d.,]*([eE][-+]?\d+)?(\s*([±+(:x^]|arc).*)?")
_BAND = re.compile(r"[(\[]?(?!10\^)[\d.]+\s*([kMG]?Hz|cm|mm)[)\]]?")
_FACTOR = re.compile(r"\(?\s*x?\s*(10\^[-+]?\d+)\)?")


class Cell(NamedTuple):
    """What stands in one place. A cell that spans several columns stands in each."""

    text: str
    first: int  # the first column that it covers
    span: int = 1


Row = Sequence[Cell]


def flattened(rows: Sequence[Row], separators: dict[int, str]) -> list[list[str]]:
    """Rows of one width. ``separators`` holds what is printed before some columns, such as a decimal point or ±."""
    width = len(rows[0])
    while len(rows) > 1 and width > 1 and rows[0][0].span == width:  # a title
        rows = rows[1:]
    depth = _heading_depth(rows)
    head = rows[:depth]
    body = [[cell.text if cell.first == column else "" for column, cell in enumerate(row)] for row in rows[depth:]]
    groups: list[list[int]] = []
    for column in range(width):
        if column and _continues(column, head, body, separators.get(column, "")):
            groups[-1].append(column)
        else:
            groups.append([column])
    body = [[_joined(row, group, separators) for group in groups] for row in body]
    if any(cell.span > 1 for row in head for cell in row):
        return [*_merged(head, groups), *body]
    return [*([" ".join(row[column].text for column in group).strip() for group in groups] for row in head), *body]


def _heading_depth(rows: Sequence[Row]) -> int:
    """The first row, and those below that go on with it: they leave the first column's name alone, or supply it."""
    depth, is_named = 1, bool(rows[0][0].text)
    for above, row in pairwise(rows):
        numbers = [column for column, cell in enumerate(row) if _NUMBER.fullmatch(cell.text)]
        goes_on = not is_named or not row[0].text or _is_unit(row[0].text) or _is_a_count(row[0].text)
        are_bands = all(above[c].span > 1 and not _is_unit(above[c].text) for c in numbers) and depth == 1
        if not goes_on or (numbers and not are_bands) or depth == len(rows) - 1:
            break
        depth, is_named = depth + 1, is_named or bool(row[0].text)
    return depth


def _is_a_count(text: str) -> bool:
    return bool(re.fullmatch(r"\(\d+\)", text))


def _is_unit(text: str) -> bool:
    if not text or _is_a_count(text) or _BAND.fullmatch(text):
        return False
    if re.fullmatch(r"\(.*\)|\[.*\]", text) or _FACTOR.fullmatch(text):
        return True
    unit = stated_unit(text)
    return bool(unit and unit.base is not None and re.search(r"(?i)jy|pc|arc|deg|hz|yr|dex|%", text))


def _is_name(text: str) -> bool:
    return text.lower() not in BLANKS and text != "±" and not _is_unit(text) and not _is_a_count(text)


def _continues(column: int, head: Sequence[Row], body: Sequence[Sequence[str]], separator: str) -> bool:
    """Whether a column holds the rest of the number that is in the one before."""
    if separator in (".", ","):
        return True
    if any(row[column].first == column and _is_name(row[column].text) for row in head):
        return False
    if separator or any(row[column].first < column and _is_name(row[column].text) for row in head):
        return True
    return any(row[column].startswith("±") or row[column - 1] == "±" for row in body)


def _joined(row: Sequence[str], group: Sequence[int], separators: dict[int, str]) -> str:
    text = row[group[0]]
    for column in group[1:]:
        cell, separator = row[column], separators.get(column, "")
        if cell.lower() in BLANKS:
            continue
        is_attached = separator in (".", ",") or (
            not separator and (text in ("-", "+", "−") or text.endswith(".") or re.match(r"\.\d|:$", cell))
        )
        text = f"{text}{separator}{cell}" if is_attached else " ".join(filter(None, (text, separator, cell)))
    return text.removesuffix("±").strip()


def _merged(head: Sequence[Row], groups: Sequence[Sequence[int]]) -> list[list[str]]:
    """One row of names, and one of units if there are any. A title over several columns lends each its unit."""
    names, titles, units = [], [], []
    for group in groups:
        cells = [row[group[0]] for row in head]
        texts = [cell for cell in cells if _is_name(cell.text)]
        shared = [cell.text for cell in texts if cell.first < group[0] or cell.first + cell.span > group[-1] + 1]
        name = " ".join(cell.text for cell in texts if cell.text not in shared)
        written = [cell.text for cell in cells if _is_unit(cell.text)]
        factors = [match[1] for text in written if (match := _FACTOR.fullmatch(text))]
        unit = next((text for text in reversed(written) if not _FACTOR.fullmatch(text)), "")
        unit = unit or ("" if _unit_in(name) else next(filter(None, map(_unit_in, reversed(shared))), ""))
        names.append(name)
        titles.append(" ".join(map(without_unit, shared)))
        units.append(" ".join([*factors, (unit or _unit_in(name)).strip("()")]) if factors else unit)

    def full_name(name: str, title: str) -> str:
        hides_a_logarithm = names_a_logarithm(title) and not names_a_logarithm(name)
        needs_title = names.count(name) > 1 or _NUMBER.fullmatch(name) or hides_a_logarithm
        return f"{title} {name}".strip() if needs_title or not name else name

    return [list(map(full_name, names, titles)), *([units] if any(units) else [])]


def _unit_in(heading: str) -> str:
    """As it would be written in a row of units. A band is no unit."""
    for unit in (unit_in_name(heading), *units_within_name(heading)):
        is_band = _BAND.search(heading) and unit and re.fullmatch(r"[\d.\s]*([kMG]?Hz|cm|mm)", unit.written)
        if unit and not is_band and (unit.base is not None or re.search(r"(?i)jy|pc|arc|hz", unit.written)):
            return f"({unit.written})"
    return ""
