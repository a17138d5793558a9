"""A piece of a radio image around one source, placed relative to its host."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from raise_infer.basics.arrays import Array
from raise_infer.inputs.sky import SIGMA_PER_FWHM, Beam
from raise_infer.observations.measurements import megahertz


@dataclass(frozen=True, eq=False)
class Image:
    """Brightness in Jy/beam, with NaN where it is blank or masked."""

    data: Array
    steps: Array  # the (east, north) offset in arcsec for one pixel in x and in y, as columns
    host: tuple[float, float]  # in pixels (x, y)
    beam: Beam
    frequency: float  # Hz
    noise: float  # Jy/beam, at the host
    largest_scale: float | None = None  # in arcsec, of what the telescope could see, if that was stated
    background: float = 0.0  # Jy/beam, which has been taken off
    noise_pattern: Array | None = None  # the noise at each pixel over that at the host, if it varies

    @property
    def label(self) -> str:
        """What to call it in a message."""
        return f"{megahertz(self.frequency)} image"

    @cached_property
    def offsets(self) -> Array:
        """(east, north) of every pixel from the host, in arcsec."""
        y, x = np.indices(self.data.shape)
        return np.tensordot(self.steps, np.array([x - self.host[0], y - self.host[1]]), 1)

    @property
    def pixel_size(self) -> float:
        """The side of a square with a pixel's area, in arcsec."""
        return math.sqrt(abs(np.linalg.det(self.steps)))

    @property
    def beams_per_pixel(self) -> float:
        """What turns a sum over pixels into Jy."""
        return self.pixel_size**2 / self.beam.area

    def in_pixels(self, arcsec: float) -> Array:
        """An angle as a number of pixels along y and along x."""
        return arcsec / np.hypot(*self.steps)[::-1]

    def within(self, radius: float) -> "Image":
        """The smallest part that holds everything within ``radius`` arcsec of the host."""
        rows, columns = box(self.steps, self.host, radius, self.data.shape)
        host = (self.host[0] - columns.start, self.host[1] - rows.start)
        return replace(self, data=self.data[rows, columns].copy(), host=host, noise_pattern=None)

    def pixels_of(self, offsets: Array) -> Array:
        """(y, x) for offsets from the host, whose first axis is (east, north)."""
        pixels = np.tensordot(np.linalg.inv(self.steps), offsets, 1)
        return np.array([pixels[1] + self.host[1], pixels[0] + self.host[0]])

    def sample(self, offsets: Array) -> Array:
        """The brightness at some offsets, which is 0 where it is blank."""
        return ndimage.map_coordinates(np.nan_to_num(self.data), self.pixels_of(offsets), order=1)

    def centred_on(self, offset: Array) -> "Image":
        """The same image, with its host moved."""
        y, x = self.pixels_of(offset).tolist()
        return replace(self, host=(x, y))

    def blurred_to(self, width: float) -> "Image":
        """With its beam widened until the minor axis is at least ``width``. A point keeps its peak."""
        extra = math.sqrt(max(width**2 - self.beam.minor**2, 0))
        if not extra:
            return self
        beam = Beam(math.hypot(self.beam.major, extra), width, self.beam.angle)
        data = ndimage.gaussian_filter(np.nan_to_num(self.data), self.in_pixels(extra * SIGMA_PER_FWHM))
        gain = beam.area / self.beam.area
        return replace(self, data=data * gain, beam=beam, noise=self.noise * math.sqrt(gain))


def box(steps: Array, centre: tuple[float, float], radius: float, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns of an image that lie within ``radius`` arcsec of the pixel ``centre``."""
    reach = radius * np.hypot(*np.linalg.inv(steps).T)
    columns, rows = (
        slice(max(math.floor(middle - half), 0), min(math.ceil(middle + half) + 1, side))
        for middle, half, side in zip(centre, reach, shape[::-1], strict=True)
    )
    return rows, columns
