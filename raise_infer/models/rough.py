"""A cheap version of the model, which only ever guides a sampler."""

from functools import cache

import numpy as np

from raise_infer.arrays import Array
from raise_infer.models.kernels import particles, radiation
from raise_infer.models.kernels.grid import COARSE
from raise_infer.models.lobes import KnownLight, Lobes

_INDICES = np.linspace(0.5, 1, 21)


class RoughLobes(Lobes):
    """From a few steps and a few particles. Sizes are good to about 2%, fluxes to 10%, and indices to 0.02."""

    _grid = COARSE
    _particles = staticmethod(particles.rough_particles)

    def with_injection_index(self, index: Array) -> "RoughLobes":
        """In the radio bands that are known already, and as if the dimming by age stayed the same."""
        old, table = self.inputs.injection_index, _unaged_light(self.physics.min_lorentz_factor)
        change = np.interp(index, _INDICES, table) - np.interp(old, _INDICES, table)
        change += (index - old) * np.log(self.magnetic_field)
        light = {
            band: known
            + change
            - (index - old) * np.log(band.frequency * (1 + self.inputs.redshift * (not band.rest_frame)))
            for band, known in self.known.ln_luminosity.items()
        }
        return RoughLobes(self.physics, self.inputs._replace(injection_index=index), self.state, KnownLight(light, {}))


@cache
def _unaged_light(min_lorentz_factor: float) -> Array:
    """ln L_ν for a joule of electrons at each of `_INDICES`, carried back to 1 Hz in a field of 1 T."""
    slope = 2 * _INDICES + 1
    return radiation.synchrotron(np.ones(1), np.ones(1), slope)[0] + np.log(
        radiation.electrons_per_energy(slope, min_lorentz_factor)
    )
