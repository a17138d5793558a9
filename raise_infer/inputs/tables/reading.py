"""A table from a file, whose format is told from its content and never from its name."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.tables import binary, delimited, described, latex
from raise_infer.inputs.tables.columns import Columns, Found, Request
from raise_infer.inputs.tables.in_memory import from_astropy, from_pandas
from raise_infer.inputs.text import check_file, text_file

# Each reader lists the tables of a file. A binary format is known by its first bytes, and a text one by a pattern.
_BINARY = {
    b"SIMPLE  =": binary.fits_tables,
    b"\x89HDF": binary.hdf5_tables,
    b"PAR1": binary.parquet_tables,
    b"PK\x03\x04": binary.xlsx_tables,
}
_TEXT = {
    r"<(\w+:)?VOTABLE": described.votables,
    r"\A\s*# %ECSV": described.ecsv,
    described.BYTE_BY_BYTE.pattern: described.machine_readable,
    latex.ENVIRONMENT: latex.tables,
    described.IPAC: described.ipac,
}


def read_table(table: object, request: Request) -> Columns:
    """An astropy table, a pandas frame, or a file. In a file of several tables, ``file#2`` or ``file#name`` is one."""
    if hasattr(table, "colnames"):
        return from_astropy(table, request)
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        return from_pandas(table, request)
    if not isinstance(table, str | Path):
        raise InputError("the table must be the path of a file, an astropy Table or a pandas DataFrame.")
    path, chosen = split_choice(table)
    check_file(path, request.most_bytes)
    with _unzipped(path, request.most_bytes) as plain:
        return _choose(_tables(path, plain, request), chosen, path).read()


def read_small_table(path: Path, expected: str) -> Columns:
    """The whole of a short table, some of whose headings match the pattern ``expected``."""
    matches = re.compile(expected, re.IGNORECASE).search
    return read_table(path, Request(lambda name: bool(matches(name)), most_bytes=limits.SMALL_TABLE_BYTES))


def split_choice(table: str | Path) -> tuple[Path, str]:
    """The file, and whatever follows a # that is no part of its name."""
    file, _, chosen = str(table).rpartition("#")
    return (Path(file), chosen) if file and not Path(table).exists() and Path(file).is_file() else (Path(table), "")


def _tables(path: Path, plain: Path, request: Request) -> list[Found]:
    with plain.open("rb") as stream:
        first = stream.read(16)
    for mark, reader in _BINARY.items():
        if first.startswith(mark):
            return reader(plain, request)
    if first.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is in Excel's old format. Save it as xlsx or as CSV.")
    text = text_file(plain, request.most_bytes)
    start = "".join(line[:10_000] for line in islice(text.lines(), 3000))
    if described.BYTE_BY_BYTE.search(start) and described.is_readme(start):
        return described.listed_in_readme(path, partial(_read_beside, request=request))
    for pattern, text_reader in _TEXT.items():
        if re.search(pattern, start, re.IGNORECASE | re.MULTILINE):
            return text_reader(text, request)
    return described.described_in_readme(path, text, request) or delimited.tables(text, request)


def _read_beside(path: Path, request: Request) -> Columns:
    with located(path.name):
        return read_table(path, request)


def _choose(tables: list[Found], chosen: str, path: Path) -> Found:
    if not tables:
        raise InputError("holds no table. Check that this is the file you meant.")
    if not chosen and len(tables) == 1:
        return tables[0]
    if chosen.isdecimal() and 1 <= int(chosen) <= len(tables):
        return tables[int(chosen) - 1]
    named = [t for t in tables if chosen and chosen.lower() in (t.name.lower(), t.name.lower().rpartition("/")[2])]
    if len(named) == 1:
        return named[0]
    listing = [
        f"\n  #{number} {table.name}".rstrip(" ")
        + (f": {', '.join(table.columns[:8])}{', ...' * (len(table.columns) > 8)}" if table.columns else "")
        for number, table in enumerate(tables, 1)
    ]
    problem = f'has no one table "{chosen}"' if chosen else f"holds {len(tables)} tables"
    raise InputError(f"{problem}. Choose by number or by name, as in {path.name}#{len(tables)}:{''.join(listing)}")


@contextmanager
def _unzipped(path: Path, most_bytes: int) -> Iterator[Path]:
    """The file, or a temporary copy of what it holds if it is gzipped."""
    with path.open("rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"
    if not zipped:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / path.stem
        try:
            with gzip.open(path) as source, plain.open("wb") as target:
                while chunk := source.read(1 << 20):
                    target.write(chunk)
                    limits.enforce(target.tell(), most_bytes, "bytes, once unzipped,", "Split the table.")
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"cannot be unzipped ({error}). Check that it is whole.") from None
        yield plain
