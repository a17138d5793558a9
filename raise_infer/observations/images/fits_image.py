"""Reading part of a FITS image, and the mask that goes with it."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from astropy.wcs.utils import wcs_to_celestial_frame

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import Caution
from raise_infer.inputs import limits
from raise_infer.inputs.entries import known_entries
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_scalar, parse_value
from raise_infer.inputs.sky import Beam, parse_beam
from raise_infer.inputs.text import check_file
from raise_infer.inputs.types import Entries, Entry
from raise_infer.observations.images import background, headers
from raise_infer.observations.images.beams import read_beam
from raise_infer.observations.images.image import Image, box
from raise_infer.observations.images.masks import Mask
from raise_infer.observations.measurements import parse_frequency

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header, ImageHDU
    from astropy.wcs import WCS

Found = TypeVar("Found")
KEYS = ("file", "frequency", "beam", "unit", "noise", "mask", "largest_scale")


class ImageFile:
    """One ``[[image]]`` entry. The header is read at once, and pixels only when a cutout is asked for."""

    def __init__(self, entry: Entries, host: tuple[float, float], folder: Path, mask: Mask | None) -> None:
        self._entry = known_entries(entry, KEYS)
        if "file" not in self._entry:
            raise InputError('names no file. Add, for example: file = "407mhz.fits"')
        self._path = folder / str(self._entry["file"])
        self._host = SkyCoord(*host, unit="deg")
        self.own_mask = Mask(folder / str(self._entry["mask"])) if self._entry.get("mask") else None
        self._masks = [each for each in (mask, self.own_mask) if each]
        self.doubts: list[Caution] = []  # each follows the image's name
        scale = self._entry.get("largest_scale")
        self._largest_scale = None if scale is None else parse_scalar("largest_scale", scale, "arcsec")
        with self._open() as (hdus, hdu):
            header = headers.mended(hdu.header, hdus[0].header)
            self._locate(header, hdu.shape)
            self._describe(header, hdus)

    @contextmanager
    def _open(self) -> Iterator[tuple["HDUList", "ImageHDU"]]:
        check_file(self._path)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # radio headers break the standard in many harmless ways
                with fits.open(self._path, memmap=False) as hdus:
                    hdu = next((hdu for hdu in hdus if hdu.is_image and len(hdu.shape) >= 2), None)
                    if hdu is None:
                        raise InputError("holds no image. Check that this is the file you meant.")
                    yield hdus, hdu
        except InputError:
            raise
        except (OSError, EOFError, ValueError, TypeError, KeyError, fits.VerifyError) as error:
            reason = " ".join(str(error).split())[:150]
            raise InputError(f"cannot be read as a FITS image ({reason}). Check that the file is whole.") from None

    def _locate(self, header: "Header", shape: tuple[int, ...]) -> None:
        """Find the plane to read, the host's pixel, and how pixels map to the sky around it."""
        kinds = [str(header.get(f"CTYPE{axis}", "")).upper() for axis in range(len(shape), 0, -1)]
        sky_axes = [i for i, kind in enumerate(kinds) if kind.startswith(("RA", "DEC")) or kind[1:4] in ("LON", "LAT")]
        if len(sky_axes) != 2:
            raise InputError("has no sky coordinates in its header. Save it again with its WCS.")
        self._shape = tuple(shape[i] for i in sky_axes)
        self._plane = [None if i in sky_axes else headers.plane(header, len(shape) - i, n) for i, n in enumerate(shape)]
        headers.refuse_other_quantities(header, len(shape))
        self._wcs, (x, y) = self._find_host(header, [len(shape) - i for i in sky_axes[::-1]])
        self._pixel = (x, y)
        around = self._wcs.pixel_to_world(x + np.array([1, 0, -1, 0]), y + np.array([0, 1, 0, -1])).icrs
        bearing = self._host.position_angle(around).rad
        offsets = self._host.separation(around).arcsec * np.array([np.sin(bearing), np.cos(bearing)])
        self._steps = (offsets[:, :2] - offsets[:, 2:]) / 2
        self.pixel_size = math.sqrt(abs(np.linalg.det(self._steps)))

    def _find_host(self, header: "Header", axes: list[int]) -> tuple["WCS", tuple[float, float]]:
        """At the pole itself, the standard turns a header with no LONPOLE by 180° from what radio imagers mean."""
        try:
            wcs = WCS(header, naxis=axes)
            at_pole = "LONPOLE" not in header and wcs.wcs.crval[wcs.wcs.lat] == 90
            choices = [WCS(fits.Header([*header.cards, ("LONPOLE", 180.0)]), naxis=axes), wcs] if at_pole else [wcs]
            places = [tuple(map(float, each.world_to_pixel(self._host))) for each in choices]
        except (ValueError, KeyError, TypeError) as error:
            reason = " ".join(str(error).split())[-120:]
            raise InputError(
                f"has sky coordinates in its header that cannot be read ({reason}). Correct them."
            ) from None
        for wcs, (x, y) in zip(choices, places, strict=True):
            if -0.5 <= x <= self._shape[1] - 0.5 and -0.5 <= y <= self._shape[0] - 0.5:
                if at_pole:
                    text = f"is centred on the pole, but has no LONPOLE. {wcs.wcs.lonpole:g}° was taken."
                    self.doubts.append(Caution("doubtful_header", text))
                return wcs, (x, y)
        raise InputError("does not cover the host. Check host, which is in ICRS, and that this is the right file.")

    def shares_grid_with(self, other: "ImageFile") -> bool:
        """Whether a pixel of one is the same piece of sky in the other."""
        return all(np.allclose(a, b, 1e-3, 0.05) for a, b in zip(self.grid, other.grid, strict=True))

    @property
    def grid(self) -> tuple[Array, Array]:
        """The host's pixel, and the offset on the sky of a hundred pixels along each axis."""
        return np.array(self._pixel), 100 * self._steps

    def _describe(self, header: "Header", hdus: "HDUList") -> None:
        """Find the frequency, beam and unit. Everything that is wrong with them is reported together."""
        entry, problems = self._entry, []

        def attempt(key: str, parse: Callable[[Entry], Found], from_header: Callable[[], Found]) -> Entry:
            try:
                return parse(entry[key]) if key in entry else from_header()
            except InputError as error:
                problems.append(str(error))

        def noting(found: Found, doubts: list[Caution]) -> Found:
            self.doubts += doubts
            return found

        self._frequency = attempt("frequency", parse_frequency, lambda: noting(*headers.frequency(header)))
        self._unit = attempt("unit", str, lambda: headers.unit(header))
        self._beam = attempt(
            "beam", parse_beam, lambda: self._in_icrs(noting(*read_beam(header, hdus, self.pixel_size)))
        )
        if self._beam and not 1.5 * self.pixel_size <= self._beam.minor <= self.pixel_size * min(self._shape):
            problems.append(
                f"has a beam of {self._beam.minor:.3g} arcsec, which cannot be right for {min(self._shape)} pixels of "
                f'{self.pixel_size:.3g} arcsec. Give the true one, for example: beam = "10.1 arcsec"'
            )
        if problems:
            raise InputError("\n  and it ".join(problems))
        self._scale = self._per_beam(self._unit)

    def _per_beam(self, unit: str) -> float:
        return headers.jansky_per_beam(unit, self._beam, self.pixel_size**2, self._frequency)

    def _in_icrs(self, beam: Beam) -> Beam:
        """A header's beam has its angle from the north of the image's own frame."""
        native = self._host.transform_to(wcs_to_celestial_frame(self._wcs))
        tip = native.directional_offset_by(beam.angle * u.deg, 1 * u.arcsec)
        return Beam(beam.major, beam.minor, float(self._host.position_angle(tip.icrs).deg))

    def reaches_beyond(self, radius: float) -> bool:
        """Whether the file holds more than the cutout of this radius."""
        return (
            tuple(part.stop - part.start for part in box(self._steps, self._pixel, radius, self._shape)) != self._shape
        )

    def mask_on_host(self) -> str:
        """A sentence that names a mask that covers the host, if one does."""
        x, y = (round(each) for each in self._pixel)
        found = (mask for mask in self._masks if mask.covers(self._wcs, slice(y, y + 1), slice(x, x + 1)).any())
        return next((f"The {mask.name} covers the host: its shapes mark what to leave out." for mask in found), "")

    def cutout(self, radius: float) -> Image:
        """The pixels within ``radius`` arcsec of the host."""
        rows, columns = box(self._steps, self._pixel, radius, self._shape)
        side = max(rows.stop - rows.start, columns.stop - columns.start)
        limits.enforce(side, limits.CUTOUT_SIDE, "pixels across the source and its surroundings", "Bin the image.")
        parts = iter((rows, columns))
        with self._open() as (_, hdu):
            data = np.array(hdu.section[tuple(next(parts) if i is None else i for i in self._plane)], float)
        data = np.where(np.isfinite(data), data * self._scale, np.nan)
        data[background.padding(data)] = np.nan
        for mask in self._masks:
            data[mask.covers(self._wcs, rows, columns)] = np.nan
        if np.isnan(data).all():
            raise InputError(f"is blank around the host. {self.mask_on_host() or 'Check host and any mask.'}")
        host = (self._pixel[0] - columns.start, self._pixel[1] - rows.start)
        image = Image(data.astype(np.float32), self._steps, host, self._beam, self._frequency, 0, self._largest_scale)
        image = background.flattened(image)
        return replace(
            image, noise=self._noise(image), noise_pattern=None if "noise" in self._entry else image.noise_pattern
        )

    def _noise(self, image: Image) -> float:
        if "noise" in self._entry:
            with located("noise"):
                value = parse_value(self._entry["noise"])
                if not value.unit:
                    raise InputError('has no unit. Write, for example: noise = "0.1 mJy/beam"')
                unit = f"{value.unit}/beam" if value.has_unit_like("Jy") else value.unit
                factor = self._per_beam(unit)
            return parse_scalar("noise", self._entry["noise"], value.unit) * factor
        if image.noise <= 1e-7 * np.nanmax(image.data):
            raise InputError('has no background to measure the noise on. Add, for example: noise = "0.1 mJy/beam"')
        return image.noise
