"""Figures of many fits: a catalog's overview, and a calibration study's P–P plot."""

from collections import Counter
from itertools import cycle

import numpy as np
from astropy.table import Table
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from raise_infer.basics.plurals import counted
from raise_infer.legacy.results import ONLY_KIND
from raise_infer.plots import style
from raise_infer.records.calibration import CalibrationReport
from raise_infer.records.checks import WIDE

_PALE, _MARKERS = "#C8C8C8", "o^sDv*"
_SHOWN = ("size", "luminosity_150", "age", "age_p16", "age_p84", "jet_power", "magnetic_field", "remnant_probability")


def overview_figure(table: Table) -> Figure:
    """Size against luminosity, coloured by age and marked by kind, and the distributions of power, age and field."""
    good = Table([table[name] for name in _SHOWN], copy=False)[table["status"] == "ok"]  # a survey's texts are huge
    loose = np.asarray(good["age_p84"]) > WIDE * np.asarray(good["age_p16"])  # these medians are mostly the prior's
    kinds = np.asarray(table["kind"] if "kind" in table.colnames else [ONLY_KIND] * len(table), str)
    kinds = kinds[table["status"] == "ok"]
    with style.styled():
        figure = style.new_figure(10.5, 6, layout="constrained")
        grid = figure.add_gridspec(3, 2, width_ratios=[2, 1])
        ax = figure.add_subplot(grid[:, 0])
        area = float(np.clip(6000 / max(len(good), 1), 3, 30))
        x, y, age = (np.log10(np.asarray(good[name])) for name in ("size", "luminosity_150", "age"))
        shades = Normalize(*(np.quantile(age[~loose], [0, 1]) if not loose.all() else (0, 1)))
        for (kind, count), marker in zip(Counter(kinds.tolist()).most_common(), cycle(_MARKERS)):
            pale, firm = (kinds == kind) & loose, (kinds == kind) & ~loose
            ax.scatter(x[pale], y[pale], area, _PALE, marker=marker, rasterized=True, zorder=0)
            dots = ax.scatter(x[firm], y[firm], area, age[firm], marker=marker, norm=shades, rasterized=True)
            ax.scatter([], [], 25, style.GREY, marker=marker, label=f"{kind[:30]} ({count:,})".replace("$", r"\$"))
        if loose.any():
            ax.scatter([], [], 25, _PALE, label="age barely constrained")
        remnant = np.asarray(good["remnant_probability"]) > 0.5
        if remnant.any():
            ring = {"facecolors": "none", "edgecolors": style.ORANGE, "linewidths": 0.7, "label": "probably a remnant"}
            ax.scatter(x[remnant], y[remnant], 3 * area, **ring)  # type: ignore[arg-type]
        ax.legend(loc="upper left")
        ax.set_xlabel(r"$\log_{10}$(projected size / kpc)")
        ax.set_ylabel(r"$\log_{10}$(luminosity at rest-frame 150 MHz / W Hz$^{-1}$)")
        figure.colorbar(dots, label=style.axis_label("age", logarithmic=True), location="top", pad=0.01, aspect=35)
        for row, name in enumerate(("jet_power", "age", "magnetic_field")):
            panel = figure.add_subplot(grid[row, 1])
            values, bins = np.log10(np.asarray(good[name])), int(np.clip(len(good) ** 0.5, 8, 40))
            panel.hist([values[~loose], values[loose]], bins, stacked=True, color=[style.BLUE, _PALE])
            panel.set(xlabel=style.axis_label(name, logarithmic=True), ylabel="Sources")
        style.heading(figure, f"Posterior medians of {counted(len(good), 'source')}")
    return figure


def pp_figure(report: CalibrationReport) -> Figure:
    """The distribution of the truths' ranks, which is diagonal for honest errors, and the rate of remnants."""
    count, level = report["mocks"], np.linspace(0, 1, 101)
    with style.styled():
        figure = style.new_figure(10, 4.8, layout="constrained")
        ax, rates = figure.subplots(1, 2)
        for sigmas in (1, 2, 3):
            spread = sigmas * np.sqrt(level * (1 - level) / count)
            ax.fill_between(level, level - spread, level + spread, color="black", alpha=0.08, linewidth=0)
        for (name, row), colour in zip(report["quantities"].items(), (*style.CYCLE, "black"), strict=False):
            label = f"{name.replace('_', ' ')} (p = {row['ks_p_value']:.2g})"
            ax.ecdf(row["ranks"], color=colour, linewidth=1.2, label=label)
        ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="Rank of the truth in its posterior", ylabel="Fraction of mocks below")
        ax.legend(loc="upper left")

        rates.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8)
        for group in report["remnant_rates"]:
            rates.errorbar(group["predicted"], group["true"], group["error"], fmt="o", color=style.ORANGE)
        rates.set(
            xlim=(-0.02, 1.02),
            ylim=(-0.02, 1.02),
            xlabel="Probability of a remnant",
            ylabel="Fraction that are remnants",
        )
        style.heading(figure, f"{report['name']}: {count:,} mocks")
    return figure
