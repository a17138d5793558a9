"""Our medians against values that owe nothing to RAiSE, under today's defaults and those of the earlier releases."""

import argparse
import csv
import tomllib
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

import raise_infer as ri
from raise_infer.plots import style
from tests.helpers import REFERENCE
from validation import common

FOLDER = REFERENCE / "independent"
KINDS = REFERENCE / "kinds"
MODELS = ("default", "v2", "v1")
EXPECTED = {(FOLDER, "v1"): "expected_dex_v1", (FOLDER, "v2"): "expected_dex", (KINDS, "default"): "expected_dex"}
HYDRO = {
    "name": "{name}",
    "redshift": "{z}",
    "state": "active",
    "size": "{size_kpc}",
    "width": "{width_kpc}",
    "luminosity": {"150 MHz": "{l150_W_Hz}", "1400 MHz": "{l1400_W_Hz}"},
    "priors": {"log_halo_mass": "{log_halo_mass} ± 0.3"},
}
TOLERANCE = 0.1  # dex
OTHER_MODEL = "Hardcastle's model"
SIMULATIONS = {1e38: "simulations at 10³⁸ W", 1e36: "simulations at 10³⁶ W"}
LABELS = {
    "jet_power": "Jet power (W)",
    "enthalpy_power": "Enthalpy power (W)",
    "age": "Age (Myr)",
    "magnetic_field": "Magnetic field (nT)",
    "pressure": "Pressure (Pa)",
    "xray_1kev": "Flux at 1 keV (nJy)",
    "enthalpy": "Enthalpy (J)",
}
METHODS = {
    "shock": ("s", style.ORANGE),
    "inverse Compton": ("o", style.BLUE),
    "spectral": ("D", style.GREEN),
    "VLBI expansion": ("*", style.PURPLE),
    "cavities": ("^", style.PURPLE),
    "X-ray pressure": ("v", style.PURPLE),
    "jet model": ("P", style.PURPLE),
    OTHER_MODEL: (".", style.GREY),
    SIMULATIONS[1e38]: ("+", "black"),
    SIMULATIONS[1e36]: ("x", "black"),
}


class Pair(NamedTuple):
    source: str
    quantity: str
    method: str
    theirs: float
    ours: np.ndarray  # the 16th, 50th and 84th percentiles
    paper: str = ""
    expected: float | None = None

    @property
    def offset(self) -> float:
        return float(np.log10(self.ours[1] / self.theirs))

    @property
    def covered(self) -> bool:
        return bool(self.ours[0] <= self.theirs <= self.ours[2])


