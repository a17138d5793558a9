"""A core's spectrum. It is not modelled, but measured."""

import math
from dataclasses import dataclass

import numpy as np

from raise_infer.basics.arrays import Array

_INDEX_ERROR = 0.3  # of a flat spectrum


@dataclass(frozen=True)
class Core:
    """Flux densities and their errors, in Jy. Between them it is interpolated, and beyond them it is flat."""

    frequencies: tuple[float, ...] = ()
    fluxes: tuple[float, ...] = ()
    errors: tuple[float, ...] = ()

    def flux(self, frequency: Array | float) -> Array:
        """At any frequencies."""
        return self._interpolated(frequency, self.fluxes)

    def error(self, frequency: float) -> float:
        """It grows with the distance from the nearest measurement."""
        distance = min((abs(math.log(frequency / known)) for known in self.frequencies), default=0)
        return math.hypot(self._interpolated(frequency, self.errors), _INDEX_ERROR * distance * self.flux(frequency))

    def _interpolated(self, frequency: Array | float, values: tuple[float, ...]) -> Array:
        return np.interp(np.log(frequency), np.log(self.frequencies or [1]), values or [0])
