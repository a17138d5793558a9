"""Single measured numbers, read from a source's entries."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import astropy.units as u

from raise_infer.inputs.entries import as_list, known_entries
from raise_infer.inputs.errors import InputError, UnitError, located
from raise_infer.inputs.notation import Value, as_text, parse_scalar, parse_value
from raise_infer.inputs.sky import parse_beam
from raise_infer.inputs.types import Entry
from raise_infer.observations.observables import OBSERVABLES, UNITS

PER_STERADIAN = "W/Hz/sr"  # older papers give luminosities in it
LOWEST_USUAL_FREQUENCY = 10e6  # Hz. The ionosphere is opaque below it.
_HZ_PER_KEV = float((1 * u.keV).to_value(u.Hz, u.spectral()))
RADIO = (1e6, 1e13)  # Hz


@dataclass(frozen=True)
class Measurement:
    """One datum, in the unit that `UNITS` gives for its observable, or in kpc if it is a ``physical`` length."""

    observable: str
    value: Value
    frequencies: tuple[float, ...] = ()
    physical: bool = False

    @property
    def label(self) -> str:
        """What to call it in a message."""
        name = OBSERVABLES[self.observable].words
        if self.observable == "xray":
            return f"{name} at {self.frequencies[0] / _HZ_PER_KEV:.4g} keV"
        if len(self.frequencies) == 2:
            return f"{name} from {' to '.join(map(megahertz, self.frequencies))}"
        return f"{name} at {megahertz(self.frequencies[0])}" if self.frequencies else name

    @property
    def detected(self) -> bool:
        """Whether it is a value, at 3σ or more. A spectral index needs no significance, nor does a logarithm."""
        value = self.value
        significant = value.value > 0 and (value.in_dex or value.value >= 3 * value.errors[0])
        return value.kind == "value" and (self.observable == "spectral_index" or significant)


@dataclass(frozen=True)
class Calibration:
    """A fractional error that the bands from ``low`` to ``high`` (Hz) share."""

    low: float
    high: float
    error: float

    def covers(self, frequency: float) -> bool:
        """Whether a band shares this error."""
        return self.low * (1 - 1e-6) <= frequency <= self.high * (1 + 1e-6)


def megahertz(frequency: float) -> str:
    """A frequency in Hz, for people."""
    return f"{frequency / 1e6:.5g} MHz"


def parse_frequency(entry: Entry) -> float:
    """A radio frequency, in Hz."""
    return _frequency(entry if isinstance(entry, Value) else as_text(entry))


@lru_cache(maxsize=1024)  # as a survey's rows repeat them
def _frequency(entry: Value | str) -> float:
    return parse_scalar("frequency", entry, "Hz", *RADIO)


def parse_band(entry: Entry) -> tuple[float, float]:
    """Two frequencies in Hz, the lower first, from ``"178 MHz to 750 MHz"``."""
    if isinstance(entry, Value) and entry.high is not None:
        entry = Value("value", entry.value, unit=entry.unit), Value("value", entry.high, unit=entry.unit)
    ends = (
        [as_text(end) for end in entry]
        if isinstance(entry, tuple)
        else as_text(entry).replace(" TO ", " to ").split(" to ")
    )
    if len(ends) != 2:
        raise InputError('expected two frequencies. Write them like "178 MHz to 750 MHz".')
    if not parse_value(ends[0]).unit:
        ends[0] += f" {parse_value(ends[1]).unit}"
    low, high = sorted(map(parse_frequency, ends))
    if high < 1.001 * low:
        raise InputError("the two frequencies are the same. Give the two ends of the band.")
    return low, high


def pairs(section: Entry) -> list[tuple[Entry, Entry]]:
    """A section's (key, value) pairs, from a mapping or from a list of pairs."""
    if isinstance(section, Mapping):
        return list(section.items())
    if isinstance(section, list | tuple) and all(isinstance(p, list | tuple) and len(p) == 2 for p in section):
        return [(key, value) for key, value in section]
    raise InputError('expected entries like "151 MHz" = "0.21 ± 0.02 Jy", under the section\'s name in brackets.')


def read_length(observable: str, entry: Entry) -> Measurement:
    """A size or a width, as an angle or as a projected length."""
    value = parse_value(entry)
    physical = value.has_unit_like("kpc")
    value = value.to("kpc" if physical else "arcsec")
    if value.value <= 0:
        raise InputError(f'must be above 0. For an unresolved source give a limit: {observable} = "< 15 arcsec".')
    if not 1e-4 < value.value < (1e5 if physical else 648_000):
        raise InputError(f'no source has a {observable} of "{as_text(entry)}". Check the unit, and its letter case.')
    return Measurement(observable, value, physical=physical)


