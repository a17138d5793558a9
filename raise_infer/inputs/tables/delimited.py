"""Delimited text as people, spreadsheets and VizieR save it.

astropy's readers cannot take a title, a row of units or decimal commas. Its fast one turns the name 007 into 7, and its
other one holds every cell of the file in memory at once.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables import aligned
from raise_infer.inputs.tables.columns import NUMERIC, TEXT, Column, Columns, Found, Request, refuse_repeats
from raise_infer.inputs.tables.heading import (
    DELIMITERS,
    QUOTE_SPACES,
    Heading,
    is_comment,
    is_rule,
    read_heading,
    split,
)
from raise_infer.inputs.tables.quotes import split_rows
from raise_infer.inputs.text import TextFile

_DECIMAL_COMMA = re.compile(r"[<>]?\s*[-+−]?(0,\d+|\d{4,},\d+|[\d.]*,(\d{1,2}|\d{4,}|\d+[eE][-+−]?\d+))")
_VIZIER_TABLE = re.compile(r"#Table\s+(\S+):\s*")
_FRAME = re.compile(r"\s*(\+[-=+:]+\+|-+(\+-+)+|(```|~~~)[`~]*\s*\w*)\s*")  # a drawn border, or Markdown's fence
_BATCH = 2000


def tables(text: TextFile, request: Request) -> list[Found]:
    """One, unless VizieR has put several into the file."""
    starts: list[int] = []
    names: list[str] = []
    columns: list[list[str]] = []
    for number, line in enumerate(text.lines()):
        if line[0] != "#":
            continue
        if match := _VIZIER_TABLE.fullmatch(line):
            starts, names, columns = [*starts, number], [*names, match[1]], [*columns, []]
        elif starts and line.startswith("#Name:") and number == starts[-1] + 1:
            names[-1] = line.removeprefix("#Name:").strip()
        elif starts and line.startswith("#Column"):
            columns[-1] += line.split()[1:2]

    def read(start: int, end: int | None) -> Columns:
        return read_delimited(islice(text.lines(), start, end), request)

    if len(starts) < 2:
        return [Found(names[0] if names else "", (), partial(read, 0, None))]
    spans = zip(starts, [*starts[1:], None], strict=True)
    return [Found(name, listed, partial(read, *span)) for name, listed, span in zip(names, columns, spans, strict=True)]


def read_rows(rows: Iterable[Sequence[str]], request: Request) -> Columns:
    """A grid of text, such as a spreadsheet's, which may have all that delimited text may."""
    quoted = (['"' + " ".join(cell.split()).replace('"', '""') + '"' for cell in row] for row in rows)
    return read_delimited((re.sub('^"#', '#"', "\t".join(row)) + "\n" for row in quoted), request, ["\t"])


def read_delimited(lines: Iterator[str], request: Request, delimiters: Sequence[str] = DELIMITERS) -> Columns:
    """One table."""
    lines = (line for line in lines if not _FRAME.fullmatch(line))
    try:
        head = _first_lines(lines)
        if " " in delimiters and (ends := aligned.column_ends(head)):
            head, delimiters = [aligned.with_tabs(line, ends) for line in head], ["\t"]
            lines = (aligned.with_tabs(line, ends) for line in lines)
        heading = read_heading(head, request.expected, delimiters)
        refuse_repeats(heading.names, request)
        return _read_body(chain(head[heading.first_row :], lines), heading, request)
    except csv.Error as error:
        raise InputError(f"cannot be read as a table ({error}). Check for a quote that is never closed.") from None


def _first_lines(lines: Iterator[str]) -> list[str]:
    head, plain = [], 0
    for line in lines:  # VizieR puts a line of comment above the table for every column
        head.append(line)
        plain += bool(line.strip()) and not is_comment(line)
        if plain >= 30 or len(head) >= 3000:
            break
    if not plain:
        raise InputError("is empty, or all commented out. It needs a line of column names, and rows below it.")
    return head


def _read_body(lines: Iterator[str], heading: Heading, request: Request) -> Columns:
    names, commented = heading.names, list[str]()

    def uncommented() -> Iterator[str]:
        for line in lines:
            if not is_comment(line):
                yield line
            elif len(cells := next(split([line], heading.delimiter))) >= len(names) and any(
                map(NUMERIC.fullmatch, cells)
            ):
                commented.append(cells[0].strip("# ") or cells[1])

    kept = {name: index for index, name in enumerate(names) if name and request.keeps(name)}
    pieces: dict[str, list[Array]] = {name: [np.array([], TEXT)] for name in kept}
    rows = (row for row in split_rows(uncommented(), heading.delimiter, len(names)) if any(map(str.strip, row)))
    length, decimal_comma = 0, False
    while length < request.enough_rows and (batch := list(islice(rows, _BATCH))):
        batch = [row for number, row in enumerate(batch, length + 1) if _is_a_row(row, number, heading)]
        length += len(batch)
        for name, index in kept.items():
            cells = [row[index].strip() if index < len(row) else "" for row in batch]
            if not decimal_comma and "," in "".join(cells):
                decimal_comma = any(map(_DECIMAL_COMMA.fullmatch, cells))
            pieces[name].append(np.array(cells, TEXT))

    def column(name: str) -> Column:
        words = heading.descriptions.get(name, ""), heading.ucds.get(name, "")
        return Column(name, np.concatenate(pieces.pop(name)), None, heading.units.get(name), *words, decimal_comma)

    notes = (
        [f"Rows that start with # were left out: {len(commented):,}, the first being {commented[0]}."]
        if commented
        else []
    )
    return Columns(tuple(filter(None, names)), {name: column(name) for name in kept}, length, tuple(notes))


def _is_a_row(row: list[str], number: int, heading: Heading) -> bool:
    """False for a rule or a repeat of the heading. A row that cannot belong under the heading is refused."""
    names, width = heading.names, len(heading.names)
    if row[0].strip() == names[0] != "" and not any(NUMERIC.fullmatch(cell.strip()) for cell in row):
        if heading.units or [cell.strip() for cell in row] != names:
            raise InputError(f"row {number}: is the heading of a second table. Save each table in a file of its own.")
        return False
    if row[0].startswith(("---", "===")) and is_rule(row):
        return False
    if len(row) > width and any(map(str.strip, row[width:])):
        split_comma = (
            "A decimal comma or a name may have been split: put such cells in quotes, or use another delimiter."
        )
        cure = QUOTE_SPACES if heading.delimiter == " " else split_comma
        raise InputError(f"row {number}: has {len(row)} cells under {width} column names. {cure}")
    if heading.delimiter == " " and len(row) < width:
        raise InputError(
            f"row {number}: has too few cells, and spaces cannot show which is blank. Write -- in blank cells."
        )
    return True
