"""The data beside the posterior's predictions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import JANSKY
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.numbers import Measured, Spectrum, SurfaceBrightness
from raise_infer.models.light import Galaxies
from raise_infer.observations.measurements import Measurement
from raise_infer.observations.observables import UNITS
from raise_infer.plots import style
from raise_infer.records import provenance
from raise_infer.records.record import Record

_MODELS = 400
_BANDS = (0.025, 0.16, 0.5, 0.84, 0.975)
_WIDTH, _NUMBERS_HEIGHT = 11, 4.4  # inches


def fit_figure(record: Record) -> Figure:
    """Spectra with 68% and 95% bands, the residual of every other number, and any images."""
    posterior = provenance.stored_posterior(record)
    draws = {name: values[:_MODELS] for name, values in record.samples.items()}
    galaxies = posterior.grow(draws)
    numbers = [term for term in posterior.total.parts() if isinstance(term, Measured)]
    images = posterior.images
    with style.styled():
        heights = [_NUMBERS_HEIGHT]
        if images:
            from raise_infer.plots import image_plot

            heights = [*image_plot.heights(images, _WIDTH), _NUMBERS_HEIGHT]
        figure = style.new_figure(_WIDTH, sum(heights))
        *upper, lowest = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        if images and not images.has_profile:
            image_plot.draw_outlines(upper[0], images, galaxies)
        elif images:
            best = galaxies.select(np.argsort(draws["log_likelihood"])[-1:])
            hotspots = posterior.hotspots if "hotspot_share" in draws else None
            image_plot.draw(upper, images, galaxies, hotspots.likeliest(best) if hotspots else best.without_compact())
        _draw_numbers(lowest, numbers, galaxies, record)
        style.heading(figure, record.summary["name"], y=1 - 0.08 / sum(heights))
        style.kind_label(figure, record.summary, y=1 - 0.12 / sum(heights))
    return figure


def _draw_numbers(figure: SubFigure, terms: list[Measured], galaxies: Galaxies, record: Record) -> None:
    spectra = [term for term in terms if isinstance(term, Spectrum) and not term.bands[0].xray]
    others = [row for term in terms if term not in spectra for row in _rows(term, galaxies)]
    own = tuple(term["name"] for term in record.inputs["terms"])
    extra = [r for r in record.summary["residuals"] if r["datum"].startswith(("prior on", *own))]
    others += [(r["datum"], np.full(len(_BANDS), r["sigma"])) for r in extra]

    widths = [3] * len(spectra) + [2] * bool(others)
    margins = {"left": 0.08 if spectra else 0.3, "right": 0.98 if spectra else 0.7, "bottom": 0.12, "top": 0.9}
    grid = figure.add_gridspec(
        2, len(widths) or 1, width_ratios=widths or None, height_ratios=[3, 1], hspace=0, wspace=0.25, **margins
    )
    for column, term in enumerate(spectra):
        _draw_spectrum(figure.add_subplot(grid[0, column]), figure.add_subplot(grid[1, column]), term, galaxies)
    if others:
        _draw_others(figure.add_subplot(grid[:, -1]), others[:12])


def _draw_spectrum(ax: Axes, below: Axes, term: Spectrum, galaxies: Galaxies) -> None:
    """Luminosities that are listed beside fluxes are drawn as the fluxes that they imply."""
    lobes = galaxies.lobes
    rest_frame = all(band.rest_frame for band in term.bands)
    observable = "luminosity" if rest_frame else "flux"
    label = "Luminosity (W/Hz)" if rest_frame else "Flux density (Jy)"
    if isinstance(term, SurfaceBrightness):
        observable, label = "surface_brightness", "Mean surface brightness (Jy/arcsec²)"
    converted = np.array([band.rest_frame and not rest_frame for band in term.bands])
    x = (
        np.array([band.frequency for band in term.bands])
        / np.where(converted, 1 + np.median(lobes.inputs.redshift), 1)
        / 1e6
    )
    scale = np.where(converted, np.exp(np.median(lobes.ln_flux_per_luminosity)) / JANSKY, 1)

    grid = np.geomspace(x.min() / 1.6, x.max() * 1.6, 24)
    curve = type(term)([Measurement(observable, Value("value", 1, 0.1), (f * 1e6,)) for f in grid], 0.1)
    bands = np.exp(np.quantile(curve.ln_model(galaxies), _BANDS, axis=1))
    ax.fill_between(grid, bands[0], bands[4], color=style.BLUE, alpha=0.15, linewidth=0)
    ax.fill_between(grid, bands[1], bands[3], color=style.BLUE, alpha=0.35, linewidth=0, label="posterior: 68%, 95%")
    ax.plot(grid, bands[2], color=style.BLUE, linewidth=1)
    if curve.sees_compact and (np.any(galaxies.values.get("hotspot_share", 0)) or galaxies.core.frequencies):
        alone = np.exp(np.median(curve.ln_model(galaxies.without_compact()), axis=1))
        ax.plot(grid, alone, "--", color=style.GREY, linewidth=1, label="lobes alone")
    heights = [
        _draw_datum(ax, f, m.value.scaled(s), m.detected) for f, s, m in zip(x, scale, term.measurements, strict=True)
    ]
    ax.plot([], [], "o", color="black", markersize=4, label="data")
    limits = max(min(bands[1].min(), *heights), min(heights) / 30) / 1.3, max(bands[3].max(), *heights) * 1.3
    ax.set(xscale="log", yscale="log", xlim=grid[[0, -1]], ylim=limits, ylabel=label)
    ax.legend(loc="upper right" if bands[2].argmax() < len(grid) / 5 else "lower center")

    residuals = np.quantile(term.comparison.residuals(term.ln_model(galaxies), whiten=False), _BANDS, axis=1)
    below.axhspan(-1, 1, color="0.92")
    below.axhline(0, color=style.GREY, linewidth=0.8)
    below.errorbar(x, residuals[2], np.diff(residuals[1:4], axis=0), fmt="o", color="black", markersize=4, linewidth=1)
    reach = max(2.9, 1.2 * abs(residuals[1:4]).max())
    xlabel = f"{'Rest-frame' if rest_frame else 'Observed'} frequency (MHz)"
    below.set(xscale="log", xlim=grid[[0, -1]], ylim=(-reach, reach), xlabel=xlabel, ylabel="Residual (σ)")
    for axes, which in ((ax, "x"), (ax, "y"), (below, "x")):
        style.plain_log_ticks(axes, which)
    ax.tick_params(labelbottom=False)


def _draw_datum(ax: Axes, x: float, value: Value, detected: bool) -> float:
    """Draw a detection, a limit, or a faint value as a hollow arrow at 3σ. Returns its height."""
    if detected:
        errors = np.array(value.errors)
        if value.in_dex:
            errors = value.value * abs(np.expm1(errors / value.value * [-1, 1]))
        ax.errorbar(x, value.value, errors[:, None], fmt="o", color="black", markersize=4, linewidth=1)
    elif value.kind == "value":
        height = max(value.value, 0) + 3 * (value.error or 0)
        ax.plot(x, height, "v", color="black", markerfacecolor="white")
        return height
    elif value.high is not None:
        ax.plot([x, x], [value.value, value.high], "_-", color="black")
    else:
        ax.plot(x, value.value, "v" if value.kind == "upper" else "^", color="black")
    return value.value


def _rows(term: Measured, galaxies: Galaxies) -> list[tuple[str, Array]]:
    """For each measurement, a caption and the quantiles of its residual."""
    ln_model = term.ln_model(galaxies)
    residuals = np.quantile(term.comparison.residuals(ln_model, whiten=False), _BANDS, axis=1).T
    rows = []
    for measurement, model, residual in zip(term.measurements, np.median(ln_model, axis=1), residuals, strict=True):
        unit = "kpc" if measurement.physical else UNITS[measurement.observable]
        value = measurement.value
        seen = {"upper": "< ", "lower": "> "}.get(value.kind, "") + f"{value.value:.3g}"
        if value.lower_error is not None:
            seen += f" +{value.error:.2g} −{value.lower_error:.2g}"
        else:
            seen += f" ± {value.error:.2g}" if value.error else f" to {value.high:.3g}" if value.high else ""
        model = model if measurement.observable == "spectral_index" else np.exp(model)
        rows.append(
            (
                f"{measurement.label}\n{f'{seen} {unit}'.strip()}; model {0 if abs(model) < 1e-20 else model:.3g}",
                residual,
            )
        )
    return rows


def _draw_others(ax: Axes, rows: list[tuple[str, Array]]) -> None:
    ax.axvspan(-1, 1, color="0.92")
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    reach = max(3.2, 1.1 * max(abs(residual).max() for _, residual in rows))
    for y, (caption, residual) in enumerate(rows):
        ax.hlines([y, y], residual[[0, 1]], residual[[4, 3]], style.BLUE, linewidths=[1, 3])
        ax.plot(residual[2], y, "o", color="black", markersize=4)
        ax.annotate(caption, (-0.95 * reach, y), (0, 5), textcoords="offset points", fontsize=9, parse_math=False)
    ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.5, -0.8), yticks=[], xlabel="Data − model (σ)")