def published(options: argparse.Namespace, label: str, model: ri.Model, folder: Path) -> Iterator[Pair]:
    """The earlier releases had no kinds, so under their defaults every source is an FR II."""
    with (folder / "published.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))[: 2 if options.quick else None]
    for name, values in groupby(rows, lambda row: row["source"]):
        entries = tomllib.loads((folder / f"{name}.toml").read_text(encoding="utf-8"))
        source = ri.Source(**entries | ({"kind": None} if label in MODELS[1:] else {}))
        out = options.out / f"independent_{label}_{name}"
        result = ri.fit(source, model=model, effective_samples=1000 if options.quick else 30_000, out=out)
        samples = result.samples | {"xray_1kev": result.predict(energies=1 * u.keV).xray_flux_density.to_value(u.nJy)}
        for row in values:
            ours = np.quantile(samples[row["quantity"]], [0.16, 0.5, 0.84])
            expected = float(row[EXPECTED[folder, label]]) if (folder, label) in EXPECTED else None
            yield Pair(source.name, row["quantity"], row["method"], float(row["value"]), ours, row["paper"], expected)


def _fits(options: argparse.Namespace, name: str, mocks: Table, template: object, model: ri.Model) -> Table:
    out = options.out / f"independent_{name}"
    return ri.fit_catalog(mocks, template, model=model, out=out, workers=options.workers, effective_samples=1000)


def _pairs(row: Table.Row, method: str, truths: dict[str, float]) -> Iterator[Pair]:
    for name, truth in truths.items():
        yield Pair(row["name"], name, method, truth, np.array([row[name + end] for end in ("_p16", "", "_p84")]))


def other_model(options: argparse.Namespace, label: str, model: ri.Model) -> Iterator[Pair]:
    """The enthalpy power stands for the jet's only while that is on."""
    mocks = Table.read(FOLDER / "other_model.csv")[: 1 if options.quick else None]
    for mock, row in zip(
        mocks, _fits(options, f"{label}_mocks", mocks, FOLDER / "other_model.toml", model), strict=True
    ):
        truths = {"age": mock["true_t_on"] + mock["true_t_off"], "magnetic_field": mock["true_field"]}
        powers = ["jet_power", *["enthalpy_power"] * (not mock["true_t_off"])]
        yield from _pairs(row, OTHER_MODEL, truths | dict.fromkeys(powers, mock["true_jet_power"]))


def simulations(options: argparse.Namespace, label: str, model: ri.Model) -> Iterator[Pair]:
    """Snapshots of hydrodynamic simulations, if the real data are at hand."""
    if not options.data:
        return
    mocks = Table.read(options.data / "catalogs/hydro.csv")[: 1 if options.quick else None]
    for mock, row in zip(mocks, _fits(options, f"{label}_hydro", mocks, HYDRO, model), strict=True):
        power = mock["true_jet_power_one_jet_W"]
        truths = {"jet_power": power, "enthalpy_power": power, "age": mock["true_age_Myr"]}
        yield from _pairs(row, SIMULATIONS[power], truths | {"pressure": mock["true_mean_pressure_Pa"]})


def pairs_under(options: argparse.Namespace, label: str, model: ri.Model) -> list[Pair]:
    """A learned prior is for FR IIs, so it is not tried on the other kinds."""
    kinds = published(options, label, model, KINDS) if label in MODELS else ()
    models = [*other_model(options, label, model), *simulations(options, label, model)]
    return [*published(options, label, model, FOLDER), *kinds, *models]


def by_method(pairs: dict[str, list[Pair]]) -> Iterator[list[object]]:
    for quantity in LABELS:
        for method in METHODS:
            groups = [[p for p in each if (p.quantity, p.method) == (quantity, method)] for each in pairs.values()]
            if groups[0]:
                cells = [f"{np.median([p.offset for p in g]):+.2f} ({sum(p.covered for p in g)})" for g in groups]
                yield [LABELS[quantity].partition(" (")[0], method, len(groups[0]), *cells]


def by_value(pairs: dict[str, list[Pair]]) -> Iterator[list[object]]:
    for each in zip(*pairs.values(), strict=True):
        if (first := each[0]).paper:
            ours = "{1:.2g} ({0:.2g}–{2:.2g})".format(*first.ours)
            offsets = [f"{p.offset:+.2f}" + ("" if p.expected is None else f" ({p.expected:+.2f})") for p in each]
            yield [first.source, LABELS[first.quantity], ours, f"{first.theirs:.3g}", first.paper, *offsets]


def one_to_one(pairs: list[Pair]) -> Figure:
    with style.styled():
        figure = Figure(figsize=(13, 6.8), layout="constrained")
        *panels, key = figure.subplots(2, 4).ravel()
        for ax, (quantity, label) in zip(panels, LABELS.items(), strict=True):
            shown = [pair for pair in pairs if pair.quantity == quantity]
            for pair in reversed(shown):
                marker, colour = METHODS[pair.method]
                ax.errorbar(
                    pair.theirs, pair.ours[1], np.diff(pair.ours)[:, None], fmt=marker, color=colour, linewidth=0.8
                )
            values = [value for pair in shown for value in (pair.theirs, *pair.ours)] or [1]
            ends = np.array([min(values) / 1.6, max(values) * 1.6])
            ax.fill_between(ends, ends / 2, ends * 2, color="0.92")
            ax.plot(ends, ends, color="black", linewidth=0.8)
            ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends, title=label, xlabel="Theirs", ylabel="Ours")
        for method, (marker, colour) in METHODS.items():
            key.plot([], [], marker, color=colour, label=method[0].upper() + method[1:])
        key.fill_between([], [], color="0.92", label="Within a factor of 2")
        key.legend(loc="center", fontsize=9, title="Their method (bars: our 68%)")
        key.set_axis_off()
    return figure


def main() -> None:
    options = common.arguments(__doc__, MODELS)
    pairs = {model: pairs_under(options, model, ri.Model.read(model)) for model in options.only}
    common.print_table(["Quantity", "Their method", "Values", *pairs], by_method(pairs))
    print("\nCells give the median of log10(ours/theirs), and how many of theirs lie within our 68% interval.")
    common.print_table(
        ["Source", "Quantity", "Ours", "Theirs", "Paper", *(f"{m} (expected)" for m in pairs)], by_value(pairs)
    )
    for model, each in pairs.items():
        style.save(one_to_one(each), options.out / f"independent_{model}", ["png"])
    worst = max(abs(p.offset - p.expected) for each in pairs.values() for p in each if p.expected is not None)
    print(f"\nThe offsets are within {worst:.3f} dex of those expected. The plots are in {options.out}.")
    if worst > TOLERANCE:
        raise SystemExit(f"That is over the limit of {TOLERANCE} dex.")


if __name__ == "__main__":
    main()
