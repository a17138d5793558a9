"""A cheap version of the model, which only ever guides a sampler."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10, MYR
from raise_infer.models.core import Core
from raise_infer.models.gas import Scales
from raise_infer.models.kernels import particles
from raise_infer.models.kernels.grid import COARSE, Grid
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band, Inputs, Lobes, Physics, gas_scales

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


class Trials(NamedTuple):
    """Rough sources whose powers and ages are being solved for."""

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

    def at_power(self, log_power: Array) -> "Trials":
        """With other jets."""
        return self._replace(inputs=self.inputs._replace(jet_power=np.exp(LN10 * log_power)))

    def grow(self, log_age: Array, grid: Grid | None = None) -> Galaxies:
        """At some age."""
        inputs = self.inputs.at_age(np.exp(LN10 * log_age) * MYR)
        return Galaxies(RoughLobes.grow(self.physics, inputs, grid, self.scales), self.values, self.core)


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
