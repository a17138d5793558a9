"""Mock images of a model source: with noise, and if asked with the model's errors and what real sources add."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from raise_infer.basics.arrays import Array
from raise_infer.inputs.sky import SIGMA_PER_FWHM, Beam, axes
from raise_infer.likelihoods.images import slicing
from raise_infer.likelihoods.settings import ErrorModel
from raise_infer.models import imaging
from raise_infer.models.imaging import Rings
from raise_infer.models.kernels.particles import AXIAL_CELLS
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band
from raise_infer.observations.images.image import Image

PIXELS_PER_BEAM = 4


@dataclass(frozen=True)
class Features:
    """What is added to a model source. Fluxes are shares of the lobes' flux at the lowest frequency."""

    hotspots: float = 0.0  # both together; their spectral index is the injection index
    core: float = 0.0  # its spectrum is flat
    asymmetry: float = 0.0  # one lobe is longer than the other by this fraction


def mock_skies(
    galaxies: Galaxies,
    frequencies: Sequence[float],
    features: Features,
    errors: ErrorModel | None,
    rng: np.random.Generator,
) -> list[Rings]:
    """The source at each frequency. With ``errors``, it departs from the model by every term of that error model."""
    lobes, skies = galaxies.lobes, [imaging.rings(galaxies, Band(frequency)) for frequency in frequencies]
    heights = (np.arange(len(skies[0].along)) - (len(skies[0].along) - 1) / 2) / AXIAL_CELLS
    longer = wider = 1.0
    gains = np.ones((len(skies), len(heights)))
    scales = np.ones(len(skies))
    if errors:
        longer, wider = np.exp(rng.normal(0, [errors.floors["size"], errors.floors["width"]]))
        freedom = errors.images.degrees_of_freedom
        lumpiness = math.sqrt(freedom / rng.chisquare(freedom))
        shared = _field(slicing.shared_departure(errors.images), heights, rng)
        scales = np.exp(lumpiness * rng.normal(0, errors.images.calibration, len(skies)))
        for gain in gains:
            own = _field(slicing.band_departure(errors.images), heights, rng)
            gain *= np.exp(lumpiness * (shared + own))

    def place(along: Array) -> Array:
        return along * longer * (1 + np.sign(along) * features.asymmetry / (2 + features.asymmetry))

    lowest, total = min(frequencies), skies[int(np.argmin(frequencies))].flux.sum()
    result = []
    for sky, gain, scale, frequency in zip(skies, gains, scales.tolist(), frequencies, strict=True):
        hotspot = features.hotspots / 2 * total * (frequency / lowest) ** -lobes.inputs.injection_index[0]
        places, fluxes = np.transpose(sky.points)
        points = list(
            zip(place(places), scale * np.add(fluxes, [features.core * total, hotspot, hotspot]), strict=True)
        )
        result.append(
            Rings(sky.flux * gain * scale, sky.radius * wider, place(sky.along), sky.squash * longer / wider, points)
        )
    return result


def _field(covariance: Array, heights: Array, rng: np.random.Generator) -> Array:
    draw = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(covariance))) @ rng.standard_normal(len(covariance))
    return np.interp(heights, slicing.signed_heights(), draw)


def reach(sky: Rings) -> float:
    """How far from the host the source extends, in arcsec."""
    return max(math.hypot(abs(sky.along).max(), sky.radius[-1] * sky.squash), sky.radius[-1])


def observe(sky: Rings, position_angle: float, beam: Beam, pixel_size: float, pixels: int) -> Array:
    """A square image in Jy/beam, without noise."""
    return imaging.render(sky, position_angle, imaging.square_offsets(pixels, pixel_size), pixel_size, beam) * beam.area


def frame(sky: Rings, beam: Beam, pixel_size: float) -> int:
    """The side in pixels of an image with room for the source and for measuring the noise."""
    return 2 * math.ceil((1.3 * reach(sky) + 4 * beam.major) / pixel_size) + 1


def artefacts(image: Image, position_angle: float, length: float, step: float, rng: np.random.Generator) -> Array:
    """Errors that lie along a noiseless source, and scatter a slice of ``step`` by as much as its brightest slice.

    Only slices between the host and ``length`` count towards the brightest.
    """
    along, across = np.rint(np.tensordot(axes(position_angle), image.offsets, 1) / image.pixel_size).astype(int)
    middle, pixels = -along.min(), step / image.pixel_size
    profile = np.bincount((along + middle).ravel(), image.data.ravel())
    section = np.bincount((across - across.min()).ravel(), image.data.ravel()) / max(profile.sum(), 1e-300)
    inner = abs(np.arange(len(profile)) - middle) * image.pixel_size <= max(length - step / 2, step)
    brightest = ndimage.gaussian_filter1d(profile, pixels / math.sqrt(12))[inner].max()
    sigma = image.beam.major * SIGMA_PER_FWHM / image.pixel_size
    ripple = ndimage.gaussian_filter1d(rng.standard_normal(len(profile)), sigma, mode="wrap")
    ripple *= brightest * math.sqrt(math.hypot(pixels, 2 * math.sqrt(math.pi) * sigma))
    ripple *= abs(np.arange(len(profile)) - middle) * image.pixel_size <= length
    return ripple[along + middle] * section[across - across.min()]


def beam_noise(pixels: int, pixel_size: float, beam: Beam, rng: np.random.Generator) -> Array:
    """White noise smoothed by the beam, with a standard deviation of 1."""
    (xx, xy), (_, yy) = beam.covariance(np.diag([-1, 1]) / pixel_size)
    k = 2 * np.pi * fft.fftfreq(pixels)
    smoothing = np.exp(-0.5 * (xx * k**2 + 2 * xy * np.outer(k, k) + yy * k[:, None] ** 2))
    white = fft.fft2(rng.standard_normal((pixels, pixels)))
    return fft.ifft2(white * smoothing).real / np.sqrt(np.mean(smoothing**2))
