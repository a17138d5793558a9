"""Surface-brightness images (Turner et al. 2023, §3.3).

The lobes are a stack of rings, and a tilted ring has a simple Fourier transform. So the image is made in Fourier
space, where flux is conserved exactly and the beam is a product, and is then sampled at any pixels.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft, ndimage, special

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import ARCSEC
from raise_infer.inputs import limits
from raise_infer.inputs.errors import located, whole_number
from raise_infer.inputs.notation import parse_scalar
from raise_infer.inputs.sky import Beam, axes, parse_angle, parse_beam, parse_position
from raise_infer.inputs.types import BeamLike, Number, PositionLike
from raise_infer.models.kernels import particles
from raise_infer.models.light import HOTSPOT_POSITION, Galaxies
from raise_infer.models.lobes import Band

if TYPE_CHECKING:
    from astropy.io.fits import PrimaryHDU

_MODES = 112  # the most Fourier modes on each side of zero. Those that the blur removes are skipped.
_SAMPLES = 512  # of the map from which pixels are interpolated
_SAMPLED_SIGMA = 0.6  # in pixels: a Gaussian this wide keeps its sum to 0.2% wherever it is centred


@dataclass(frozen=True)
class Rings:
    """A source as rings around its axis. Angles are in arcsec, and flux densities in Jy."""

    flux: Array  # (radius, level)
    radius: Array
    along: Array  # where each level's centre falls on the sky, from the host along the position angle
    squash: float  # a ring's extent along the axis over its extent across it
    points: list[tuple[float, float]]  # (along, flux) of compact features


def rings(galaxies: Galaxies, band: Band) -> Rings:
    """The first source at one frequency, with its core and then its two hotspots."""
    lobes, (tally, shape) = galaxies.lobes, particles.cell_tally()
    shares = lobes.shine([band], particles.image_particles(), tally).shares[0, :, 0].reshape(shape)
    flux = np.exp(galaxies.ln_lobe_flux([band])[0, 0]) * np.hstack([shares[:, ::-1], shares]) / 2
    scale, sin_tilt = 1 / (lobes.angular_distance[0] * ARCSEC), lobes.inputs.sin_tilt[0]
    radius = (np.arange(shape[0]) + 0.5) / particles.RADIAL_CELLS * lobes.state.envelope[0] * scale
    along = (np.arange(-shape[1], shape[1]) + 0.5) / particles.AXIAL_CELLS * lobes.state.length[0] * scale
    core = float(np.ravel(galaxies.light([band]).core * galaxies.jansky_per_luminosity)[0])
    place, hotspot = HOTSPOT_POSITION * lobes.projected_length[0] * scale, galaxies.hotspot_flux([band])[0, 0] / 2
    points = [(0.0, core), (-place, hotspot), (place, hotspot)]
    return Rings(flux, radius, along * np.sqrt(1 - sin_tilt**2), float(sin_tilt), points)


def render(source: Rings, position_angle: float, offsets: Array, pixel_size: float, beam: Beam | None) -> Array:
    """The brightness in Jy/arcsec² at ``offsets`` (east and north first), on pixels of about ``pixel_size``."""
    frame = axes(position_angle)
    blur = beam.covariance(frame) if beam else np.zeros((2, 2))
    blur = blur + np.eye(2) * max((_SAMPLED_SIGMA * pixel_size) ** 2 - np.linalg.eigvalsh(blur)[0], 0)
    reach = np.array([abs(source.along).max() + source.radius[-1] * source.squash, source.radius[-1]])
    grain = np.diag((1.1 * reach / [particles.AXIAL_CELLS, particles.RADIAL_CELLS]) ** 2)  # hides particle noise
    blur = blur + np.maximum(grain - np.diag(np.diag(blur)), 0)
    half_span = reach + 6 * np.sqrt(np.diag(blur))

    counts = np.minimum(5 * half_span / (np.pi * np.sqrt(1 / np.diag(np.linalg.inv(blur)))), _MODES).astype(int)
    k_along, k_across = (np.pi * np.arange(count + 1) / span for count, span in zip(counts, half_span, strict=True))
    levels = source.flux @ np.exp(-1j * np.outer(source.along, k_along))
    k_ring = np.hypot(k_along[:, None] * source.squash, k_across)
    bessel = special.j0(k_ring[..., None] * source.radius)
    visibility = (bessel @ np.stack([levels.real.T, levels.imag.T], axis=-1)) @ [1, 1j]
    for along, flux in source.points:
        visibility += flux * np.exp(-1j * along * k_along)[:, None]
    visibility = np.vstack([visibility[:0:-1].conj(), visibility])  # the source is symmetric across its axis
    modes = np.arange(-counts[0], counts[0] + 1)
    k_along = np.pi * modes / half_span[0]
    spread = (
        blur[0, 0] * k_along[:, None] ** 2 + 2 * blur[0, 1] * np.outer(k_along, k_across) + blur[1, 1] * k_across**2
    )

    spectrum = np.zeros((_SAMPLES, _SAMPLES // 2 + 1), complex)
    spectrum[modes, : counts[1] + 1] = visibility * np.exp(-spread / 2)
    sky = fft.fftshift(fft.irfft2(spectrum, norm="forward")) / (4 * half_span.prod())
    samples = np.tensordot(frame * (_SAMPLES / 2 / half_span)[:, None], offsets, 1) + _SAMPLES // 2
    return ndimage.map_coordinates(np.maximum(sky, 0), samples, order=1)


def square_offsets(pixels: int, pixel_size: float) -> Array:
    """The offsets of a square image's pixels, with north up, east to the left, and the host at the centre."""
    steps = (np.arange(pixels) - (pixels - 1) / 2) * pixel_size
    return np.array(np.meshgrid(-steps, steps))


