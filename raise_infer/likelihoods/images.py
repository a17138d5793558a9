"""Everything that a source's images say: its size, its width, and its profile or else its fluxes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods import mock_images, slicing
from raise_infer.likelihoods.mock_images import PIXELS_PER_BEAM, Features
from raise_infer.likelihoods.numbers import Size, Spectrum
from raise_infer.likelihoods.profile import Profile, Spread
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.likelihoods.term import Sum, Term
from raise_infer.models.constants import ARCSEC
from raise_infer.models.lobes import Lobes
from raise_infer.observations.geometry import measure
from raise_infer.observations.image import Image
from raise_infer.observations.measurements import Measurement
from raise_infer.observations.redundancy import same_band
from raise_infer.observations.resolved import Resolved
from raise_infer.observations.slices import cut

_DEEPEST = 1e-7  # Jy/beam. A mock gets no less noise than this, so the faintest go undetected, as they would.
_MOST_MOCK_BEAMS = 48  # along a mock. A larger source is smoothed, since its slices are longer than a beam anyway.


class Images(Sum):
    """The terms that come from images. Whatever is among the ``listed`` measurements is not counted again."""

    features = Features()  # added to mocks

    def __init__(self, resolved: Resolved, listed: Sequence[Measurement], settings: Likelihood) -> None:
        self.resolved, self._listed, self._settings = resolved, listed, settings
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
        self.warnings: list[str] = []
        self.width: Value | None = None

        terms: list[Term] = [] if "size" in given else [Size([self._size()], settings._floors.size)]
        self.sliced = self._slice()
        if self.sliced:
            terms.append(
                Profile(self.sliced, counted, resolved.geometry.size_error / resolved.geometry.size, settings._images)
            )
            spread = Spread(self.sliced[resolved.geometry.reference], settings._floors.width)
            self.width = spread.measurements[0].value
            if "width" not in given:
                terms.append(spread)
        elif not all(counted):
            totals = [
                self.total_flux(image) for image, twice in zip(resolved.images, counted, strict=True) if not twice
            ]
            terms.append(Spectrum(totals, math.hypot(settings._floors.flux, settings._images.calibration)))
        super().__init__(terms)

    def _slice(self) -> list[slicing.SlicedImage]:
        resolved, settings = self.resolved, self._settings._images
        count = resolved.geometry.size / slicing.slice_length(resolved, settings)
        if count < settings.min_slices * (1 - 1e-9):
            self.warnings.append(
                f"The source is only {count:.1f} beams long, and slicing needs {settings.min_slices:g}. "
                "The images give just its size and total fluxes."
            )
            return []
        layout = slicing.lay_out(resolved, settings)
        sliced = [slicing.SlicedImage(image, resolved, layout) for image in resolved.images]
        for image in sliced:
            if not len(image.kept):
                raise InputError(f"the {image.image.label} is blank over the lobes. Check its mask, or remove it.")
            if lost := len(image.centres) - len(layout.points) - len(image.kept):
                self.warnings.append(
                    f"{lost} slices of the {image.image.label} are blank or masked, and were left out."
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

    def simulate(self, lobes: Lobes, rng: np.random.Generator) -> "Images | None":
        """Mock images with these beams, measured afresh. The best of them has the real one's signal to noise."""
        real, settings = self.resolved.images, self._settings
        beams_long = (
            2 * lobes.projected_length[0] / (lobes.angular_distance[0] * ARCSEC * max(i.beam.major for i in real))
        )
        if self.sliced and beams_long * math.exp(4 * settings._floors.size) < 0.8 * settings._images.min_slices:
            return None  # it could not be measured as long enough to slice
        if not self.sliced and beams_long * math.exp(-4 * settings._floors.size) > 1.5 * settings._images.min_slices:
            return None
        skies = mock_images.mock_skies(lobes, [image.frequency for image in real], self.features, settings, rng)
        angle, clean = rng.uniform(0, 180), []
        for image, sky in zip(real, skies, strict=True):
            blur = max(2 * mock_images.reach(sky) / (_MOST_MOCK_BEAMS * image.beam.minor), 1)
            beam = replace(image.beam, major=image.beam.major * blur, minor=image.beam.minor * blur)
            pixel = beam.minor / PIXELS_PER_BEAM
            side = mock_images.frame(sky, beam, pixel)
            data = mock_images.observe(sky, angle, beam, pixel, side)
            clean.append(
                Image(data, np.diag([-pixel, pixel]), ((side - 1) / 2,) * 2, beam, image.frequency, image.noise)
            )

        gain = _best_signal(real) / max(_best_signal(clean), 1e-200)
        gain = min(gain, max(min(image.noise for image in real) / _DEEPEST, 1))
        if gain * _best_signal(clean) < 1:
            return None  # it would not be detected
        images, length = [], abs(skies[0].along).max()
        step = max(2 * length / settings._images.max_slices, *(image.beam.major for image in clean))
        for image in clean:
            ripple = settings._images.artefacts * mock_images.artefacts(image, angle, 0.8 * length, step, rng)
            noise = image.noise / gain * mock_images.beam_noise(len(image.data), image.pixel_size, image.beam, rng)
            images.append(replace(image, data=image.data + ripple + noise, noise=image.noise / gain))
        try:
            mock = Images(Resolved.framed(images, measure(images)), self._listed, settings)
        except InputError:
            return None  # it was not detected
        return mock if bool(mock.sliced) == bool(self.sliced) else None


def _best_signal(images: Sequence[Image]) -> float:
    return max(float(np.nanmax(image.data)) / image.noise for image in images)