def read_section(observable: str, section: Entry) -> list[Measurement]:
    """The measurements under one of `SECTIONS`."""
    entries = pairs(section)
    beams = [entry for key, entry in entries if observable == "surface_brightness" and str(key).lower() == "beam"]
    if len(beams) > 1:
        raise InputError("beam is given twice. Keep one.")
    result = []
    for key, entry in entries:
        if not (beams and str(key).lower() == "beam"):
            with located(f'"{key}"'):
                result.append(_read_entry(observable, key, entry, beams[0] if beams else None))
    return result


def _read_entry(observable: str, key: Entry, entry: Entry, beam: Entry) -> Measurement:
    if observable == "spectral_index":
        value = parse_value(entry).to("")
        if max(abs(value.value), abs(value.high or 0)) > 10:
            raise InputError(f"{as_text(entry)} is no spectral index. Give α in S ∝ ν^−α, typically 0.5 to 1.5.")
        return Measurement(observable, value, parse_band(key))
    if observable == "xray":
        refuse_xray_band(key)
        frequency = parse_scalar("energy", key, "keV", 1e-3, 1e5) * _HZ_PER_KEV
    else:
        frequency = parse_frequency(key)
    if observable == "surface_brightness":
        value = _surface_brightness(entry, frequency, beam)
    elif observable == "luminosity" and (value := parse_value(entry)).has_unit_like(PER_STERADIAN):
        value = value.to(PER_STERADIAN).scaled(4 * math.pi)
    else:
        value = parse_value(entry).to(UNITS[observable])
    if value.kind != "value" and value.value <= 0:
        raise InputError("a limit must be above 0. Give a non-detection as its 3σ limit, or as a value with its error.")
    if observable == "luminosity" and 0 < value.value < 1e10 and (value.error or 0) < 1e10:
        raise InputError(f'{value.value:g} W/Hz is too faint. For a logarithm, write "10^{value.value:g} W/Hz".')
    if observable in ("flux", "hotspots", "core") and abs(value.value) > 5e5:
        raise InputError(f"{value.value:g} Jy is brighter than any radio galaxy. Check the unit: mJy is not MJy.")
    return Measurement(observable, value, (frequency,))


def refuse_xray_band(energy: Entry) -> None:
    """X-ray papers often give the flux in a band, which only its spectrum can turn into a flux density."""
    if re.search(r"[\dV]\s*(-|–|to)\s*\.?\d", as_text(energy)):
        raise InputError(
            "give the flux density at one energy, and not the flux in a band. A power law whose normalisation is "
            '1e-5 photons/keV/cm²/s at 1 keV is written: "1 keV" = "6.6 nJy"'
        )


def jansky_per_kelvin(frequency: float) -> float:
    """Jy/arcsec² for each kelvin of brightness temperature."""
    return float((1 * u.K).to_value(u.Jy / u.arcsec**2, u.brightness_temperature(frequency * u.Hz)))


def _surface_brightness(entry: Entry, frequency: float, beam: Entry) -> Value:
    if isinstance(entry, Mapping):
        parts = known_entries(entry, ("value", "beam"))
        entry, beam = parts.get("value", ""), parts.get("beam", beam)
    value = parse_value(entry)
    if value.has_unit_like("K"):
        return value.to("K").scaled(jansky_per_kelvin(frequency))
    if value.has_unit_like("Jy/beam"):
        if beam is None:
            raise UnitError('is per beam, but no beam is stated. Add to this section, for example: beam = "6 arcsec"')
        return value.to("Jy/beam").scaled(1 / parse_beam(beam).area)
    return value.to(UNITS["surface_brightness"])


def read_calibrations(entries: Entry) -> list[Calibration]:
    """The ``[[calibration]]`` entries."""
    result = []
    for number, entry in enumerate(as_list(entries), 1):
        with located(f"calibration {number}"):
            parts = known_entries(entry, ("bands", "error"))
            if len(parts) < 2:
                raise InputError('needs both entries, for example: bands = "72 MHz to 231 MHz" and error = 0.08')
            with located("bands"):
                low, high = parse_band(parts["bands"])
            result.append(
                Calibration(low, high, parse_scalar("error (a fraction)", parts["error"], "", -math.ulp(0), 1))
            )
    return result
