"""Where a source is sliced, and the linear maps from the model's light to what each image's slices hold.

The slices that could hold a core or a hotspot tell how much of such a point has spilt into their neighbours, and that
is taken off data and model alike. The core's slice is then given up. Those of the two tips are added together, since
one hotspot is often far brighter than the other.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.likelihoods.settings import ImageSettings
from raise_infer.models.kernels.particles import AXIAL_BINS
from raise_infer.models.light import HOTSPOT_POSITION
from raise_infer.models.lobes import Band, Lobes
from raise_infer.observations.images.geometry import Geometry
from raise_infer.observations.images.image import Image
from raise_infer.observations.images.resolved import Resolved
from raise_infer.observations.images.slices import cut

_PIVOT = 0.65  # the height of the middle of a lobe's light, about which a gradient turns
_SUBDIVISIONS = 3
HEIGHTS = (np.arange(AXIAL_BINS * _SUBDIVISIONS) + 0.5) / (AXIAL_BINS * _SUBDIVISIONS)
_SKEWS = np.linspace(0, 1, 7)  # the share of a lobe's apparent length that is owed to its width
_ACROSS_A_DISC = np.array([-0.76, -0.46, -0.23, 0, 0.23, 0.46, 0.76])  # the middles of seven equal strips
_DISC_RADIUS2 = (1 - HEIGHTS[1::_SUBDIVISIONS, None] ** 2) / 2  # the mean r̂² of an even disc, in each bin


class Layout(NamedTuple):
    """Slice edges along the axis in arcsec, and for each slice that may hold a point source, where that would be."""

    edges: Array
    points: dict[int, float]


def slice_length(images: Sequence[Image], geometry: Geometry, settings: ImageSettings) -> float:
    """The coarsest beam, or a set fraction of the source if that is longer."""
    return max(geometry.size / settings.max_slices, *(image.beam.major for image in images))


def lay_out(images: Sequence[Image], geometry: Geometry, settings: ImageSettings) -> Layout:
    """One slice on the host, one over each tip, and equal ones between."""
    step, beam = slice_length(images, geometry, settings), max(image.beam.major for image in images)
    sides = []
    for length in geometry.lengths:
        tip = max(settings.hotspot_zone * length, (1 - HOTSPOT_POSITION) * length + beam / 2)
        span = length - tip - step / 2
        count = max(math.floor(span / step), 1) if span > step / 2 else 0
        sides.append([*np.linspace(step / 2, step / 2 + span, count + 1), max(1.05 * length, step) + beam])
    edges = np.concatenate([-np.array(sides[1][::-1]), sides[0]])
    points = {len(sides[1]) - 1: 0.0} if settings.ignore_core else {}
    if settings.hotspot_zone:
        ahead, behind = (max(HOTSPOT_POSITION * length, step) for length in geometry.lengths)
        points |= {0: -behind, len(edges) - 2: ahead}
    return Layout(edges, points)


class SlicedImage:
    """One image's slices, and the model's prediction of them."""

    def __init__(self, image: Image, resolved: Resolved, layout: Layout) -> None:
        geometry = resolved.geometry
        self.image, self.band = image, Band(image.frequency)
        self.slices = cut(image, geometry.position_angle, layout.edges, geometry.aperture(resolved.images, image))
        self.centres = (layout.edges[1:] + layout.edges[:-1]) / 2
        self.kept = np.array(
            [i for i, usable in enumerate(self.slices.usable) if usable and i not in layout.points], int
        )

        self.spill = np.zeros((len(self.kept), len(self.centres)))
        for i, position in layout.points.items():
            if self.slices.usable[i]:
                response = self.slices.response(np.array(position))
                self.spill[:, i] = response[self.kept] / response[i]
        self.cleaning = np.eye(len(self.centres))[self.kept] - self.spill

        ends = [0, len(self.centres) - 1]
        self.has_tips = all(i in layout.points and self.slices.usable[i] for i in ends)
        tips = np.isin(np.arange(len(self.centres)), ends)[None][: int(self.has_tips)]
        self._members = np.vstack([np.eye(len(self.centres))[self.kept], tips])
        self.spill = np.vstack([self.spill, 0 * tips])
        self.fitted = self._members - self.spill  # the sums of slices that are data: the kept ones, and then the tips
        places = HOTSPOT_POSITION * np.array([geometry.lengths[0], -geometry.lengths[1]])
        self.hotspot_slices = self.slices.response(places).mean(axis=1)
        self.hotspot_response = self.fitted @ self.hotspot_slices

        self._thin, self._thick = (self._projection(geometry.lengths, radius) for radius in (0, 1))
        self.footprint = self._footprint(*geometry.lengths)
        even = self.fitted @ self._thick[0] @ _DISC_RADIUS2[:, 0]
        self.even_lobes = np.maximum(even, 0.3 * np.median(abs(even)))  # what evenly filled ones put in each sum

    def _projection(self, lengths: tuple[float, float], radius: float) -> Array:
        """(skew, slice, bin): where a bin's light falls, if it fills a disc of ``radius`` times the lobe's own."""
        skew, disc = _SKEWS[:, None, None], radius * np.sqrt(1 - HEIGHTS**2)[:, None] * _ACROSS_A_DISC
        along = HEIGHTS[:, None] * np.sqrt(1 - skew**2) + skew * disc
        both = (self.slices.response(along * lengths[0]) + self.slices.response(-along * lengths[1])) / 2
        return both.reshape(len(self.centres), len(_SKEWS), AXIAL_BINS, -1).mean(axis=-1).swapaxes(0, 1)

    def _footprint(self, ahead: float, behind: float) -> Array:
        """What share of each fitted sum comes from each signed height, in a lobe of even brightness."""
        positions = np.concatenate([-HEIGHTS[::-1] * behind, HEIGHTS * ahead])
        weights = self._members @ self.slices.response(positions) * (1 - signed_heights() ** 2) + 1e-12
        return weights / weights.sum(axis=1, keepdims=True)

    def project(self, lobes: Lobes, combine: Array, moment: int = 0) -> Array:
        """The sums ``combine`` @ slices of each model's share of the light, or (``moment`` 1) of that times r̂²."""
        moments, state = lobes.axial_light([self.band])[0], lobes.state
        # Tilt smears a bin by its radius, so its light is split between a thin jet and a full disc to match that.
        in_disc = np.minimum(moments[1] / (_DISC_RADIUS2 * (state.half_width / state.envelope) ** 2), moments[0])
        parts = np.vstack([np.zeros_like(in_disc), moments[1]] if moment else [moments[0] - in_disc, in_disc])
        skew = state.half_width * lobes.inputs.sin_tilt / lobes.projected_length
        nearness = np.maximum(1 - abs(skew - _SKEWS[:, None]) / _SKEWS[1], 0)
        matrix = combine @ np.concatenate([self._thin, self._thick], axis=2)
        return np.einsum("ksn,kn->sn", matrix @ parts, nearness)


def signed_heights() -> Array:
    """Points along both lobes, in units of each one's length."""
    return np.concatenate([-HEIGHTS[::-1], HEIGHTS])


def gradient() -> Array:
    """At `signed_heights`, a rise of 1 from the host to each tip that leaves the total light about the same."""
    return abs(signed_heights()) - _PIVOT


def shared_departure(settings: ImageSettings) -> Array:
    """The covariance in ln, between `signed_heights`, of the departure that all frequencies share.

    It is a Matérn 3/2 process, and a gradient from the host to the tips that is the same in both lobes.
    """
    x = math.sqrt(3) * abs(np.subtract.outer(signed_heights(), signed_heights())) / settings.departure_length
    slope = settings.gradient * gradient()
    return settings.shared_departure**2 * (1 + x) * np.exp(-x) + np.outer(slope, slope)


def band_departure(settings: ImageSettings) -> Array:
    """The same for the rougher departure of each frequency on its own (exponential)."""
    x = abs(np.subtract.outer(signed_heights(), signed_heights())) / settings.departure_length
    return settings.band_departure**2 * np.exp(-x)