def as_hdu(
    data: Array, pixel_size: float, beam: Beam | None, frequency: float, host: tuple[float, float]
) -> "PrimaryHDU":
    """A square image in Jy/arcsec² as a FITS HDU, in Jy/beam if it has a beam and otherwise in Jy/pixel."""
    from astropy.io import fits

    hdu = fits.PrimaryHDU((data * (beam.area if beam else pixel_size**2)).astype(np.float32))
    header = hdu.header
    for axis, kind, centre, sign in ((1, "RA---SIN", host[0], -1), (2, "DEC--SIN", host[1], 1)):
        cards = {"CTYPE": kind, "CRVAL": centre, "CRPIX": (len(data) + 1) / 2, "CDELT": sign * pixel_size / 3600}
        header.update({f"{key}{axis}": value for key, value in (cards | {"CUNIT": "deg"}).items()})
    header.update(RADESYS="ICRS", BUNIT="Jy/beam" if beam else "Jy/pixel", RESTFRQ=frequency, FREQ=frequency)
    if beam:
        header.update(BMAJ=beam.major / 3600, BMIN=beam.minor / 3600, BPA=beam.angle)
    header["ORIGIN"] = "raise-infer: a model image, not an observation"
    return hdu


def model_hdu(
    galaxies: Galaxies,
    band: Band,
    pixels: int,
    pixel_size: "Number | None",
    beam: "BeamLike | None",
    position_angle: Number,
    host: PositionLike,
) -> "PrimaryHDU":
    """The image that `Model.image` returns."""
    pixels = whole_number("pixels", pixels, 8, limits.MODEL_IMAGE_SIDE)
    beam = None if beam is None else parse_beam(beam)
    with located("host"):
        centre = parse_position(host)
    source = rings(galaxies, band)
    if pixel_size is None:
        reach = np.hypot(source.along[-1], source.radius[-1] * source.squash)
        size = (2.2 * max(reach, source.radius[-1]) + (4 * beam.major if beam else 0)) / (pixels - 4)
    else:
        size = parse_scalar("pixel_size", pixel_size, "arcsec")
    angle = parse_angle("position_angle", position_angle)
    return as_hdu(render(source, angle, square_offsets(pixels, size), size, beam), size, beam, band.frequency, centre)
