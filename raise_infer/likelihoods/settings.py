"""The error model's settings, and the file that holds them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TypedDict, TypeVar, cast

from raise_infer.basics.facade import Facade
from raise_infer.inputs import builtin
from raise_infer.inputs.entries import known_entries, read_toml
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_scalar
from raise_infer.inputs.types import Entries
from raise_infer.observations.observables import FLOORS

_ZERO = -math.ulp(0)
Section = TypeVar("Section")


def _setting(default: float, above: float, at_most: float) -> float:
    return field(default=default, metadata={"range": (above, at_most)})


@dataclass(frozen=True)
class ImageSettings:
    """How images are sliced, and how far a real lobe may depart from the template."""

    calibration: float = 0.10
    shared_departure: float = 0.40
    band_departure: float = _setting(0.10, 0.005, 2)
    departure_length: float = _setting(0.15, 0.01, 2)
    degrees_of_freedom: float = _setting(5.0, 2, 1000)
    gradient: float = _setting(1.0, _ZERO, 5)
    max_slices: float = _setting(24.0, 4.9, 100)
    min_slices: float = _setting(5.0, 3.9, 100)
    artefacts: float = _setting(0.02, _ZERO, 1)
    hotspot_zone: float = _setting(0.2, _ZERO, 0.5)
    ignore_core: bool = True


@dataclass(frozen=True)
class HotspotPrior:
    """log10 of an active source's hotspots over its lobes, at 150 MHz, is normal."""

    log_share: float = _setting(-1.3, -5, 2)
    scatter: float = _setting(0.6, 0.01, 3)


class LikelihoodSettings(TypedDict):
    """The entries of a likelihood file."""

    min_lobe_fraction: float
    default_error: float
    default_index_error: float
    floors: dict[str, float]
    images: dict[str, float | bool]
    hotspots: dict[str, float]


@dataclass(frozen=True)
class ErrorModel:
    """How far data may lie from the model."""

    min_lobe_fraction: float
    default_error: float
    default_index_error: float
    floors: dict[str, float]
    images: ImageSettings
    hotspots: HotspotPrior

    def settings(self) -> LikelihoodSettings:
        """The entries that remake this."""
        sections = {"floors": self.floors, "images": vars(self.images), "hotspots": vars(self.hotspots)}
        return cast(LikelihoodSettings, vars(self) | {name: dict(section) for name, section in sections.items()})


class Likelihood(Facade[ErrorModel]):
    """The settings of the error model. likelihoods/default.toml lists and explains them.

    A model whose lobes have formed less than ``min_lobe_fraction`` is ruled out. A value with no error gets the
    fraction ``default_error``, and a spectral index gets ``default_index_error``. ``floors``, ``images`` and
    ``hotspots`` hold any entries of those sections of the file.
    """

    def __init__(
        self,
        *,
        min_lobe_fraction: float = 0.1,
        default_error: float = 0.1,
        default_index_error: float = 0.05,
        floors: Mapping[str, float] | None = None,
        images: Mapping[str, float | bool] | None = None,
        hotspots: Mapping[str, float] | None = None,
    ) -> None:
        self._inner = ErrorModel(
            parse_scalar("min_lobe_fraction", min_lobe_fraction, "", _ZERO, 0.99),
            parse_scalar("default_error (a fraction)", default_error, "", 0, 1),
            parse_scalar("default_index_error", default_index_error, "", 0, 2),
            _read_floors(floors or {}),
            _read_section("[images]", ImageSettings, images or {}),
            _read_section("[hotspots]", HotspotPrior, hotspots or {}),
        )
        if self._inner.images.min_slices > self._inner.images.max_slices:
            raise InputError("[images]: min_slices is more than max_slices, so no source could be sliced. Lower it.")

    @classmethod
    def read(cls, path: str | Path) -> "Likelihood":
        """Read the likelihood file at ``path``, or the built-in one, "default"."""
        with located(path):
            return cls(
                **known_entries(read_toml(builtin.find(path, "likelihoods")), LikelihoodSettings.__annotations__)
            )

    def __repr__(self) -> str:
        return f"Likelihood({', '.join(f'{key}={value!r}' for key, value in self._inner.settings().items())})"


def _read_floors(section: Entries) -> dict[str, float]:
    with located("[floors]"):
        return FLOORS | {
            name: parse_scalar(name, x, "", _ZERO, 2) for name, x in known_entries(section, FLOORS).items()
        }


def _read_section(place: str, kind: type[Section], section: Entries) -> Section:
    settings = {setting.name: setting for setting in fields(kind)}  # type: ignore[arg-type]
    with located(place):
        values = known_entries(section, settings)
        for name, value in values.items():
            if settings[name].type is not bool:
                values[name] = parse_scalar(name, value, "", *settings[name].metadata.get("range", (_ZERO, 2)))
            elif not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, without quotes.")
    return kind(**values)
