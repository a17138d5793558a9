"""The plane, frequency and unit of a radio image, from its header. Nothing missing or absurd is guessed."""

import math
import re
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.cautions import Caution
from raise_infer.basics.constants import C
from raise_infer.inputs.errors import InputError, UnitError
from raise_infer.inputs.notation import parse_value
from raise_infer.inputs.sky import Beam
from raise_infer.inputs.units import unit_factor
from raise_infer.observations.measurements import jansky_per_kelvin, megahertz, parse_frequency

if TYPE_CHECKING:
    from astropy.io.fits import Header

_FREQUENCY_CARDS = ("FREQ", "CFREQ", "OBSFREQ", "FREQUENC", "REFFREQ")
_REST_CARDS = ("RESTFRQ", "RESTFREQ")
_INHERITED = ("BMAJ", "BMIN", "BPA", "BUNIT", "EQUINOX", "EPOCH", "RADESYS", *_FREQUENCY_CARDS, *_REST_CARDS)
OBIT_AXES = ("SPECLNMF", "SPECLOGF")  # their first plane is the brightness at the axis's own frequency
_MAX_AXES = 7
_OTHER_QUANTITIES = {
    "STOKES": r"[QUVP234]|RL|LR|XY|YX",
    "BTYPE": r".*(polari[sz]|stokes.?[quv]\b|spectral.?index|rotation.?meas).*",
}
_TOTAL_INTENSITY = "Give an image of the total intensity."
_CURE = 'Add, for example: frequency = "5500 MHz"'


def mended(header: "Header", primary: "Header") -> "Header":
    """A copy that holds what an extension inherits, and spells its coordinates as the standard does."""
    is_extension, header = header is not primary, header.copy()
    if is_extension:
        has_beam = "BMAJ" in header
        header.update(
            {
                k: primary[k]
                for k in _INHERITED
                if k in primary and k not in header and not (has_beam and k in _INHERITED[:3])
            }
        )
        header.extend([("HISTORY", line) for line in primary.get("HISTORY", [])] if "HISTORY" not in header else [])
    for axis in range(1, _MAX_AXES):
        if re.fullmatch(r"\s*deg(rees?)?\s*", str(header.get(f"CUNIT{axis}")), re.IGNORECASE):
            header[f"CUNIT{axis}"] = "deg"
    for card in ("EQUINOX", "EPOCH"):
        if isinstance(header.get(card), str):
            match = re.fullmatch(r"([BJ]?)\s*(\d+\.?\d*(?:E\+?\d+)?)", header[card].strip().upper().replace("D", "E"))
            if not match or not 1800 <= float(match[2]) <= 2200:
                raise InputError(
                    f'has "{header[card]}" for {card} in its header. Correct it to a year, such as 2000.0.'
                )
            header[card] = float(match[2])
            if match[1]:
                header.setdefault("RADESYS", "FK4" if match[1] == "B" else "FK5")
    return header


def plane(header: "Header", axis: int, length: int) -> int:
    """The index to read along an axis that is not on the sky."""
    kind = str(header.get(f"CTYPE{axis}", "")).strip().upper()
    if kind == "STOKES":
        pixels = np.arange(1, length + 1) - header.get(f"CRPIX{axis}", 1)
        codes = np.rint(header.get(f"CRVAL{axis}", 1) + pixels * header.get(f"CDELT{axis}", 1))
        for total_intensity in (1, -1, -2, -5, -6):  # I, or one hand of it
            if total_intensity in codes:
                return int(np.argmax(codes == total_intensity))
        raise InputError(f"holds no Stokes I plane. {_TOTAL_INTENSITY}")
    if length > 1 and kind not in OBIT_AXES:
        raise InputError(f"is a cube, with {length} planes along {kind or f'axis {axis}'}. Save one plane as an image.")
    return 0


def refuse_other_quantities(header: "Header", dimensions: int) -> None:
    """Stop if the cards of an axis that was dropped, or any others, say that this is no total intensity."""
    for axis in range(dimensions + 1, _MAX_AXES):
        plane(header, axis, 1)
    for card, pattern in _OTHER_QUANTITIES.items():
        if re.fullmatch(pattern, written := str(header.get(card, "")).strip(), re.IGNORECASE):
            raise InputError(f'has "{written}" for {card} in its header, so it holds no Stokes I. {_TOTAL_INTENSITY}')


