"""Draws from which one integral follows under any population: a source's likelihood, or the number that is listed."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.hypotheses import no_model
from raise_infer.inference.matching import Matching
from raise_infer.inference.posterior import Posterior
from raise_infer.models.kernels import population as kernel
from raise_infer.populations.listing import draw_listed, ln_redshift_span
from raise_infer.populations.stratifying import stratified
from raise_infer.samplers import importance
from raise_infer.samplers.search import Round
from raise_infer.samplers.weights import ln_sum, normalised
from raise_infer.surveys.store import Outcome

HALVES = 2

_GOLDEN = (math.sqrt(5) - 1) / 2


class Integral(NamedTuple):
    """The integral is e^``ln_scale`` times the sum, over all groups, of each draw's weight times its density."""

    ln_scale: float
    groups: tuple[Array, ...]  # each as (the kernel's column, draw). Any first few draws are a fair sample.

    def as_outcome(self, number: int, key: str) -> Outcome:
        """For a store."""
        summary = {"ln_scale": self.ln_scale, "shapes": [group.shape for group in self.groups]}
        content = b"".join(group.astype("<f4").tobytes() for group in self.groups)
        return Outcome(number, "", "ok", "", summary, content, key)

    @classmethod
    def of(cls, outcome: Outcome) -> "Integral":
        """From a store."""
        shapes = outcome.summary["shapes"]
        parts = np.split(np.frombuffer(outcome.samples or b"", "<f4"), np.cumsum(list(map(math.prod, shapes)))[:-1])
        return cls(outcome.summary["ln_scale"], tuple(map(np.reshape, parts, shapes)))


def source_integral(posterior: Posterior, seed: int, effective_samples: int, groups: int = HALVES) -> Integral:
    """Under the posterior's population. Its ``groups`` are random, and their differences show the noise."""
    rng, matching = np.random.default_rng(seed), Matching(posterior)
    if not (runs := importance.integrate(matching.target(), effective_samples, rng)):
        raise no_model()
    values, ln_weights = matching.weighted(runs)
    return integral_of(posterior, values, ln_weights, rng.integers(groups, size=len(ln_weights)), groups, rng)


def listed_integral(posterior: Posterior, rounds: Mapping[str, Round], seed: int, chunks: int = 1) -> Integral:
    """Some chunks of the sources that would be listed."""
    rng = np.random.default_rng(seed)
    return of_listed(posterior, *draw_listed(posterior, rounds, rng, chunks), rng)


def of_listed(posterior: Posterior, values: Values, ln_weights: Array, rng: np.random.Generator) -> Integral:
    """That of listed sources, whose groups are the active ones and the remnants."""
    ln_weights = ln_weights + ln_redshift_span(posterior)
    return integral_of(posterior, values, ln_weights, (values["off_fraction"] > 0).astype(int), 2, rng)


def integral_of(
    posterior: Posterior, values: Values, ln_weights: Array, groups: Array, count: int, rng: np.random.Generator,
    most: float = math.inf,
) -> Integral:  # fmt: skip
    """Keep a few draws that stand for all, and divide out the population that they were made under.

    The weights sum to the posterior's evidence. Each draw is in one of ``count`` groups. About ``most`` may be kept.
    """
    assert posterior.priors.reweighting
    population, weights = posterior.priors.reweighting.population, normalised(ln_weights)
    columns = np.array(population.columns(values, np.zeros(len(weights))), np.float32)
    rows, weights = stratified(columns, weights, groups, rng, most)
    ln_shape, columns = population.ln_shape({name: column[rows] for name, column in values.items()}), columns[:, rows]
    level = float(weights @ ln_shape)  # it is kept apart, so that single precision can hold the rest
    columns[kernel.WEIGHT] += np.log(weights * len(rows)) + level - ln_shape
    ln_scale = float(ln_sum(ln_weights)) + posterior.priors.reweighting.ln_total - level - math.log(len(rows))
    return Integral(ln_scale, tuple(_spread(columns[:, groups[rows] == group], rng) for group in range(count)))


def _spread(columns: Array, rng: np.random.Generator) -> Array:
    return columns[:, np.argsort((rng.random() + _GOLDEN * np.arange(columns.shape[1])) % 1)]
