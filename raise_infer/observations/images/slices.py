"""Sums of an image across the source's axis, in slices. Angles are in arcsec, and fluxes in Jy."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from raise_infer.basics.arrays import Array
from raise_infer.inputs.sky import SIGMA_PER_FWHM, axes
from raise_infer.observations.images.image import Image

_MOST_BLANK = 0.25  # of a slice's middle, before the slice is dropped


class Slices(NamedTuple):
    """One image's sums. ``moments[k]`` is the flux in each slice, weighted by the kth power of the offset across."""

    edges: Array
    moments: Array
    noise: Array  # the covariance of the fluxes
    usable: Array
    half_aperture: float
    blur: Array  # the variance that beam and pixels add along the axis, and across it

    @property
    def flux(self) -> Array:
        """The flux in each slice."""
        return self.moments[0]

    def response(self, positions: Array) -> Array:
        """The share of a point at each of ``positions`` that falls in each slice, as (slice, ...)."""
        offsets = np.subtract.outer(self.edges, positions)
        return np.diff(special.ndtr(offsets / math.sqrt(self.blur[0])), axis=0)


def cut(image: Image, position_angle: float, edges: Array, half_aperture: float) -> Slices:
    """Sum ``image`` between ``edges`` along the axis. Pixels that straddle an edge are shared."""
    frame, pixel = axes(position_angle), image.pixel_size
    along, across = np.tensordot(frame, image.offsets, 1)
    near = (abs(across) < half_aperture + pixel) & (along > edges[0] - pixel) & (along < edges[-1] + pixel)
    along, across, data = along[near], across[near], _filled(image)[near]

    def within(half: float) -> Array:
        return np.clip((half - abs(across)) / pixel + 0.5, 0, 1)

    flux = data * within(half_aperture) * image.beams_per_pixel
    seen = np.isfinite(image.data[near]) * within(half_aperture / 2) * pixel**2
    columns = np.array([flux, flux * across, flux * across**2, seen])
    sums = np.diff([columns @ np.clip((edge - along) / pixel + 0.5, 0, 1) for edge in edges], axis=0).T

    beam = np.diag(image.beam.covariance(frame))
    usable = sums[3] > (1 - _MOST_BLANK) * np.diff(edges) * half_aperture
    noise = _noise_covariance(image, edges, half_aperture, beam)
    return Slices(edges, sums[:3], noise, usable, half_aperture, beam + np.array([pixel**2 / 12, 0]))


def _filled(image: Image) -> Array:
    """The data, with small holes filled from their surroundings and large ones left at 0."""
    good, data = np.isfinite(image.data), np.nan_to_num(image.data).astype(float)
    if good.all():
        return data
    sigma = image.in_pixels(image.beam.major * SIGMA_PER_FWHM)
    smooth, weight = (ndimage.gaussian_filter(values, sigma) for values in (data, good.astype(float)))
    return np.where(good, data, smooth / np.maximum(weight, 0.05))


def _noise_covariance(image: Image, edges: Array, half_aperture: float, beam_variance: Array) -> Array:
    """For white noise smoothed by the beam, whose correlation is a Gaussian of twice the beam's variance."""

    def overlap(cuts: Array, variance: float) -> Array:
        sigma = math.sqrt(2 * variance)
        x = np.subtract.outer(cuts, cuts) / sigma
        twice_integrated = sigma * (x * special.ndtr(x) + np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi))
        return -np.diff(np.diff(twice_integrated, axis=0), axis=1)

    across = overlap(np.array([-half_aperture, half_aperture]), beam_variance[1])[0, 0]
    return 2 * image.noise**2 / image.beam.area * across * overlap(edges, beam_variance[0])
