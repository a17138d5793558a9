"""Terms for single measured numbers. Each says only what the model predicts; `Comparison` does the rest."""

import copy
import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import ARCSEC, JANSKY, KPC
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.comparison import Comparison
from raise_infer.likelihoods.settings import ErrorModel
from raise_infer.likelihoods.term import Ageing, Mismatch, Scale, Term
from raise_infer.models.core import Core
from raise_infer.models.light import Galaxies, Light
from raise_infer.models.lobes import Band, Lobes
from raise_infer.observations.measurements import Calibration, Measurement
from raise_infer.observations.observables import OBSERVABLES

_NEARLY_OPAQUE, _OPAQUE_DOUBT = -0.02, 1.15  # ln of a share of the opaque luminosity; and how far off that may be
_SHORT_STEP = 1e-3  # in ln of the light
_TURNED_OVER = 1.3  # a peak over the lowest band
_NO_FLUX = 1e-30  # Jy


class Measured(Term):
    """Measurements of one kind, with a floor, and errors that some of them share."""

    observables: ClassVar[Sequence[str]]  # which it predicts
    is_brightness = True
    shares_calibration = False  # whether a source's [[calibration]] covers it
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
        self._calibrations = tuple(calibrations)
        self._sources = [[self._compared(measurement.value) for measurement in measurements]]

    @cached_property
    def comparison(self) -> Comparison:
        """Of its data with the values of `ln_model`."""
        shared = np.zeros((len(self.measurements), len(self.measurements)))
        for calibration in self._calibrations:
            covered = [calibration.covers(m.frequencies[0]) for m in self.measurements]
            shared += calibration.error**2 * np.outer(covered, covered)
        return Comparison(self._sources, self._detected(), self._floor, shared, self.is_brightness)

    def _detected(self) -> list[bool]:
        return [measurement.detected for measurement in self.measurements]

    def _holding(self, sources: list[list[Value]]) -> Self:
        other = copy.copy(self)
        vars(other).pop("comparison", None)
        other._sources = sources  # noqa: SLF001 (it is of this class)
        return other

    def layout(self) -> Hashable:
        kinds = [(m.observable, m.frequencies, m.physical, m.value.kind) for m in self.measurements]
        return *kinds, *self._detected(), self._calibrations

    def joined(self, terms: Sequence[Self]) -> Self:
        return self._holding([values for term in terms for values in term._sources])  # noqa: SLF001

    def _compared(self, value: Value) -> Value:
        return value

    @abstractmethod
    def ln_model(self, galaxies: Galaxies) -> Array:
        """The log of each model's value for each measurement, in the measurement's unit."""

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        return self.comparison.log_likelihood(self.ln_model(galaxies))

    def residuals(self, galaxies: Galaxies) -> Array:
        return self.comparison.residuals(self.ln_model(galaxies))

    def simulate(self, galaxies: Galaxies, rng: np.random.Generator) -> "Measured | None":
        values = self.comparison.simulate(self.ln_model(galaxies)[:, 0], rng)
        return None if values is None else self._holding([values])

    def mismatch(self, scale: Scale, galaxies: Galaxies) -> Mismatch | None:
        return self.comparison.mismatch(self.ln_model(galaxies)) if scale == self.scale else None


class Size(Measured):
    """From tip to tip, on the sky."""

    observables = ("size",)
    is_brightness = False
    scale: Scale | None = "size"

    def _metres(self, lobes: Lobes) -> Array:
        return 2 * lobes.projected_length

    def ln_model(self, galaxies: Galaxies) -> Array:
        unit = KPC if self.measurements[0].physical else ARCSEC * galaxies.lobes.angular_distance
        return np.log(self._metres(galaxies.lobes) / unit)[None]


class Width(Size):
    """A lobe's full width."""

    observables = ("width",)
    scale = None

    def _metres(self, lobes: Lobes) -> Array:
        return 2 * lobes.state.half_width


class Spectrum(Measured):
    """Flux densities and luminosities of the whole source."""

    observables: ClassVar[Sequence[str]] = ("flux", "luminosity")
    sees_compact = True
    shares_calibration = True

    def ln_model(self, galaxies: Galaxies) -> Array:
        return self._ln_seen(galaxies.light(self.bands), galaxies)

    def _ln_seen(self, light: Light, galaxies: Galaxies) -> Array:
        ln_luminosity = light.ln_total if self.sees_compact else light.ln_lobes
        return ln_luminosity + self._is_flux * (galaxies.lobes.ln_flux_per_luminosity - math.log(JANSKY))

    @cached_property
    def _is_flux(self) -> Array | bool:
        flags = [[not band.rest_frame] for band in self.bands]
        return np.array(flags) if [False] in flags else True

    def mismatch(self, scale: Scale, galaxies: Galaxies) -> Mismatch | None:
        """In the light before the lobes absorb it, of which an opaque band says little."""
        detected = self.comparison.detected
        if scale == "size" or not detected.any():
            return None
        light = galaxies.light(self.bands)
        offsets = self.comparison.offsets(self._ln_seen(light, galaxies))
        if not light.depths:
            return self.comparison.gaussian.common_offset(offsets) if scale == self.scale else None
        ln_depth, ln_escaping = (each[detected] for each in light.depths)
        ln_filled = offsets + ln_depth + ln_escaping  # of 1 − e^−τ, as the data need it
        if scale == "opaque size":
            return Mismatch(ln_filled.max(axis=0) / 2, 1.0)
        filled = np.exp(np.clip(ln_filled, -12, _NEARLY_OPAQUE))
        hidden, doubtful = -np.log1p(-filled) / filled, np.minimum(_OPAQUE_DOUBT * filled, 0.999)
        responses = -np.log1p(-doubtful) * (1 / doubtful - 1)  # d ln L / d ln L_thin
        steps = offsets + ln_escaping + np.log(hidden)
        on_the_way = (abs(offsets) + _SHORT_STEP) / (abs(steps) + _SHORT_STEP)  # which is low from deep in opacity
        return self.comparison.gaussian.common_offset(steps, np.minimum(responses, on_the_way))

    def above_peak(self) -> "Spectrum | None":
        pairs = zip(self.measurements, self.comparison.values, strict=True)
        found = sorted((replace(m, value=value) for m, value in pairs if m.detected), key=lambda m: m.frequencies)
        heights = [m.value.value for m in found]
        if len({m.observable for m in found}) != 1 or max(heights) < _TURNED_OVER * heights[0]:
            return self
        peak = int(np.argmax(heights))
        return type(self)(found[min(peak + 1, len(found) - 2) :], self._floor) if peak < len(found) - 1 else None

    def ageing(self, galaxies: Galaxies, as_power_law: bool = False) -> Ageing | None:
        """A cut-off is linear in frequency, in ln S, so that trend is the one measured unless ``as_power_law``."""
        detected = self.comparison.detected
        frequency = np.array([band.frequency for band in self.bands])[detected]
        if len(set(frequency)) < 2 or len({(band.rest_frame, band.xray) for band in self.bands}) > 1:
            return None
        weights = -self.comparison.gaussian.trend(np.log(frequency) if as_power_law else frequency)
        tilt = -float(self.comparison.gaussian.mean(frequency)) / (weights @ frequency)
        per_index = -weights @ np.log(frequency)
        injected = per_index * galaxies.lobes.inputs.injection_index
        model = weights @ self.ln_model(galaxies)[detected]
        return Ageing(weights @ self.comparison.ln_data[:, 0] - injected, model - injected, per_index, tilt)


