"""The table of a catalog's results, and its files."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Column, Table

from raise_infer import atomic
from raise_infer.priors.parameters import QUANTITIES
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.records.report import printable
from raise_infer.surveys.store import Store

_ENDINGS = {"median": "", "p16": "_p16", "p84": "_p84"}
_FIGURES = (
    "remnant_probability",
    "ln_bayes_factor",
    "ln_bayes_factor_error",
    "effective_samples",
    "predictive_p_value",
)
_NARROWED = ("log_jet_power", "log_age", "log_equipartition")
_ASCII = str.maketrans({"σ": " sigma", "α": "alpha", "ν": "nu", "±": "+/-", "−": "-", "∝": "~", "″": " arcsec"})


def results_table(store: Store, length: int) -> Table:
    """A row for each input row. Numbers that a row lacks are NaN."""
    names = [f"{name}{ending}" for name in QUANTITIES for ending in _ENDINGS.values()]
    names += [*_FIGURES, *(f"{name}_narrowing" for name in _NARROWED)]
    numbers = np.full((len(names), length), np.nan)
    texts: dict[str, list[bytes]] = {key: [] for key in ("name", "status", "message", "sampler", "warnings")}
    for outcome in store.outcomes():
        summary = outcome.summary or {}
        samplers = sorted({run["sampler"] for run in summary.get("runs", {}).values()})
        words = (outcome.status, outcome.message, " and ".join(samplers), " | ".join(summary.get("warnings", ())))
        for column, text in zip(
            texts.values(), (outcome.name, *(word.translate(_ASCII) for word in words)), strict=True
        ):
            column.append(printable(text).encode())
        if outcome.status == "ok":
            numbers[:, outcome.row] = [
                *(summary["parameters"].get(name, {}).get(key) for name in QUANTITIES for key in _ENDINGS),
                *(summary[name] for name in _FIGURES),
                *(summary["narrowing"].get(name) for name in _NARROWED),
            ]

    units = {
        f"{name}{end}": q.unit for name, q in QUANTITIES.items() for end in _ENDINGS.values() if "dex" not in q.unit
    }
    columns = [
        Column(values, name, unit=units.get(name) or None, copy=False)
        for name, values in zip(names, numbers, strict=True)
    ]
    labels = [Column(np.array(values, "S"), name, copy=False) for name, values in texts.items()]
    return Table([*labels[:3], *columns, *labels[3:]], meta={"FORMAT": FORMAT_VERSION}, copy=False)


def write(table: Table, folder: Path) -> None:
    """results.fits and results.csv."""
    with atomic.replacing(folder / "results.fits") as temporary:
        table.write(temporary, format="fits")
    with (
        atomic.replacing(folder / "results.csv") as temporary,
        temporary.open("w", encoding="utf-8", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(table.colnames)
        for start in range(0, len(table), 1000):
            columns = (column.value[start : start + 1000].tolist() for column in table.itercols())
            writer.writerows(map(_cell, row) for row in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    text = value.decode()
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text  # or a spreadsheet would run it
