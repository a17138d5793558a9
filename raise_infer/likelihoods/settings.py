"""The error model's settings, and the file that holds them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from raise_infer.inputs.entries import known_entries, read_toml
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_scalar

_ZERO = -math.ulp(0)
Section = TypeVar("Section")


def _setting(default: float, above: float, at_most: float) -> Any:
    return field(default=default, metadata={"range": (above, at_most)})


@dataclass(frozen=True)
class Floors:
    """The model's own scatter, added to each datum's error. Fractional, but for the spectral index."""

    size: float = 0.10
    width: float = 0.20
    flux: float = 0.05
    spectral_index: float = 0.05
    surface_brightness: float = 0.05
    surface_brightness_shared: float = 0.20
    xray: float = 0.20


@dataclass(frozen=True)
class ImageSettings:
    """How images are sliced, and how far a real lobe may depart from the template."""

    calibration: float = 0.10
    shared_departure: float = 0.40
    band_departure: float = _setting(0.10, 0.005, 2)
    departure_length: float = _setting(0.25, 0.01, 2)
    max_slices: float = _setting(24.0, 4.9, 100)
    min_slices: float = _setting(5.0, 3.9, 100)
    artefacts: float = _setting(0.02, _ZERO, 1)
    hotspot_zone: float = _setting(0.2, _ZERO, 0.5)
    ignore_core: bool = True


class Likelihood:
    """The settings of the error model. likelihoods/default.toml lists and explains them."""

    def __init__(
        self,
        *,
        min_lobe_fraction: float = 0.1,
        default_error: float = 0.1,
        default_index_error: float = 0.05,
        floors: Mapping[str, float] | None = None,
        images: Mapping[str, float | bool] | None = None,
    ) -> None:
        self._min_lobe_fraction = parse_scalar("min_lobe_fraction", min_lobe_fraction, "", _ZERO, 0.99)
        self._default_error = parse_scalar("default_error (a fraction)", default_error, "", 0, 1)
        self._default_index_error = parse_scalar("default_index_error", default_index_error, "", 0, 2)
        with located("[floors]"):
            self._floors = _read_section(Floors, floors or {})
        with located("[images]"):
            self._images = _read_section(ImageSettings, images or {})
            if self._images.min_slices > self._images.max_slices:
                raise InputError("min_slices is more than max_slices, so no source could be sliced. Lower it.")

    @classmethod
    def read(cls, path: str | Path) -> "Likelihood":
        """Read a likelihood file."""
        with located(path):
            return cls(**known_entries(read_toml(Path(path)), cls()._settings))

    @property
    def _settings(self) -> dict[str, Any]:
        return {
            "min_lobe_fraction": self._min_lobe_fraction,
            "default_error": self._default_error,
            "default_index_error": self._default_index_error,
            "floors": asdict(self._floors),
            "images": asdict(self._images),
        }

    def __repr__(self) -> str:
        return f"Likelihood({', '.join(f'{key}={value!r}' for key, value in self._settings.items())})"


def _read_section(kind: type[Section], section: Mapping[str, Any]) -> Section:
    settings = {setting.name: setting for setting in fields(kind)}  # type: ignore[arg-type]
    values = known_entries(section, settings)
    for name, value in values.items():
        if settings[name].type is not bool:
            values[name] = parse_scalar(name, value, "", *settings[name].metadata.get("range", (_ZERO, 2)))
        elif not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, without quotes.")
    return kind(**values)