def frequency(header: "Header") -> tuple[float, list[Caution]]:
    """The observed frequency in Hz, from an axis (which may have been squeezed out of the data) or from a card."""
    rest = next(filter(None, map(header.get, _REST_CARDS)), None)
    axes = [(str(header.get(f"CTYPE{n}", "")).upper(), n) for n in range(1, _MAX_AXES) if f"CRVAL{n}" in header]
    for kind, axis in axes:
        if kind.startswith("FREQ") or kind in OBIT_AXES:
            unit = str(header.get(f"CUNIT{axis}", "")).strip().upper().replace("KHZ", "kHz") or "Hz"
            return _checked(
                f"{_at_plane(header, axis) if kind.startswith('FREQ') else header[f'CRVAL{axis}']} {unit}"
            ), []
    if found := next(filter(None, map(header.get, _FREQUENCY_CARDS)), None):
        return _checked(found), []
    if not rest:
        raise InputError(f"has no frequency in its header. {_CURE}")
    for kind, axis in axes:
        if kind.startswith(("VRAD", "VOPT", "FELO", "VELO")):
            return _checked(_checked(rest) * _doppler_factor(header, kind, axis)), []
    text = f"has only a rest frequency, {megahertz(_checked(rest))}. If it was observed at another, give frequency."
    return _checked(rest), [Caution("doubtful_header", text)]


def _at_plane(header: "Header", axis: int) -> float:
    step = header.get(f"CD{axis}_{axis}", header.get(f"CDELT{axis}", 0) * header.get(f"PC{axis}_{axis}", 1))
    return header[f"CRVAL{axis}"] + (1 - header.get(f"CRPIX{axis}", 1)) * step


def _doppler_factor(header: "Header", kind: str, axis: int) -> float:
    """Observed over rest frequency. VELO may follow any convention, which matters only at high speed."""
    unit = str(header.get(f"CUNIT{axis}", "")).strip().lower() or "m/s"
    speed = _at_plane(header, axis) * (unit_factor(unit, "m/s") or math.nan) / C
    if not abs(speed) < (0.05 if kind.startswith("VELO") else math.inf):
        raise InputError(f"has a velocity axis, {kind}, whose convention or unit is not clear. {_CURE}")
    return 1 / (1 + speed) if kind.startswith(("VOPT", "FELO")) else 1 - speed


def _checked(found: object) -> float:
    try:
        return parse_frequency(found if parse_value(found).unit else f"{found} Hz")
    except InputError:
        raise InputError(
            f"has {found} for the frequency in its header, which is no radio frequency in Hz. {_CURE}"
        ) from None


def unit(header: "Header") -> str:
    """BUNIT in astropy's spelling. FITS writers use capitals, so MJY is milli per beam or pixel, but mega per sr."""
    written = str(header.get("BUNIT", "")).strip()
    plain = re.sub(r"^(\w+-1)[\s.](\w+)$", r"\2 \1", written)  # astropy writes beam-1 Jy
    plain = re.sub(r"[\s.*]*(beam|pixel|pix|sr)\s*(\^|\*\*)?\(?-1\)?", r"/\1", plain, flags=re.IGNORECASE)
    plain = re.sub(r"\s*(/|\bper\b)\s*", "/", plain, flags=re.IGNORECASE)
    if kelvin := re.fullmatch(r"(m|u)?k(elvins?)?(\s*\(?t_?[a-z]*\*?\)?|_rj)?", plain, flags=re.IGNORECASE):
        return f"{(kelvin[1] or '').lower()}K"
    parts = re.fullmatch(
        r"(m|u|micro|milli)?(?:jy|jansky)/(b(?:ea)?m|pix(?:el)?|px|sr|ster|arcsec\W*2)s?", plain, re.IGNORECASE
    )
    if re.search(r"m\s*/\s*s\b|m[\s.]*s\W*-1|hz", written, re.IGNORECASE):
        raise UnitError(f'has the unit "{written}", so it is summed over a spectral line. Give a continuum image.')
    if not parts:
        problem = f'has the unit "{written}" in its header' if written else "has no unit in its header"
        raise UnitError(f'{problem}. Add the true one, for example: unit = "Jy/beam"')
    area = {"b": "beam", "p": "pixel", "s": "sr", "a": "arcsec2"}[parts[2][0].lower()]
    prefix = {"": "", "m": "m", "milli": "m", "u": "u", "micro": "u"}[(parts[1] or "").lower()]
    if area == "sr" and prefix == "m" and not plain.startswith("mJy"):
        prefix = "M"
    return f"{prefix}Jy/{area}"


def jansky_per_beam(unit: str, beam: Beam, pixel_area: float, frequency: float) -> float:
    """How many Jy/beam make one ``unit``."""
    if re.match("(?i:mjy/(beam|pix))", unit) and unit[0] == "M":
        raise UnitError(f'"{unit}" would be megajansky. Prefixes keep their letter case here: write mJy.')
    kinds = {
        "Jy/beam": 1,
        "Jy/pixel": beam.area / pixel_area,
        "Jy/arcsec2": beam.area,
        "K": jansky_per_kelvin(frequency) * beam.area,
    }
    for kind, factor in kinds.items():
        scale = unit_factor(unit, kind)
        if scale is not None and math.isfinite(scale):
            return scale * factor
    raise UnitError(f'"{unit}" is no unit of brightness. Use Jy/beam, mJy/beam, Jy/pixel, MJy/sr or K.')
