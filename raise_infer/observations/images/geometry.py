"""The source's axis and the length of each lobe, measured from its images. Angles are in arcsec."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
from scipy import ndimage, optimize

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.sky import SIGMA_PER_FWHM, axes
from raise_infer.observations.images import shapes
from raise_infer.observations.images.detection import source_pixels
from raise_infer.observations.images.image import Image
from raise_infer.observations.images.slices import cut

_CLEAR_PEAK = 15  # signal to noise
_INNER_LEEWAY, _EDGE_LEEWAY = 1.5, 0.1  # how far, as a fraction, the profile may stray from that shape
_TAIL = 0.25  # of the lobe's peak
_TAPERS = (0, 2, 6, 16)  # a lobe's profile is taken to be a positive sum of x^n (1 − x²) for these n
_FEW_BEAMS = 4.5  # along a source whose size is taken from its second moment
_SIZE_PER_SIGMA, _SHAPE_ERROR = 3.0, 0.1  # measured on mocks of 2 to 4 beams, with their hotspots
_BEAM_ERROR = 0.07  # of its variance
_MANY_BEAMS = 12  # along a source whose lobes an interferometer may miss
HOTSPOT_SCALE = 1 / 8  # of a lobe's length. What is a point at this resolution counts as a hotspot.
_MOST_UNEQUAL = 3.5  # of two lobes' lengths

Extent = Literal["whole", "unresolved", "cut off", "one side", "tips"]  # how much of the source its lengths describe


@dataclass(frozen=True)
class Geometry:
    """Where the source lies."""

    position_angle: float  # degrees
    lengths: tuple[float, float]  # of the lobe at that position angle, and of the opposite one
    size_error: float
    half_aperture: float  # holds all the emission to each side of the axis, in the reference image
    reference: int  # the image that was measured
    extent: Extent = "whole"
    shape: tuple[shapes.Shape, ...] = ()  # the ways in which it is no straight FR II

    @property
    def size(self) -> float:
        """From tip to tip."""
        return sum(self.lengths)

    def aperture(self, images: Sequence[Image], image: Image) -> float:
        """The half-aperture for one of the images, widened if its beam is larger than the reference's."""
        return self.half_aperture + max(image.beam.major - images[self.reference].beam.major, 0)


def measure(
    images: Sequence[Image],
    position_angle: float | None = None,
    lengths: tuple[float, float] | None = None,
    width: float | None = None,
) -> Geometry:
    """Measure whatever is not given. ``width`` is a lobe's full width, and only sets the least aperture."""
    reference, inside = _reference_image(images)
    image = images[reference]
    if inside.any():
        offsets = image.offsets[:, inside]
        if position_angle is None:
            position_angle = _principal_axis(image, inside)
        along, across = axes(position_angle) @ offsets
        half_aperture = float(np.quantile(abs(across), 0.98)) + 0.5 * image.beam.major
    elif position_angle is not None and lengths is not None:
        half_aperture = (width / 2 if width else max(lengths) / 2) + image.beam.major
    else:
        raise InputError(
            "no source stands above the noise at the host, or on both sides of it. Check host, or give the source's "
            'place yourself, for example: position_angle = "50 deg" and lobe_lengths = ["45 arcsec", "47 arcsec"]'
        )
    if width:
        half_aperture = max(half_aperture, width / 2 + 0.5 * image.beam.major)
    error, extent = 0.0, cast(Extent, "whole")
    if lengths is None:
        sides = ((position_angle, along.max()), (position_angle + 180, -along.min()))
        (first, first_error), (second, second_error) = (_lobe_length(image, *side, half_aperture) for side in sides)
        lengths, error = (first, second), math.hypot(first_error, second_error)
        if sum(lengths) < _FEW_BEAMS * image.beam.major:
            lengths, error, extent = _from_spread(image, position_angle, along, half_aperture)
        elif min(lengths) < max(lengths) / _MOST_UNEQUAL:
            extent = "one side"
        elif places := _bare_tips(images, image, position_angle, lengths, half_aperture):
            lengths, extent = places, "tips"
        if _runs_off(image, inside, position_angle, lengths):
            extent = "cut off"
    half_aperture = max(half_aperture, sum(lengths) / 6)  # a typical lobe's, in case only a jet or hotspot shows
    is_resolved = inside.any() and extent != "cut off" and sum(lengths) > 4 * image.beam.major
    shape = shapes.describe(image, inside, position_angle) if is_resolved else ()
    return Geometry(position_angle, lengths, error, half_aperture, reference, extent, shape)


