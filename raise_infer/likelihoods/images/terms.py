"""Everything that a source's images say: its size, its width, its core, and each one's profile or else its flux."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raise_infer.basics.cautions import Caution
from raise_infer.basics.constants import LN10
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.compact import measured_core
from raise_infer.likelihoods.images import remarks, slicing
from raise_infer.likelihoods.images.profile import Profile, Spread
from raise_infer.likelihoods.numbers import HotspotCeiling, Hotspots, Size, Spectrum, Width, with_core_error, with_error
from raise_infer.likelihoods.settings import ErrorModel
from raise_infer.likelihoods.term import Term
from raise_infer.observations.images import shapes
from raise_infer.observations.images.geometry import HOTSPOT_SCALE
from raise_infer.observations.images.image import Image
from raise_infer.observations.images.resolved import Resolved
from raise_infer.observations.measurements import Measurement
from raise_infer.observations.redundancy import same_band

_LEAST_RECOVERED = 0.75  # of a known total, in an image that is taken to hold the whole source
_UNSEEN = 0.3  # dex: the upper error on the flux of an image that may have missed smooth emission
_CEILING_MARGIN = 1.3  # over the peaks at the tips, for the flux scale and for hotspots that are slightly resolved


class Images:
    """The terms that come from images. Whatever is among the ``listed`` measurements is not counted again."""

    def __init__(
        self, resolved: Resolved, listed: Sequence[Measurement], settings: ErrorModel, has_profile: bool = True
    ) -> None:
        """Without ``has_profile``, the model's light does not lie as the source's does, so only totals are fitted."""
        self.resolved, self.listed, self.settings, self.has_profile = resolved, listed, settings, has_profile
        geometry, given = resolved.geometry, {measurement.observable for measurement in listed}
        self.notes = [
            f"The {name} that was given is used, and not the images'." for name in ("size", "width") if name in given
        ]
        self.notes += remarks.notes(geometry)
        self.warnings = remarks.warnings(geometry)
        self.width: Value | None = None

        sharp = [i for i in resolved.images if geometry.size >= settings.images.min_slices * (1 - 1e-9) * i.beam.major]
        sharp = [i for i in sharp if not any(_outshone(i, other) for other in sharp)]
        coarse = [image for image in resolved.images if image not in sharp]
        self.cores = self._cores(sharp)
        self.core = measured_core(self.cores)
        totals = [m for m in listed if m.observable == "flux" and m.detected]
        known = [*totals, *(resolved.total_flux(image) for image in coarse)] if sharp else totals
        partial = [image for image in resolved.images if self._misses_flux(image, known if image in sharp else totals)]
        counted = [i for i in resolved.images if _is_known(i, known if i in sharp else totals, spanning=i in partial)]
        self.notes += [
            f"A flux is listed at the frequency of the {i.label}, so the image's own total is not counted again."
            for i in counted
            if i not in partial
        ]
        if not sharp and geometry.extent == "whole":
            self.warnings.append(
                remarks.few_beams(
                    geometry.size / min(i.beam.major for i in resolved.images), settings.images.min_slices
                )
            )

        self.terms: list[Term] = [] if "size" in given else [Size([self._size()], settings.floors["size"])]
        whole = [i for i in sharp if i not in partial] if geometry.extent == "whole" else []
        self.sliced = self._slice(whole) if has_profile else []
        if not has_profile:
            self._add_width(whole or sharp * (geometry.extent in ("one side", "cut off")), "width" in given)
        elif self.sliced:
            self._add_profile([each.image in counted for each in self.sliced], "width" in given, "hotspots" in given)
        elif geometry.extent == "tips" and sharp and "hotspots" not in given:
            self.terms.append(Hotspots([self._peaks(image) for image in sharp], settings.floors["hotspots"]))
        rest = [i for i in resolved.images if i not in counted and i not in [each.image for each in self.sliced]]
        if rest:
            may_miss = partial + sharp * (geometry.extent == "tips")
            fluxes = [with_core_error(self._flux_datum(image, image in may_miss), self.core) for image in rest]
            self.terms.append(Spectrum(fluxes, math.hypot(settings.floors["flux"], settings.images.calibration)))
        totals = [resolved.total_flux(each.image) for each in self.sliced if each.image not in counted]
        self.stand_ins = [Spectrum(totals, settings.images.shared_departure)] if totals else []  # for the profile
        self.notes += [
            f"The {i.label} is too coarse to slice, and gives only its total flux." for i in coarse if self.sliced
        ]

    def _size(self) -> Measurement:
        geometry = self.resolved.geometry
        if geometry.extent == "one side":
            return Measurement("size", Value("range", geometry.size, high=2 * max(geometry.lengths)))
        if geometry.extent == "cut off":
            return Measurement("size", Value("lower", geometry.size))
        if geometry.extent == "unresolved" or geometry.size < 3 * geometry.size_error:
            return Measurement("size", Value("upper", geometry.size + 2 * geometry.size_error))
        return Measurement("size", Value("value", geometry.size, geometry.size_error))

    def _cores(self, sharp: Sequence[Image]) -> list[Measurement]:
        """Those listed. Or else what each image shows, if any shows one and the user has not said to fit it as lobe."""
        if listed := [m for m in self.listed if m.observable == "core"]:
            return [with_error(m, self.settings) for m in listed]
        found = [shapes.core(image, self.resolved.geometry.position_angle) for image in sharp]
        if not self.settings.images.ignore_core or not any(core.detected for core in found):
            return []
        return [
            Measurement("core", Value("value", *core), (i.frequency,)) for core, i in zip(found, sharp, strict=True)
        ]

    def _misses_flux(self, image: Image, known: Sequence[Measurement]) -> bool:
        """Whether the telescope has resolved out a part of the source, and if so a warning."""
        geometry, seen, total = (
            self.resolved.geometry,
            self.resolved.total_flux(image).value,
            _interpolated(known, image.frequency),
        )
        if image.largest_scale and geometry.size > image.largest_scale:
            self.warnings.append(remarks.beyond_largest_scale(image, geometry.size))
            return True
        if total is None or geometry.extent == "cut off":
            return False
        error = math.hypot(seen.error or 0, total.error or 0, self.settings.images.calibration * seen.value)
        if seen.value < min(_LEAST_RECOVERED * total.value, total.value - 3 * error):
            self.warnings.append(remarks.flux_missing(image, max(seen.value, 0) / total.value))
            return True
        return False

    def _flux_datum(self, image: Image, may_miss_flux: bool) -> Measurement:
        total = self.resolved.total_flux(image)
        value = total.value
        if total.detected and self.resolved.geometry.extent == "cut off":
            value = Value("lower", value.value)
        elif total.detected and may_miss_flux:
            value = replace(
                value, error=math.hypot(_UNSEEN * LN10 * value.value, value.error or 0), lower_error=value.error
            )
        return replace(total, value=value)

    def _slice(self, images: Sequence[Image]) -> list[slicing.SlicedImage]:
        if not images:
            return []
        layout = slicing.lay_out(images, self.resolved.geometry, self.settings.images)
        sliced = [slicing.SlicedImage(image, self.resolved, layout) for image in images]
        for image in sliced:
            if not len(image.kept):
                raise InputError(f"the {image.image.label} is blank over the lobes. Check its mask, or remove it.")
            if lost := len(image.centres) - len(layout.points) - len(image.kept):
                text = f"{lost} slices of the {image.image.label} are blank or masked, and were left out."
                self.warnings.append(Caution("blank_slices", text))
        return sliced

    def _measure_width(self, sliced: Sequence[slicing.SlicedImage]) -> Spread:
        reference = self.resolved.images[self.resolved.geometry.reference]
        chosen = next((each for each in sliced if each.image is reference), sliced[0])
        spread = Spread(chosen, self.settings.floors["width"])
        self.width = spread.measurements[0].value
        return spread

    def _add_width(self, images: Sequence[Image], has_width: bool) -> None:
        """That of an evenly filled lobe whose light is spread as widely."""
        if images:
            measured = self._measure_width(self._slice(images)).measurements
            self.terms += [] if has_width else [Width(measured, self.settings.floors["width"])]

    def _add_profile(self, scale_is_free: list[bool], has_width: bool, has_hotspots: bool) -> None:
        geometry, floors = self.resolved.geometry, self.settings.floors
        self.terms.append(
            Profile(self.sliced, scale_is_free, geometry.size_error / geometry.size, self.settings.images)
        )
        spread = self._measure_width(self.sliced)
        if not has_width:
            self.terms.append(spread)
        peaks = [self._peaks(each.image) for each in self.sliced if each.has_tips and not has_hotspots]
        limits = [Value("upper", _CEILING_MARGIN * (m.value.value + 2 * (m.value.error or 0))) for m in peaks]
        if peaks:
            ceilings = [replace(m, value=limit) for m, limit in zip(peaks, limits, strict=True)]
            self.terms.append(HotspotCeiling(ceilings, floors["hotspots"]))

    def _peaks(self, image: Image) -> Measurement:
        """The most that both hotspots can hold, which is all that they do if there is no lobe beneath them."""
        geometry = self.resolved.geometry
        blurred = image.blurred_to(HOTSPOT_SCALE * max(geometry.lengths))
        peaks, _ = shapes.tips(blurred, geometry.position_angle, geometry.lengths, geometry.half_aperture)
        return Measurement(
            "hotspots", Value("value", float(peaks.sum()), math.sqrt(2) * blurred.noise), (image.frequency,)
        )


def _outshone(image: Image, other: Image) -> bool:
    """Of two images in one band, the coarse one gives only its total."""
    return same_band(image.frequency, [other.frequency]) and image.beam.major > 2.5 * other.beam.major


def _is_known(image: Image, totals: Sequence[Measurement], spanning: bool) -> bool:
    """Whether the flux at an image's frequency is among the ``totals``, or if ``spanning`` is enough, between them."""
    if spanning:
        return _interpolated(totals, image.frequency) is not None
    return same_band(image.frequency, [m.frequencies[0] for m in totals])


def _interpolated(totals: Sequence[Measurement], frequency: float) -> Value | None:
    """The flux at a frequency, as a power law between its neighbours. An aged spectrum lies above that."""
    points = sorted((m for m in totals if m.detected), key=lambda m: m.frequencies)
    known = [m.frequencies[0] for m in points]
    if not same_band(frequency, known) and not (known and known[0] < frequency < known[-1]):
        return None
    columns = (
        np.log([m.value.value for m in points]),
        [(m.value.error or 0.1 * m.value.value) / m.value.value for m in points],
    )
    ln_flux, fraction = (float(np.interp(math.log(frequency), np.log(known), column)) for column in columns)
    return Value("value", math.exp(ln_flux), fraction * math.exp(ln_flux))
