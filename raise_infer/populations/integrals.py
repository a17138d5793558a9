"""Draws from which one integral follows under any population: a source's likelihood, or the number that is listed."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.hypotheses import no_model
from raise_infer.inference.matching import Matching
from raise_infer.inference.posterior import Posterior
from raise_infer.models.kernels import population as kernel
from raise_infer.populations.listing import draw_listed
from raise_infer.populations.stratifying import stratified
from raise_infer.samplers import importance
from raise_infer.samplers.search import Round
from raise_infer.samplers.weights import normalised
from raise_infer.surveys.store import Outcome

_GOLDEN = (math.sqrt(5) - 1) / 2


class Integral(NamedTuple):
    """The integral is e^``ln_scale`` times the sum, over both groups, of each draw's weight times its density."""

    ln_scale: float
    groups: tuple[Array, Array]  # each as (the kernel's column, draw). Any first few draws are a fair sample.

    def as_outcome(self, number: int, key: str) -> Outcome:
        """For a store."""
        summary = {"ln_scale": self.ln_scale, "shapes": [group.shape for group in self.groups]}
        content = b"".join(group.astype("<f4").tobytes() for group in self.groups)
        return Outcome(number, "", "ok", "", summary, content, key)

    @classmethod
    def of(cls, outcome: Outcome) -> "Integral":
        """From a store."""
        first, second = outcome.summary["shapes"]
        parts = np.split(np.frombuffer(outcome.samples or b"", "<f4"), [math.prod(first)])
        return cls(outcome.summary["ln_scale"], (parts[0].reshape(first), parts[1].reshape(second)))


def source_integral(posterior: Posterior, seed: int, effective_samples: int) -> Integral:
    """Under the posterior's population. Its groups are random halves, whose difference shows the noise."""
    assert posterior.priors.reweighting
    rng, matching = np.random.default_rng(seed), Matching(posterior)
    if not (runs := importance.integrate(matching.target(), effective_samples, rng)):
        raise no_model()
    values, ln_weights = matching.weighted(runs)
    ln_total, halves = posterior.priors.reweighting.ln_total, rng.random(len(ln_weights)) < 0.5
    return _integral(posterior, values, ln_weights + ln_total, halves, rng)


def listed_integral(posterior: Posterior, rounds: Mapping[str, Round], seed: int, chunks: int = 1) -> Integral:
    """Some chunks of the sources that would be listed. Its groups are the active ones and the remnants."""
    rng = np.random.default_rng(seed)
    values, ln_weights = draw_listed(posterior, rounds, rng, chunks)
    return _integral(posterior, values, ln_weights, values["off_fraction"] > 0, rng)


def _integral(
    posterior: Posterior, values: Values, ln_weights: Array, is_second: Array, rng: np.random.Generator
) -> Integral:
    """Keep a few draws that stand for all, and divide out the population that they were made under."""
    assert posterior.priors.reweighting
    population, weights = posterior.priors.reweighting.population, normalised(ln_weights)
    columns = np.array(population.columns(values, np.zeros(len(weights))), np.float32)
    (first, shares), (second, others) = (stratified(columns, weights * (is_second == side), rng) for side in (0, 1))
    rows, weights = np.concatenate([first, second]), np.concatenate([shares, others])
    ln_shape, columns = population.ln_shape({name: column[rows] for name, column in values.items()}), columns[:, rows]
    level = float(weights @ ln_shape)  # it is kept apart, so that single precision can hold the rest
    columns[kernel.WEIGHT] += np.log(weights * len(rows)) + level - ln_shape
    groups = _spread(columns[:, : len(first)], rng), _spread(columns[:, len(first) :], rng)
    return Integral(float(special.logsumexp(ln_weights)) - level - math.log(len(rows)), groups)


def _spread(columns: Array, rng: np.random.Generator) -> Array:
    return columns[:, np.argsort((rng.random() + _GOLDEN * np.arange(columns.shape[1])) % 1)]
