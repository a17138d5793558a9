"""Distances and ages as tables in redshift, since astropy's cosmologies are too slow for a likelihood."""

import json
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import KPC, MAX_REDSHIFT, C
from raise_infer.inputs.errors import InputError, suggestion

if TYPE_CHECKING:
    from astropy.cosmology import FLRW

CosmologySettings = dict[str, str | float | list[float]]  # its class, and that one's arguments

_LN_EXPANSION = np.linspace(0, np.log1p(MAX_REDSHIFT), 1024)  # ln(1 + z)


@dataclass(frozen=True, eq=False)
class Universe:
    """A cosmology, tabulated evenly in ln(1 + z). SI units."""

    hubble: Array
    distance_per_redshift: Array  # the transverse comoving distance over z, which is smooth at z = 0
    cosmic_age: Array

    def hubble_rate(self, redshift: Array) -> Array:
        """H(z)."""
        return _look_up(self.hubble, redshift)

    def angular_distance(self, redshift: Array) -> Array:
        """D_A(z). The luminosity distance is (1 + z)² times this."""
        return _look_up(self.distance_per_redshift, redshift) * redshift / (1 + redshift)

    def volume_rate(self, redshift: Array) -> Array:
        """The comoving dV/dz, in Mpc³ for each steradian."""
        return (
            C / self.hubble_rate(redshift) * (self.angular_distance(redshift) * (1 + redshift)) ** 2 / (1e3 * KPC) ** 3
        )

    def age(self, redshift: Array) -> Array:
        """The age of the universe at ``redshift``."""
        return _look_up(self.cosmic_age, redshift)


def _look_up(table: Array, redshift: Array) -> Array:
    return np.interp(np.log1p(redshift), _LN_EXPANSION, table)


@cache
def default_universe() -> Universe:
    """Flat, with H0 = 70 and Ωm = 0.3. Worked out here because importing astropy.cosmology takes a second."""
    hubble_constant, matter = 70e3 / (1e3 * KPC), 0.3
    redshift = np.expm1(_LN_EXPANSION)

    def hubble(z: Array) -> Array:
        return hubble_constant * np.sqrt(matter * (1 + z) ** 3 + 1 - matter)

    nodes, weights = np.polynomial.legendre.leggauss(32)
    mean_distance = (C / hubble(np.outer(redshift, (nodes + 1) / 2))) @ weights / 2
    vacuum = 1 - matter
    age = 2 / (3 * hubble_constant * np.sqrt(vacuum)) * np.arcsinh(np.sqrt(vacuum / matter / (1 + redshift) ** 3))
    return Universe(hubble(redshift), mean_distance, age)


def universe_of(setting: object) -> Universe:
    """The default one for None, or else that of whatever `as_astropy` takes."""
    if setting is None:
        return default_universe()
    return _remembered(json.dumps(describe(as_astropy(setting))))


@lru_cache(maxsize=8)
def _remembered(description: str) -> Universe:
    return tabulate(as_astropy(json.loads(description)))


def tabulate(cosmology: "FLRW") -> Universe:
    """Tabulate any of astropy's cosmologies."""
    redshift = np.maximum(np.expm1(_LN_EXPANSION), 1e-6)
    return Universe(
        cosmology.H(redshift).to_value(1 / u.s),
        cosmology.comoving_transverse_distance(redshift).to_value(u.m) / redshift,
        cosmology.age(redshift).to_value(u.s),
    )


def as_astropy(setting: object) -> "FLRW":
    """An astropy cosmology from itself, from a name such as Planck18, or from a table of its class and arguments."""
    import astropy.cosmology as library

    if isinstance(setting, library.FLRW):
        return setting
    if isinstance(setting, str):
        return getattr(library, _match(setting, library.available))
    if not isinstance(setting, dict):
        raise InputError('give a name such as "Planck18", a table such as {H0 = 67.7, Om0 = 0.31}, or an astropy FLRW.')
    arguments = {str(key).lower(): value for key, value in setting.items()}
    classes = [name for name in library.__all__ if name.endswith("CDM")]
    kind = getattr(library, _match(str(arguments.pop("class", "FlatLambdaCDM")), classes))
    named = {_match(key, list(kind.parameters)): value for key, value in arguments.items()}
    try:
        cosmology = kind(**named)
    except (TypeError, ValueError) as error:
        raise InputError(f"astropy cannot make a {kind.__name__} of these: {error}") from None
    if not 10 < cosmology.H0.value < 200:
        raise InputError(f"H0 = {cosmology.H0.value:g} is out of range. Give it in km/s/Mpc, for example 70.")
    return cosmology


def describe(cosmology: "FLRW") -> CosmologySettings:
    """The table from which `as_astropy` remakes ``cosmology``."""
    values = {name: getattr(value, "value", value) for name, value in cosmology.parameters.items()}
    plain = {name: np.asarray(value).tolist() for name, value in values.items() if value is not None}
    return {"class": type(cosmology).__name__, **plain}


def _match(word: str, names: list[str]) -> str:
    for name in names:
        if name.lower() == word.strip().lower():
            return name
    raise InputError(f'astropy knows no "{word}" here. {suggestion(word, names)}')
