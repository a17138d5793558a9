"""The compact light that real sources have beyond their lobes.

The share of the light that is in hotspots has a broad prior, and is integrated out here, so the samplers never see it.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.likelihoods.settings import HotspotPrior
from raise_infer.likelihoods.term import Mismatch, Scale, Sum, Term
from raise_infer.models.core import Core
from raise_infer.models.light import HOTSPOT_BAND, Galaxies
from raise_infer.observations.measurements import Measurement
from raise_infer.priors.distributions import LN_SQRT_2PI

_SEARCH = np.linspace(-6, 6, 13)[:, None]  # in σ of the prior: where the integrand is sought ...
_NODES = np.linspace(0, 1, 18)[:, None]  # ... and the points across it that are summed
_NEGLIGIBLE = 9  # in ln, below the integrand's peak


def measured_core(measurements: Sequence[Measurement]) -> Core:
    """An upper limit is 0, to a third of that limit. A lower one is uncertain by all of itself."""
    rows = []
    for m in measurements:
        value, high = m.value.value, m.value.high or 0
        flux, error = {
            "value": (max(value, 0), sum(m.value.errors) / 2),
            "upper": (0, value / 3),
            "lower": (value, value),
            "range": ((value + high) / 2, (high - value) / math.sqrt(12)),
        }[m.value.kind]
        rows.append((m.frequencies[0], flux, error))
    return Core(*map(tuple, zip(*sorted(rows), strict=True)))


class OverHotspots(Sum):
    """The terms that see hotspots, together, integrated over the hotspots' prior."""

    def __init__(self, terms: Sequence[Term], prior: HotspotPrior) -> None:
        super().__init__(terms)
        self._prior, self.bands = prior, [*self.bands, HOTSPOT_BAND]

    def at(self, galaxies: Galaxies, deviates: Array | float) -> Galaxies:
        """With hotspots that lie ``deviates`` from the centre of their prior, in σ."""
        shares = 10 ** (self._prior.log_share + self._prior.scatter * deviates)
        return galaxies.with_values(hotspot_share=shares * galaxies.lobes.inputs.is_active)

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        return special.logsumexp(self._integrand(galaxies)[1], axis=0)

    def residuals(self, galaxies: Galaxies) -> Array:
        """With the hotspots that suit each model best."""
        return super().residuals(self.likeliest(galaxies))

    def likeliest(self, galaxies: Galaxies) -> Galaxies:
        """Each model with the mean of its hotspots' posterior, in the log."""
        deviates, ln_weights = self._integrand(galaxies)
        return self.at(galaxies, np.sum(special.softmax(ln_weights, axis=0) * deviates, axis=0))

    def draw(self, galaxies: Galaxies, rng: np.random.Generator) -> Galaxies:
        """Each model with hotspots drawn from their posterior."""
        deviates, ln_weights = self._integrand(galaxies)
        chosen = np.argmax(ln_weights + rng.gumbel(size=ln_weights.shape), axis=0, keepdims=True)
        jitter = np.ptp(deviates, axis=0) / max(len(deviates) - 1, 1) * rng.uniform(-0.5, 0.5, len(galaxies))
        return self.at(galaxies, np.take_along_axis(deviates, chosen, 0)[0] + jitter)

    def mismatch(self, scale: Scale, galaxies: Galaxies) -> Mismatch | None:
        """With typical hotspots, whose scatter loosens the hold of the data on the lobes."""
        found = super().mismatch(scale, self.at(galaxies, 0))
        return found and found._replace(error=np.hypot(found.error, 0.2 * galaxies.lobes.inputs.is_active))

    def _integrand(self, galaxies: Galaxies) -> tuple[Array, Array]:
        """Deviates of the hotspots' prior as (node, model), and ln of each one's part of the integral."""
        if not galaxies.lobes.inputs.is_active.any():
            nothing = np.zeros((1, len(galaxies)))
            return nothing, self._ln_product(galaxies, nothing) + LN_SQRT_2PI
        rough = self._ln_product(galaxies, _SEARCH + np.zeros(len(galaxies)))
        matters = rough >= rough.max(axis=0) - _NEGLIGIBLE
        low, high = np.where(matters, _SEARCH, 6).min(axis=0) - 1, np.where(matters, _SEARCH, -6).max(axis=0) + 1
        deviates = low + (high - low) * _NODES
        return deviates, self._ln_product(galaxies, deviates) + np.log((high - low) * _NODES[1])

    def _ln_product(self, galaxies: Galaxies, deviates: Array) -> Array:
        return super().log_likelihood(self.at(galaxies, deviates[:, None])) - 0.5 * deviates**2 - LN_SQRT_2PI
