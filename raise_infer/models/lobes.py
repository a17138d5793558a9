"""A batch of model sources, in plain SI arrays. Each observable is worked out when it is first asked for."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import (
    BOLTZMANN,
    CMB_ENERGY_DENSITY,
    ELECTRON_MASS,
    GAMMA,
    LN10,
    MU_0,
    MYR,
    PARTICLE_MASS,
    SOLAR_MASS,
    THOMSON,
    C,
)
from raise_infer.inputs.cosmology import Universe
from raise_infer.models.gas import Gas, Scales
from raise_infer.models.jet import JetFlow
from raise_infer.models.kernels import dynamics, emission, particles, radiation
from raise_infer.models.kernels.dynamics import Dynamics
from raise_infer.models.kernels.emission import ParticleLight, Process
from raise_infer.models.kernels.grid import STANDARD, Grid
from raise_infer.models.kernels.shell import Equations
from raise_infer.models.parameters import LOBE_PARAMETERS

EQUATIONS = {
    "calibrated": Equations(
        jet_phase=True, contrast_power=1.0, normal_over_shape=False, thermal_cap=False, equator_pressure=False
    ),
    "printed": Equations(
        jet_phase=True, contrast_power=2.0, normal_over_shape=True, thermal_cap=True, equator_pressure=True
    ),
    "lobe-only": Equations(
        jet_phase=False, contrast_power=1.0, normal_over_shape=True, thermal_cap=False, equator_pressure=False
    ),
}


class Corrections(NamedTuple):
    """What is changed in the model of Turner et al. (2023). Each field is an entry of a model file."""

    lobe_energy_limit: float | None = None  # the most of its jet's energy that a lobe may hold
    bare_jets: bool = False  # whether an active source may have no lobes yet
    self_absorption: bool = False
    buoyancy: bool = False  # whether lobes that grow slowly have floated away
    self_compton: bool = False


@dataclass(frozen=True)
class Physics:
    """Everything about the model that is the same for every source."""

    equations: Equations
    exact_kernel: bool
    gas: Gas
    jet: JetFlow
    universe: Universe
    min_lorentz_factor: float
    corrections: Corrections


class Inputs(NamedTuple):
    """The sources' parameters, as 1-D arrays of one length. For rough lobes, all but the ages may be one number."""

    redshift: Array
    jet_power: Array
    t_on: Array
    age: Array
    axis_ratio: Array
    halo_mass: Array
    density_scale: Array
    equipartition: Array
    injection_index: Array
    radiating_fraction: Array
    sin_tilt: Array  # the cosine of the viewing angle

    @classmethod
    def of(cls, values: Mapping[str, Array]) -> "Inputs":
        """From values of the parameters. Any that is absent takes its declared value."""
        plain = {}
        for each in LOBE_PARAMETERS:
            value = values[each.name] if each.name in values else np.full(len(values["redshift"]), float(each.absent))
            plain[each.plain_name] = np.exp(LN10 * value) if each.is_logarithm else value  # faster than a power
        age, tilt = plain.pop("age") * MYR, np.cos(np.radians(plain.pop("viewing_angle")))
        t_on, halo_mass = age * (1 - plain.pop("off_fraction")), SOLAR_MASS * plain.pop("halo_mass")
        return cls(age=age, t_on=t_on, halo_mass=halo_mass, sin_tilt=tilt, **plain)

    @property
    def is_active(self) -> Array:
        """Whether each jet is still on."""
        return self.t_on >= self.age

    def at_age(self, age: Array) -> "Inputs":
        """The same sources at another age, with their jets on for the same share of it."""
        t_on = age * (self.t_on / self.age)
        return self._replace(age=age if len(age) == len(t_on) else np.full(len(t_on), age), t_on=t_on)


class Band(NamedTuple):
    """A frequency in Hz, observed unless ``rest_frame``. X-rays are inverse-Compton light; the rest is synchrotron."""

    frequency: float
    rest_frame: bool = False
    xray: bool = False


class KnownLight(NamedTuple):
    """What has been worked out so far in each band, for a radiating fraction of 1."""

    ln_luminosity: dict[Band, Array]
    axial: dict[Band, Array]


def gas_scales(physics: Physics, inputs: Inputs) -> Scales:
    """Those of the gas around each source."""
    scales = physics.gas.scales(inputs.halo_mass, inputs.redshift, physics.universe.hubble_rate(inputs.redshift))
    return scales._replace(density=scales.density * inputs.density_scale)


