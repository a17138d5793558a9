"""The ambient gas: isothermal, with a density that is a chain of power laws (Turner et al. 2023, §2.1).

A gas model gives one shape, as a table, and the radius, density and temperature that scale it for each source.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import KPC, SOLAR_MASS, G

FIRST_LN_RADIUS = -16.0
SEGMENTS_PER_E_FOLD = 64
MAX_SLOPE = 2.0
MASS_TEMPERATURE, COOLEST = (
    (-2.099, 0.6678),
    1e7,
)  # of a halo: log T = a + b log M, in K and solar masses; and its floor
_EDGES = FIRST_LN_RADIUS + np.arange(28 * SEGMENTS_PER_E_FOLD + 1) / SEGMENTS_PER_E_FOLD
_LN10 = np.log(10)
_MIDDLES = np.exp((_EDGES[1:] + _EDGES[:-1]) / 2)


class Shape(NamedTuple):
    """Power laws ln ρ = intercept − slope · ln r, in units of the scale radius and the scale density."""

    intercept: Array
    slope: Array


class Scales(NamedTuple):
    """What turns a `Shape` into one source's gas. SI units."""

    radius: Array | float
    density: Array | float
    temperature: Array | float


GasSettings = dict[str, str | float | list[str]]  # the [environment] section of a model file


class Gas(ABC):
    """A model of the gas around the source."""

    uses_halo_mass: ClassVar[bool] = False

    @abstractmethod
    def _slopes(self) -> Array:
        """β = −d ln ρ / d ln r in each segment of the table, before it is capped."""

    @abstractmethod
    def _scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        """The scales. The density is the one at the table's innermost radius."""

    @abstractmethod
    def temperature_in(self, halo_mass: Array) -> Array | float:
        """In K."""

    @abstractmethod
    def settings(self) -> GasSettings:
        """The model file's entries for this gas."""

    @cached_property
    def _ln_density(self) -> Array:
        return -np.concatenate([[0], np.cumsum(np.minimum(self._slopes(), MAX_SLOPE))]) / SEGMENTS_PER_E_FOLD

    @cached_property
    def _at_scale_radius(self) -> float:
        return float(np.interp(0, _EDGES, self._ln_density))

    @cached_property
    def shape(self) -> Shape:
        """The same for every source."""
        slope = np.minimum(self._slopes(), MAX_SLOPE)
        intercept = self._ln_density[:-1] - self._at_scale_radius + slope * _EDGES[:-1]
        return Shape(intercept.astype(np.float32), slope.astype(np.float32))

    def scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        """For each source, with the density at the scale radius."""
        radius, density, temperature = self._scales(halo_mass, redshift, hubble_rate)
        return Scales(radius, density * np.exp(self._at_scale_radius), temperature)


@dataclass(frozen=True)
class HaloGas(Gas):
    """The gas of a dark-matter halo, with the shape of Vikhlinin et al. (2006). ``core`` is in units of r200."""

    uses_halo_mass = True

    cusp: float
    beta: float
    core: float

    def _slopes(self) -> Array:
        x = np.clip(_MIDDLES, 0.01, 1)
        inner, outer = (x / self.core) ** 2, (x / 0.73) ** 3
        return self.cusp / 2 + (3 * self.beta - self.cusp / 2) * inner / (1 + inner) + 1.615 * outer / (1 + outer)

    @cached_property
    def _mass_within_r200(self) -> float:
        inside = _EDGES <= 0
        return float(np.trapezoid(4 * np.pi * np.exp(self._ln_density + 3 * _EDGES)[inside], _EDGES[inside]))

    def _scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        log_mass = np.log10(halo_mass / SOLAR_MASS)
        r200 = np.cbrt(G * halo_mass / (100 * hubble_rate**2))
        log_gas_fraction = (
            np.maximum(-0.8818 - 0.02832 * redshift, -0.9214 + 0.000645 * redshift) + 0.0533 * (log_mass - 14) - 0.1
        )
        density = np.exp(_LN10 * log_gas_fraction) * (100 / (G * self._mass_within_r200) * hubble_rate**2)
        return Scales(r200, density, self.temperature_in(halo_mass))

    def temperature_in(self, halo_mass: Array) -> Array:
        intercept, slope = MASS_TEMPERATURE
        return np.maximum(COOLEST, np.exp(_LN10 * intercept + slope * np.log(halo_mass / SOLAR_MASS)))

    def settings(self) -> GasSettings:
        return {"kind": "halo", "cusp": self.cusp, "beta": self.beta, "core": self.core}


@dataclass(frozen=True)
class KingGas(Gas):
    """ρ = ρ_c (1 + (r/r_c)²)^(−3β/2)."""

    core_density: float  # kg/m³
    core_radius: float  # kpc
    beta: float
    temperature: float  # K

    def _slopes(self) -> Array:
        return 3 * self.beta * _MIDDLES**2 / (1 + _MIDDLES**2)

    def _scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        return Scales(self.core_radius * KPC, self.core_density, self.temperature)

    def temperature_in(self, halo_mass: Array) -> float:
        return self.temperature

    def settings(self) -> GasSettings:
        return {
            "kind": "king",
            "core_density": f"{self.core_density!r} kg/m3",
            "core_radius": f"{self.core_radius!r} kpc",
            "beta": self.beta,
            "temperature": f"{self.temperature!r} K",
        }


@dataclass(frozen=True, eq=False)
class TabulatedGas(Gas):
    """Densities joined by power laws, which continue past both ends."""

    _SCALE_RADIUS = 100.0  # kpc

    radii: Array  # kpc, rising
    densities: Array  # kg/m³
    temperature: float  # K

    @cached_property
    def _ln_density_at_edges(self) -> Array:
        x, y = np.log(self.radii / self._SCALE_RADIUS), np.log(self.densities)
        segment = np.clip(np.searchsorted(x, _EDGES) - 1, 0, len(x) - 2)
        return y[segment] + (np.diff(y) / np.diff(x))[segment] * (_EDGES - x[segment])

    def _slopes(self) -> Array:
        return -np.diff(self._ln_density_at_edges) * SEGMENTS_PER_E_FOLD

    def _scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        """Pinned at the innermost measured point, from where the density follows the capped slope."""
        fall = np.interp(np.log(self.radii[0] / self._SCALE_RADIUS), _EDGES, self._ln_density)
        return Scales(self._SCALE_RADIUS * KPC, self.densities[0] / np.exp(fall), self.temperature)

    def temperature_in(self, halo_mass: Array) -> float:
        return self.temperature

    def settings(self) -> GasSettings:
        return {
            "kind": "table",
            "radius": [f"{value!r} kpc" for value in self.radii.tolist()],
            "density": [f"{value!r} kg/m3" for value in self.densities.tolist()],
            "temperature": f"{self.temperature!r} K",
        }
