"""Text that describes its own columns: VOTable, ECSV, IPAC, and the byte-by-byte tables of CDS and the AAS."""

import fnmatch
import gc
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables.columns import NUMERIC, Column, Columns, Found, Request
from raise_infer.inputs.tables.in_memory import from_astropy, reading
from raise_infer.inputs.text import TextFile, read_text
from raise_infer.inputs.units import Brackets

BYTE_BY_BYTE = re.compile(r"^Byte[- ](?:by|per)[- ]byte Description of files?:?(.*)", re.IGNORECASE | re.MULTILINE)
IPAC = r"\A\s*(\\.*\n\s*)*\|.*\|\s*\n(\|[\s-]*(char|int|long|double|float|real|date|[cildfr])[\s-]*\||[^|]*$)"
_RULES = ("------", "======")
_CELLS_AT_ONCE = 400_000  # astropy holds a Python string for each


def votables(text: TextFile, request: Request) -> list[Found]:
    """Each table of a VOTable."""
    from astropy.io import votable

    def read(table: "votable.tree.TableElement") -> Columns:
        with reading("a VOTable"):
            return from_astropy(table.to_table(use_names_over_ids=True), request, "logarithm")

    with reading("a VOTable"), text.path.open("rb") as stream:
        listed = list(votable.parse(stream, verify="ignore").iter_tables())
    return [Found(t.name or t.ID or "", [field.name for field in t.fields], partial(read, t)) for t in listed]


def ecsv(text: TextFile, request: Request) -> list[Found]:
    """The file's one table."""
    lines = _filled(text)
    header = [next(lines)]
    while header[-1].lstrip().startswith("#") and (line := next(lines, None)):
        header.append(line)
    return [Found("", (), partial(_in_pieces, "ECSV", "ecsv", header, lines, request, "unsure"))]


def ipac(text: TextFile, request: Request) -> list[Found]:
    """The file's one table."""
    header = list(takewhile(lambda line: line.startswith(("\\", "|")), _filled(text)))
    rows = islice(_filled(text), len(header), None)
    return [Found("", (), partial(_in_pieces, "an IPAC table", "ipac", header, rows, request, "unsure"))]


def machine_readable(text: TextFile, request: Request) -> list[Found]:
    """A table whose rows follow their description."""
    top = list(islice(_filled(text), 5000))
    end = max((number for number, line in enumerate(top) if line.startswith(_RULES)), default=0) + 1
    (_, description), *_ = _descriptions("\n".join(top)).items()
    return [Found("", (), lambda: _byte_by_byte(description, islice(_filled(text), end, None), request))]


def is_readme(start: str) -> bool:
    """Whether a byte-by-byte description is of other files."""
    return bool(re.search(r"^(File Summary:|\(End\))", start, re.MULTILINE))


def listed_in_readme(path: Path, read: Callable[[Path], Columns]) -> list[Found]:
    """The data files that a ReadMe describes, and that lie beside it."""
    described = _descriptions(read_text(path, limits.SMALL_TABLE_BYTES))
    files = [file for file in sorted(path.parent.iterdir()) if _description_of(file, described) and file != path]
    if not files:
        raise InputError(f"is a ReadMe, but none of its tables lies beside it. Download: {', '.join(described)}")
    return [Found(file.name, (), partial(read, file)) for file in files]


def described_in_readme(path: Path, text: TextFile, request: Request) -> list[Found]:
    """A data file as the ReadMe beside it describes it, if there is one that does."""
    for name in ("ReadMe", "ReadMe.txt", "README", "readme", "readme.txt"):
        if (readme := path.with_name(name)).is_file() and readme.stat().st_size < limits.SMALL_TABLE_BYTES:
            content = readme.read_text(encoding="utf-8", errors="replace")
            if description := _description_of(path, _descriptions(content)):
                return [Found("", (), partial(_byte_by_byte, description, _filled(text), request))]
    return []


def _filled(text: TextFile) -> Iterator[str]:
    return (line.rstrip("\n") for line in text.lines() if line.strip())


def _descriptions(readme: str) -> dict[str, list[str]]:
    """For each file name or pattern, the lines from its title to the rule under its last column."""
    found: dict[str, list[str]] = {}
    for match in BYTE_BY_BYTE.finditer(readme):
        lines = ["Byte-by-byte Description of file:", *readme[match.start() :].splitlines()[1:]]  # as astropy spells it
        rules = [number for number, line in enumerate(lines) if line.startswith(_RULES)]
        found |= dict.fromkeys(re.split(r"[,\s]+", match[1].strip()), lines[: rules[2] + 1 if len(rules) > 2 else None])
    return found


def _description_of(path: Path, described: dict[str, list[str]]) -> list[str] | None:
    name = path.name.removesuffix(".gz")
    return next((lines for pattern, lines in described.items() if fnmatch.fnmatch(name, pattern)), None)


def _byte_by_byte(description: list[str], rows: Iterator[str], request: Request) -> Columns:
    table = _in_pieces("a byte-by-byte table", "cds", description, rows, request, "logarithm")
    for line in description:  # astropy compares a stated blank as text, so it misses 0.00 under ?=0
        stated = re.match(r"[\s\d-]+\s[AIFED][\d.]+\s+\S+\s+(\S+)\s+\*?(?:[\[\]]\S*[\[\]])?\?=(\S+)", line)
        if stated and NUMERIC.fullmatch(stated[2]) and (column := table.kept.get(stated[1])) and not column.is_text:
            blank = column.cells == float(stated[2].replace(",", ""))
            table.kept[column.name] = replace(column, masked=blank if column.masked is None else blank | column.masked)
    return table


def _in_pieces(
    kind: str, style: str, header: list[str], rows: Iterator[str], request: Request, brackets: Brackets
) -> Columns:
    """Give astropy the header with a few thousand rows at a time, and keep only the columns that are wanted."""
    from astropy.io import ascii

    pieces: list[Columns] = []
    count, length = 1000, 0
    while (batch := list(islice(rows, count))) or not pieces:
        while sum(line.count('"') for line in batch) % 2 and style == "ecsv" and (line := next(rows, None)):
            batch.append(line)  # a quoted cell runs on
        with reading(kind):
            pieces.append(from_astropy(ascii.read([*header, *batch], format=style, guess=False), request, brackets))
        count, length = max(_CELLS_AT_ONCE // len(pieces[0].names), 1000), length + pieces[-1].length
        if len(pieces) > 1:
            gc.collect()  # astropy's readers refer to themselves, so their cells are not freed otherwise
        if length >= request.enough_rows:
            break
    return Columns(
        pieces[0].names, {name: _joined([p.kept.pop(name) for p in pieces]) for name in list(pieces[0].kept)}, length
    )


def _joined(parts: list[Column]) -> Column:
    masks = [np.zeros(part.cells.shape, bool) if part.masked is None else part.masked for part in parts]
    as_text = any(part.is_text for part in parts)
    cells = np.concatenate([part.texts() if as_text else part.cells for part in parts])
    return replace(parts[0], cells=cells, masked=np.concatenate(masks) if any(map(np.any, masks)) else None)