def evolve(
    physics: Physics, inputs: Inputs, ages: Array, grid: Grid = STANDARD, scales: Scales | None = None
) -> Dynamics:
    """The dynamics at ``ages``, of shape (age, source). The `gas_scales` may be known already."""
    scales = scales or gas_scales(physics, inputs)
    half_angle, lorentz = physics.jet.half_angle(inputs.axis_ratio), physics.jet.mean_lorentz_factor
    engine = dynamics.Engine(inputs.jet_power, inputs.t_on, inputs.axis_ratio, half_angle, lorentz)
    state = dynamics.evolve(physics.equations, physics.gas.shape, scales, engine, ages, grid)
    if (limit := physics.corrections.lobe_energy_limit) is None:
        return state
    excess = _energy_share(state, inputs, ages) / limit
    factor = 1 / np.sqrt(np.sqrt(np.sqrt(1 + ((excess**2) ** 2) ** 2)))  # (1 + x⁸)^(−1/8), a smooth cap
    return state._replace(pressure=state.pressure * factor, head_pressure=state.head_pressure * factor)


def _energy_share(state: Dynamics, inputs: Inputs, age: Array) -> Array:
    volume = 2 * np.pi / 3 * state.length * state.half_width**2
    return 3 * state.pressure * volume / (inputs.jet_power * np.minimum(inputs.t_on, age))


