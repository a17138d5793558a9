"""The frequency, beam and unit of a radio image, from its header. Nothing missing or absurd is guessed."""

import math
import re
from typing import Any

from raise_infer.inputs.errors import InputError, UnitError
from raise_infer.inputs.notation import parse_value
from raise_infer.inputs.sky import Beam, parse_beam
from raise_infer.inputs.units import unit_factor
from raise_infer.observations.measurements import jansky_per_kelvin, parse_frequency

_FREQUENCY_CARDS = ("FREQ", "CFREQ", "OBSFREQ", "FREQUENC", "REFFREQ", "RESTFRQ", "RESTFREQ")
_MAX_AXES = 7


def frequency(header: Any) -> float:
    """The observed frequency in Hz, from an axis (which may have been squeezed out of the data) or from a card."""
    candidates = [header.get(card) for card in _FREQUENCY_CARDS]
    for axis in range(1, _MAX_AXES):
        if str(header.get(f"CTYPE{axis}", "")).upper().startswith("FREQ") and f"CRVAL{axis}" in header:
            step = header.get(f"CD{axis}_{axis}", header.get(f"CDELT{axis}", 0) * header.get(f"PC{axis}_{axis}", 1))
            at_plane = header[f"CRVAL{axis}"] + (1 - header.get(f"CRPIX{axis}", 1)) * step
            unit = str(header.get(f"CUNIT{axis}", "")).strip().upper().replace("KHZ", "kHz") or "Hz"
            candidates.insert(0, f"{at_plane} {unit}")
    cure = 'Add, for example: frequency = "5500 MHz"'
    found = next((candidate for candidate in candidates if candidate), None)
    if found is None:
        raise InputError(f"has no frequency in its header. {cure}")
    try:
        return parse_frequency(found if parse_value(found).unit else f"{found} Hz")
    except InputError:
        raise InputError(
            f"has {found} for the frequency in its header, which is no radio frequency in Hz. {cure}"
        ) from None


def beam(header: Any, hdus: Any) -> Beam:
    """The restoring beam, from the header's cards, a CASA table, or the last AIPS HISTORY entry, in that order."""
    import radio_beam

    cure = 'Add, for example: beam = "10.1 arcsec" or beam = "6 x 4 arcsec, 30 deg"'
    if "BMAJ" in header and ("BMIN" not in header or ("BPA" not in header and header["BMIN"] != header["BMAJ"])):
        raise InputError(f"has only part of a beam in its header (BMAJ, BMIN and BPA). {cure}")
    history = [line for line in header.get("HISTORY", []) if re.search(r"BMAJ\s*=.*BMIN\s*=.*BPA\s*=", line)]
    try:
        if "BMAJ" in header:
            found = radio_beam.Beam.from_fits_header(header)
        elif "BEAMS" in hdus:
            found = radio_beam.Beams.from_fits_bintable(hdus["BEAMS"])[0]
        elif history:
            major, minor, angle = (
                re.findall(rf"{key}\s*=\s*([-+.\dEe]+)", history[-1])[0] for key in ("BMAJ", "BMIN", "BPA")
            )
            found = [f"{major} deg", f"{minor} deg", f"{angle} deg"]
        else:
            found = None
        result = None if found is None else parse_beam(found)
    except (ValueError, TypeError, KeyError, IndexError, radio_beam.utils.RadioBeamError):
        raise InputError(f"has a beam in its header that cannot be right. {cure}") from None
    if result is None:
        raise InputError(f"has no beam in its header. {cure}")
    return result


def unit(header: Any) -> str:
    """BUNIT in astropy's spelling. FITS writers use capitals, so MJY is milli per beam or pixel, but mega per sr."""
    written = str(header.get("BUNIT", "")).strip()
    plain = re.sub(r"^(\w+-1)[\s.](\w+)$", r"\2 \1", written)  # astropy writes beam-1 Jy
    plain = re.sub(r"[\s.*]*(beam|pixel|pix|sr)\s*(\^|\*\*)?\(?-1\)?", r"/\1", plain, flags=re.IGNORECASE)
    plain = re.sub(r"\s*(/|\bper\b)\s*", "/", plain, flags=re.IGNORECASE)
    if kelvin := re.fullmatch(r"(m|u)?k(elvins?)?(\s*\(?t_?[a-z]*\*?\)?|_rj)?", plain, flags=re.IGNORECASE):
        return f"{(kelvin[1] or '').lower()}K"
    parts = re.fullmatch(r"(m|u|micro|milli)?(?:jy|jansky)/(b(?:ea)?m|pix|px|sr|ster|arcsec)\S*", plain, re.IGNORECASE)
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
