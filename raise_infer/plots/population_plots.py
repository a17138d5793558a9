"""Figures of a population's fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raise_infer.basics.arrays import Array
from raise_infer.basics.plurals import counted
from raise_infer.plots import style
from raise_infer.plots.corner_panels import contours
from raise_infer.records import functions
from raise_infer.records.population import PopulationRecord

_AXES = {
    "redshift": "Redshift",
    "flux": "Flux density (Jy)",
    "size": "Size (arcsec)",
    "index": "Spectral index (steep is positive)",
}
_HALVES = (("<", np.less, style.BLUE), (">", np.greater_equal, style.ORANGE))


def functions_figure(record: PopulationRecord) -> Figure:
    """Both are of jets as they are born, before any selection. Bands hold 68% and 95%."""
    redshift, (low, high) = record.summary["median_redshift"], record.summary["log_power_range"]
    lives, births = functions.lifetimes(record), functions.births(record, redshift)
    log_power = births.x
    with style.styled():
        figure = style.new_figure(10, 4.4, layout="constrained")
        lifetimes, powers = figure.subplots(1, 2)
        _bands(lifetimes, lives.x, lives.y)
        lifetimes.set(xlabel=r"$\log_{10}$(lifetime / Myr)", ylabel=r"Share of $10^{38}$ W jets per dex")
        if "log_short_ratio" in record.samples:  # the long-lived jets may be one in thousands
            lifetimes.set(yscale="log", ylim=(10 ** -(2 + max(np.median(record.samples["log_short_ratio"]), 0)), 4))
        else:
            lifetimes.set_ylim(bottom=0)
        _bands(powers, log_power, np.log10(births.y))
        for ends in ((log_power[0], low), (high, log_power[-1])):
            powers.axvspan(*ends, color=style.GREY, alpha=0.12, linewidth=0)
        unit = r"births / Myr Mpc$^3$ dex" if births.unit else "births per dex, relative"
        powers.set(xlabel=style.axis_label("jet_power", logarithmic=True), ylabel=rf"$\log_{{10}}$({unit})")
        powers.set(title=f"At z = {redshift:.2g}. Few sources lie in the grey.", xlim=log_power[[0, -1]])
        style.heading(figure, _title(record))
    return figure


def survey_figure(record: PopulationRecord) -> Figure:
    """The survey (steps and dots) beside the model's prediction (smooth curves and contours)."""
    observed, predicted = record.observed, record.predicted
    middle, shown = np.median(observed["redshift"]), [name for name in _AXES if name in observed]
    count = len(shown) + ("size" in observed)
    columns = 3 if count > 4 else 2
    with style.styled():
        figure = style.new_figure(4.2 * columns, 3.8 * -(-count // columns) + 0.3, layout="constrained")
        axes = [figure.add_subplot(-(-count // columns), columns, i + 1) for i in range(count)]
        for ax, name in zip(axes, shown, strict=False):
            if name == "redshift":
                _shares_above(ax, observed[name], predicted[name], style.GREY, "all")
            for sign, side, colour in _HALVES if name != "redshift" else ():
                data, model = (each[name][side(each["redshift"], middle)] for each in (observed, predicted))
                _shares_above(ax, data[np.isfinite(data)], model, colour, f"z {sign} {middle:.2g}")
            _frame(ax, record, name)
        if "size" in observed:
            _size_and_luminosity(axes[-1], record)
        style.heading(figure, f"{record.summary['sources']:,} sources, and the model's prediction (pale)")
    return figure


def _title(record: PopulationRecord) -> str:
    count = len(record.summary["warnings"])
    title = f"A population of {record.summary['sources']:,} sources"
    return f"{title}, with {counted(count, 'warning')}" if count else title


def _bands(ax: Axes, x: Array, curves: Array) -> None:
    for tail in (0.025, 0.16):
        ax.fill_between(x, *np.quantile(curves, [tail, 1 - tail], axis=0), color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(x, np.median(curves, axis=0), color=style.BLUE)


def _shares_above(ax: Axes, data: Array, model: Array, colour: str, label: str) -> None:
    if len(model):
        ax.plot(np.sort(model), np.linspace(1, 0, len(model)), color=colour, alpha=0.3, linewidth=4)
    if len(data):
        ax.ecdf(data, complementary=True, color=colour, linewidth=1.1, label=label)


def _frame(ax: Axes, record: PopulationRecord, name: str) -> None:
    low, high = np.nanmin(record.observed[name]), np.nanmax(record.observed[name])
    ax.set(xlabel=_AXES[name], ylabel="Share of sources above")
    if name in ("flux", "size"):
        ax.set(xscale="log", xlim=(low / 1.3, high * 1.3))
        style.plain_log_ticks(ax, "x")
    else:
        ax.set_xlim(low - 0.05, high + 0.05)
    if name == "flux":
        ax.set(yscale="log", ylim=(1 / record.summary["sources"], 1.2))
        style.plain_log_ticks(ax, "y")
    if p_values := [check["p_value"] for check in record.summary["diagnostics"]["checks"] if check["quantity"] == name]:
        ax.set_title(f"lowest p = {min(p_values):.1g}")
    ax.legend()


def _size_and_luminosity(ax: Axes, record: PopulationRecord) -> None:
    data, model = (np.log10([each["size_kpc"], each["luminosity"]]) for each in (record.observed, record.predicted))
    shown = np.hstack([data, np.quantile(model, [0.003, 0.997], axis=1).T])  # contours count only what is in the box
    box = [(np.nanmin(row) - 0.3, np.nanmax(row) + 0.3) for row in shown]
    contours(ax, model[0], model[1], box, style.BLUE)
    ax.scatter(
        data[0],
        data[1],
        s=float(np.clip(1500 / data.shape[1], 1, 10)),
        color=style.ORANGE,
        linewidths=0,
        rasterized=True,
    )
    ax.set(xlabel=r"$\log_{10}$(projected size / kpc)", ylabel=r"$\log_{10}$(luminosity / W Hz$^{-1}$), for α = 0.7")
    ax.set_title("Contours hold 68% and 95% of the prediction")