def _bare_tips(
    images: Sequence[Image], image: Image, position_angle: float, lengths: tuple[float, float], half_aperture: float
) -> tuple[float, float] | None:
    """The lengths of a large source that shows only its hotspots, with no lobe between them in any of its images."""
    if sum(lengths) < _MANY_BEAMS * image.beam.major:
        return None
    for each in (each for each in images if each.beam.major < 2.5 * image.beam.major):
        inner = max(1.5 * each.beam.major, 0.1 * min(lengths))
        edges = np.array([-1.2 * lengths[1], -0.7 * lengths[1], -inner, inner, 0.7 * lengths[0], 1.2 * lengths[0]])
        slices, between = (
            cut(each, position_angle, edges, max(half_aperture, sum(lengths) / 10)),
            np.array([0, 1, 0, 1, 0]),
        )
        if slices.flux @ between > 3 * math.sqrt(between @ slices.noise @ between) + 0.02 * slices.flux.sum():
            return None
        if each is image:
            at_the_ends = slices.flux[0] + slices.flux[-1]
    blurred = image.blurred_to(max(lengths) * HOTSPOT_SCALE)
    peaks, places = shapes.tips(blurred, position_angle, lengths, half_aperture)
    if peaks.sum() < 0.6 * at_the_ends or peaks.min() < 3 * blurred.noise:
        return None
    first, second = (
        max(place + image.beam.major / 2, 0.94 * length) for place, length in zip(places, lengths, strict=True)
    )
    return min(first, lengths[0]), min(second, lengths[1])


def _runs_off(image: Image, inside: Array, position_angle: float, lengths: tuple[float, float]) -> bool:
    """Whether a lobe is still bright where its outer part meets an edge or a wide blank, or has no room to be seen."""
    hole = np.ones((max(round(image.beam.minor / image.pixel_size), 2),) * 2)
    unseen = np.pad(ndimage.binary_opening(np.isnan(image.data), hole), 1, constant_values=True)
    border = ndimage.binary_dilation(unseen, iterations=2)[1:-1, 1:-1]
    along, across = np.tensordot(axes(position_angle), image.offsets, 1)
    for side, length, other in ((along, *lengths), (-along, *lengths[::-1])):
        lobe = inside & (side > 0)
        light = np.maximum(np.nan_to_num(image.data[lobe]), 0)
        typical = light @ light / light.sum() if light.any() else 0  # the brightness, weighted by itself
        bright = max(5 * image.noise, _TAIL * typical)
        outer = (side > 0.8 * length) & (side < 1.1 * length + image.beam.major)  # further out is a neighbour
        if (border & lobe & outer & (image.data > bright)).any():
            return True
        ahead = border & (abs(across) < image.beam.major) & (side > length)
        if length < other / _MOST_UNEQUAL and (ahead & (side < 0.8 * other)).any():
            return True
    return False


def _from_spread(
    image: Image, position_angle: float, reach: Array, half_aperture: float
) -> tuple[tuple[float, float], float, Extent]:
    """The lobes of a source only a few beams long, from the second moment of its light, and the error of their sum.

    Its edges are lost in the beam. If the moment is too, the lengths are only a limit.
    """
    frame, margin = axes(position_angle), 0.4 * image.beam.major
    along, across = np.tensordot(frame, image.offsets, 1)
    beam = image.beam.covariance(frame)[0, 0]
    used = (along > reach.min() - margin) & (along < reach.max() + margin) & (abs(across) < half_aperture)
    x, light = along[used], np.nan_to_num(image.data[used])
    middle = light @ x / light.sum()
    variance = light @ (x - middle) ** 2 / light.sum()
    noise = (
        image.noise * math.sqrt(2 * np.sum(((x - middle) ** 2 - variance) ** 2) / image.beams_per_pixel) / light.sum()
    )
    variance, error = variance - beam, math.hypot(noise, _BEAM_ERROR * beam)
    if variance < 2.5 * error:
        size = _SIZE_PER_SIGMA * math.sqrt(max(variance, 0) + 2 * error)
        return (size / 2, size / 2), 0.0, "unresolved"
    size = _SIZE_PER_SIGMA * math.sqrt(variance)
    shift = float(np.clip(middle, -size / 4, size / 4))
    return (size / 2 + shift, size / 2 - shift), size * math.hypot(error / (2 * variance), _SHAPE_ERROR), "whole"


