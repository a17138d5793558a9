"""Terms for single measured numbers. Each says only what the model predicts; `Comparison` does the rest."""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import ARCSEC, JANSKY, KPC
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.compact import Blended, Core, Light
from raise_infer.likelihoods.comparison import Comparison
from raise_infer.likelihoods.settings import ErrorModel
from raise_infer.likelihoods.term import Ageing, Mismatch, Scale, Term
from raise_infer.models.lobes import Band, Lobes
from raise_infer.observations.measurements import Calibration, Measurement

_NO_FLUX = 1e-30  # Jy


class Measured(Term):
    """Measurements of one kind, with a floor, and errors that some of them share."""

    is_brightness = True
    scale: Scale | None = "brightness"  # which overall scale of the model these data fix

    def __init__(
        self, measurements: Sequence[Measurement], floor: float, calibrations: Sequence[Calibration] = ()
    ) -> None:
        self.measurements, self._floor = list(measurements), floor
        self.labels = [measurement.label for measurement in measurements]
        self.bands = [
            Band(frequency, rest_frame=m.observable == "luminosity", xray=m.observable == "xray")
            for m in measurements
            for frequency in m.frequencies
        ]
        self._shared = np.zeros((len(measurements), len(measurements)))
        for calibration in calibrations:
            covered = [calibration.covers(m.frequencies[0]) for m in measurements]
            self._shared += calibration.error**2 * np.outer(covered, covered)
        self.comparison = self._compare([self._compared(measurement.value) for measurement in measurements])

    def _compare(self, values: Sequence[Value]) -> Comparison:
        detected = [measurement.detected for measurement in self.measurements]
        return Comparison(values, detected, self._floor, self._shared, self.is_brightness)

    def _compared(self, value: Value) -> Value:
        return value

    @abstractmethod
    def ln_model(self, lobes: Lobes) -> Array:
        """The log of each model's value for each measurement, in the measurement's unit."""

    def log_likelihood(self, lobes: Lobes) -> Array:
        return self.comparison.log_likelihood(self.ln_model(lobes))

    def residuals(self, lobes: Lobes) -> Array:
        return self.comparison.residuals(self.ln_model(lobes))

    def simulate(self, lobes: Lobes, rng: np.random.Generator) -> "Measured | None":
        return self._mock(self.ln_model(lobes), rng)

    def _mock(self, ln_model: Array, rng: np.random.Generator) -> "Measured | None":
        values = self.comparison.simulate(ln_model[:, 0], rng)
        if values is None:
            return None
        mock = copy.copy(self)
        mock.comparison = self._compare(values)
        return mock

    def mismatch(self, scale: Scale, lobes: Lobes) -> Mismatch | None:
        return self.comparison.mismatch(self.ln_model(lobes)) if scale == self.scale else None


class Size(Measured):
    """From tip to tip, on the sky."""

    is_brightness = False
    scale: Scale | None = "size"

    def _metres(self, lobes: Lobes) -> Array:
        return 2 * lobes.projected_length

    def ln_model(self, lobes: Lobes) -> Array:
        unit = KPC if self.measurements[0].physical else ARCSEC * lobes.angular_distance
        return np.log(self._metres(lobes) / unit)[None]


class Width(Size):
    """A lobe's full width."""

    scale = None

    def _metres(self, lobes: Lobes) -> Array:
        return 2 * lobes.state.half_width


class Integrated(Measured, Blended):
    """Measurements that follow from the light of the whole source in some bands."""

    @abstractmethod
    def _from_light(self, ln_luminosity: Array, lobes: Lobes) -> Array:
        """`ln_model` as (datum, trial, model), from the light as (band, trial, model)."""

    def ln_model(self, lobes: Lobes) -> Array:
        return self._from_light(lobes.ln_luminosity(self.bands)[:, None], lobes)[:, 0]

    def ln_model_with(self, light: Light) -> Array:
        """`ln_model` with the compact light. Its last axis runs over every model of each trial in turn."""
        if not self.includes_compact:
            return self.ln_model(light.lobes)
        return self._from_light(light.ln_luminosity(self.bands), light.lobes).reshape(len(self.labels), -1)

    def log_likelihood_with(self, light: Light) -> Array:
        return self.comparison.log_likelihood(self.ln_model_with(light)).reshape(light.shares.shape)

    def residuals_with(self, light: Light) -> Array:
        return self.comparison.residuals(self.ln_model_with(light))

    def mismatch_with(self, light: Light) -> Mismatch | None:
        return self.comparison.mismatch(self.ln_model_with(light)) if self.scale == "brightness" else None

    def simulate_with(self, light: Light, rng: np.random.Generator) -> Measured | None:
        """`simulate` with the compact light."""
        return self._mock(self.ln_model_with(light), rng)


class Spectrum(Integrated):
    """Flux densities and luminosities of the whole source."""

    def _from_light(self, ln_luminosity: Array, lobes: Lobes) -> Array:
        is_flux = np.array([[[not band.rest_frame]] for band in self.bands])
        return ln_luminosity + is_flux * (lobes.ln_flux_per_luminosity - math.log(JANSKY))

    def ageing(self, lobes: Lobes, as_power_law: bool = False) -> Ageing | None:
        """A cut-off is linear in frequency, in ln S, so that trend is the one measured unless ``as_power_law``."""
        detected = self.comparison.detected
        frequency = np.array([band.frequency for band in self.bands])[detected]
        if len(set(frequency)) < 2 or len({(band.rest_frame, band.xray) for band in self.bands}) > 1:
            return None
        weights = -self.comparison.gaussian.trend(np.log(frequency) if as_power_law else frequency)
        per_index = -weights @ np.log(frequency)
        injected = per_index * lobes.inputs.injection_index
        model = weights @ self.ln_model(lobes)[detected]
        return Ageing(weights @ self.comparison.ln_data[:, 0] - injected, model - injected, per_index)