class XRays(Spectrum):
    """The lobes' inverse-Compton flux densities."""

    observables = ("xray",)
    sees_compact = shares_calibration = False

    def mismatch(self, scale: Scale, galaxies: Galaxies) -> Mismatch | None:
        """Self-Compton light is costly, and is not in proportion to the rest."""
        return None if galaxies.lobes.physics.corrections.self_compton else super().mismatch(scale, galaxies)


class SurfaceBrightness(Spectrum):
    """The lobes' flux density over (π/4) · size · width."""

    observables = ("surface_brightness",)
    sees_compact = False

    def _ln_seen(self, light: Light, galaxies: Galaxies) -> Array:
        lobes = galaxies.lobes
        area = np.pi * lobes.projected_length * lobes.state.half_width / (ARCSEC * lobes.angular_distance) ** 2
        return super()._ln_seen(light, galaxies) - np.log(area)


class SpectralIndex(Measured):
    """α between two frequencies. Its errors are linear, which is to say fractional in e^α."""

    observables = ("spectral_index",)
    sees_compact = True
    is_brightness = False
    scale = None

    def _compared(self, value: Value) -> Value:
        centre = math.exp(value.value)
        high = None if value.high is None else math.exp(value.high)
        lower = None if value.lower_error is None else value.lower_error * centre
        return Value(value.kind, centre, (value.error or 0) * centre, high, lower_error=lower)

    def ln_model(self, galaxies: Galaxies) -> Array:
        ln_frequency, light = np.log([[band.frequency] for band in self.bands]), galaxies.light(self.bands).ln_total
        return -(light[..., 1::2, :] - light[..., ::2, :]) / (ln_frequency[1::2] - ln_frequency[::2])

    def ageing(self, galaxies: Galaxies, as_power_law: bool = False) -> Ageing | None:
        """From the steepest index."""
        if not self.comparison.detected.any():
            return None
        row, injected = int(self.comparison.ln_data.argmax()), galaxies.lobes.inputs.injection_index
        model, error = self.ln_model(galaxies)[self.comparison.detected][row], self.comparison.gaussian.sigma[row]
        return Ageing((self.comparison.ln_data[row] - injected) / error, (model - injected) / error, 1 / error)


class Hotspots(Measured):
    """The flux densities of both hotspots together. Their errors are linear, since a remnant's hotspots are 0."""

    observables = ("hotspots",)
    sees_compact = True
    scale = None

    def _detected(self) -> list[bool]:
        return [value.in_dex for value in self._sources[0]]

    def ln_model(self, galaxies: Galaxies) -> Array:
        return np.log(galaxies.hotspot_flux(self.bands) + _NO_FLUX)


class HotspotCeiling(Hotspots):
    """Upper limits on them from the peaks in an image, whose edges are as soft as the floor."""

    is_brightness = False


MEASURED: list[type[Measured]] = [Size, Width, Spectrum, SpectralIndex, SurfaceBrightness, XRays, Hotspots]


def number_terms(
    measurements: Sequence[Measurement], calibrations: Sequence[Calibration], settings: ErrorModel, core: Core
) -> tuple[list[Term], list[str]]:
    """A term for each kind of measurement, and a note on any errors that had to be assumed."""
    complete = [with_error(measurement, settings) for measurement in measurements]
    terms: list[Term] = []
    for kind in MEASURED:
        if chosen := [with_core_error(m, core) for m in complete if m.observable in kind.observables]:
            floor, shared = OBSERVABLES[kind.observables[0]].floor, [*calibrations] * kind.shares_calibration
            if (common := settings.floors.get(f"{floor}_shared")) is not None:
                shared.append(Calibration(0, math.inf, common))
            terms.append(kind(sorted(chosen, key=lambda m: (m.frequencies, repr(m))), settings.floors[floor], shared))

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
    if measurement.observable != "flux" or not value.error or not core.frequencies:
        return measurement
    extra = core.error(measurement.frequencies[0])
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
