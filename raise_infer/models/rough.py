"""A cheap version of the model, which only ever guides a sampler."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10, MYR
from raise_infer.models.core import Core
from raise_infer.models.gas import Scales
from raise_infer.models.kernels import particles, radiation
from raise_infer.models.kernels.grid import COARSE, Grid
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band, Inputs, KnownLight, Lobes, Physics, gas_scales

_INDICES = np.linspace(0.5, 1.5, 41)
_NODE_SPACING = 0.8  # in ln ν, between the frequencies through which a spectrum is drawn


class RoughLobes(Lobes):
    """From a few steps and a few particles. Sizes are good to about 2%, fluxes to 10%, and indices to 0.02."""

    _grid = COARSE
    _particles = staticmethod(particles.rough_particles)

    def prepare(self, bands: Sequence[Band]) -> None:
        """A smooth spectrum in many bands is interpolated from a few."""
        known = self.known.ln_luminosity
        if all(map(known.__contains__, bands)):
            return
        if self.physics.exact_kernel and (plan := _interpolation(tuple(bands))):
            wanted, nodes, weights = plan
            known.update(zip(wanted, weights @ self.shine(nodes).ln_total, strict=True))
        super().prepare(bands)

    def rescaled_to(self, index: Array) -> "RoughLobes":
        """With another injection index, in the radio bands that are known already, as if age dimmed them as before."""
        old, table = self.inputs.injection_index, _unaged_light(self.physics.min_lorentz_factor)
        steeper, known = index - old, self.known.ln_luminosity
        change = np.interp(index, _INDICES, table) - np.interp(old, _INDICES, table)
        at_rest = change + steeper * np.log(self.magnetic_field)
        observed = at_rest - steeper * np.log1p(self.inputs.redshift)
        light = {
            band: known[band] + (at_rest if band.rest_frame else observed) - steeper * math.log(band.frequency)
            for band in known
        }
        return RoughLobes(self.physics, self.inputs._replace(injection_index=index), self.state, KnownLight(light, {}))


class Trials(NamedTuple):
    """Sources, rough as a rule, whose powers and ages are being solved for."""

    physics: Physics
    inputs: Inputs
    scales: Scales
    values: Values
    core: Core

    @classmethod
    def of(cls, physics: Physics, values: Values, core: Core) -> "Trials":
        """With these parameters for now."""
        inputs = Inputs.of(values)
        return cls(physics, inputs, gas_scales(physics, inputs), values, core)

    def select(self, rows: Array) -> "Trials":
        """Some of the sources. What they all share stays as it is."""

        def part(column: Array | float) -> Array:
            return np.take(column, rows) if np.size(column) > 1 else np.asarray(column)

        values = {name: part(column) for name, column in self.values.items()}
        return self._replace(
            inputs=Inputs(*map(part, self.inputs)), scales=Scales(*map(part, self.scales)), values=values
        )

    def at_power(self, log_power: Array) -> "Trials":
        """With other jets."""
        return self._replace(inputs=self.inputs._replace(jet_power=np.exp(LN10 * log_power)))

    def scaled(self, log_factor: Array) -> "Trials":
        """With jets that are stronger and gas that is denser by one factor, so that they grow just as before."""
        factor, inputs = np.exp(LN10 * log_factor), self.inputs
        inputs = inputs._replace(jet_power=inputs.jet_power * factor, density_scale=inputs.density_scale * factor)
        return self._replace(inputs=inputs, scales=self.scales._replace(density=self.scales.density * factor))

    def at_off_fraction(self, off_fraction: Array) -> "Trials":
        """With jets that stopped at other times."""
        return self._replace(inputs=self.inputs._replace(t_on=self.inputs.age * (1 - off_fraction)))

    def grow(self, log_age: Array, grid: Grid | None = None, kind: type[Lobes] = RoughLobes) -> Galaxies:
        """At some age."""
        inputs = self.inputs.at_age(np.exp(LN10 * log_age) * MYR)
        return Galaxies(kind.grow(self.physics, inputs, grid, self.scales), self.values, self.core)


@lru_cache(maxsize=64)
def _interpolation(bands: tuple[Band, ...]) -> tuple[list[Band], list[Band], Array] | None:
    """The observed radio bands, fewer Chebyshev nodes in ln ν, and the matrix from these to those."""
    wanted = [band for band in dict.fromkeys(bands) if not band.xray and not band.rest_frame]
    x = np.log([band.frequency for band in wanted])
    if len(x) < 3 or len(x) <= (degree := math.ceil(np.ptp(x) / _NODE_SPACING)) + 1:
        return None
    middle, half, nodes = (x.max() + x.min()) / 2, np.ptp(x) / 2, np.polynomial.chebyshev.chebpts2(degree + 1)
    weights = np.vander((x - middle) / half, degree + 1) @ np.linalg.inv(np.vander(nodes))
    return wanted, [Band(frequency) for frequency in np.exp(middle + half * nodes).tolist()], weights


@cache
def _unaged_light(min_lorentz_factor: float) -> Array:
    """ln L_ν for a joule of electrons at each of `_INDICES`, carried back to 1 Hz in a field of 1 T."""
    slope = 2 * _INDICES + 1
    electrons = radiation.electrons_per_energy(slope, min_lorentz_factor)
    return radiation.synchrotron(np.ones(1), np.ones(1), slope)[0] + np.log(electrons)
