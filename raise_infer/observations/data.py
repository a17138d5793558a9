"""Everything that is known about one radio galaxy, and how it is read from a source's entries."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from raise_infer.basics.cautions import Caution
from raise_infer.inputs import limits
from raise_infer.inputs.entries import FitSettings, known_entries
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import Value, as_text, parse_value
from raise_infer.inputs.sky import parse_beam
from raise_infer.inputs.types import Entries, Entry
from raise_infer.inputs.units import SPEED_OF_LIGHT
from raise_infer.observations import k_corrections
from raise_infer.observations import measurements as reading
from raise_infer.observations.measurements import Calibration, Measurement
from raise_infer.observations.observables import OBSERVABLES, SECTIONS
from raise_infer.observations.redundancy import independent
from raise_infer.observations.spectrum import read_spectrum
from raise_infer.observations.surroundings import Surroundings

if TYPE_CHECKING:
    from raise_infer.observations.images.resolved import Resolved

IMAGE_KEYS = ("image", "host", "middle", "mask", "position_angle", "lobe_lengths")
_SINGLE = ("redshift", "size", "width", "lobes", *Surroundings._fields)
KEYS = ("name", *_SINGLE, "spectrum", *SECTIONS, "calibration", *IMAGE_KEYS, *FitSettings._fields)
REDSHIFTS = (1e-5, 20.0)

_ELSEWHERE = {  # what users know of a source, and write among its data
    key: f'Put it under [priors], as in: {name} = "{example}"'
    for name, example in {
        "log_halo_mass": "13.8 ± 0.3",
        "viewing_angle": "> 45 deg",
        "injection_index": "0.6 ± 0.05",
        "axis_ratio": "3 ± 0.5",
        "magnetic_field": "0.5 ± 0.2 nT",
    }.items()
    for key in (name, name.removeprefix("log_"))
}
_ONE_LOBE = (
    "The data are of one lobe. They are doubled, and the results and the plots are for a source with two such lobes."
)


class MissingData(InputError):
    """A source lacks its redshift, or has nothing to fit."""


@dataclass(frozen=True)
class SourceData:
    """One source's data, checked and in fixed units."""

    name: str
    origin: str  # what to call it in a message
    redshift: Value
    measurements: tuple[Measurement, ...]  # those that are fitted
    calibrations: tuple[Calibration, ...]
    resolved: "Resolved | None"
    fit_settings: FitSettings
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    entries: Entries  # for the single numbers. With the images' pixels, they remake the source.
    surroundings: Surroundings = Surroundings()  # noqa: RUF009 (a tuple)


def without_data(origin: str, redshift: Value, settings: FitSettings) -> SourceData:
    """A source of which nothing has been measured, for its priors."""
    return SourceData(origin, origin, redshift, (), (), None, settings, (), (), {})


def source_entries(given: Entries, *others: str) -> dict[str, Entry]:
    """With their keys in lower case. A key that is neither a source's nor one of the ``others`` is refused."""
    return known_entries(given, (*KEYS, *others), _ELSEWHERE)


def from_entries(
    given: Entries, folder: Path, default_name: str = "source", resolved: "Resolved | None" = None
) -> SourceData:
    """A source whose file names are relative to ``folder``, or whose images have been read already."""
    entries = {key: value for key, value in source_entries(given).items() if value is not None}
    name, redshift = str(entries.get("name", default_name)), _redshift(entries)
    notes = _gather_fluxes(entries, folder, redshift)
    listed, warnings = _usable(_read_measurements(entries))
    if _is_one_lobe(entries):
        listed, notes = _as_a_double(listed, entries), [*notes, _ONE_LOBE]
    calibrations = reading.read_calibrations(entries.get("calibration"))
    resolved = resolved or _read_images(entries, folder, listed)
    imaged = [image.frequency for image in resolved.images] if resolved else []
    measurements, left_out = independent(listed, redshift.value, imaged)
    warnings += left_out
    if resolved:
        notes, warnings = [*notes, *resolved.notes], [*warnings, *resolved.warnings]
    if not imaged and (idle := [key for key in IMAGE_KEYS[3:] if key in entries]):
        warnings.append(Caution("no_effect", f"There are no images, so these have no effect: {', '.join(idle)}."))
    if all(m.observable == "core" for m in measurements) and not imaged:
        raise MissingData('there are no data to fit. Add, for example: size = "90 ± 8 arcsec" and a [flux] section.')
    return SourceData(
        name=name,
        origin=name,
        redshift=redshift,
        measurements=tuple(measurements),
        calibrations=tuple(calibrations),
        resolved=resolved,
        fit_settings=FitSettings(*(entries.get(key) for key in FitSettings._fields)),
        notes=tuple(notes),
        warnings=tuple(warnings),
        entries=_as_plain(entries) | {"name": name},
        surroundings=Surroundings.read(entries),
    )


def _is_one_lobe(entries: Entries) -> bool:
    with located("lobes"):
        if (count := as_text(entries.get("lobes", 2)).strip().removesuffix(".0")) not in ("1", "2"):
            raise InputError("give 1 if the size and the fluxes are those of one lobe, or 2 for the whole source.")
    return count == "1"


