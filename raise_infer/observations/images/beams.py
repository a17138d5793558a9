"""The restoring beam of a radio image, from all the places where imagers put it."""

import re
from typing import TYPE_CHECKING

from raise_infer.basics.cautions import Caution
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.sky import Beam, parse_beam

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header

_CURE = 'Add, for example: beam = "10.1 arcsec" or beam = "6 x 4 arcsec, 30 deg"'
_CARDS = (("BMAJ", "BMIN", "BPA"), ("CLEANBMJ", "CLEANBMN", "CLEANBPA"))  # the usual ones, and Obit's
_NUMBER = r"\s*([-+]?[\d.]+(?:[Ee][-+]?\d+)?)"
_AIPS = re.compile(rf"BMAJ\s*={_NUMBER}.*BMIN\s*={_NUMBER}.*BPA\s*={_NUMBER}")
_MIRIAD = re.compile(rf"Beam\s*={_NUMBER}\s*x{_NUMBER}\s*arcsec,\s*pa\s*={_NUMBER}", re.IGNORECASE)
_SMOOTHED = re.compile(r"^\s*(CONVOL|SMOOTH)\b|imsmooth|convolve2d", re.IGNORECASE)
_ALIKE = 0.03


def read_beam(header: "Header", hdus: "HDUList", pixel_size: float) -> tuple[Beam, list[Caution]]:
    """From the header's cards, or a CASA table, or the last entry of its HISTORY, and a warning if these disagree."""
    history = _history(header, pixel_size)
    stated, is_damaged = _from_cards(header)
    stated = stated or _from_table(hdus)
    if not stated and not history:
        raise InputError(
            f"has {'a beam in its header that cannot be right' if is_damaged else 'no beam in its header'}. {_CURE}"
        )
    if not stated or not history or _alike(stated, history[-1]):
        return stated or history[-1], []
    is_stale = any(
        _alike(stated, earlier) for earlier in history
    )  # then the image was smoothed after they were written
    used = history[-1] if is_stale else stated
    text = (
        f"has two beams in its header: {stated} in its cards, and {history[-1]} in its HISTORY. The "
        f"{'second' if is_stale else 'first'} was used, and every flux depends on it. To settle it, give beam."
    )
    return used, [Caution("doubtful_header", text)]


def _from_cards(header: "Header") -> tuple[Beam | None, bool]:
    """The beam, and whether there are cards that give none."""
    for major, minor, angle in _CARDS:
        is_round = major in header and header.get(minor) == header[major]
        if major in header and (
            beam := _beam(header[major], header.get(minor), header.get(angle, 0 if is_round else None), "deg")
        ):
            return beam, False
    return None, any(major in header for major, _, _ in _CARDS)


def _from_table(hdus: "HDUList") -> Beam | None:
    """Nothing says for certain which channel of a cube one plane was, so the table's beams must all be alike."""
    if "BEAMS" not in hdus or not {"BMAJ", "BMIN", "BPA"} <= set(hdus["BEAMS"].columns.names):
        return None
    table = hdus["BEAMS"]
    rows = table.data[table.data["POL"] == 0] if "POL" in table.columns.names else table.data
    unit = table.columns["BMAJ"].unit or "arcsec"
    beams = [beam for row in rows if (beam := _beam(row["BMAJ"], row["BMIN"], row["BPA"], unit))]
    if not all(_alike(beams[0], beam) for beam in beams):
        raise InputError(
            f"has a table of {len(beams)} beams, from {beams[0]} to {beams[-1]}, but only one plane, and does not say "
            f"which is its own. {_CURE}"
        )
    return beams[0] if beams else None


def _history(header: "Header", pixel_size: float) -> list[Beam]:
    """In order. AIPS writes its own record in degrees, but those of its tasks in arcsec."""
    beams: list[Beam] = []
    for line in header.get("HISTORY", []):
        if match := _AIPS.search(line) or _MIRIAD.search(line):
            beam = _beam(match[1], match[2], match[3], "arcsec")
            in_degrees = match.re is _AIPS and ("AIPS" in line or (beam and beam.minor < pixel_size))
            beams += filter(None, [_beam(match[1], match[2], match[3], "deg") if in_degrees else beam])
        elif _SMOOTHED.search(line):
            beams = []  # to a beam that is not recorded, so the earlier ones no longer hold
    return beams


def _beam(major: object, minor: object, angle: object, unit: str) -> Beam | None:
    try:
        return parse_beam([f"{float(str(major))!r} {unit}", f"{float(str(minor))!r} {unit}", f"{angle} deg"])
    except ValueError:
        return None


def _alike(first: Beam, second: Beam) -> bool:
    return max(abs(first.major / second.major - 1), abs(first.minor / second.minor - 1)) < _ALIKE
