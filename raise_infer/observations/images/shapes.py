"""The core of a source, and the ways in which its shape may not be that of a straight FR II."""

import math
from typing import Literal, NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.sky import axes
from raise_infer.observations.images.image import Image

Shape = Literal["bent", "centre_bright", "wide", "host_misplaced"]

_BINS, _FAINT_BIN = 10, 0.02  # along the source; and the share of its light that one must hold to mark its ridge
_BENT = 0.12  # the ridge's excursion from a straight line, over the source's length
_ASIDE = 0.15  # the same for the host
_CENTRE_BRIGHT = 1.5  # the peak in the middle third over that near either end
_WIDE = 1.2  # a lobe's full width over its length


class PointSource(NamedTuple):
    """A point source on the host, in Jy."""

    flux: float
    error: float

    @property
    def detected(self) -> bool:
        """At 3σ."""
        return self.flux > 3 * self.error


def core(image: Image, position_angle: float, at: Array | None = None) -> PointSource:
    """The brightness at the host above that of the jets or lobes to each side of it."""
    direction, step = axes(position_angle)[0], 1.2 * image.beam.major
    points = np.outer(direction, [0, -step, step]) + (0 if at is None else at[:, None])
    peak, *sides = image.sample(points).tolist()
    beside = max(sum(sides) / 2, 0)
    return PointSource(peak - beside, math.hypot(1.2 * image.noise, 0.3 * beside))


def find_core(image: Image, position_angle: float, radius: float) -> Array | None:
    """The offset of the brightest peak within ``radius`` of the host, if that is a clear point source."""
    distance = np.hypot(*image.offsets)
    near = np.where(distance < radius + image.pixel_size, np.nan_to_num(image.data), -np.inf)
    y, x = np.unravel_index(near.argmax(), near.shape)
    if distance[y, x] > radius:
        return None
    around = np.hypot(*(image.offsets - image.offsets[:, y, x, None, None])) < 0.6 * image.beam.major
    weights = np.maximum(np.nan_to_num(image.data[around]) - near[y, x] / 2, 1e-30)
    offset = np.average(image.offsets[:, around], axis=1, weights=weights)
    found = core(image, position_angle, offset)
    return offset if found.flux > max(5 * image.noise, 3 * found.error) else None


def measures(image: Image, inside: Array, position_angle: float) -> dict[str, float]:
    """The figures that `describe` judges. Lengths here run to the faintest emission, and any core is taken off."""
    frame, found = axes(position_angle), core(image, position_angle)
    offsets, light = image.offsets[:, inside], np.nan_to_num(image.data[inside])
    if found.detected:
        beam = np.linalg.inv(image.beam.covariance(np.eye(2)))
        light = light - found.flux * np.exp(-0.5 * np.einsum("in,ij,jn->n", offsets, beam, offsets))
    (along, across), light = frame @ offsets, np.maximum(light, 1e-30)
    size = float(np.ptp(along))
    place = (along - along.min()) / size  # from 0 at one end to 1 at the other

    bins = np.minimum(place * _BINS, _BINS - 1).astype(int)
    totals = np.bincount(bins, light, _BINS)
    bright = totals > _FAINT_BIN * totals.sum()
    ridge = np.array([np.bincount(bins, light * x, _BINS)[bright] / totals[bright] for x in (along, across)])
    if found.detected:
        ridge = np.column_stack([ridge, [0, 0]])
    line = np.polyfit(ridge[0], ridge[1], 1) if np.ptp(ridge[0]) > size / 4 else np.zeros(2)

    sides = [side for side in (place > 0.5, place <= 0.5) if side.any()]
    variance = np.mean([np.cov(across[side], aweights=light[side], ddof=0) for side in sides])
    width = math.sqrt(20 * max(variance - image.beam.covariance(frame)[1, 1], 0))  # as an evenly filled ellipsoid's
    middle, ends = (light[zone].max(initial=image.noise) for zone in (abs(place - 0.5) < 0.17, abs(place - 0.5) > 0.27))
    return {
        "bend": float(np.ptp(ridge[1] - np.polyval(line, ridge[0]))) / size,
        "aside": 0.0 if found.detected else abs(float(line[1])) / size,
        "fading": float(middle / max(ends, 5 * image.noise)),
        "width": width / (size / 2),
    }


def describe(image: Image, inside: Array, position_angle: float) -> tuple[Shape, ...]:
    """What is unusual about a source that is resolved enough to tell."""
    figures = measures(image, inside, position_angle)
    verdicts: dict[Shape, bool] = {
        "bent": figures["bend"] > _BENT,
        "centre_bright": figures["fading"] > _CENTRE_BRIGHT,
        "wide": figures["width"] > _WIDE,
        "host_misplaced": figures["aside"] > _ASIDE and figures["bend"] <= _BENT,
    }
    return tuple(shape for shape, holds in verdicts.items() if holds)


def tips(
    image: Image, position_angle: float, lengths: tuple[float, float], half_aperture: float
) -> tuple[Array, Array]:
    """The peak in the outer part of each lobe in Jy/beam, and its distance along the axis.

    It is measured above the lobe on its fainter flank. Lobes are brightest on their axis, so no hotspot holds more.
    """
    along, across = np.tensordot(axes(position_angle), image.offsets, 1)
    peaks, places = [], []
    for side, length in ((along, lengths[0]), (-along, lengths[1])):
        zone = (side > 0.65 * length) & (side < 1.05 * length + image.pixel_size) & (abs(across) < half_aperture)
        values = np.where(zone, np.nan_to_num(image.data), 0)
        place = image.offsets.reshape(2, -1)[:, values.argmax(), None]
        flanks = image.sample(place + np.outer(axes(position_angle)[1], [-1.2, 1.2]) * image.beam.major)
        peaks.append(values.max() - max(np.nan_to_num(flanks).min(), 0))
        places.append(side.flat[values.argmax()])
    return np.array(peaks), np.array(places)