class Lobes:
    """Pairs of lobes. The last axis of every result runs over the sources."""

    _grid = STANDARD
    _particles = staticmethod(particles.fitting_particles)

    def __init__(self, physics: Physics, inputs: Inputs, state: Dynamics, known: KnownLight | None = None) -> None:
        self.physics, self.inputs, self.state = physics, inputs, state
        self.known = known or KnownLight({}, {})

    @classmethod
    def grow(cls, physics: Physics, inputs: Inputs, grid: Grid | None = None, scales: Scales | None = None) -> Self:
        """Solve for each source at its own age."""
        state = evolve(physics, inputs, inputs.age[None], grid or cls._grid, scales)
        return cls(physics, inputs, Dynamics(*(field[0] for field in state)))

    @classmethod
    def join(cls, inputs: Inputs, pieces: list["Lobes"]) -> "Lobes":
        """One batch from consecutive pieces of ``inputs``."""
        state = Dynamics(*(np.concatenate(field) for field in zip(*(piece.state for piece in pieces), strict=True)))
        known = [piece.known.ln_luminosity for piece in pieces]
        light = {band: np.concatenate([each[band] for each in known]) for band in known[0]}
        return cls(pieces[0].physics, inputs, state, KnownLight(light, {}))

    def __len__(self) -> int:
        return len(self.inputs.age)

    def select(self, rows: Array | slice) -> "Lobes":
        """Some of the sources."""
        inputs, state = Inputs(*(x[rows] for x in self.inputs)), Dynamics(*(x[rows] for x in self.state))
        light = {band: values[rows] for band, values in self.known.ln_luminosity.items()}
        return Lobes(self.physics, inputs, state, KnownLight(light, {}))

    def with_radiating_fraction(self, fraction: Array) -> "Lobes":
        """The same lobes, brighter or fainter. Before any absorption that is exact, so nothing is solved again."""
        changed = copy.copy(self)  # no cached property depends on the fraction
        changed.inputs = self.inputs._replace(radiating_fraction=fraction)
        return changed

    def with_injection_index(self, index: Array) -> Self:
        """With the same dynamics, and other light."""
        return type(self)(self.physics, self.inputs._replace(injection_index=index), self.state)

    @cached_property
    def angular_distance(self) -> Array:
        """D_A, in metres."""
        return self.physics.universe.angular_distance(self.inputs.redshift)

    @cached_property
    def projected_length(self) -> Array:
        """From the host to one tip, in metres on the sky."""
        length, half_width = self.state.length, self.state.half_width
        return np.sqrt(length**2 - (length**2 - half_width**2) * self.inputs.sin_tilt**2)

    @cached_property
    def magnetic_field(self) -> Array:
        """The field at the lobe's mean pressure."""
        return np.sqrt(2 * MU_0 * self.inputs.equipartition * self._electron_energy_density)

    @property
    def energy_share(self) -> Array:
        """The energy in a lobe, 3pV, over what its jet has supplied."""
        return _energy_share(self.state, self.inputs, self.inputs.age)

    @property
    def enthalpy(self) -> Array:
        """4pV of both lobes."""
        return 4 * self.state.pressure * (4 * np.pi / 3) * self.state.length * self.state.half_width**2

    @property
    def enthalpy_power(self) -> Array:
        """One jet's power, as it would be worked out from X-ray cavities."""
        return self.enthalpy / (2 * np.minimum(self.inputs.t_on, self.inputs.age))

    @property
    def mach_number(self) -> Array:
        """The length over the distance that sound has gone while the jet was on."""
        sound = np.sqrt(GAMMA * BOLTZMANN / PARTICLE_MASS * self.physics.gas.temperature_in(self.inputs.halo_mass))
        return self.state.length / (sound * np.minimum(self.inputs.t_on, self.inputs.age))

    @cached_property
    def ln_opaque_luminosity(self) -> Array:
        """ln(L_ν/ν^2.5) of both lobes, at rest-frame frequencies where they are opaque to their own light."""
        area = np.pi * self.projected_length * self.state.half_width
        slope = 2 * self.inputs.injection_index + 1
        return np.log(4 * np.pi * area) + radiation.ln_source_function(self.magnetic_field, slope)

    @cached_property
    def ln_flux_per_luminosity(self) -> Array:
        """ln((1 + z) / (4π D_L²))."""
        return -np.log(4 * np.pi * self.angular_distance**2 * (1 + self.inputs.redshift) ** 3)

    def prepare(self, bands: Sequence[Band]) -> None:
        """Work out the light in all of ``bands`` at once, which is cheaper than one by one."""
        known = self.known.ln_luminosity
        if all(map(known.__contains__, bands)):
            return
        for xray in (False, True):
            if missing := [band for band in dict.fromkeys(bands) if band.xray == xray and band not in known]:
                known.update(zip(missing, self.shine(missing).ln_total, strict=True))

    def ln_luminosity(self, bands: Sequence[Band]) -> Array:
        """ln L_ν of both lobes, as (band, source)."""
        self.prepare(bands)
        rows = np.array([self.known.ln_luminosity[band] for band in bands]).reshape(len(bands), len(self))
        rows += np.log(self.inputs.radiating_fraction)
        return rows

    def axial_light(self, bands: Sequence[Band]) -> Array:
        """(band, 2, bin, source): the share of the light in equal bins from host to tip, and that times x̂² + ŷ²."""
        missing = [band for band in dict.fromkeys(bands) if band not in self.known.axial]
        if missing:
            light = self.shine(missing, tally=particles.axial_tally())
            self.known.ln_luminosity.update(zip(missing, light.ln_total, strict=True))
            self.known.axial.update(zip(missing, light.shares, strict=True))
        shares = np.array([self.known.axial[band] for band in bands])
        return shares.reshape(len(bands), 2, particles.AXIAL_BINS, len(self))

    def shine(
        self,
        bands: Sequence[Band],
        table: particles.Particles | None = None,
        tally: particles.Tally = particles.NO_SUMS,
    ) -> ParticleLight:
        """The light in ``bands`` (all radio, or all X-ray) in W/Hz, for a radiating fraction of 1."""
        redshift, slope, xray = self.inputs.redshift, self._plasma.slope, bands[0].xray
        stretch = np.where([[band.rest_frame] for band in bands], 1, 1 + redshift)
        frequency = np.array([[band.frequency] for band in bands]) * stretch
        if xray:
            ln_reference, lorentz = radiation.inverse_compton(frequency, redshift, slope)
        else:
            ln_reference, lorentz = radiation.synchrotron(frequency, self.magnetic_field, slope)
        process = Process(synchrotron=not xray, exact=self.physics.exact_kernel and not xray)
        light = emission.shine(table or self._particles(), tally, process, self._plasma, lorentz)
        return light._replace(ln_total=light.ln_total + ln_reference + self._ln_electrons)

    @cached_property
    def _electron_energy_density(self) -> Array:
        return self.state.pressure / ((GAMMA - 1) * (1 + self.inputs.equipartition))

    @cached_property
    def _ln_electrons(self) -> Array:
        energy = self._electron_energy_density * (4 * np.pi / 3) * self.state.length * self.state.envelope**2
        return np.log(energy * radiation.electrons_per_energy(self._plasma.slope, self.physics.min_lorentz_factor))

    @cached_property
    def _plasma(self) -> emission.Plasma:
        inputs, state = self.inputs, self.state
        loss = 4 * THOMSON / (3 * ELECTRON_MASS * C) * inputs.age
        return emission.Plasma(
            slope=2 * inputs.injection_index + 1,
            ln_on_share=np.log(np.minimum(inputs.t_on / inputs.age, 1)),
            head_excess=state.head_pressure / state.pressure,
            density_exponent=state.density_exponent,
            lobe_fraction=state.lobe_fraction,
            formation_exponent=state.formation_exponent,
            filled=(state.half_width / state.envelope) ** 2,
            sin_tilt=inputs.sin_tilt,
            synchrotron_loss=loss * inputs.equipartition * self._electron_energy_density,
            compton_loss=loss * CMB_ENERGY_DENSITY * (1 + inputs.redshift) ** 4,
        )
