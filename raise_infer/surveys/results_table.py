"""The table of a catalog's results, and its files."""

import csv
import io
import math
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain, repeat
from operator import itemgetter
from pathlib import Path
from typing import cast

import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table

from raise_infer.basics.cautions import quality
from raise_infer.files import checksums
from raise_infer.inputs.errors import Damaged, located
from raise_infer.inputs.tables import columns
from raise_infer.inputs.units import parse_unit
from raise_infer.legacy import results as legacy
from raise_infer.models.quantities import quantities
from raise_infer.records import report
from raise_infer.records.identity import digest
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.records.report import printable
from raise_infer.records.summary import Summary, ln_evidence
from raise_infer.surveys import resuming
from raise_infer.surveys.advice import would_help
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.store import Store

_ENDINGS = {"median": "", "p16": "_p16", "p84": "_p84"}
_IN_COLUMNS, _ABSENT = itemgetter(*_ENDINGS), dict.fromkeys(_ENDINGS, math.nan)
_FIGURES = (
    "remnant_probability",
    "ln_bayes_factor",
    "ln_bayes_factor_error",
    "effective_samples",
    "predictive_p_value",
)
_NARROWED = ("log_jet_power", "log_age", "log_equipartition")
_TEXTS = (
    "name", "status", "message", "sampler", "warnings", "warning_codes", "kind", "quality", "would_help",
    "raise_infer_version",
)  # fmt: skip
_ASCII = str.maketrans(
    {"σ": " sigma", "α": "alpha", "ν": "nu", "±": "+/-", "−": "-", "∝": "~", "″": " arcsec", "Λ": "Lambda"}
)
_WIDER = {"int8": "int16", "float16": "float32"}  # FITS lacks these, and astropy would write int8 as truth values
_LONGEST_FITS_NAME = 60
_FITS_ROWS = 4000  # written at a time


def results_table(store: Store, rows: Rows, length: int, defaults: str) -> Table:
    """A row for each of the first ``length``, with NaN for any number that it lacks. ``defaults`` names the priors.

    Its own texts are Python strings, which rows share. `widen_texts` makes them the usual kind of column.
    """
    described = quantities()
    names = [f"{name}{ending}" for name in described for ending in _ENDINGS.values()]
    names += [*_FIGURES, *(f"{name}_narrowing" for name in _NARROWED), "ln_evidence"]
    numbers = np.full((len(names), length), np.nan)
    texts: dict[str, list[str]] = {key: [] for key in _TEXTS}
    for outcome in store.outcomes():
        summary = cast(Summary, outcome.summary or {"runs": {}, "warnings": []})
        samplers = " and ".join(sorted({run["sampler"] for run in summary["runs"].values()}))
        codes = " ".join(dict.fromkeys(report.warning_codes(summary)))
        warned, kind = " | ".join(summary["warnings"]), report.kind(summary) if outcome.summary else ""
        verdict = (quality(codes.split()), would_help(summary)) if outcome.status == "ok" else ("", "")
        words = (outcome.status, outcome.message, samplers, warned, codes, kind, *verdict, outcome.version)
        for column, text in zip(texts.values(), (printable(outcome.name), *map(_plain, words)), strict=True):
            column.append(text)
        if outcome.status == "ok":
            numbers[:, outcome.row] = [
                *chain.from_iterable(map(_IN_COLUMNS, map(summary["parameters"].get, described, repeat(_ABSENT)))),
                *(summary.get(name) for name in _FIGURES),
                *(summary["narrowing"].get(name) for name in _NARROWED),
                ln_evidence(summary),
            ]

    made = zip(texts["raise_infer_version"], texts["status"], strict=True)
    resuming.note_versions(version for version, status in made if status == "ok")

    units = {
        f"{name}{end}": q.unit for name, q in described.items() for end in _ENDINGS.values() if "dex" not in q.unit
    }
    figures = [
        Column(x, name, unit=units.get(name) or None, copy=False) for name, x in zip(names, numbers, strict=True)
    ]
    labels = [Column(np.array(texts.pop(name), object), name, copy=False) for name in _TEXTS]
    ordered = sorted([*labels[:3], *figures, *labels[3:]], key=lambda column: legacy.column_rank(column.name))
    table = Table(ordered, meta={"FORMAT": FORMAT_VERSION, "DEFAULTS": defaults}, copy=False)
    for name, angles in zip(("ra", "dec"), next(iter(rows.bound.places.values()), ()), strict=False):
        table[name] = Column(angles.value[:length], unit="deg")
    for kept in rows.bound.kept:
        table[_unused(kept.name, table.colnames)] = _carried(kept)[:length]
    return table


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return sys.intern(printable(text.translate(_ASCII)))


def widen_texts(table: Table) -> Table:
    """Give every row as much room as the longest text takes, as astropy's writers need."""
    for name in _TEXTS:
        table.replace_column(name, Column(table[name].value.astype(str), copy=False), copy=False)
    return table


def write_if_changed(table: Table, place: Path, store: Store, before: Callable[[], None]) -> None:
    """Write results.fits and results.csv, unless they are there and still hold this table.

    ``before`` is called if another table is about to be replaced.
    """
    carried = table.colnames[table.colnames.index(_TEXTS[-1]) + 1 :]
    content = digest(len(table), [(name, table[name].tolist()) for name in carried])
    is_current = store.written == content or (store.written is None and not carried)
    if not is_current:
        before()
        for overview in place.glob("overview.p[nd][gf]"):
            overview.unlink()
    for path, write in ((place / "results.fits", _write_fits), (place / "results.csv", _write_csv)):
        (checksums.restore if is_current else checksums.write)(path, partial(write, table))
    if not is_current:
        store.written = content