class XRays(Spectrum):
    """The lobes' inverse-Compton flux densities."""

    includes_compact = False


class SurfaceBrightness(Spectrum):
    """The lobes' flux density over (π/4) · size · width."""

    includes_compact = False

    def ln_model(self, lobes: Lobes) -> Array:
        area = np.pi * lobes.projected_length * lobes.state.half_width / (ARCSEC * lobes.angular_distance) ** 2
        return super().ln_model(lobes) - np.log(area)


class SpectralIndex(Integrated):
    """α between two frequencies. Its errors are linear, which is to say fractional in e^α."""

    is_brightness = False
    scale = None

    def _compared(self, value: Value) -> Value:
        centre = math.exp(value.value)
        high = None if value.high is None else math.exp(value.high)
        lower = None if value.lower_error is None else value.lower_error * centre
        return Value(value.kind, centre, (value.error or 0) * centre, high, lower_error=lower)

    def _from_light(self, ln_luminosity: Array, lobes: Lobes) -> Array:
        ln_frequency = np.log([[[band.frequency]] for band in self.bands])
        return -(ln_luminosity[1::2] - ln_luminosity[::2]) / (ln_frequency[1::2] - ln_frequency[::2])

    def ageing(self, lobes: Lobes, as_power_law: bool = False) -> Ageing | None:
        """From the steepest index."""
        if not self.comparison.detected.any():
            return None
        row, injected = int(self.comparison.ln_data.argmax()), lobes.inputs.injection_index
        model, error = self.ln_model(lobes)[self.comparison.detected][row], self.comparison.gaussian.sigma[row]
        return Ageing((self.comparison.ln_data[row] - injected) / error, (model - injected) / error, 1 / error)


class Hotspots(Integrated):
    """The flux densities of both hotspots together. Their errors are linear, since a remnant's hotspots are 0."""

    scale = None

    def _compare(self, values: Sequence[Value]) -> Comparison:
        return Comparison(values, [value.in_dex for value in values], self._floor, self._shared, self.is_brightness)

    def _from_light(self, ln_luminosity: Array, lobes: Lobes) -> Array:
        return np.full_like(ln_luminosity, math.log(_NO_FLUX))

    def ln_model_with(self, light: Light) -> Array:
        return np.log(light.hotspots(self.bands) + _NO_FLUX).reshape(len(self.labels), -1)


class HotspotCeiling(Hotspots):
    """Upper limits on them from the peaks in an image, whose edges are as soft as the floor."""

    is_brightness = False


def number_terms(
    measurements: Sequence[Measurement], calibrations: Sequence[Calibration], settings: ErrorModel, core: Core
) -> tuple[list[Term], list[str]]:
    """A term for each kind of measurement, and a note on any errors that had to be assumed."""
    complete = [with_error(measurement, settings) for measurement in measurements]
    floors = settings.floors
    every_band = Calibration(0, math.inf, floors.surface_brightness_shared)
    kinds: list[tuple[type[Measured], tuple[str, ...], float, Sequence[Calibration]]] = [
        (Size, ("size",), floors.size, ()),
        (Width, ("width",), floors.width, ()),
        (Spectrum, ("flux", "luminosity"), floors.flux, calibrations),
        (SpectralIndex, ("spectral_index",), floors.spectral_index, ()),
        (SurfaceBrightness, ("surface_brightness",), floors.surface_brightness, [*calibrations, every_band]),
        (XRays, ("xray",), floors.xray, ()),
        (Hotspots, ("hotspots",), floors.hotspots, ()),
    ]
    terms: list[Term] = []
    for kind, observables, floor, shared in kinds:
        if chosen := [with_core_error(m, core) for m in complete if m.observable in observables]:
            terms.append(kind(sorted(chosen, key=lambda m: (m.frequencies, repr(m))), floor, shared))

    assumed = [m for m, filled in zip(measurements, complete, strict=True) if m != filled]
    notes = []
    for is_index, error in (
        (False, f"{100 * settings.default_error:g}%"),
        (True, f"{settings.default_index_error:g}"),
    ):
        if labels := [m.label for m in assumed if (m.observable == "spectral_index") == is_index]:
            notes.append(f"No error was given, so {error} was taken, for: {', '.join(labels)}.")
    return terms, notes


def with_core_error(measurement: Measurement, core: Core) -> Measurement:
    """A total flux says less of the lobes if its core is uncertain."""
    value = measurement.value
    if measurement.observable != "flux" or not value.error or not (extra := core.error(measurement.frequencies[0])):
        return measurement
    lower = value.lower_error and math.hypot(value.lower_error, extra)
    return replace(measurement, value=replace(value, error=math.hypot(value.error, extra), lower_error=lower))


def with_error(measurement: Measurement, settings: ErrorModel) -> Measurement:
    """The default error, for a value that has none."""
    value = measurement.value
    if value.kind != "value" or value.error:
        return measurement
    is_index = measurement.observable == "spectral_index"
    error = settings.default_index_error if is_index else settings.default_error * value.value
    return replace(measurement, value=replace(value, error=error))
