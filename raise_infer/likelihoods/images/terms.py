"""Everything that a source's images say: its size, its width, and its profile or else its fluxes."""

import math
from collections.abc import Sequence

import numpy as np

from raise_infer.cautions import Caution
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.images import slicing
from raise_infer.likelihoods.images.profile import Profile, Spread
from raise_infer.likelihoods.numbers import Size, Spectrum
from raise_infer.likelihoods.settings import ErrorModel
from raise_infer.likelihoods.term import Sum, Term
from raise_infer.observations.images.image import Image
from raise_infer.observations.images.resolved import Resolved
from raise_infer.observations.images.slices import cut
from raise_infer.observations.measurements import Measurement
from raise_infer.observations.redundancy import same_band


class Images(Sum):
    """The terms that come from images. Whatever is among the ``listed`` measurements is not counted again."""

    def __init__(self, resolved: Resolved, listed: Sequence[Measurement], settings: ErrorModel) -> None:
        self.resolved, self.listed, self.settings = resolved, listed, settings
        given = {measurement.observable for measurement in listed}
        fluxes = [m.frequencies[0] for m in listed if m.observable == "flux" and m.detected]
        counted = [same_band(image.frequency, fluxes) for image in resolved.images]
        self.notes = [
            f"The {name} that was given is used, and not the images'." for name in ("size", "width") if name in given
        ]
        self.notes += [
            f"A flux is listed at the frequency of the {image.label}, so the image's own total is not counted again."
            for image, twice in zip(resolved.images, counted, strict=True)
            if twice
        ]
        self.warnings: list[Caution] = []
        self.width: Value | None = None

        terms: list[Term] = [] if "size" in given else [Size([self._size()], settings.floors.size)]
        self.sliced = self._slice()
        if self.sliced:
            terms.append(
                Profile(self.sliced, counted, resolved.geometry.size_error / resolved.geometry.size, settings.images)
            )
            spread = Spread(self.sliced[resolved.geometry.reference], settings.floors.width)
            self.width = spread.measurements[0].value
            if "width" not in given:
                terms.append(spread)
        elif not all(counted):
            totals = [
                self.total_flux(image) for image, twice in zip(resolved.images, counted, strict=True) if not twice
            ]
            terms.append(Spectrum(totals, math.hypot(settings.floors.flux, settings.images.calibration)))
        super().__init__(terms)

    def _slice(self) -> list[slicing.SlicedImage]:
        resolved, settings = self.resolved, self.settings.images
        count = resolved.geometry.size / slicing.slice_length(resolved, settings)
        if count < settings.min_slices * (1 - 1e-9):
            self.warnings.append(
                Caution(
                    "few_beams",
                    f"The source is only {count:.1f} beams long, and slicing needs {settings.min_slices:g}. "
                    "The images give just its size and total fluxes.",
                )
            )
            return []
        layout = slicing.lay_out(resolved, settings)
        sliced = [slicing.SlicedImage(image, resolved, layout) for image in resolved.images]
        for image in sliced:
            if not len(image.kept):
                raise InputError(f"the {image.image.label} is blank over the lobes. Check its mask, or remove it.")
            if lost := len(image.centres) - len(layout.points) - len(image.kept):
                self.warnings.append(
                    Caution(
                        "blank_slices",
                        f"{lost} slices of the {image.image.label} are blank or masked, and were left out.",
                    )
                )
        return sliced

    def _size(self) -> Measurement:
        geometry = self.resolved.geometry
        beam = self.resolved.images[geometry.reference].beam.major
        if geometry.size < max(1.5 * beam, 3 * geometry.size_error):
            return Measurement("size", Value("upper", max(1.5 * beam, geometry.size + 2 * geometry.size_error)))
        return Measurement("size", Value("value", geometry.size, geometry.size_error))

    def total_flux(self, image: Image) -> Measurement:
        """The flux within the source, and its noise."""
        geometry, margin = self.resolved.geometry, 1.3 * image.beam.major
        edges = np.array([-1.05 * geometry.lengths[1] - margin, 1.05 * geometry.lengths[0] + margin])
        whole = cut(image, geometry.position_angle, edges, geometry.aperture(self.resolved.images, image))
        return Measurement(
            "flux", Value("value", float(whole.flux[0]), math.sqrt(whole.noise[0, 0])), (image.frequency,)
        )
