"""A cheap version of the model, which only ever guides a sampler."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.models.kernels import particles, radiation
from raise_infer.models.kernels.grid import COARSE
from raise_infer.models.lobes import Band, KnownLight, Lobes

_INDICES = np.linspace(0.5, 1, 21)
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

    def with_injection_index(self, index: Array) -> "RoughLobes":
        """In the radio bands that are known already, and as if the dimming by age stayed the same."""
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
    return radiation.synchrotron(np.ones(1), np.ones(1), slope)[0] + np.log(
        radiation.electrons_per_energy(slope, min_lorentz_factor)
    )