def read(path: Path) -> Table:
    """The table that results.fits holds."""
    with located(path):
        checksums.verify(path)
        with suppress(Exception), warnings.catch_warnings():  # astropy raises many kinds
            warnings.filterwarnings("error", "File may have been truncated|Error validating header")
            return Table.read(path, mask_invalid=False, unit_parse_strict="silent", character_as_bytes=False)
        raise Damaged("is missing or damaged. Remove it, and run the same command again to write it anew.")


def _unused(name: str, taken: list[str]) -> str:
    """FITS, and many readers of it, ignore letter case."""
    while name.lower() in (other.lower() for other in taken):
        name = f"input_{name}"
    return name


def _carried(column: columns.Column) -> Column:
    """An input column. Text becomes numbers only if every cell is one that loses nothing by it, as 007 would."""
    cells, masked = column.cells, column.masked
    if column.is_text:
        words, values = column.words(), column.values()
        filled = words[words != ""].tolist()
        if filled and all(re.fullmatch(r"[-+]?(0|[1-9]\d{0,17})", word) for word in filled):
            cells, masked = np.where(words == "", "0", words).astype(np.int64), words == ""
        elif (
            filled
            and all(re.fullmatch(r"[-+]?(?!0\d|\d{16})(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", w) for w in filled)
            and values.readable.sum() == len(filled)
        ):
            cells = values.value
        elif filled and {word.lower() for word in filled} <= {"true", "false"} and len(filled) == len(words):
            cells = np.strings.lower(words) == "true"
        else:
            cells, masked = np.array([printable(text) for text in column.texts().tolist()], str), None
    unit = parse_unit(column.unit.base) if column.unit and column.unit.base and column.unit.logarithm is False else None
    description = (
        f"In {column.unit.written}. {column.description}".strip() if column.unit and not unit else column.description
    )
    if cells.dtype.name in _WIDER:
        cells = cells.astype(_WIDER[cells.dtype.name])
    if masked is not None and cells.dtype == np.uint64 and (cells[~masked] > np.iinfo(np.int64).max).any():
        cells, masked = np.array(column.texts().tolist(), str), None
    if masked is not None and cells.dtype.kind in "fb" and masked.any():
        cells, masked = np.where(masked, np.nan, cells), None
    if masked is None or not masked.any():
        return Column(cells, unit=unit, description=description or None)
    cells = cells.astype(np.int64)
    return MaskedColumn(
        cells, mask=masked, fill_value=np.iinfo(np.int64).min, unit=unit, description=description or None
    )


def _write_fits(table: Table, path: Path) -> None:
    """FITS holds only ASCII, so any other character is written as in Python: é is \\xe9."""
    labels: list[str] = []
    for name in table.colnames:
        labels.append(_unused(re.sub(r"\W", "_", name, flags=re.ASCII)[:_LONGEST_FITS_NAME], labels))
    widths = {
        c.name: max(1, *(len(_ascii(text)) for text in set(c.tolist())))
        for c in table.itercols()
        if c.dtype.kind in "UO"
    }

    def plain(piece: Table) -> Table:
        texts = {name: np.array(list(map(_ascii, piece[name].tolist())), f"S{width}") for name, width in widths.items()}
        result = Table([texts.get(name, piece[name]) for name in piece.colnames], names=labels, meta=table.meta)
        for column in result.itercols():
            column.description = None
        return result

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a unit that FITS has no way to write
        with path.open("wb") as stream:
            for start in range(0, len(table), _FITS_ROWS):
                stream.write(_fits_piece(plain(table[start : start + _FITS_ROWS]), start, len(table)))
            stream.write(bytes(-stream.tell() % checksums.FITS_BLOCK))


def _ascii(text: str) -> bytes:
    return text.encode("ascii", "backslashreplace")


def _fits_piece(piece: Table, start: int, length: int) -> bytes:
    """The bytes of some rows, after the headers if they are the first. astropy would copy a whole table thrice."""
    buffer = io.BytesIO()
    piece.write(buffer, format="fits")
    content = buffer.getvalue()
    with fits.open(io.BytesIO(content)) as file:
        header, data_start = file[1].header, file[1].fileinfo()["datLoc"]
        rows = content[data_start : data_start + header["NAXIS1"] * len(piece)]
        header["NAXIS2"] = length
        return rows if start else (file[0].header.tostring() + header.tostring()).encode("ascii") + rows


def _write_csv(table: Table, path: Path) -> None:
    own = table.colnames.index(_TEXTS[-1])  # the columns after it are the user's, and keep every digit
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_cell, table.colnames))
        for start in range(0, len(table), 1000):
            pieces = (column[start : start + 1000] for column in table.itercols())
            writer.writerows(zip(*(_cells(piece, place < own) for place, piece in enumerate(pieces)), strict=True))


def _cells(column: Column, is_own: bool) -> list[str]:
    if is_own and column.dtype == float:
        return ("%.7g " * len(column) % tuple(column.value.tolist())).replace("nan", "").split(" ")[:-1]
    return list(map(_cell, column.tolist()))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value)
    if isinstance(value, str):
        return (
            f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        )  # or a spreadsheet would run it
    return "" if value is None else str(value)
