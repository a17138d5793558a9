"""A source's data as the classical estimates take them: a volume, and the flux densities of the lobes."""

import math
from dataclasses import replace

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import ARCSEC, JANSKY, KPC
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.comparison import split_deviate
from raise_infer.likelihoods.numbers import Spectrum, with_core_error, with_error
from raise_infer.observations.measurements import Measurement
from raise_infer.priors.distributions import Distribution


class Lacking(Exception):
    """The data cannot give some estimate. The message says why."""


class Drawn:
    """Draws of what was measured, within its errors."""

    def __init__(self, posterior: Posterior, count: int, rng: np.random.Generator) -> None:
        self._posterior, self._count, self._rng = posterior, count, rng
        self.notes: list[str] = []
        self.redshift = self._from_prior("redshift")
        self._distance = posterior.priors.universe.angular_distance(self.redshift)
        self._luminosity_per_jansky = JANSKY * 4 * math.pi * self._distance**2 * (1 + self.redshift) ** 3

    def volume(self) -> Array:
        """Of both lobes, as half-spheroids in the plane of the sky, in m³."""
        if (size := self._length("size")) is None:
            raise Lacking("it needs the source's size, and not only a limit on it")
        if (width := self._length("width")) is None:
            width = size / (ratio := self._from_prior("axis_ratio"))
            self.notes.append(f"No width was measured, so the size is taken to be about {np.median(ratio):.2g} widths.")
        return math.pi / 6 * size * width**2

    def spectrum(self) -> Spectrum:
        """At observed frequencies, without the core, and above any turnover."""
        posterior, errors = self._posterior, self._posterior.assumptions.errors
        listed, resolved = list(posterior.source.measurements), posterior.source.resolved
        listed += [resolved.total_flux(image) for image in resolved.images] if resolved else []
        fluxes = [self._of_lobes(with_error(m, errors)) for m in listed if m.observable in Spectrum.observables]
        if not any(m.detected for m in fluxes):
            raise Lacking("it needs a flux density or a luminosity that is detected")
        fluxes.sort(key=lambda m: m.frequencies)
        whole = Spectrum(fluxes, errors.floors["flux"], posterior.source.calibrations)
        if (thin := whole.above_peak()) is None:
            raise Lacking("the spectrum is still rising at its highest frequency, so the source is opaque")
        if thin is not whole:
            self.notes.append("The spectrum turns over, so only the bands above its peak are used.")
        return thin

    def luminosity(self, spectrum: Spectrum, index: float) -> tuple[Array, Array]:
        """L_ν and its rest frequency, in the band that is brightest against a power law, and so has aged least."""
        detected = [m for m in spectrum.measurements if m.detected]
        best = max(detected, key=lambda m: m.value.value * m.frequencies[0] ** index)
        shared = [c.error for c in self._posterior.source.calibrations if c.covers(best.frequencies[0])]
        flux = self._scattered(best.value) * np.exp(math.hypot(*shared) * self._rng.standard_normal(self._count))
        return flux * self._luminosity_per_jansky, best.frequencies[0] * (1 + self.redshift)

    def _of_lobes(self, measurement: Measurement) -> Measurement:
        value, frequency, core = measurement.value, measurement.frequencies[0], self._posterior.core
        if measurement.observable == "luminosity":
            value = value.scaled(1 / float(np.median(self._luminosity_per_jansky)))
            frequency /= 1 + float(np.median(self.redshift))
        if core.frequencies and value.kind == "value":
            value = replace(value, value=value.value - float(core.flux(frequency)), in_dex=False)
        return with_core_error(Measurement("flux", value, (frequency,)), core)

    def _length(self, observable: str) -> Array | None:
        """In metres, as it is listed or else as the images show it."""
        source, images = self._posterior.source, self._posterior.images
        found = [m for m in source.measurements if m.observable == observable]
        if images and observable == "width" and images.width:
            found.append(Measurement("width", images.width))
        elif images and observable == "size" and images.resolved.geometry.extent not in ("unresolved", "cut off"):
            found.append(Measurement("size", Value("value", sum(images.resolved.geometry.lengths))))
        for each in found:
            if each.value.kind in ("value", "range"):
                value = with_error(each, self._posterior.assumptions.errors).value
                return self._scattered(value) * (KPC if each.physical else ARCSEC * self._distance)
        return None

    def _scattered(self, value: Value) -> Array:
        """Errors are taken as fractional, so that every draw is positive."""
        if value.high is not None:
            return self._rng.uniform(value.value, value.high, self._count)
        below, above = np.divide(value.errors, value.value)
        return value.value * np.exp(-split_deviate(self._rng.standard_normal(self._count), below, above))

    def _from_prior(self, name: str) -> Array:
        prior = self._posterior.priors.parameters[name]
        if isinstance(prior, Distribution):
            return prior.quantile(self._rng.random(self._count))
        return np.full(self._count, prior)
