"""Beams and directions on the sky. Offsets are (east, north) in arcsec; position angles run from north through east."""

import math
import re
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_number, parse_scalar, parse_value
from raise_infer.inputs.types import Entry

SIGMA_PER_FWHM = 1 / math.sqrt(8 * math.log(2))
BEAM_SEPARATOR = re.compile(r"\s*(?:[x×]|,\s|\bat\b|@)\s*(?i:pa\s*=?\s*)?(?![^{}]*\})")  # not within a {column}
_WHOLE = r"(\d\d?)(?:\.0*)?"  # a table may hold hours and minutes as floats
_SEXAGESIMAL = re.compile(
    rf"""{_WHOLE}[ :h]+{_WHOLE}[ :m]+([\d.]+)s?[ ,]+([-+]?) ?{_WHOLE}[ :d°]+{_WHOLE}[ :m′']+([\d.]+)[s″"]?"""
)


def axes(position_angle: float) -> Array:
    """Unit vectors, as rows, along a position angle in degrees and at 90° more."""
    sin, cos = math.sin(math.radians(position_angle)), math.cos(math.radians(position_angle))
    return np.array([[sin, cos], [cos, -sin]])


@dataclass(frozen=True)
class Beam:
    """An elliptical Gaussian: full widths at half maximum in arcsec, and the major axis's position angle in degrees."""

    major: float
    minor: float
    angle: float = 0.0

    @property
    def area(self) -> float:
        """The solid angle, in square arcsec."""
        return 2 * math.pi * self.major * self.minor * SIGMA_PER_FWHM**2

    def covariance(self, frame: Array) -> Array:
        """The Gaussian's covariance in the coordinates ``frame @ offset``."""
        half = frame @ axes(self.angle).T * [self.major, self.minor] * SIGMA_PER_FWHM
        return half @ half.T

    def __str__(self) -> str:
        return f"{self.major:.6g} x {self.minor:.6g} arcsec, {self.angle:.6g} deg"


def parse_beam(entry: Entry) -> Beam:
    """A beam from ``"10 arcsec"``, ``"6 x 4 arcsec, 30 deg"``, a list of those three, or a `radio_beam.Beam`."""
    if isinstance(entry, Beam):
        return entry
    if hasattr(entry, "major"):
        parts = [entry.major, entry.minor, entry.pa]
    elif isinstance(entry, str):
        parts = BEAM_SEPARATOR.split(entry.strip())
    else:
        parts = list(entry) if isinstance(entry, list | tuple) else [entry]
    with located("beam"):
        if not 1 <= len(parts) <= 3:
            raise InputError('write it like "10 arcsec" or "6 x 4 arcsec, 30 deg".')
        first, last = parts[0], parts[min(1, len(parts) - 1)]
        if isinstance(first, str) and not parse_value(first).unit:
            first = f"{first} {parse_value(last).unit}"
        major = parse_scalar("major axis", first, "arcsec", 0, 36_000)
        minor = parse_scalar("minor axis", last, "arcsec", 0, 36_000)
        if minor > major * 1.001:
            raise InputError("the minor axis is longer than the major one. Give the major axis first.")
        if len(parts) < 3 and minor < major:
            raise InputError('an elliptical beam needs its position angle. Write it like "6 x 4 arcsec, 30 deg".')
        return Beam(major, minor, parse_angle("position angle", parts[2]) if len(parts) == 3 else 0.0)


def parse_angle(name: str, entry: Entry) -> float:
    """A position angle in degrees."""
    return parse_scalar(name, entry, "deg", -360.001, 360)


def parse_position(entry: Entry) -> tuple[float, float]:
    """ICRS right ascension and declination in degrees, from decimal degrees, sexagesimal text or a SkyCoord."""
    if hasattr(entry, "icrs"):
        return float(entry.icrs.ra.deg), float(entry.icrs.dec.deg)
    text = " ".join(map(str, entry)) if isinstance(entry, list | tuple) else str(entry)
    text = re.sub(r",\s|,(?=[-+])", " ", text.replace("−", "-").replace("–", "-")).strip()
    words = re.sub(r"deg|°", " ", text).split()
    if len(words) == 1 and "." in text and text.count(",") == 1:
        words = text.split(",")
    try:
        if len(words) == 2 and not re.search("[:hdm′']", "".join(words)):
            ra, dec = map(parse_number, words)
        elif fields := _SEXAGESIMAL.fullmatch(text):  # astropy would take a millisecond for each row of a catalog
            hours, degrees = (_sexagesimal(*fields.group(*part)) for part in ((1, 2, 3), (5, 6, 7)))
            ra, dec = 15 * hours, -degrees if fields[4] == "-" else degrees
        else:
            from astropy.coordinates import SkyCoord

            position = SkyCoord(text, unit=(u.hourangle, u.deg))
            ra, dec = float(position.ra.deg), float(position.dec.deg)
    except (ValueError, u.UnitsError):
        ra = dec = math.nan
    if not (0 <= ra <= 360 and -90 <= dec <= 90):
        raise InputError(
            f'cannot read "{text}" as an ICRS position. Write it like "343.40782 -34.79520" or "22:53:37.9 -34:47:43".'
        )
    return ra, dec


def _sexagesimal(whole: str, minutes: str, seconds: str) -> float:
    return (
        int(whole) + int(minutes) / 60 + float(seconds) / 3600 if max(int(minutes), float(seconds)) <= 60 else math.nan
    )
