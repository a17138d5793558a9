"""All the draws of an adaptive run, weighted against all its proposals together (Cornuet et al. 2012)."""

import math

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.samplers import base
from raise_infer.samplers.base import effective_size, normalised
from raise_infer.samplers.mixture import Mixture


class History:
    """Every point drawn, and the summed density of the proposals that they came from."""

    def __init__(self, points: Array, ln_likelihood: Array) -> None:
        self._blind_draws = len(points)
        allowed = np.isfinite(ln_likelihood)
        self.points, self._ln_likelihood = points[allowed], ln_likelihood[allowed]
        self._ln_prior = base.ln_unit_normal(self.points)
        self._coverage = self._blind_draws * np.exp(self._ln_prior)
        self._proposals: list[tuple[int, Mixture]] = []

    def add(self, proposal: Mixture, points: Array, ln_likelihood: Array, density: Array) -> None:
        """More points, with the proposal's density at each. Those with no likelihood are only counted."""
        drawn, allowed = len(points), np.isfinite(ln_likelihood)
        points, ln_prior = points[allowed], base.ln_unit_normal(points)[allowed]
        coverage = self._blind_draws * np.exp(ln_prior) + drawn * density[allowed]
        coverage += sum(count * earlier.density(points) for count, earlier in self._proposals)
        self._proposals.append((drawn, proposal))
        self._coverage += drawn * proposal.density(self.points)
        self.points = np.concatenate([self.points, points])
        self._ln_likelihood = np.concatenate([self._ln_likelihood, ln_likelihood[allowed]])
        self._ln_prior = np.concatenate([self._ln_prior, ln_prior])
        self._coverage = np.concatenate([self._coverage, coverage])

    @property
    def ln_posterior(self) -> Array:
        """ln(likelihood · prior) at each point."""
        return self._ln_prior + self._ln_likelihood

    @property
    def ln_weights(self) -> Array:
        """They sum to the evidence, but fall short of it, as each proposal was fitted to the points before it."""
        return self._ln_prior - np.log(self._coverage) + self._ln_likelihood

    def tempered(self, least_size: float, rows: Array | slice = slice(None)) -> tuple[float, Array]:
        """The highest power of the likelihood that leaves ``least_size`` effective points, and their ln weights."""
        ln_base, ln_likelihood = self._ln_prior[rows] - np.log(self._coverage[rows]), self._ln_likelihood[rows]
        power = 0.0  # in ln
        if effective_size(ln_base + ln_likelihood) < least_size:
            while power > -40 and effective_size(ln_base + math.exp(power) * ln_likelihood) < least_size:
                power -= 1
            for stride in (0.5, 0.25):
                if effective_size(ln_base + math.exp(power + stride) * ln_likelihood) >= least_size:
                    power += stride
        return math.exp(power), ln_base + math.exp(power) * ln_likelihood

    def evidence_ceiling(self, power: float, ln_weights: Array) -> float:
        """A generous bound on ln Z. Near a peak, the highest ln L is its tempered mean plus power · variance."""
        weights = normalised(ln_weights)
        mean = weights @ self._ln_likelihood
        peak = mean + 3 * power * weights @ (self._ln_likelihood - mean) ** 2
        return float(
            base.ln_mean(ln_weights) + math.log(len(weights)) + (1 - power) * max(peak, self._ln_likelihood.max())
        )
