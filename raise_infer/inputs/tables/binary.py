"""FITS, HDF5, Parquet and xlsx."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.tables.columns import Column, Columns, Found, Request
from raise_infer.inputs.tables.delimited import read_rows
from raise_infer.inputs.tables.in_memory import from_astropy, from_pandas, reading
from raise_infer.inputs.units import Brackets, stated_unit

if TYPE_CHECKING:
    import h5py
    from astropy.io.fits import Header
    from openpyxl.cell import ReadOnlyCell

_OF_ANY_LENGTH = re.compile(r"\s*[01]?[PQ]")  # the format of a FITS vector whose length varies
_VOPARQUET = b"IVOA.VOTable-Parquet.content"
_ROWS_THAT_SET_THE_WIDTH = 100  # and so hold the heading. Cells beyond it are under no name.


def fits_tables(path: Path, request: Request) -> list[Found]:
    """Each table extension."""
    from astropy.io import fits
    from astropy.table import Table

    def read(index: int) -> Columns:
        with reading("a FITS table"), fits.open(path, character_as_bytes=True) as hdus:
            hdu, cards = hdus[index], str(hdus[0].header) + str(hdus[index].header)
            brackets: Brackets = "logarithm" if "CDS-" in cards or "VizieR" in cards else "unsure"
            raw = np.array(hdu.data.view(np.ndarray)) if isinstance(hdu, fits.TableHDU) else hdu.data.view(np.ndarray)
            header = hdu.header.copy()
            for column in hdu.columns:
                if _OF_ANY_LENGTH.match(str(column.format)):
                    column.null = None  # astropy fails on the blanks of such vectors
            table = from_astropy(Table.read(hdu, mask_invalid=False, unit_parse_strict="silent"), request, brackets)
            numbers = {name: number for number, name in enumerate(hdu.columns.names, 1)}
            stored = {
                n: _as_stored(c, header, numbers[n], raw[n], brackets) for n, c in table.kept.items() if n in numbers
            }
            return replace(table, kept=table.kept | stored)

    with reading("a FITS table"), fits.open(path) as hdus:
        listed = [(index, hdu) for index, hdu in enumerate(hdus) if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        return [
            Found(hdu.name, hdu.columns.names, partial(read, index)) for index, hdu in listed if hdu.name != "VOTMETA"
        ]


def _as_stored(column: Column, header: "Header", number: int, raw: Array, brackets: Brackets) -> Column:
    """Put back what astropy loses: a unit that it does not know, and the blanks that it reads as 0."""
    null, blank = header.get(f"TNULL{number}"), None
    if header["XTENSION"].strip() == "TABLE":
        blank = np.isin(np.strings.strip(raw), [b"", str(null or "").strip().encode()])
    elif column.cells.dtype.kind == "b" and "L" in header[f"TFORM{number}"]:
        blank = raw == 0
    elif null is not None and _OF_ANY_LENGTH.match(header[f"TFORM{number}"]):
        blank = column.cells == null * header.get(f"TSCAL{number}", 1) + header.get(f"TZERO{number}", 0)
    elif null is not None and raw.dtype.kind in "iu":
        blank = raw == null
    if blank is not None and blank.any() and blank.size == column.cells.size:
        column = replace(column, masked=blank.reshape(column.cells.shape))
    return replace(
        column,
        unit=stated_unit(str(header.get(f"TUNIT{number}", "")), brackets) or column.unit,
        description=column.description or str(header.get(f"TCOMM{number}", header.comments[f"TTYPE{number}"])),
        ucd=column.ucd or str(header.get(f"TUCD{number}", header.get(f"UCD__{number}", ""))),
    )


def hdf5_tables(path: Path, request: Request) -> list[Found]:
    """Each dataset that has named fields. Given a stream and not a path, HDF5 needs no locks on the disk."""
    import h5py
    from astropy.table import Table

    def read(name: str) -> Columns:
        with reading("an HDF5 table"), path.open("rb") as stream, h5py.File(stream) as file:
            return from_astropy(Table.read(file, format="hdf5", path=name), request)

    found = []

    def visit(name: str, item: "h5py.Group | h5py.Dataset") -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.names:
            found.append(Found(name, item.dtype.names, partial(read, name)))

    with reading("an HDF5 table"), path.open("rb") as stream, h5py.File(stream) as file:
        file.visititems(visit)
    return found


def parquet_tables(path: Path, request: Request) -> list[Found]:
    """The file's one table. astropy reads the files that it wrote, but would turn the blanks of others into numbers."""

    def read() -> Columns:
        with reading("Parquet"):
            import pandas
            from astropy.table import Table
            from pyarrow import parquet

            schema = parquet.read_schema(path)
            metadata = parquet.read_metadata(path).metadata or {}
            if b"table_meta_yaml" in metadata:
                table = from_astropy(Table.read(path, format="parquet"), request)
            else:
                data = parquet.read_table(path, columns=list(filter(request.keeps, schema.names)))
                table = from_pandas(data.to_pandas(ignore_metadata=True, types_mapper=pandas.ArrowDtype), request)
                table = replace(table, names=tuple(schema.names))
            fields = _votable_fields(metadata.get(_VOPARQUET), schema.names)
        for name in table.kept.keys() & set(schema.names):
            own = (schema.field(name).metadata or {}).items()
            said = {key.decode(errors="replace").lower(): text.decode(errors="replace") for key, text in own}
            table.kept[name] = _described(
                _described(table.kept[name], fields.get(name, {}), "logarithm"), said, "unsure"
            )
        return table

    return [Found("", (), read)]


