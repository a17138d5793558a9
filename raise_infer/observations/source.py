"""Everything that is known about one radio galaxy."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raise_infer.inputs import limits
from raise_infer.inputs.entries import known_entries, read_toml
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import Value, as_text, parse_value
from raise_infer.observations import measurements as reading
from raise_infer.observations.measurements import SECTIONS, Measurement
from raise_infer.observations.redundancy import independent
from raise_infer.observations.spectrum import read_spectrum

if TYPE_CHECKING:
    from raise_infer.observations.resolved import Resolved

IMAGE_KEYS = ("image", "host", "mask", "position_angle", "lobe_lengths")
FIT_KEYS = ("priors", "state", "remnant_prior")
KEYS = ("name", "redshift", "size", "width", "spectrum", *SECTIONS, "calibration", *IMAGE_KEYS, *FIT_KEYS)
REDSHIFTS = (1e-5, 20.0)


class MissingData(InputError):
    """A source lacks its redshift, or has nothing to fit."""


class Source:
    """A radio galaxy's data. The keywords are the entries of a source file, which docs/files.md lists.

    A value is text in the file's notation, a Quantity, or a (value, error) pair::

        Source(redshift=0.2, size="90 ± 8 arcsec", flux={"151 MHz": (0.21 * u.Jy, 0.02 * u.Jy)})
    """

    def __init__(self, /, **entries: Any) -> None:
        self._load(entries, Path())

    @classmethod
    def read(cls, path: str | Path) -> "Source":
        """Read a source file."""
        path = Path(path)
        with located(path):
            source = from_entries(read_toml(path), path.parent, default_name=path.stem)
        source._origin = str(path)
        return source

    def __repr__(self) -> str:
        images = len(self._resolved.images) if self._resolved else 0
        return f"<Source {self.name!r}: {len(self._measurements)} measurements, {images} images>"

    def _load(
        self, given: Mapping[str, Any], folder: Path, default_name: str = "source", resolved: "Resolved | None" = None
    ) -> None:
        entries = {key: value for key, value in known_entries(given, KEYS).items() if value is not None}
        self.name: str = str(entries.get("name", default_name))
        self._origin = self.name
        self._redshift = _redshift(entries)
        self._fit_settings = {key: entries.get(key) for key in FIT_KEYS}
        self._warnings: list[str] = []
        if "spectrum" in entries:
            with located(f"spectrum ({entries['spectrum']})"):
                spectrum = read_spectrum(folder / str(entries["spectrum"]))
                reading.read_section("flux", spectrum)  # so that a mistake is blamed on the right file
            with located("[flux]"):
                entries["flux"] = [*reading.pairs(entries.get("flux", {})), *spectrum]

        listed = self._usable(_read_measurements(entries))
        self._calibrations = reading.read_calibrations(entries.get("calibration"))
        self._resolved = resolved or _read_images(entries, folder, listed)
        imaged = [image.frequency for image in self._resolved.images] if self._resolved else []
        self._measurements, left_out = independent(listed, self._redshift.value, imaged)
        self._warnings += left_out
        if not imaged and (idle := [key for key in IMAGE_KEYS[2:] if key in entries]):
            self._warnings.append(f"There are no images, so these have no effect: {', '.join(idle)}.")
        if not self._measurements and not imaged:
            raise MissingData(
                'there are no data to fit. Add, for example: size = "90 ± 8 arcsec" and a [flux] section.'
            )
        self._entries = _as_plain(entries) | {"name": self.name}

    def _usable(self, measurements: list[Measurement]) -> list[Measurement]:
        """An error of 0 counts as none. A flux of 0 or less with no error says nothing, nor does one like −99."""
        usable = []
        for measurement in measurements:
            value = measurement.value
            if value.kind == "value" and not value.error and not measurement.detected:
                self._warnings.append(
                    f"The {measurement.label} was left out, because it is {value.value:g} and has no error. "
                    "Give its error, or a 3σ upper limit."
                )
                continue
            if measurement.observable != "spectral_index" and value.value < -10 * (value.error or 0):
                self._warnings.append(
                    f"The {measurement.label} was left out, because it is over 10σ below zero ({value.value:g})."
                )
                continue
            if value.error == 0:
                self._warnings.append(f"The {measurement.label} has an error of 0, which was taken as no error given.")
                measurement = replace(measurement, value=replace(value, error=None))
            usable.append(measurement)
        return usable


def from_entries(
    entries: Mapping[str, Any], folder: Path, default_name: str = "source", resolved: "Resolved | None" = None
) -> Source:
    """A source whose file names are relative to ``folder``, or whose images have been read already."""
    source = Source.__new__(Source)
    source._load(entries, folder, default_name, resolved)
    return source


def _redshift(entries: Mapping[str, Any]) -> Value:
    if "redshift" not in entries:
        raise MissingData("there is no redshift. Add, for example: redshift = 0.2133")
    with located("redshift"):
        value = parse_value(entries["redshift"]).to("")
        if value.kind not in ("value", "range"):
            raise InputError('a limit is not enough. Give a value, "0.21 ± 0.03" or "0.2 to 0.5".')
        if not REDSHIFTS[0] <= value.value <= (value.high or value.value) <= REDSHIFTS[1]:
            raise InputError(
                f"{as_text(entries['redshift'])} is impossible: it sets the distance, so it must be above 0, "
                f"and at most {REDSHIFTS[1]:g}. Give the host's measured redshift."
            )
    return value


def _read_measurements(entries: Mapping[str, Any]) -> list[Measurement]:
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


def _read_images(entries: Mapping[str, Any], folder: Path, measurements: list[Measurement]) -> "Resolved | None":
    if not entries.get("image"):
        return None
    from raise_infer.observations import resolved

    return resolved.read(entries, folder, measurements)


def _as_plain(entries: Mapping[str, Any]) -> dict[str, Any]:
    """The entries for single numbers, as JSON can hold them. With the images' pixels, they remake the source."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return str(reading.parse_beam(value)) if hasattr(value, "major") else as_text(value)

    def key_text(key: Any) -> str:
        return " to ".join(map(as_text, key)) if isinstance(key, tuple) else as_text(key)

    result = {key: plain(entries[key]) for key in ("redshift", "size", "width") if key in entries}
    for section in SECTIONS:
        if section in entries:
            result[section] = [[key_text(key), plain(value)] for key, value in reading.pairs(entries[section])]
    calibrations = reading.read_calibrations(entries.get("calibration"))
    result["calibration"] = [{"bands": f"{c.low!r} Hz to {c.high!r} Hz", "error": c.error} for c in calibrations]
    return result
