"""A piece of a radio image around one source, placed relative to its host."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs.sky import Beam
from raise_infer.observations.measurements import megahertz

MAD_PER_SIGMA = 0.6745


@dataclass(frozen=True, eq=False)
class Image:
    """Brightness in Jy/beam, with NaN where it is blank or masked."""

    data: Array
    steps: Array  # the (east, north) offset in arcsec for one pixel in x and in y, as columns
    host: tuple[float, float]  # in pixels (x, y)
    beam: Beam
    frequency: float  # Hz
    noise: float  # Jy/beam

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
        return Image(self.data[rows, columns].copy(), self.steps, host, self.beam, self.frequency, self.noise)


def box(steps: Array, centre: tuple[float, float], radius: float, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns of an image that lie within ``radius`` arcsec of the pixel ``centre``."""
    reach = radius * np.hypot(*np.linalg.inv(steps).T)
    columns, rows = (
        slice(max(math.floor(middle - half), 0), min(math.ceil(middle + half) + 1, side))
        for middle, half, side in zip(centre, reach, shape[::-1], strict=True)
    )
    return rows, columns


def robust_noise(data: Array) -> float:
    """The standard deviation of the background, or 0 if there is none to measure.

    Sources only add light, so the negative pixels give a first guess that they cannot spoil. Exact zeros are padding.
    """
    values = data[np.isfinite(data) & (data != 0)]
    values = values[:: len(values) // 300_000 + 1].astype(float)
    negative = values[values < 0]
    if len(negative) < 20:
        return 0.0
    centre, sigma = 0.0, float(np.median(-negative)) / MAD_PER_SIGMA
    for _ in range(3):
        quiet = values[abs(values - centre) <= 3.5 * sigma]
        centre = float(np.median(quiet))
        sigma = float(np.median(abs(quiet - centre))) / MAD_PER_SIGMA
    return sigma