def _votable_fields(document: bytes | None, names: list[str]) -> dict[str, dict[str, str]]:
    """What the VOTable in a VOParquet file says of each column. If it names them otherwise, their order ties them."""
    from xml.etree import ElementTree

    found = ElementTree.fromstring(document).iterfind(".//{*}TABLE/{*}FIELD") if document else ()
    fields = [field.attrib | {"description": field.findtext("{*}DESCRIPTION", "").strip()} for field in found]
    by_name = {field.get("name", ""): field for field in fields}
    return by_name if len(fields) != len(names) or set(by_name) == set(names) else dict(zip(names, fields, strict=True))


def _described(column: Column, said: dict[str, str], brackets: Brackets) -> Column:
    """A column with whatever it lacks of its unit, its description and its UCD."""
    return replace(
        column,
        unit=column.unit or stated_unit(said.get("unit", said.get("units", "")), brackets),
        description=column.description or said.get("description", ""),
        ucd=column.ucd or said.get("ucd", ""),
    )


def xlsx_tables(path: Path, request: Request) -> list[Found]:
    """Each sheet that holds anything."""

    def rows(sheet: str) -> Iterator[list[str]]:
        with path.open("rb") as stream:
            cells = openpyxl.load_workbook(stream, read_only=True, data_only=True)[sheet]
            cells.reset_dimensions()  # the extent that a sheet states can be far too small, or far too large
            for row in filter(None, cells.iter_rows()):
                shown = list(map(_as_shown, row))
                while shown and not shown[-1]:
                    shown.pop()
                if shown:
                    yield shown

    def read(sheet: str) -> Columns:
        with reading("an xlsx workbook"):
            rest = rows(sheet)
            first = list(islice(rest, _ROWS_THAT_SET_THE_WIDTH))
            width = max(map(len, first))
            return read_rows(([*row, *[""] * width][:width] for row in chain(first, rest)), request)

    with reading("an xlsx workbook"), path.open("rb") as stream:
        import openpyxl

        sheets = [sheet.title for sheet in openpyxl.load_workbook(stream, read_only=True).worksheets]
        tops = {sheet: next(rows(sheet), None) for sheet in sheets}
    return [Found(sheet, list(filter(None, top)), partial(read, sheet)) for sheet, top in tops.items() if top]


def _as_shown(cell: "ReadOnlyCell") -> str:
    """With every digit, and with any % or limit sign that the cell's format adds."""
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return "" if cell.value is None else str(cell.value)
    sign, is_scaled, percent = _format_marks(cell.number_format or "")
    return f"{sign}{f'{100 * cell.value:.15g}' if is_scaled else cell.value}{percent}"


@lru_cache(maxsize=256)
def _format_marks(number_format: str) -> tuple[str, bool, str]:
    """The sign before a number, whether it is shown 100 times as large (not by a quoted %), and any % after it."""
    shown = re.sub(r"\[[^\]]*\]|[_*].", "", number_format).split(";")[0]
    sign = re.match(r"""["\\\s]*([<>≤≥]?)""", shown)
    return sign[1] if sign else "", "%" in re.sub(r'"[^"]*"|\\.', "", shown), "%" * ("%" in shown)
