"""Hotspots and a core: the compact light that real sources have beyond what the lobes' particles give.

An active source's hotspots have the injection spectrum, and a share of the lobes' flux at 150 MHz that has a broad
prior. A remnant has none. That share is integrated out here, so the samplers never see it. The core is not modelled,
but measured, and added wherever a datum includes it.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import JANSKY
from raise_infer.likelihoods.settings import HotspotPrior
from raise_infer.likelihoods.term import Mismatch, Scale, Sum, Term
from raise_infer.models.lobes import Band, Lobes
from raise_infer.observations.measurements import Measurement
from raise_infer.priors.distributions import LN_SQRT_2PI

ANCHOR = Band(150e6)
_SEARCH = np.linspace(-6, 6, 13)[:, None]  # in σ of the prior: where the integrand is sought ...
_NODES = np.linspace(0, 1, 18)[:, None]  # ... and the points across it that are summed
_NEGLIGIBLE = 9  # in ln, below the integrand's peak
_CORE_INDEX_ERROR = 0.3  # of a flat spectrum


@dataclass(frozen=True)
class Core:
    """A core's flux densities and their errors, in Jy. Between them it is interpolated, and beyond them it is flat."""

    frequencies: tuple[float, ...] = ()
    fluxes: tuple[float, ...] = ()
    errors: tuple[float, ...] = ()

    @classmethod
    def of(cls, measurements: Sequence[Measurement]) -> "Core":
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
        return cls(*map(tuple, zip(*sorted(rows), strict=True)))

    def flux(self, frequency: Array | float) -> Array:
        """At any frequencies."""
        return self._interpolated(frequency, self.fluxes)

    def error(self, frequency: float) -> float:
        """It grows with the distance from the nearest measurement."""
        distance = min((abs(math.log(frequency / known)) for known in self.frequencies), default=0)
        return math.hypot(
            self._interpolated(frequency, self.errors), _CORE_INDEX_ERROR * distance * self.flux(frequency)
        )

    def _interpolated(self, frequency: Array | float, values: tuple[float, ...]) -> Array:
        return np.interp(np.log(frequency), np.log(self.frequencies or [1]), values or [0])


@dataclass(frozen=True)
class Light:
    """Lobes with their core, and with hotspots of some trial ``shares``, of shape (trial, model)."""

    lobes: Lobes
    shares: Array
    core: Core

    @classmethod
    def bare(cls, lobes: Lobes) -> "Light":
        """With no hotspots and no core."""
        return cls(lobes, np.zeros((1, len(lobes))), Core())

    def _observed(self, bands: Sequence[Band]) -> Array:
        stretch = np.where([[band.rest_frame] for band in bands], 1 + self.lobes.inputs.redshift, 1)
        return np.array([[band.frequency] for band in bands]) / stretch

    def hotspots(self, bands: Sequence[Band]) -> Array:
        """Their flux density in Jy, as (band, trial, model)."""
        ln_lobes = self.lobes.ln_flux_density([ANCHOR]) - math.log(JANSKY)
        ln_spectrum = -self.lobes.inputs.injection_index * np.log(self._observed(bands) / ANCHOR.frequency)
        return np.exp(ln_lobes + ln_spectrum)[:, None] * self.shares

    def ln_luminosity(self, bands: Sequence[Band]) -> Array:
        """ln L_ν of the whole source, in the same shape."""
        ln_lobes, per_jansky = (
            self.lobes.ln_luminosity(bands)[:, None],
            JANSKY / np.exp(self.lobes.ln_flux_per_luminosity),
        )
        compact = (self.hotspots(bands) + self.core.flux(self._observed(bands))[:, None]) * per_jansky
        return (
            np.maximum(np.log(np.exp(ln_lobes) + compact + 1e-300), ln_lobes)
            if compact.any()
            else ln_lobes + 0 * compact
        )