def _reference_image(images: Sequence[Image]) -> tuple[int, Array]:
    """The lowest frequency shows the most of the lobes, if that image is clear and not much blurrier than the rest."""
    masks = [source_pixels(image) for image in images]
    peaks = [np.nanmax(image.data[mask], initial=0) / image.noise for image, mask in zip(images, masks, strict=True)]
    clear = [i for i, peak in enumerate(peaks) if peak >= min(_CLEAR_PEAK, max(peaks))]
    finest = min(images[i].beam.major for i in clear)
    if finest > 2.5 * min(
        image.beam.major for image, peak in zip(images, peaks, strict=True) if peak or not any(peaks)
    ):
        reach = np.ptp(images[clear[0]].offsets[:, masks[clear[0]]], axis=1).max() if any(peaks) else 0
        if reach < 5 * finest:  # the clear images hardly resolve it, so a sharp one is better, however faint
            clear = [i for i, peak in enumerate(peaks) if peak]
            finest = min(images[i].beam.major for i in clear)
    best = min((i for i in clear if images[i].beam.major < 2.5 * finest), key=lambda i: images[i].frequency)
    return best, masks[best]


def _principal_axis(image: Image, inside: Array) -> float:
    offsets, weights = image.offsets[:, inside], np.maximum(np.nan_to_num(image.data[inside]), 0)
    moments = (offsets * weights) @ offsets.T / weights.sum() - image.beam.covariance(np.eye(2))
    east, north = np.linalg.eigh(moments)[1][:, -1]
    return math.degrees(math.atan2(east, north)) % 180


def _lobe_length(image: Image, position_angle: float, reach: float, half_aperture: float) -> tuple[float, float]:
    """A lobe's length, free of the beam, and its error. ``reach`` is where its emission sinks into the noise.

    The profile along the axis is compared with smoothed lobes of every length. Their brightness may rise towards the
    tip in any way, even to a hotspot, so only the outer edge decides.
    """
    frame, reach = axes(position_angle), max(reach, image.beam.major)
    along, across = np.tensordot(frame, image.offsets, 1)
    beam_sigma = math.sqrt(image.beam.covariance(frame)[0, 0])
    extra = max(0.5 * beam_sigma, reach / 70)
    sigma = math.hypot(beam_sigma, extra)
    spacing = sigma / 2
    positions = np.arange(0, 1.25 * reach + 2 * sigma, spacing)

    used = (abs(across) < half_aperture) & (along > -4 * extra) & (along < positions[-1] + 4 * extra)
    used &= np.isfinite(image.data)
    step = extra / 8  # pixels are gathered into fine bins first, which is only faster
    bins = np.rint((along[used] + 4 * extra) / step).astype(int)
    on_axis = np.exp(-0.5 * (across[used] / (0.2 * reach + beam_sigma)) ** 2)  # a wing to one side is not the tip
    binned = np.bincount(bins, image.data[used] * on_axis, minlength=1) * image.beams_per_pixel
    profile = _gaussian(positions[:, None] + 4 * extra - step * np.arange(len(binned)), extra) @ binned
    noise = image.noise * math.sqrt(2 * half_aperture / (image.beam.area * sigma * math.sqrt(math.pi)))
    bright = profile[positions >= 0.3 * reach].max()
    edge = min(positions[profile >= min(_TAIL * bright, bright)].max() + sigma, reach)  # a faint tail is not the tip
    leeway = np.interp(positions + 2.7 * sigma, [0.6 * edge, 0.95 * edge], [_INNER_LEEWAY, _EDGE_LEEWAY])
    beyond = positions > edge - sigma
    weight = 1 / np.hypot(noise, leeway * (abs(profile) + 0.1 * abs(bright)) + beyond * abs(profile))

    x = (np.arange(-100, 100) + 0.5) / 100
    tapers = np.array([abs(x) ** n * (1 - x**2) for n in _TAPERS]).T
    trials = np.linspace(0.01, 1.25, 125) * reach
    misfit = np.empty(len(trials))
    for i, length in enumerate(trials):
        basis = np.column_stack(
            [_gaussian(positions[:, None] - x * length, sigma) @ tapers, _gaussian(positions, sigma)]
        )
        misfit[i] = optimize.nnls(basis * weight[:, None], profile * weight, maxiter=200)[1] ** 2
    misfit *= spacing * SIGMA_PER_FWHM / sigma  # samples within a beam are not independent
    probability = np.exp(-0.5 * (misfit - misfit.min()))
    mean = np.average(trials, weights=probability)
    return float(mean), math.sqrt(np.average((trials - mean) ** 2, weights=probability))


def _gaussian(x: Array, sigma: float) -> Array:
    return np.exp(-0.5 * np.minimum((x / sigma) ** 2, 200)) / (sigma * math.sqrt(2 * math.pi))
