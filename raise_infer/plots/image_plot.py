"""Images beside the posterior's model, and the brightness and spectral index along the axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.figure import SubFigure
from matplotlib.image import AxesImage
from matplotlib.patches import Ellipse, Rectangle
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Affine2D

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import ARCSEC
from raise_infer.inputs.sky import axes
from raise_infer.likelihoods.images.slicing import SlicedImage
from raise_infer.likelihoods.images.terms import Images
from raise_infer.models import imaging
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band
from raise_infer.observations.images.image import Image
from raise_infer.observations.measurements import megahertz
from raise_infer.plots import style

_PROFILE_HEIGHT, _OUTLINE_HEIGHT = 3.6, 4.6  # inches
_TITLE, _FOOT, _COLOUR_BAR = 0.75, 0.55, 0.55


def _view(images: Images) -> tuple[float, float]:
    """How far the panels reach along the axis and across it."""
    geometry, beam = images.resolved.geometry, max(image.beam.major for image in images.resolved.images)
    along = 1.1 * max(geometry.lengths) + 1.5 * beam
    return along, float(np.clip(1.25 * geometry.half_aperture + beam / 2, 0.35 * along, along))


def _panel_height(images: Images, width: float) -> float:
    along, across = _view(images)
    return 0.29 * width * across / along


def heights(images: Images, width: float) -> list[float]:
    """The heights in inches of the subfigures that `draw` needs."""
    if not images.has_profile:
        return [_OUTLINE_HEIGHT]
    maps = len(images.resolved.images) * (_panel_height(images, width) + _COLOUR_BAR) + _TITLE + _FOOT - 0.3
    return [maps, _PROFILE_HEIGHT] if images.sliced else [maps]


def draw(figures: Sequence[SubFigure], images: Images, galaxies: Galaxies, best: Galaxies) -> None:
    """Maps of the ``best`` model, and bands from all of ``galaxies``."""
    inches = figures[0].bbox.height / figures[0].dpi
    margins = {"left": 0.08, "right": 0.98, "top": 1 - _TITLE / inches, "bottom": _FOOT / inches}
    panel = _panel_height(images, figures[0].bbox.width / figures[0].dpi)
    rows = figures[0].subplots(
        len(images.resolved.images),
        3,
        squeeze=False,
        gridspec_kw={"wspace": 0.05, "hspace": _COLOUR_BAR / panel, **margins},
    )
    for row, image in zip(rows, images.resolved.images, strict=True):
        _draw_maps(row, image, _model_map(image, images, best), images)
    for ax in rows[-1]:
        ax.set_xlabel("Along the axis (arcsec)")
    if images.sliced:
        count = 2 if images.sliced[-1].image.frequency > 1.1 * images.sliced[0].image.frequency else 1
        margins = {"left": 0.08, "right": 0.98, "top": 0.95, "bottom": 0.15, "wspace": 0.2}
        panels = figures[1].subplots(1, count, squeeze=False, gridspec_kw=margins)[0]
        _draw_brightness(panels[0], images, galaxies)
        if count > 1:
            _draw_index(panels[1], images, galaxies)


def draw_outlines(figure: SubFigure, images: Images, galaxies: Galaxies) -> None:
    """Each image with the outline of the median model, whose light is not meant to lie as the source's does."""
    lobes, (ahead, behind) = galaxies.lobes, images.resolved.geometry.lengths
    sides = 2 * np.array([lobes.projected_length, lobes.state.half_width]) / (lobes.angular_distance * ARCSEC)
    margins = {"left": 0.08, "right": 0.98, "top": 1 - 1.1 / _OUTLINE_HEIGHT, "bottom": _FOOT / _OUTLINE_HEIGHT}
    row = figure.subplots(1, len(images.resolved.images), squeeze=False, gridspec_kw={"wspace": 0.05, **margins})[0]
    for ax, image in zip(row, images.resolved.images, strict=True):
        peak = 1e3 * np.nanmax(image.data)
        norm = AsinhNorm(3e3 * image.noise, -1e3 * image.noise, peak)
        _colour_bar(ax, _draw_map(ax, image, images, "data", image.data, norm, "magma"), peak, [0, 1])
        outline = Ellipse(((ahead - behind) / 2, 0), *np.median(sides, axis=1), fill=False, color="cyan", label="model")
        ax.legend(handles=[ax.add_patch(outline)], loc="lower right", labelcolor="white")
        ax.set_xlabel("Along the axis (arcsec)")
        ax.tick_params(labelleft=ax is row[0])
    row[0].set_ylabel("Across (arcsec)")
    _draw_north(row[0], images)


