"""The pictures of docs/guide.md, all of one made-up source."""

import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

import raise_infer as ri
from raise_infer.basics.constants import SHAPE_EXPONENT
from raise_infer.plots.style import BLUE, CYCLE, GREY, ORANGE, plain_log_ticks

SOURCE: dict[str, Any] = {"redshift": 0.2, "jet_power": 1e38 * u.W, "injection_index": 0.6, "equipartition": 0.1}
BANDS = [150, 1400] * u.MHz
AGE, LIFETIME = 80, 400  # Myr
STAGES = {"Jet phase": 0.02, "Young lobe": 10, "Mature lobe": 250, "Remnant": 460}


def aged(age: float) -> dict[str, Any]:
    return SOURCE | {"t_on": min(age, LIFETIME) * u.Myr, "t_off": max(age - LIFETIME, 0) * u.Myr}


def draw_source(ax: Axes, age: float, band: u.Quantity, reach: float, cmap: str) -> None:
    """In units of one lobe's length. The colours span 2 dex."""
    pixel_size = reach * ri.Model().predict(**aged(age)).size / 400
    pixels = ri.Model().image(band, pixels=400, pixel_size=pixel_size, **aged(age)).data
    norm = LogNorm(pixels.max() / 100, pixels.max())
    ax.imshow(pixels.clip(norm.vmin), norm=norm, cmap=cmap, origin="lower", extent=(-reach, reach) * 2)
    ax.set_axis_off()


def anatomy() -> Figure:
    """The lobes are the model's, and the rest is a sketch."""
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    draw_source(ax := figure.subplots(), AGE, BANDS[0], 1.35, "Blues")
    lobe = ri.Model().predict(**aged(AGE))
    half_width = float(lobe.half_width / lobe.length)
    ax.add_patch(Ellipse((0, 0), 2.14, 2.14 * half_width**SHAPE_EXPONENT, fill=False, color=GREY, linestyle="--"))
    ax.plot([-1, 1], [0, 0], color=ORANGE, linewidth=1, marker="o", markersize=7)
    ax.plot(0, 0, "k*", markersize=13)
    for start, end in (((-1, -0.68), (1, -0.68)), ((1.2, -half_width), (1.2, half_width))):
        ax.annotate("", start, end, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    pointers = {
        "Hotspot": ((-1, 0), (-1.2, 0.3)),
        "Lobe": ((-0.6, 0.15), (-0.95, 0.55)),
        "Host galaxy and core": ((0, 0), (0, 0.4)),
        "Jet": ((0.3, 0), (0.3, -0.45)),
        "Shock": ((0.7, 0.44), (0.95, 0.58)),
    }
    for text, (target, place) in pointers.items():
        ax.annotate(text, target, place, ha="center", arrowprops={"arrowstyle": "-", "color": GREY})
    for text, place in {"Size": (0, -0.76), "Shocked gas": (-0.25, -0.47), "Gas of the halo": (-1.1, -0.52)}.items():
        ax.text(*place, text, ha="center")
    ax.text(1.23, 0, "Width", rotation=90, va="center")
    ax.set_ylim(-0.8, 0.68)
    return figure


def life() -> Figure:
    figure, model, ages = Figure(figsize=(10.5, 4.8), layout="constrained"), ri.Model(), np.geomspace(0.01, 600, 600)
    top, bottom = figure.subfigures(2, 1, height_ratios=[1, 2.2])
    growth, light, spectrum = bottom.subplots(1, 3)
    track = model.tracks(BANDS, ages=ages * u.Myr, t_on=LIFETIME * u.Myr, **SOURCE)
    growth.loglog(ages, 2 * track["length"].value, color="black")
    for band, style in zip(BANDS.value, ("-", "--"), strict=True):
        light.loglog(ages, track[f"luminosity_{band:g}MHz"].value, style, color="black", label=f"{band:g} MHz")
    frequencies = np.geomspace(50, 10_000, 60) * u.MHz
    for ax, colour, (stage, age) in zip(top.subplots(1, 4), CYCLE, STAGES.items(), strict=True):
        lobe = model.predict(frequencies, **aged(age))
        draw_source(ax, age, BANDS[1], 1.1, "magma")
        ax.set_ylim(-0.45, 0.45)
        ax.set_title(f"{stage}: {age:g} Myr, {2 * lobe.length.value:.0f} kpc", color=colour)
        spectrum.loglog(frequencies.value, lobe.flux_density.value, color=colour, label=stage)
        for panel in (growth, light):
            panel.axvline(age, color=colour, linewidth=1)
    growth.set(xlabel="Age (Myr)", ylabel="Size (kpc)")
    light.set(xlabel="Age (Myr)", ylabel="Luminosity (W/Hz)", ylim=(1e24, None))
    spectrum.set(xlabel="Frequency (MHz)", ylabel="Flux density (Jy)", ylim=(1e-3, None))
    for ax in (growth, light, spectrum):
        plain_log_ticks(ax, "x")
    light.legend(loc=(0.15, 0.05))
    return figure


def more_and_more_data(folder: Path) -> Iterator[tuple[str, ri.Source]]:
    """The numbers are exact, and have the default errors."""
    lobe = ri.Model().predict(BANDS, energies=1 * u.keV, **aged(AGE))
    mock = ri.simulate(folder, BANDS, **aged(AGE))
    images = [each | {"file": folder / each["file"]} for each in tomllib.loads(mock.read_text("utf-8"))["image"]]
    steps = {
        "A flux density": {"flux": {"150 MHz": lobe.flux_density[0]}},
        "and a size": {"size": lobe.size},
        "and a spectral index": {"flux": dict(zip(("150 MHz", "1400 MHz"), lobe.flux_density, strict=True))},
        "and a width": {"width": lobe.width},
        "and two images": {"image": images, "host": "150 2"},
        "and an X-ray flux": {"xray": {"1 keV": lobe.xray_flux_density[0]}},
        "and the halo's mass": {"priors": {"log_halo_mass": "13.5 ± 0.1"}},
    }
    entries: dict[str, Any] = {"redshift": SOURCE["redshift"], "state": "active"}
    for label, more in steps.items():
        entries |= more
        yield label, ri.Source(**entries)


def data() -> Figure:
    truth, figure = ri.Model().predict(**aged(AGE)), Figure(figsize=(10, 3.4), layout="constrained")
    labels = {"jet_power": "Jet power (W)", "age": "Age (Myr)", "magnetic_field": "Magnetic field (nT)"}
    with tempfile.TemporaryDirectory() as folder:
        fits = {step: ri.fit(source).samples for step, source in more_and_more_data(Path(folder))}
    for ax, (name, label) in zip(figure.subplots(1, 3, sharey=True), labels.items(), strict=True):
        low, median, high = np.quantile([each[name] for each in fits.values()], [0.16, 0.5, 0.84], axis=1)
        ax.errorbar(median, list(fits), xerr=[median - low, high - median], fmt="o", color=BLUE, label="68% interval")
        ax.axvline(getattr(truth, name).value, color=ORANGE, linewidth=1, label="Truth")
        ax.set(xlabel=label, xscale="log")
        if name != "jet_power":
            plain_log_ticks(ax, "x")
    ax.invert_yaxis()
    ax.legend(loc="lower right")
    return figure
