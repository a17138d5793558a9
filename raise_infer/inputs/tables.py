"""Tables as people have them: FITS, VOTable, ECSV, VizieR's text, and delimited text from any spreadsheet."""

import csv
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs import limits
from raise_infer.inputs.cells import Cells, Wanted
from raise_infer.inputs.delimited import read_delimited
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.text import check_file, open_text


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
            return read_delimited(text, wanted, keep)
        except csv.Error as error:
            raise InputError(f"cannot be read as a table ({error}). Check for a quote that is never closed.") from None


def from_astropy(table: Any, keep: Wanted) -> Cells:
    """The cells of an astropy table."""
    limits.enforce(len(table), limits.CATALOG_ROWS, "rows", "Split the table.")
    columns: dict[str, Array] = {}
    units = {}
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