def _model_map(image: Image, images: Images, best: Galaxies) -> Array:
    """The model in Jy/beam. If the whole source was measured, each lobe is stretched to its measured length."""
    geometry, band = images.resolved.geometry, Band(image.frequency)
    sky, tip = imaging.rings(best, band), best.lobes.projected_length[0] / (best.lobes.angular_distance[0] * ARCSEC)
    ahead, behind = geometry.lengths if images.sliced or geometry.extent == "tips" else (tip, tip)
    points = [(along * (ahead if along > 0 else behind) / tip, flux) for along, flux in sky.points]
    sky = replace(sky, along=sky.along * np.where(sky.along > 0, ahead, behind) / tip, points=points)
    return imaging.render(sky, geometry.position_angle, image.offsets, image.pixel_size, image.beam) * image.beam.area


def _draw_map(
    ax: Axes, image: Image, images: Images, title: str, values: Array, norm: AsinhNorm, colours: str
) -> AxesImage:
    """Turned so that the source's axis is level, with the beam and the host."""
    geometry, (along, across) = images.resolved.geometry, _view(images)
    matrix = np.eye(3)
    matrix[:2, :2] = axes(geometry.position_angle) @ image.steps
    matrix[:2, 2] = -matrix[:2, :2] @ image.host
    drawn = ax.imshow(1e3 * values, origin="lower", norm=norm, cmap=colours, transform=Affine2D(matrix) + ax.transData)
    ax.set(xlim=(-along, along), ylim=(-across, across), facecolor="0.8")
    ax.set_title(f"{megahertz(image.frequency)}: {title}", loc="left", y=1.0, fontsize=9)
    ax.xaxis.set_major_locator(FixedLocator(style.inner_ticks(-along, along, most=6)))
    ink, beam = "white" if colours == "magma" else "black", image.beam
    centre = (-along + beam.major * 0.7 + 0.03 * along, -across + beam.major * 0.7 + 0.03 * along)
    ax.add_patch(
        Ellipse(centre, beam.major, beam.minor, angle=beam.angle - geometry.position_angle, fill=False, color=ink)
    )
    ax.plot(0, 0, "+", color=ink, markersize=6)
    return drawn


def _colour_bar(ax: Axes, drawn: AxesImage, peak: float, signs: list[int]) -> None:
    ticks = float(f"{0.95 * peak:.2g}") * np.array(signs)
    bar = ax.figure.colorbar(drawn, ax.inset_axes((0.66, 1.03, 0.28, 0.04)), location="top", ticks=ticks)
    bar.ax.xaxis.set_major_formatter("{x:.4g}")
    bar.ax.minorticks_off()
    bar.ax.tick_params(labelsize=7, pad=1)
    bar.set_label("mJy/beam", fontsize=7, labelpad=1)


def _draw_north(ax: Axes, images: Images) -> None:
    along, across = _view(images)
    north = axes(images.resolved.geometry.position_angle) @ [0, 1] * 0.1 * along
    start = np.array([0, across - 0.16 * along])
    arrow = {"arrowstyle": "<-", "color": "white", "shrinkA": 0}
    ax.annotate(
        "N", start - 0.5 * north, start + north, color="white", ha="center", va="center", fontsize=8, arrowprops=arrow
    )


def _draw_maps(row: Sequence[Axes], image: Image, model: Array, images: Images) -> None:
    peak = 1e3 * max(np.nanmax(image.data), model.max())
    knee = max(3e3 * image.noise, 1e2 * float(np.quantile(model, 0.995)))  # of the lobes, and not of a hotspot
    bright, signed = AsinhNorm(knee, -1e3 * image.noise, peak), AsinhNorm(knee, -peak, peak)
    _colour_bar(row[0], _draw_map(row[0], image, images, "data", image.data, bright, "magma"), peak, [0, 1])
    _draw_map(row[1], image, images, "model", model, bright, "magma")
    residual = _draw_map(row[2], image, images, "data − model", image.data - model, signed, "RdBu_r")
    _colour_bar(row[2], residual, peak, [-1, 0, 1])
    for ax in row[1:]:
        ax.tick_params(labelleft=False)
    row[0].set_ylabel("Across (arcsec)")
    _draw_north(row[1], images)
    for sliced in images.sliced:
        if sliced.image is image:
            _draw_slices(row[0], sliced)


def _draw_slices(ax: Axes, sliced: SlicedImage) -> None:
    edges, half = sliced.slices.edges, sliced.slices.half_aperture
    for i, (start, width) in enumerate(zip(edges, np.diff(edges), strict=False)):
        line = "-" if i in sliced.kept else ":"
        ax.add_patch(
            Rectangle(
                (start, -half), width, 2 * half, fill=False, color="cyan", linewidth=0.5, linestyle=line, alpha=0.7
            )
        )


