"""The corner plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from raise_infer.basics.arrays import Array
from raise_infer.basics.plurals import counted
from raise_infer.inputs.errors import InputError, choice
from raise_infer.models.quantities import quantities
from raise_infer.plots import style
from raise_infer.records import report
from raise_infer.records.record import Record
from raise_infer.records.summary import percentiles

DEFAULT = ("jet_power", "t_on", "t_off", "magnetic_field")
_LOGARITHMIC = (
    "jet_power",
    "t_on",
    "t_off",
    "age",
    "magnetic_field",
    "pressure",
    "energy",
    "length",
    "size",
    "luminosity_150",
    "energy_share",
    "enthalpy",
    "enthalpy_power",
    "mach_number",
    "peak_frequency",
)
_REMNANT_ONLY = ("t_off", "off_fraction")
_LEVELS = (0.68, 0.95)
_PANEL, _MARGIN = 1.9, 0.8  # inches


def corner_figure(record: Record, names: Sequence[str] | None = None) -> Figure:
    """Contours hold 68% and 95%. Panels of t_off show the remnant samples. A constant is stated, and not drawn."""
    known = [name for name in record.samples if name in quantities()]
    names = [choice("a plotted quantity", name, known) for name in names or DEFAULT]
    shown = [name for name in names if np.ptp(_samples(record, name)[name]) > 0]
    if not names or len(set(names)) < len(names):
        raise InputError("name each quantity to plot once.")
    count = max(len(shown), 1)
    side = _PANEL * max(count, 2.5) + _MARGIN + 0.7
    with style.styled():
        figure = style.new_figure(side, side)
        edges = {"left": _MARGIN / side, "bottom": _MARGIN / side, "right": 1 - 0.25 / side, "top": 1 - 0.75 / side}
        grid = figure.add_gridspec(count, count, wspace=0.06, hspace=0.06, **edges)
        limits = {name: _limits(record, name, any(n in _REMNANT_ONLY for n in shown)) for name in shown}
        for row, y in enumerate(shown):
            for column, x in enumerate(shown[: row + 1]):
                ax = figure.add_subplot(grid[row, column])
                if x == y:
                    _histogram(ax, record, x, limits[x])
                else:
                    _contours(ax, record, x, y, limits)
                _label(ax, x if row == count - 1 else None, y if column == 0 < row else None)
        style.heading(figure, record.summary["name"], y=1 - 0.1 / side)
        style.kind_label(figure, record.summary, y=1 - 0.14 / side)
        remarks = _remarks(record, names, shown)
        figure.text(edges["right"] - 0.01, edges["top"] - 0.01, remarks, ha="right", va="top", linespacing=1.6)
    return figure


def _samples(record: Record, *names: str) -> dict[str, Array]:
    return record.remnant_samples if record.remnant_samples and set(names) & set(_REMNANT_ONLY) else record.samples


def _plotted(samples: dict[str, Array], name: str) -> Array:
    return np.log10(np.maximum(samples[name], 1e-300)) if name in _LOGARITHMIC else samples[name]


def _limits(record: Record, name: str, with_remnants: bool) -> tuple[float, float]:
    groups = [_samples(record, name), *([_samples(record, "t_off")] if with_remnants else [])]
    ends = np.array([np.quantile(_plotted(samples, name), [0.004, 0.996]) for samples in groups])
    margin = 0.12 * np.ptp(ends) or 1e-3
    return ends.min() - margin, ends.max() + margin


def _histogram(ax: Axes, record: Record, name: str, limits: tuple[float, float]) -> None:
    conditional = name in _REMNANT_ONLY
    counts, edges = np.histogram(_plotted(_samples(record, name), name), 26, limits)
    ax.stairs(counts, edges, color=style.ORANGE if conditional else style.BLUE, linewidth=1.3)
    reported = f"{name}_if_remnant" if conditional else name
    row, is_limit = record.summary["parameters"][reported], reported in report.edges(record.summary)
    interval = np.array(percentiles(row))
    for x, line in zip(_plotted({name: interval}, name), (":", "--", ":"), strict=True) if not is_limit else ():
        ax.axvline(x, color=style.GREY, linestyle=line, linewidth=0.8)
    unit = "" if row["unit"].startswith("dex") else row["unit"]
    title = f"${quantities()[name].symbol} {'' if is_limit else '= '}{report.tex_value(record, reported)}$ {unit}"
    if conditional and record.summary["ln_bayes_factor"] is not None:
        title = f"if a remnant (P = {record.summary['remnant_probability']:.3f}):\n{title}"
    ax.set_title(title, fontsize=9, y=1.0)
    ax.set(xlim=limits, ylim=(0, 1.1 * counts.max()), yticks=[])


def _contours(ax: Axes, record: Record, x: str, y: str, limits: dict[str, tuple[float, float]]) -> None:
    samples, colour = _samples(record, x, y), style.ORANGE if {x, y} & set(_REMNANT_ONLY) else style.BLUE
    contours(ax, _plotted(samples, x), _plotted(samples, y), [limits[x], limits[y]], colour)


def contours(ax: Axes, x: Array, y: Array, box: Sequence[Sequence[float]], colour: str) -> None:
    """Filled contours that hold 68% and 95% of some points, within the two ranges of a ``box``."""
    from corner import hist2d

    options = {"plot_datapoints": False, "plot_density": False, "fill_contours": True, "new_fig": True, "quiet": True}
    hist2d(x, y, 28, box, levels=_LEVELS, smooth=1.1, ax=ax, color=colour, **options)
    ax.set(xlim=box[0], ylim=box[1])
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="both"))


def _label(ax: Axes, x: str | None, y: str | None) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(4, prune="both"))
    ax.tick_params(labelbottom=bool(x), labelleft=bool(y))
    if x:
        ax.set_xlabel(style.axis_label(x, x in _LOGARITHMIC))
    if y:
        ax.set_ylabel(style.axis_label(y, y in _LOGARITHMIC))


def _remarks(record: Record, names: Sequence[str], shown: Sequence[str]) -> str:
    lines = []
    for name in names:
        if name not in shown:
            unit, symbol = quantities()[name]
            why = "active" if name in _REMNANT_ONLY and not record.remnant_samples else "fixed"
            lines.append(f"${symbol}$ = {_samples(record, name)[name][0]:.4g} {unit} ({why})")
    if record.summary["ln_bayes_factor"] is not None:
        lines.append(f"Probability of a remnant: {record.summary['remnant_probability']:.3f}")
        if set(shown) & set(_REMNANT_ONLY):
            lines.append("Blue: both states. Orange: remnant only.")
    if {name.removesuffix("_if_remnant") for name in report.edges(record.summary)} & set(shown):
        lines.append(report.ON_LIMITS)
    if count := len(record.summary["warnings"]):
        lines.append(f"This fit has {counted(count, 'warning')}.")
    return "\n".join(lines)
