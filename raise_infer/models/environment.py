"""The ambient gas: isothermal, with a density that is a chain of power laws (Turner et al. 2023, §2.1).

A gas model gives one shape, as a table, and the radius, density and temperature that scale it for each source.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import astropy.units as u
import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_scalar, parse_value
from raise_infer.models.constants import BOLTZMANN, KEV, KPC, MASS_PER_ELECTRON, PLANCK, SOLAR_MASS, G

FIRST_LN_RADIUS = -16.0
SEGMENTS_PER_E_FOLD = 64
MAX_SLOPE = 2.0
_EDGES = FIRST_LN_RADIUS + np.arange(28 * SEGMENTS_PER_E_FOLD + 1) / SEGMENTS_PER_E_FOLD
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


class Environment(ABC):
    """A model of the gas around the source."""

    uses_halo_mass: ClassVar[bool] = False

    @abstractmethod
    def _slopes(self) -> Array:
        """β = −d ln ρ / d ln r in each segment of the table, before it is capped."""

    @abstractmethod
    def _scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        """The scales. The density is the one at the table's innermost radius."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """The model file's entries for this gas."""

    @cached_property
    def _ln_density(self) -> Array:
        return -np.concatenate([[0], np.cumsum(np.minimum(self._slopes(), MAX_SLOPE))]) / SEGMENTS_PER_E_FOLD

    @cached_property
    def _at_scale_radius(self) -> float:
        return float(np.interp(0, _EDGES, self._ln_density))

    @cached_property
    def _shape(self) -> Shape:
        slope = np.minimum(self._slopes(), MAX_SLOPE)
        intercept = self._ln_density[:-1] - self._at_scale_radius + slope * _EDGES[:-1]
        return Shape(intercept.astype(np.float32), slope.astype(np.float32))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._settings()})"


def profile(gas: Environment, halo_mass: Array, redshift: Array, hubble_rate: Array) -> tuple[Shape, Scales]:
    """The shape of ``gas``, and its scales for each source, with the density now that at the scale radius."""
    radius, density, temperature = gas._scales(halo_mass, redshift, hubble_rate)
    return gas._shape, Scales(radius, density * np.exp(gas._at_scale_radius), temperature)


class Halo(Environment):
    """The gas of a dark-matter halo, whose mass is a parameter. The shape follows Vikhlinin et al. (2006)."""

    uses_halo_mass = True

    def __init__(self, *, cusp: float = 1.64, beta: float = 0.56, core: float = 0.087) -> None:
        self.cusp = parse_scalar("cusp", cusp, "", -1e-9, 4)
        self.beta = parse_scalar("beta", beta, "", 0, 2)
        self.core = parse_scalar("core", core, "", 0, 1)

    @classmethod
    def random(cls, seed: int | np.random.Generator) -> "Halo":
        """A shape drawn from the scatter among observed clusters (Turner et al. 2023, §5.1.3)."""
        rng = np.random.default_rng(seed)
        while True:
            cusp, beta, core = rng.normal([1.64, 0.56, 0.087], [0.30, 0.10, 0.028])
            if min(cusp, beta, core) > 0:
                return cls(cusp=cusp, beta=beta, core=core)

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
        density = halo_mass * 10**log_gas_fraction / (self._mass_within_r200 * r200**3)
        return Scales(r200, density, np.maximum(1e7, 10 ** (-2.099 + 0.6678 * log_mass)))

    def _settings(self) -> dict[str, Any]:
        return {"kind": "halo", "cusp": self.cusp, "beta": self.beta, "core": self.core}


class King(Environment):
    """ρ = ρ_c (1 + (r/r_c)²)^(−3β/2). The defaults are the cluster of Turner et al. (2023, §4.1)."""

    def __init__(
        self,
        *,
        core_density: Any = "2.41e-24 kg/m3",
        core_radius: Any = "144 kpc",
        beta: float = 0.38,
        temperature: Any = "3.46e7 K",
    ) -> None:
        self._density = float(_mass_density("core_density", core_density))
        self._radius = parse_scalar("core_radius", core_radius, "kpc", 1e-3, 1e4)
        self._beta = parse_scalar("beta", beta, "", -1e-9, 5)
        self._temperature = _kelvin(temperature)

    def _slopes(self) -> Array:
        return 3 * self._beta * _MIDDLES**2 / (1 + _MIDDLES**2)

    def _scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        return Scales(self._radius * KPC, self._density, self._temperature)

    def _settings(self) -> dict[str, Any]:
        return {
            "kind": "king",
            "core_density": f"{self._density!r} kg/m3",
            "core_radius": f"{self._radius!r} kpc",
            "beta": self._beta,
            "temperature": f"{self._temperature!r} K",
        }


class Tabulated(Environment):
    """Measured densities (of mass, or of electrons) joined by power laws, which continue past both ends."""

    _SCALE_RADIUS = 100.0  # kpc

    def __init__(self, *, radius: Any, density: Any, temperature: Any) -> None:
        if not np.ndim(np.array(radius, object)) == np.ndim(np.array(density, object)) == 1:
            raise InputError('radius and density must be lists, such as ["1 kpc", "100 kpc"].')
        if not len(radius) == len(density) >= 2:
            raise InputError("a gas profile needs two or more radii, and one density at each.")
        radii = np.array([parse_scalar("radius", value, "kpc", 1e-4, 1e5) for value in radius])
        order = np.argsort(radii)
        self._radii = radii[order]
        self._densities = np.array([_mass_density("density", value) for value in density])[order]
        self._temperature = _kelvin(temperature)
        if np.any(np.diff(self._radii) == 0):
            raise InputError("a radius appears twice in the gas profile. Keep one density for each.")
        if self._densities[1] > self._densities[0] or self._densities[-1] > self._densities[-2]:
            raise InputError(
                "the density rises outwards at one end of the gas profile, and the end's slope is continued for ever. "
                "Remove that point, or use a smooth fit to the profile."
            )

    @cached_property
    def _ln_density_at_edges(self) -> Array:
        x, y = np.log(self._radii / self._SCALE_RADIUS), np.log(self._densities)
        segment = np.clip(np.searchsorted(x, _EDGES) - 1, 0, len(x) - 2)
        return y[segment] + (np.diff(y) / np.diff(x))[segment] * (_EDGES - x[segment])

    def _slopes(self) -> Array:
        return -np.diff(self._ln_density_at_edges) * SEGMENTS_PER_E_FOLD

    def _scales(self, halo_mass: Array, redshift: Array, hubble_rate: Array) -> Scales:
        """Pinned at the innermost measured point, from where the density follows the capped slope."""
        fall = np.interp(np.log(self._radii[0] / self._SCALE_RADIUS), _EDGES, self._ln_density)
        return Scales(self._SCALE_RADIUS * KPC, self._densities[0] / np.exp(fall), self._temperature)

    def _settings(self) -> dict[str, Any]:
        return {
            "kind": "table",
            "radius": [f"{value!r} kpc" for value in self._radii.tolist()],
            "density": [f"{value!r} kg/m3" for value in self._densities.tolist()],
            "temperature": f"{self._temperature!r} K",
        }


class PowerLaw(Tabulated):
    """ρ = density · (r/radius)^−slope."""

    def __init__(self, *, density: Any, radius: Any, slope: float, temperature: Any) -> None:
        rho = _mass_density("density", density)
        r = parse_scalar("radius", radius, "kpc", 1e-4, 1e4)
        beta = parse_scalar("slope", slope, "", -1e-9, MAX_SLOPE)
        super().__init__(
            radius=[r, 2 * r] * u.kpc, density=[rho, rho * 2**-beta] * u.kg / u.m**3, temperature=temperature
        )


def _either_unit(name: str, entry: Any, unit: str, other: str, factor: float, low: float, high: float) -> float:
    """A value in ``unit``, which may be given in ``other`` (worth ``factor`` of them) instead."""
    with located(name):
        in_other = parse_value(entry).has_unit_like(other)
    if in_other:
        return factor * parse_scalar(name, entry, other, low / factor, high / factor)
    return parse_scalar(name, entry, unit, low, high)


def _mass_density(name: str, entry: Any) -> float:
    return _either_unit(name, entry, "kg/m3", "cm-3", 1e6 * MASS_PER_ELECTRON, 1e-32, 1e-16)


def _kelvin(entry: Any) -> float:
    return _either_unit("temperature", entry, "K", "keV", KEV * PLANCK / BOLTZMANN, 0, 1e10)