def _model_slices(sliced: SlicedImage, galaxies: Galaxies) -> Array:
    shares = sliced.project(galaxies.lobes, np.eye(len(sliced.centres)))
    lobes = shares * np.exp(galaxies.ln_lobe_flux([sliced.band]))
    core = sliced.slices.response(np.zeros(1)) * galaxies.core.flux(sliced.image.frequency)
    return np.maximum(lobes + core + sliced.hotspot_slices[:, None] * galaxies.hotspot_flux([sliced.band]), 1e-100)


def _draw_points(ax: Axes, sliced: SlicedImage, values: Array, errors: Array, colour: str) -> None:
    """Slices that the fit takes one by one are filled, and the rest are hollow."""
    kept = np.isin(np.arange(len(values)), sliced.kept)
    for chosen, face in ((kept, colour), (~kept, "white")):
        points = (sliced.centres[chosen], values[chosen], errors[chosen])
        ax.errorbar(*points, fmt="o", color=colour, markerfacecolor=face, markersize=4, linewidth=1)


def _draw_band(ax: Axes, x: Array, bounds: Array, wider: Array, colour: str, label: str) -> None:
    ax.fill_between(x, *wider, color=colour, alpha=0.12, linewidth=0)
    ax.fill_between(x, *bounds, color=colour, alpha=0.4, linewidth=0, label=label)


def _draw_brightness(ax: Axes, images: Images, galaxies: Galaxies) -> None:
    settings, lowest, highest = images.settings.images, np.inf, 0.0
    leeway = np.exp(np.hypot(settings.shared_departure, settings.band_departure) * np.array([[-1], [1]]))
    for number, sliced in enumerate(images.sliced):
        colour, per_length = style.CYCLE[number % len(style.CYCLE)], 1e3 / np.diff(sliced.slices.edges)
        bounds = np.quantile(_model_slices(sliced, galaxies), [0.16, 0.84], axis=1) * per_length
        _draw_band(ax, sliced.centres, bounds, bounds * leeway, colour, megahertz(sliced.image.frequency))
        values, errors = sliced.slices.flux * per_length, np.sqrt(np.diag(sliced.slices.noise)) * per_length
        _draw_points(ax, sliced, values, errors, colour)
        lowest, highest = min(lowest, np.maximum(values, errors).min()), max(highest, values.max(), bounds.max())
    ax.plot([], [], "o", color=style.GREY, markerfacecolor="white", markersize=4, label="core and tips")
    ax.set(
        yscale="log",
        ylim=(lowest / 3, highest * 6),
        xlabel="Along the axis (arcsec)",
        ylabel="Flux per length (mJy/arcsec)",
    )
    style.plain_log_ticks(ax, "y")
    ax.legend(loc="upper center", ncols=3)


def _draw_index(ax: Axes, images: Images, galaxies: Galaxies) -> None:
    low, high, settings = images.sliced[0], images.sliced[-1], images.settings.images
    span = np.log(high.image.frequency / low.image.frequency)
    bounds = np.quantile(
        np.log(_model_slices(low, galaxies) / _model_slices(high, galaxies)) / span, [0.16, 0.84], axis=1
    )
    leeway = np.sqrt(2) * np.hypot(settings.band_departure, settings.calibration) / span * np.array([[-1], [1]])
    _draw_band(ax, low.centres, bounds, bounds + leeway, style.GREEN, "posterior, 68% (pale: with departures)")

    flux = np.array([low.slices.flux, high.slices.flux])
    noise = np.sqrt([np.diag(low.slices.noise), np.diag(high.slices.noise)])
    floored, seen = np.maximum(flux, 2 * noise), flux > 2 * noise
    index = np.log(floored[0] / floored[1]) / span
    _draw_points(ax, low, np.where(seen.all(axis=0), index, np.nan), np.hypot(*(noise / floored)) / span, "black")
    limited = seen[0] & ~seen[1] & np.isin(np.arange(len(index)), low.kept)
    ax.plot(low.centres[limited], index[limited], "^", color="black", markersize=5)
    shown = np.concatenate([index[seen.all(axis=0) | limited], np.minimum(bounds.ravel(), 4)])
    ends = f"{low.image.frequency / 1e6:.0f}–{high.image.frequency / 1e6:.0f} MHz"
    ax.set(
        ylim=(shown.min() - 0.25, shown.max() + 0.25 * np.ptp(shown) + 0.3),
        xlabel="Along the axis (arcsec)",
        ylabel=f"Spectral index, {ends}",
    )
    ax.legend(loc="upper center")
