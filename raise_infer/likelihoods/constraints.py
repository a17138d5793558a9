"""Terms that come from what is assumed, and not from a table of measurements."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.comparison import split_deviate
from raise_infer.likelihoods.term import Term
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Corrections, Lobes
from raise_infer.models.quantities import derived
from raise_infer.priors.distributions import LN_SQRT_2PI

_BUOYANT, _TRANSONIC = (0.4, 0.3), (0.7, 0.5)  # Mach numbers, each with its scatter in ln


class Morphology(NamedTuple):
    """That the source looks like its kind is a datum, in a fit, a mock and a survey's selection alike."""

    corrections: Corrections
    min_lobe_fraction: float
    is_transonic: bool

    def ln_chance(self, lobes: Lobes) -> Array:
        """That each model would.

        If it needed no lobes, a faint source could be the remnant of a huge bare jet. A lobe that grew more slowly
        than it would rise has floated away, and an FR I grows at about the speed of sound.
        """
        has_lobes = lobes.state.lobe_fraction >= self.min_lobe_fraction
        result = np.where(has_lobes | (self.corrections.bare_jets & lobes.inputs.is_active), 0.0, -np.inf)
        if self.is_transonic:
            return result - 0.5 * (np.log(lobes.mach_number / _TRANSONIC[0]) / _TRANSONIC[1]) ** 2
        if self.corrections.buoyancy:
            return result + special.log_ndtr(np.log(lobes.mach_number / _BUOYANT[0]) / _BUOYANT[1])
        return result


class DerivedPrior(Term):
    """A prior on a quantity that is not sampled, such as the field. It acts as a measurement, with hard limits."""

    def __init__(self, name: str, value: Value) -> None:
        self._name, self._value, self.has_surrogate = name, value, bool(value.error)
        self.labels = [f"prior on {name}"] if value.kind == "value" else []

    def layout(self) -> Hashable:
        return self._name, self._value

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        value = self._value
        if value.error:
            return -0.5 * self.residuals(galaxies)[0] ** 2 - math.log(sum(value.errors) / 2) - LN_SQRT_2PI
        low, high = (-math.inf, value.value) if value.kind == "upper" else (value.value, value.high or math.inf)
        model = derived(galaxies.lobes)[self._name]
        return np.where((model >= low) & (model <= high), 0.0, -np.inf)

    def residuals(self, galaxies: Galaxies) -> Array:
        if not self._value.error:
            return np.empty((0, len(galaxies)))
        value, model = self._value, derived(galaxies.lobes)[self._name]
        offset = value.value * np.log(value.value / np.maximum(model, 1e-300)) if value.in_dex else value.value - model
        return (offset / np.where(offset > 0, *value.errors))[None]

    def simulate(self, galaxies: Galaxies, rng: np.random.Generator) -> Term | None:
        if not self._value.error:
            return self if self.log_likelihood(galaxies)[0] == 0 else None
        value, truth = self._value, float(derived(galaxies.lobes)[self._name][0])
        offset = float(split_deviate(rng.standard_normal(), *value.errors))
        if value.in_dex:
            return (
                DerivedPrior(self._name, value.scaled(truth / value.value * math.exp(offset / value.value)))
                if truth
                else None
            )
        return DerivedPrior(self._name, replace(value, value=truth + offset))