def _as_a_double(measurements: list[Measurement], entries: Entries) -> list[Measurement]:
    if entries.get("image") or any(m.observable == "core" for m in measurements):
        raise InputError("lobes = 1 is for the numbers of one lobe alone. Leave out any images and the [core].")
    return [replace(m, value=m.value.scaled(2)) if OBSERVABLES[m.observable].adds_up else m for m in measurements]


def _gather_fluxes(entries: dict[str, Entry], folder: Path, redshift: Value) -> list[str]:
    """Move a spectrum's rows, and luminosities that are fluxes in disguise, into [flux]. Returns notes on them."""
    with located("[flux]"):
        fluxes, notes = reading.pairs(entries.get("flux", {})), []
    if "spectrum" in entries:
        with located(f"spectrum ({entries['spectrum']})"):
            spectrum = read_spectrum(folder / str(entries["spectrum"]))
            reading.read_section("flux", spectrum.entries)  # so that a mistake is blamed on the right file
        fluxes, notes = fluxes + spectrum.entries, spectrum.notes
    if "luminosity" in entries:
        with located("[flux]"):
            listed = [reading.parse_frequency(key) for key, _ in fluxes]
        with located("[luminosity]"):
            entries["luminosity"], moved, note = k_corrections.undo(
                reading.pairs(entries["luminosity"]), redshift, listed
            )
        fluxes, notes = fluxes + moved, notes + note
    if fluxes:
        entries["flux"] = fluxes
    return notes


def _usable(measurements: list[Measurement]) -> tuple[list[Measurement], list[Caution]]:
    """An error of 0 counts as none. A flux of 0 or less with no error says nothing, nor does one like −99."""
    usable, warnings = [], []
    for measurement in measurements:
        value, label = measurement.value, measurement.label
        if value.kind == "value" and not value.error and not measurement.detected:
            reason = f"it is {value.value:g} and has no error. Give its error, or a 3σ upper limit."
            warnings.append(Caution("left_out", f"The {label} was left out, because {reason}"))
            continue
        if measurement.observable != "spectral_index" and value.value < -10 * (value.error or 0):
            reason = f"it is over 10σ below zero ({value.value:g})."
            warnings.append(Caution("left_out", f"The {label} was left out, because {reason}"))
            continue
        if value.error == 0:
            warnings.append(
                Caution("assumed_error", f"The {label} has an error of 0, which was taken as no error given.")
            )
            measurement = replace(measurement, value=replace(value, error=None))
        if min(measurement.frequencies, default=math.inf) < reading.LOWEST_USUAL_FREQUENCY:
            doubt = "is below 10 MHz, where almost nothing has been measured. Check that GHz was not meant."
            warnings.append(Caution("low_frequency", f"The {label} {doubt}"))
        usable.append(measurement)
    return usable, warnings


def _redshift(entries: Entries) -> Value:
    if "redshift" not in entries:
        raise MissingData("there is no redshift. Add, for example: redshift = 0.2133")
    with located("redshift"):
        value = parse_value(entries["redshift"])
        value = value.to(SPEED_OF_LIGHT if value.has_unit_like(SPEED_OF_LIGHT) else "")
        if value.kind not in ("value", "range"):
            raise InputError('a limit is not enough. Give a value, "0.21 ± 0.03" or "0.2 to 0.5".')
        if not REDSHIFTS[0] <= value.value <= (value.high or value.value) <= REDSHIFTS[1]:
            raise InputError(
                f"{as_text(entries['redshift'])} is impossible: it sets the distance, so it must be above 0, "
                f"and at most {REDSHIFTS[1]:g}. Give the host's measured redshift, or its cz in km/s."
            )
    return value


def _read_measurements(entries: Entries) -> list[Measurement]:
    result = []
    for key in ("size", "width"):
        if key in entries:
            with located(key):
                result.append(reading.read_length(key, entries[key]))
    for key in SECTIONS:
        if key in entries:
            with located(f"[{key}]"):
                limits.enforce(len(reading.pairs(entries[key])), limits.BANDS, "bands", "Average neighbouring bands.")
                result += reading.read_section(key, entries[key])
    return result


def _read_images(entries: Entries, folder: Path, measurements: list[Measurement]) -> "Resolved | None":
    if not entries.get("image"):
        return None
    from raise_infer.observations.images import resolved

    return resolved.read(entries, folder, measurements)


def _as_plain(entries: Entries) -> dict[str, Entry]:
    """The entries for single numbers, as JSON can hold them. With the images' pixels, they remake the source."""

    def plain(value: Entry) -> Entry:
        if isinstance(value, Mapping):
            return {
                str(key): str(parse_beam(item)) if str(key).lower() == "beam" else plain(item)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [plain(item) for item in value]
        return str(parse_beam(value)) if hasattr(value, "major") else as_text(value)

    def key_text(key: Entry) -> str:
        return " to ".join(map(as_text, key)) if isinstance(key, tuple) else as_text(key)

    result = {key: plain(entries[key]) for key in _SINGLE if key in entries}
    for section in SECTIONS:
        if section in entries:
            result[section] = [
                [key_text(key), plain(parse_beam(value) if str(key).lower() == "beam" else value)]
                for key, value in reading.pairs(entries[section])
            ]
    calibrations = reading.read_calibrations(entries.get("calibration"))
    result["calibration"] = [{"bands": f"{c.low!r} Hz to {c.high!r} Hz", "error": c.error} for c in calibrations]
    return result