class Blended(Term):
    """A term whose data may include compact light. Without that, its model is the lobes alone."""

    includes_compact = True

    @abstractmethod
    def log_likelihood_with(self, light: Light) -> Array:
        """As (trial, model)."""

    @abstractmethod
    def residuals_with(self, light: Light) -> Array:
        """As (datum, model), for light with one trial."""

    def mismatch_with(self, light: Light) -> Mismatch | None:
        """In overall brightness, for light with one trial."""
        return self.mismatch("brightness", light.lobes)


class Compact(Sum):
    """All the terms that see compact light, together. With no ``prior``, there is only a core."""

    def __init__(self, terms: Sequence[Blended], core: Core, prior: HotspotPrior | None) -> None:
        super().__init__(terms)
        self._blended, self.core, self.prior = terms, core, prior
        self.bands = [*self.bands, ANCHOR]

    def light(self, lobes: Lobes, deviates: Array) -> Light:
        """With hotspots that lie ``deviates`` from the centre of their prior, in σ."""
        shares = 10 ** (self.prior.log_share + self.prior.scatter * deviates) if self.prior else 0 * deviates
        return Light(lobes, shares * (lobes.inputs.t_on >= lobes.inputs.age), self.core)

    def log_likelihood(self, lobes: Lobes) -> Array:
        return special.logsumexp(self._integrand(lobes)[1], axis=0)

    def residuals(self, lobes: Lobes) -> Array:
        """With the hotspots that suit each model best."""
        light = self.likeliest(lobes)
        return np.vstack([np.empty((0, len(lobes))), *(term.residuals_with(light) for term in self._blended)])

    def likeliest(self, lobes: Lobes) -> Light:
        """Each model with the mean of its hotspots' posterior, in the log."""
        deviates, ln_weights = self._integrand(lobes)
        return self.light(lobes, np.sum(special.softmax(ln_weights, axis=0) * deviates, axis=0, keepdims=True))

    def draw(self, lobes: Lobes, rng: np.random.Generator) -> Light:
        """Each model with hotspots drawn from their posterior."""
        deviates, ln_weights = self._integrand(lobes)
        chosen = np.argmax(ln_weights + rng.gumbel(size=ln_weights.shape), axis=0, keepdims=True)
        spacing = np.ptp(deviates, axis=0) / max(len(deviates) - 1, 1)
        return self.light(lobes, np.take_along_axis(deviates, chosen, 0) + spacing * rng.uniform(-0.5, 0.5, len(lobes)))

    def mismatch(self, scale: Scale, lobes: Lobes) -> Mismatch | None:
        """With typical hotspots, whose scatter loosens the hold of the data on the lobes."""
        if scale != "brightness":
            return None
        lobes.prepare(self.bands)
        light = self.light(lobes, np.zeros((1, len(lobes))))
        found = Mismatch.combined([term.mismatch_with(light) for term in self._blended])
        return found._replace(error=math.hypot(found.error, 0.2)) if found and light.shares.any() else found

    def _integrand(self, lobes: Lobes) -> tuple[Array, Array]:
        """Deviates of the hotspots' prior as (node, model), and ln of each one's part of the integral."""
        lobes.prepare(self.bands)
        if not self.prior or not (lobes.inputs.t_on >= lobes.inputs.age).any():
            nothing = np.zeros((1, len(lobes)))
            return nothing, self._ln_product(lobes, nothing) + LN_SQRT_2PI
        rough = self._ln_product(lobes, _SEARCH + np.zeros(len(lobes)))
        matters = rough >= rough.max(axis=0) - _NEGLIGIBLE
        low, high = np.where(matters, _SEARCH, 6).min(axis=0) - 1, np.where(matters, _SEARCH, -6).max(axis=0) + 1
        deviates = low + (high - low) * _NODES
        return deviates, self._ln_product(lobes, deviates) + np.log((high - low) * _NODES[1])

    def _ln_product(self, lobes: Lobes, deviates: Array) -> Array:
        light = self.light(lobes, deviates)
        return sum((term.log_likelihood_with(light) for term in self._blended), -0.5 * deviates**2 - LN_SQRT_2PI)
