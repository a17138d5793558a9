"""Our counterparts of the model figures of Turner et al. (2023). Run it for that paper's numbers and ours."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import raise_infer as ri
from raise_infer.basics.arrays import Array
from raise_infer.plots.style import BLUE, GREY, ORANGE, PURPLE, plain_log_ticks

FREQUENCY = 1400 * u.MHz
BASE: dict[str, Any] = {  # the paper's base source (§4.1)
    "redshift": 0.05,
    "jet_power": 10**38.5 * u.W,
    "axis_ratio": 2.83,
    "radiating_fraction": 0.0175,
}
LOG_POWERS = (37.5, 38.5, 39.5)
COLOURS = (PURPLE, ORANGE, BLUE)
VARIANTS: dict[str, dict[str, dict[str, Any]]] = {
    "Jet power": {rf"$Q = 10^{{{power}}}$ W": {"jet_power": 10**power * u.W} for power in LOG_POWERS},
    "Late-time axis ratio": {f"$A = {ratio}$": {"axis_ratio": ratio} for ratio in (2, 2.83, 4)},
    "Core density": {
        rf"$\rho_c = 2.41 \times 10^{{{exponent}}}$ kg m$^{{-3}}$": {"density_scale": 10.0 ** (exponent + 24)}
        for exponent in (-25, -24, -23)
    },
}
LABELS = {
    "length": "Length of one lobe (kpc)",
    "axis_ratio": "Length / half-width",
    "head_pressure": "Head pressure (Pa)",
    "luminosity": r"$L_{1.4\,\mathrm{GHz}}$ of one lobe (W Hz$^{-1}$)",
}
PHASES = {"calibrated": "Jet and lobe", "lobe-only": "Lobe only"}
FORMED = 0.1  # the Λ at which the paper says that a lobe starts to form


class Detail(NamedTuple):
    """How finely the work is done."""

    ages: int
    environments: int
    pixels: int


FULL = Detail(ages=400, environments=100, pixels=480)
QUICK = Detail(ages=60, environments=2, pixels=48)


def paper_model(equations: str = "calibrated", **settings: Any) -> ri.Model:
    """The model with the paper's kernel and, unless another gas is given, in the paper's cluster."""
    return ri.Model(defaults="v2", equations=equations, kernel="delta", **({"environment": ri.King()} | settings))


def track(model: ri.Model, ages: Array, **changes: Any) -> dict[str, Array]:
    """The history of the base source with ``changes``, in Myr, kpc, Pa and W/Hz. The luminosity is of one lobe."""
    table: QTable = model.tracks(FREQUENCY, ages=ages * u.Myr, **(BASE | changes))
    columns = {name: np.asarray(table[name]) for name in table.colnames}
    return columns | {"luminosity": columns["luminosity_1400MHz"] / 2}


def track_figure(quantity: str, detail: Detail) -> Figure:
    """One quantity against age, with and without the jet phase (§5.1.1 and §5.1.2)."""
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    ages = np.geomspace(0.01, 300, detail.ages)
    for ax, (title, variants) in zip(axes, VARIANTS.items(), strict=True):
        for colour, (label, changes) in zip(COLOURS, variants.items(), strict=True):
            ax.plot(ages, track(paper_model(), ages, **changes)[quantity], color=colour, label=label)
            ax.plot(ages, track(paper_model("lobe-only"), ages, **changes)[quantity], "--", color=colour, lw=1.1)
        ax.set(title=title, xlabel="Age (Myr)", xscale="log", xlim=ages[[0, -1]])
        ax.legend(loc="lower right" if quantity in ("length", "luminosity") else "upper right")
        plain_log_ticks(ax, "x")
    axes[0].set(ylabel=LABELS[quantity], yscale="linear" if quantity == "axis_ratio" else "log")
    if quantity == "length":
        plain_log_ticks(axes[0], "y")
    styles = [Line2D([], [], color=GREY, linestyle=style) for style in ("-", "--")]
    figure.legend(styles, PHASES.values(), loc="outside upper center", ncols=2)
    return figure


def fr1_figure(detail: Detail) -> Figure:
    """The weak source of §4.3, with each kind of jet."""
    jets = {
        r"Light jet ($\gamma_\mathrm{sp} = 5$, $a_* = 0.231$)": ri.Jet(),
        r"Heavy jet ($\gamma_\mathrm{sp} = 1.00005$, $a_* = 1$)": ri.Jet(
            lorentz_factor=1.00005, spine_ratio=1, opening_angle="1.715 deg"
        ),
    }
    figure = Figure(figsize=(8.5, 3.6), layout="constrained")
    axes = dict(zip(("length", "axis_ratio"), figure.subplots(1, 2), strict=True))
    ages = np.geomspace(0.1, 300, detail.ages)
    for colour, (label, jet) in zip((BLUE, ORANGE), jets.items(), strict=True):
        history = track(paper_model(jet=jet), ages, jet_power=1e36 * u.W, axis_ratio=2.82)
        for quantity, ax in axes.items():
            ax.plot(ages, history[quantity], color=colour, label=label)
    for quantity, ax in axes.items():
        ax.set(xlabel="Age (Myr)", ylabel=LABELS[quantity], xscale="log", xlim=ages[[0, -1]])
        plain_log_ticks(ax, "x")
    axes["length"].set_yscale("log")
    plain_log_ticks(axes["length"], "y")
    axes["length"].legend(loc="lower right")
    return figure


def draw_image(ax: Axes, equations: str, age: float, detail: Detail) -> None:
    """The base source, whose jet stops at 30 Myr. The frame depends on the age alone; the colours span 2 dex."""
    source = BASE | {"t_on": min(age, 30) * u.Myr, "t_off": max(age - 30, 0) * u.Myr}
    framed = paper_model().predict(**source)
    reach = 1.12 * framed.length.to_value(u.kpc)
    pixel_size = 1.12 * framed.size / detail.pixels
    image = paper_model(equations).image(FREQUENCY, pixels=detail.pixels, pixel_size=pixel_size, **source)
    brightness = 1e3 * image.data / pixel_size.to_value(u.arcsec) ** 2
    norm = LogNorm(brightness.max() / 100, brightness.max())
    shown = ax.imshow(brightness.clip(norm.vmin), norm=norm, cmap="magma", origin="lower", extent=(-reach, reach) * 2)
    ax.figure.colorbar(shown, cax=ax.inset_axes((1.02, 0, 0.035, 1)), format="%g", label=r"mJy arcsec$^{-2}$")
    ax.set_ylim(-0.42 * reach, 0.42 * reach)
    ax.tick_params(color="white")
    ax.text(0.025, 0.94, f"{age:g} Myr", color="white", va="top", transform=ax.transAxes)


def label_images(axes: Array) -> None:
    for ax in axes[-1]:
        ax.set_xlabel("Along the jet (kpc)")
    for ax in axes[:, 0]:
        ax.set_ylabel("Across (kpc)")


def ages_figure(detail: Detail) -> Figure:
    """The base source at the four ages of §4.4."""
    figure = Figure(figsize=(10.5, 4.1), layout="constrained")
    axes = figure.subplots(2, 2)
    for ax, age in zip(axes.flat, (1, 3, 10, 30), strict=True):
        draw_image(ax, "calibrated", age, detail)
    label_images(axes)
    return figure


def phases_figure(detail: Detail) -> Figure:
    """From a bare jet to a remnant, with and without the jet phase (§5.2)."""
    figure = Figure(figsize=(10.5, 7.9), layout="constrained")
    axes = figure.subplots(4, 2)
    for column, (equations, title) in zip(axes.T, PHASES.items(), strict=True):
        column[0].set_title(title)
        for ax, age in zip(column, (0.3, 1, 30, 50), strict=True):
            draw_image(ax, equations, age, detail)
    label_images(axes)
    return figure


def size_luminosity_figure(detail: Detail) -> Figure:
    """Where sources spend equal steps of log age, over random halo shapes, in cells of 0.05 dex (§5.1.3)."""
    log_masses, ages = (12.5, 13.5, 14.5), np.geomspace(0.01, 1000, 2 * detail.ages)
    grid = {
        "halo_mass": 10 ** np.array(log_masses)[:, None, None] * u.Msun,
        "jet_power": 10 ** np.array(LOG_POWERS)[:, None] * u.W,
        "t_on": ages * u.Myr,
    }
    models = (paper_model(environment=ri.Halo.random(seed)) for seed in range(detail.environments))
    sources = [model.predict(FREQUENCY, **(BASE | grid)) for model in models]
    length = np.array([source.length.value for source in sources])  # (environment, mass, power, age)
    luminosity = np.array([source.luminosity.value[..., 0] / 2 for source in sources])
    edges = 10 ** np.arange(0, 3.501, 0.05), 10 ** np.arange(22, 30.001, 0.05)

    figure = Figure(figsize=(11, 3.9), layout="constrained")
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    for i, (ax, log_mass) in enumerate(zip(axes, log_masses, strict=True)):
        for j, colour in enumerate(COLOURS):
            counts = np.histogram2d(length[:, i, j].ravel(), luminosity[:, i, j].ravel(), edges)[0]
            shades = LinearSegmentedColormap.from_list("", [to_rgba(colour, 0), colour])
            ax.pcolormesh(*edges, np.sqrt(counts.T), cmap=shades)
        ax.set(title=rf"$M = 10^{{{log_mass}}}\,M_\odot$", xlabel=LABELS["length"], xscale="log", yscale="log")
        plain_log_ticks(ax, "x")
    axes[0].set_ylabel(LABELS["luminosity"])
    swatches = [Line2D([], [], color=colour, lw=5) for colour in COLOURS]
    figure.legend(swatches, VARIANTS["Jet power"], loc="outside upper center", ncols=3)
    return figure


FIGURES: dict[str, Callable[[Detail], Figure]] = {
    **{f"paper_{quantity}": partial(track_figure, quantity) for quantity in LABELS},
    "paper_fr1": fr1_figure,
    "paper_images": ages_figure,
    "paper_jet_and_lobe_images": phases_figure,
    "paper_size_luminosity": size_luminosity_figure,
}


def measure(equations: str, detail: Detail) -> dict[str, list[float]]:
    """Our values of the numbers that the paper quotes."""
    ages = np.geomspace(0.01, 300, 5 * detail.ages)
    histories = [track(paper_model(equations), ages, jet_power=10**power * u.W) for power in LOG_POWERS]
    base, lobe_only = histories[1], track(paper_model("lobe-only"), ages)
    young = ages < 10

    def at_formation(name: str) -> list[float]:
        return [np.interp(FORMED, history["lobe_fraction"], history[name]) for history in histories]

    def length_ratio(age: float) -> float:
        return np.interp(age, ages, base["length"] / lobe_only["length"])

    return {
        "Age at Λ = 0.1 (Myr)": at_formation("age"),
        "Length at Λ = 0.1 (kpc)": at_formation("length"),
        "Peak axis ratio": [base["axis_ratio"][young].max()],
        "Age at that peak (Myr)": [ages[base["axis_ratio"][young].argmax()]],
        "Axis ratio at 30 Myr": [np.interp(30, ages, base["axis_ratio"])],
        "Age at peak luminosity (Myr)": [ages[base["luminosity"][young].argmax()]],
        "Lobe-only length at 0.33 Myr (kpc)": [np.interp(0.33, ages, lobe_only["length"])],
        "Length over lobe-only length at 60, 300 Myr": [length_ratio(60), length_ratio(300)],
    }


def print_quoted_numbers(detail: Detail) -> None:
    quoted = ("0.1, 0.33, 1.05", "7.5, 21.7, 75", "7.6", "0.33", "2.83", "0.6", "8.9", "converged")
    ours = [measure(equations, detail) for equations in ("calibrated", "printed")]
    print(f"\nThe base source. Three values are for log Q = {', '.join(map(str, LOG_POWERS))}.")
    print(f"{'':45}{'paper':20}{'calibrated':22}printed")
    for name, paper in zip(ours[0], quoted, strict=True):
        calibrated, printed = (", ".join(f"{value:.3g}" for value in column[name]) for column in ours)
        print(f"{name:45}{paper:20}{calibrated:22}{printed}")


if __name__ == "__main__":
    print_quoted_numbers(FULL)
