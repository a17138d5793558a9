"""Columns between spaces, as Selavy writes them, whose blank cells only their alignment shows."""

import re
from collections.abc import Sequence
from itertools import pairwise

from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables.columns import NUMERIC
from raise_infer.inputs.tables.heading import is_comment

_LINES_OF_A_HEADING = 4
_OTHER_DELIMITERS = r'[\t"|;]|,(\s|$)'


def column_ends(lines: Sequence[str]) -> list[int]:
    """Where each column ends, if these lines have blank cells, and every other cell ends under the end of a name."""
    is_a_row = [not is_comment(line) and any(map(NUMERIC.fullmatch, line.split())) for line in lines]
    rows = [line for line, found in zip(lines, is_a_row, strict=True) if found]
    if not rows or any(re.search(_OTHER_DELIMITERS, row) for row in rows):
        return []
    above = [line for line in lines[: is_a_row.index(True)] if line.strip()][-_LINES_OF_A_HEADING:]
    for number, names in sorted(enumerate(above), key=lambda each: -len(_words(each[1]))):
        ends = [word.end() for word in _words(names)]
        cells = [row for row in (_cells(row, ends) for row in rows) if row and sum(map(bool, row)) > 1]
        if len(cells) == len(rows):
            is_clear = all(_cells(line, ends) for line in above[number:]) and not _splits_a_name(names, cells)
            return ends if is_clear and any("" in row for row in cells) else []
    return []


def with_tabs(line: str, ends: Sequence[int]) -> str:
    """A line with a tab between its cells. A title or a comment that is not aligned stays as it is."""
    if (cells := _cells(line, ends)) is not None:
        return "#" * is_comment(line) + "\t".join(cells) + "\n"
    if not is_comment(line) and sum(bool(NUMERIC.fullmatch(word)) for word in line.split()) > 1:
        raise InputError(
            f'the row "{" ".join(line.split()[:3])} ..." is not aligned with the heading, and spaces cannot show which '
            "of its cells are blank. Align it, or write -- in every blank cell."
        )
    return line


def _uncommented(line: str) -> str:
    return line.replace("#", " ", 1) if is_comment(line) else line


def _words(line: str) -> list[re.Match[str]]:
    return list(re.finditer(r"\S+", _uncommented(line)))


def _splits_a_name(names: str, cells: Sequence[Sequence[str]]) -> bool:
    """In ``log LAS`` or ``S (mJy)``, a word over no cells is one space from the rest of its name."""
    words = zip(_words(names), map(any, zip(*cells, strict=True)), strict=True)
    return any(b.start() == a.end() + 1 and not (has_a and has_b) for (a, has_a), (b, has_b) in pairwise(words))


def _cells(line: str, ends: Sequence[int]) -> list[str] | None:
    """None unless each cell is blank or flush right, and none runs into the next."""
    line = _uncommented(line).rstrip()
    pieces = [line[start:end].ljust(end - start) for start, end in pairwise([0, *ends])]
    flush = all(not piece.strip() or not piece.endswith(" ") for piece in pieces)
    apart = all(piece.startswith(" ") for piece in pieces[1:])
    return [piece.strip() for piece in pieces] if ends and flush and apart and len(line) <= ends[-1] else None
