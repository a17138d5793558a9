"""Terms that come from what is assumed, and not from a table of measurements."""

import math
from dataclasses import replace

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.comparison import split_deviate
from raise_infer.likelihoods.term import Term
from raise_infer.models.light import Galaxies
from raise_infer.models.quantities import derived
from raise_infer.priors.distributions import LN_SQRT_2PI


class HasLobes(Term):
    """That the source has lobes is a datum. Without it, a faint source could be the remnant of a huge bare jet."""

    def __init__(self, min_lobe_fraction: float) -> None:
        self._threshold = min_lobe_fraction

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        return np.where(galaxies.lobes.state.lobe_fraction >= self._threshold, 0.0, -np.inf)

    def residuals(self, galaxies: Galaxies) -> Array:
        return np.empty((0, len(galaxies)))

    def simulate(self, galaxies: Galaxies, rng: np.random.Generator) -> Term | None:
        return self if self.log_likelihood(galaxies)[0] == 0 else None


class DerivedPrior(Term):
    """A prior on a quantity that is not sampled, such as the field. It acts as a measurement, with hard limits."""

    def __init__(self, name: str, value: Value) -> None:
        self._name, self._value, self.has_surrogate = name, value, bool(value.error)
        self.labels = [f"prior on {name}"] if value.kind == "value" else []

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
