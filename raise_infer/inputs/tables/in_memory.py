"""astropy tables and pandas frames, as columns."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables.columns import TEXT, Column, Columns, Request, refuse_repeats
from raise_infer.inputs.units import Brackets, StatedUnit, stated_unit

if TYPE_CHECKING:
    from astropy import table, units
    from astropy.table import Table
    from pandas import DataFrame


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Around another library's reader, which may raise anything on a damaged file, and warn of harmless things."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"reading {kind} needs another library ({error}). Run: pip install openpyxl pandas pyarrow"
        ) from None
    except Exception as error:
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"cannot be read as {kind} ({reason}). Check that it is whole.") from None


def from_astropy(table: "Table", request: Request, brackets: Brackets = "unsure") -> Columns:
    """``brackets`` says what a unit such as [kpc] means, if astropy has left it unread."""
    kept = {name: _astropy_column(name, table[name], brackets) for name in table.colnames if request.keeps(name)}
    return Columns(tuple(table.colnames), kept, len(table))


def from_pandas(frame: "DataFrame", request: Request) -> Columns:
    """An index that has a name counts as a column."""
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    names, kept = [str(name) for name in frame.columns], {}
    refuse_repeats(names, request)
    for index, name in enumerate(names):
        if request.keeps(name):
            series = frame.iloc[:, index]
            kind = getattr(series.dtype, "numpy_dtype", None)  # of one that can hold blanks
            is_plain = kind is not None and kind.kind in "biuf"
            cells = series.to_numpy(kind, na_value=np.zeros((), kind).item()) if is_plain else series.to_numpy()
            kept[name] = Column(name, *_plain(cells, series.isna().to_numpy()))
    return Columns(tuple(names), kept, len(frame))


def _astropy_column(name: str, column: "table.Column", brackets: Brackets) -> Column:
    if hasattr(column, "icrs"):
        return Column(name, np.array(column.icrs.to_string("decimal", precision=7), TEXT))
    data = getattr(column, "value", column)
    cells, masked = _plain(np.asarray(getattr(data, "unmasked", data)), np.asarray(getattr(column, "mask", False)))
    ucd = str((column.info.meta or {}).get("ucd", ""))
    return Column(
        name, cells, masked, unit_of(getattr(column, "unit", None), brackets), column.info.description or "", ucd
    )


def unit_of(unit: "units.UnitBase | None", brackets: Brackets) -> StatedUnit | None:
    """One of astropy's units, which may be logarithmic, or unread."""
    if isinstance(unit, u.DexUnit):
        return stated_unit(f"dex({unit.physical_unit.to_string()})")
    return None if unit is None else stated_unit(unit.to_string(), brackets)


def _plain(cells: Array, masked: Array) -> tuple[Array, Array | None]:
    """A copy of the cells as numbers, truth values or `TEXT`, and their mask, with vectors along one axis."""
    masked = np.broadcast_to(masked, cells.shape)
    if cells.dtype == object and any(isinstance(cell, np.ndarray | list) for cell in cells.flat):
        cells, masked = _padded(cells), np.array(False)
    elif cells.dtype.kind == "S":
        cells = np.strings.decode(cells, errors="replace")
    elif cells.dtype == object:
        texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells.flat]
        cells = np.array(texts, TEXT).reshape(cells.shape)
    if cells.dtype.kind in "biuf":
        cells = cells.astype(cells.dtype.newbyteorder("="))
    else:
        cells = np.strings.strip((cells if cells.dtype == TEXT else cells.astype(str)).astype(TEXT))
    shape = cells.shape if cells.ndim < 3 else (len(cells), -1)
    return cells.reshape(shape), masked.reshape(shape).copy() if masked.any() else None


def _padded(vectors: Array) -> Array:
    """Vectors of unequal lengths, filled out with NaN."""
    rows: list[Array] = [
        np.ma.filled(np.ma.array(np.nan if cell is None else cell, dtype=float), np.nan).ravel() for cell in vectors
    ]
    result = np.full((len(rows), max(map(len, rows))), np.nan)
    for target, row in zip(result, rows, strict=True):
        target[: len(row)] = row
    return result
