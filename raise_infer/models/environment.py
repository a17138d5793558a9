"""The gas models, as users see them. Each checks its arguments; `gas` holds the physics."""

from collections.abc import Sequence
from typing import ClassVar

import astropy.units as u
import numpy as np

from raise_infer.basics.constants import BOLTZMANN, KEV, MASS_PER_ELECTRON, PLANCK
from raise_infer.basics.facade import Exposed, Facade
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_scalar, parse_value
from raise_infer.inputs.types import Number
from raise_infer.models.gas import MAX_SLOPE, Gas, HaloGas, KingGas, TabulatedGas


class Environment(Facade[Gas]):
    """A model of the gas around the source."""

    uses_halo_mass: ClassVar[bool] = False

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._inner.settings()})"


class Halo(Environment):
    """The gas of a dark-matter halo, whose mass is a parameter. The shape follows Vikhlinin et al. (2006).

    ``cusp`` and ``beta`` set the slopes: the density falls as r^(−cusp/2) in the core, and as r^(−3 beta) beyond it.
    ``core`` is the core's radius, as a fraction of the halo's radius r200. All three are plain numbers.
    """

    uses_halo_mass = HaloGas.uses_halo_mass
    cusp, beta, core = Exposed[float](), Exposed[float](), Exposed[float]()

    def __init__(self, *, cusp: float = 1.64, beta: float = 0.56, core: float = 0.087) -> None:
        self._inner = HaloGas(
            cusp=parse_scalar("cusp", cusp, "", -1e-9, 4),
            beta=parse_scalar("beta", beta, "", 0, 2),
            core=parse_scalar("core", core, "", 0, 1),
        )

    @classmethod
    def random(cls, seed: int | np.random.Generator) -> "Halo":
        """A shape drawn from the scatter among observed clusters (Turner et al. 2023, §5.1.3), with this ``seed``."""
        rng = np.random.default_rng(seed)
        while True:
            cusp, beta, core = rng.normal([1.64, 0.56, 0.087], [0.30, 0.10, 0.028])
            if min(cusp, beta, core) > 0:
                return cls(cusp=cusp, beta=beta, core=core)


class King(Environment):
    """ρ = ρ_c (1 + (r/r_c)²)^(−3β/2). The defaults are the cluster of Turner et al. (2023, §4.1).

    ``core_density`` is of mass (kg/m3) or of electrons (cm-3). ``core_radius`` is a length, and ``temperature`` is in K
    or keV. Give each with its unit, as text or as a Quantity. ``beta`` is a plain number.
    """

    def __init__(
        self,
        *,
        core_density: Number = "2.41e-24 kg/m3",
        core_radius: Number = "144 kpc",
        beta: float = 0.38,
        temperature: Number = "3.46e7 K",
    ) -> None:
        self._inner = KingGas(
            core_density=float(_mass_density("core_density", core_density)),
            core_radius=parse_scalar("core_radius", core_radius, "kpc", 1e-3, 1e4),
            beta=parse_scalar("beta", beta, "", -1e-9, 5),
            temperature=_kelvin(temperature),
        )


class Tabulated(Environment):
    """A measured ``density`` at each ``radius``, joined by power laws, which continue past both ends.

    A density is of mass, or of electrons (cm-3). ``temperature`` is in K or keV. Each carries its unit.
    """

    def __init__(self, *, radius: Sequence[Number], density: Sequence[Number], temperature: Number) -> None:
        if not np.ndim(np.array(radius, object)) == np.ndim(np.array(density, object)) == 1:
            raise InputError('radius and density must be lists, such as ["1 kpc", "100 kpc"].')
        if not len(radius) == len(density) >= 2:
            raise InputError("a gas profile needs two or more radii, and one density at each.")
        radii = np.array([parse_scalar("radius", value, "kpc", 1e-4, 1e5) for value in radius])
        order = np.argsort(radii)
        radii, densities = radii[order], np.array([_mass_density("density", value) for value in density])[order]
        self._inner = TabulatedGas(radii, densities, _kelvin(temperature))
        if np.any(np.diff(radii) == 0):
            raise InputError("a radius appears twice in the gas profile. Keep one density for each.")
        if densities[1] > densities[0] or densities[-1] > densities[-2]:
            raise InputError(
                "the density rises outwards at one end of the gas profile, and the end's slope is continued for ever. "
                "Remove that point, or use a smooth fit to the profile."
            )


class PowerLaw(Tabulated):
    """Gas that has this ``density`` at this ``radius``, and whose density falls as r to the power −``slope``.

    The density is of mass (kg/m3) or of electrons (cm-3), and the ``temperature`` is in K or keV. Give each with its
    unit, as text or as a Quantity.
    """

    def __init__(self, *, density: Number, radius: Number, slope: float, temperature: Number) -> None:
        rho = _mass_density("density", density)
        r = parse_scalar("radius", radius, "kpc", 1e-4, 1e4)
        beta = parse_scalar("slope", slope, "", -1e-9, MAX_SLOPE)
        super().__init__(
            radius=[r, 2 * r] * u.kpc, density=[rho, rho * 2**-beta] * u.kg / u.m**3, temperature=temperature
        )


def _either_unit(name: str, entry: Number, unit: str, other: str, factor: float, low: float, high: float) -> float:
    """A value in ``unit``, which may be given in ``other`` (worth ``factor`` of them) instead."""
    with located(name):
        in_other = parse_value(entry).has_unit_like(other)
    if in_other:
        return factor * parse_scalar(name, entry, other, low / factor, high / factor)
    return parse_scalar(name, entry, unit, low, high)


def _mass_density(name: str, entry: Number) -> float:
    return _either_unit(name, entry, "kg/m3", "cm-3", 1e6 * MASS_PER_ELECTRON, 1e-32, 1e-16)


def _kelvin(entry: Number) -> float:
    return _either_unit("temperature", entry, "K", "keV", KEV * PLANCK / BOLTZMANN, 0, 1e10)
