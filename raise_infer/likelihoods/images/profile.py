"""Terms for the brightness along the axis, and for the spread of the light across it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from raise_infer.arrays import Array
from raise_infer.constants import ARCSEC, JANSKY
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.compact import Blended, Light
from raise_infer.likelihoods.images import slicing
from raise_infer.likelihoods.images.slicing import SlicedImage
from raise_infer.likelihoods.numbers import Measured
from raise_infer.likelihoods.settings import ImageSettings
from raise_infer.likelihoods.term import Gaussian, Mismatch, Scale
from raise_infer.models.lobes import Lobes
from raise_infer.observations.measurements import Measurement

_FREE_SCALE = 2.0  # the calibration error, in ln, of an image whose total flux is listed separately
_LEAST_LENGTH_ERROR = 0.02  # of a lobe's length
_SPILL_SHARED, _SPILL_OWN = 0.3, 0.15  # errors of the spill, as a hotspot's place and size are not known
_BEAM_ERROR = 0.1  # of the beam's variance


class Profile(Blended):
    """The slices of all the images, under one covariance.

    Departures from the template multiply, while noise adds. So slices are compared as asinh(flux/softening), which is
    a logarithm where they are bright and linear where they are faint or negative.
    """

    def __init__(
        self, images: Sequence[SlicedImage], scale_is_free: Sequence[bool], length_error: float, settings: ImageSettings
    ) -> None:
        self.images, self._freedom = list(images), settings.degrees_of_freedom
        self.labels = [f"{i.image.label} at {place}" for i in images for place in _places(i)]
        self._data = np.concatenate([i.fitted @ i.slices.flux for i in images])
        response = block_diag(*(image.hotspot_response[:, None] for image in images))
        self._lit = np.flatnonzero(abs(response).max(axis=1) > 0.01)  # the data that a hotspot adds to
        self._hotspot_response = response[self._lit]
        noise = block_diag(*(_additive_errors(image, settings.artefacts) for image in images))
        scatter = math.hypot(settings.shared_departure, settings.band_departure, settings.calibration)
        self._softening = np.sqrt(np.diag(noise)) / scatter
        self._compared = np.arcsinh(self._data / self._softening)

        per_jansky = 1 / np.hypot(self._data, self._softening)
        self._ln_jacobian = float(np.log(per_jansky).sum())  # so that evidences can be compared between error models
        per_ln = np.maximum(self._data, 0) * per_jansky
        stretch = self._stretch(per_jansky, math.hypot(_LEAST_LENGTH_ERROR, length_error))
        self.gaussian = Gaussian(
            np.outer(per_jansky, per_jansky) * (noise + self._spill_covariance())
            + np.outer(per_ln, per_ln) * self._departures(scale_is_free, settings)
            + stretch @ stretch.T
        )
        self._scale_weights = per_ln * np.repeat(np.logical_not(scale_is_free), [len(i.fitted) for i in images])
        self._scale_error = math.hypot(0.6 * settings.shared_departure, settings.calibration, 0.05)

    def _departures(self, scale_is_free: Sequence[bool], settings: ImageSettings) -> Array:
        footprints = np.vstack([image.footprint for image in self.images])
        own = [
            image.footprint @ slicing.band_departure(settings) @ image.footprint.T
            + (_FREE_SCALE if free else settings.calibration) ** 2
            for image, free in zip(self.images, scale_is_free, strict=True)
        ]
        return footprints @ slicing.shared_departure(settings) @ footprints.T + block_diag(*own)

    def _spill_covariance(self) -> Array:
        spills = [image.spill * np.maximum(image.slices.flux, 0) for image in self.images]
        shared = np.vstack(spills)
        return _SPILL_SHARED**2 * shared @ shared.T + _SPILL_OWN**2 * block_diag(*(s @ s.T for s in spills))

    def _stretch(self, per_jansky: Array, length_error: float) -> Array:
        """How each compared value would move if either lobe's length were off by its error, as (slice, lobe)."""
        changes = []
        for image in self.images:
            widths = np.diff(image.slices.edges)[image.kept]
            centres, density = image.centres[image.kept], image.cleaning @ image.slices.flux / widths
            change = np.zeros((len(image.fitted), 2))
            for lobe, side in enumerate((centres > 0, centres < 0)):
                if side.sum() > 1:
                    change[np.flatnonzero(side), lobe] = (
                        np.gradient(density[side], centres[side]) * (centres * widths)[side]
                    )
                if image.has_tips and side.any():  # what the tip gains, its neighbour loses
                    outermost = np.argmax(abs(centres) * side)
                    change[-1, lobe] = -density[outermost] * (abs(centres[outermost]) + widths[outermost] / 2)
            changes.append(change)
        return np.clip(length_error * np.vstack(changes) * per_jansky[:, None], -0.5, 0.5)

    def model(self, lobes: Lobes) -> Array:
        """The fitted sums of every model's lobes, in Jy."""
        bands = [image.band for image in self.images]
        lobes.axial_light(bands)
        totals = np.exp(lobes.ln_flux_density(bands)) / JANSKY
        return np.vstack(
            [total * image.project(lobes, image.fitted) for image, total in zip(self.images, totals, strict=True)]
        )

    def _compare(self, model: Array, rows: Array | slice = slice(None)) -> Array:
        """The first axis of ``model`` runs over those ``rows`` of the data."""
        return (self._compared[rows] - np.arcsinh(model.T / self._softening[rows])).T

    def _with_hotspots(self, model: Array, light: Light) -> Array:
        """The rows that they light, as (row, trial, model)."""
        hotspots = light.hotspots([image.band for image in self.images])
        return model[self._lit, None] + np.tensordot(self._hotspot_response, hotspots, 1)

    def log_likelihood_with(self, light: Light) -> Array:
        """Student's t, as some sources are smooth and others lumpy.

        With a Gaussian, the ones that the template describes worst would get the most confident answers.
        """
        model, count = self.model(light.lobes), len(self._data)
        offsets = self._compare(model)
        white, columns = self.gaussian.whiten(offsets), self.gaussian.whiten(np.eye(count)[:, self._lit])
        change = self._compare(self._with_hotspots(model, light), self._lit) - offsets[self._lit, None]
        pull = 2 * (columns.T @ white)[:, None] + np.tensordot(columns.T @ columns, change, 1)
        chi2 = np.einsum("ij,ij->j", white, white) + np.sum(change * pull, axis=0)
        freedom = self._freedom
        ln_norm = math.lgamma((freedom + count) / 2) - math.lgamma(freedom / 2) - count / 2 * math.log(freedom / 2)
        return self._ln_jacobian + self.gaussian.ln_norm + ln_norm - (freedom + count) / 2 * np.log1p(chi2 / freedom)

    def residuals_with(self, light: Light) -> Array:
        """Scaled to be as probable under a Gaussian as they are under Student's t."""
        model = self.model(light.lobes)
        model[self._lit] = self._with_hotspots(model, light)[:, 0]
        white = self.gaussian.whiten(self._compare(model))
        chi2, count = np.sum(white**2, axis=0) + 1e-300, len(white)
        tail = np.clip(special.fdtrc(count, self._freedom, chi2 / count), 1e-300, 1)
        return white * np.sqrt(special.chdtri(count, tail) / chi2)

    def log_likelihood(self, lobes: Lobes) -> Array:
        return self.log_likelihood_with(Light.bare(lobes))[0]

    def residuals(self, lobes: Lobes) -> Array:
        return self.residuals_with(Light.bare(lobes))

    def mismatch(self, scale: Scale, lobes: Lobes) -> Mismatch | None:
        bright = self._scale_weights > 0.7
        bright[self._lit] = False
        if scale != "brightness" or not bright.any():
            return None
        ratio = self._data[bright].sum() / np.maximum(self.model(lobes)[bright].sum(axis=0), 1e-100)
        return Mismatch(np.log(ratio), self._scale_error)


def _places(image: SlicedImage) -> list[str]:
    return [f"{image.centres[k]:+.3g} arcsec" for k in image.kept] + ["its tips"] * image.has_tips


def _additive_errors(image: SlicedImage, artefacts: float) -> Array:
    """Noise, and the artefacts of deconvolution, which are a share of the brightest slice and correlated like noise."""
    noise = image.fitted @ image.slices.noise @ image.fitted.T
    brightest = np.max((image.fitted @ image.slices.flux / np.sqrt(np.diag(noise)))[: len(image.kept)])
    return noise * (1 + (artefacts * brightest) ** 2)


class Spread(Measured):
    """The width that the light's second moment across the axis implies, in the slices that are kept.

    It is scaled to be the true width of an evenly filled lobe. Old lobes are darker at their edges, so the model's
    value is worked out from its light in the same way.
    """

    is_brightness = False
    scale = None

    def __init__(self, image: SlicedImage, floor: float) -> None:
        self._image, self._summed = image, image.cleaning.sum(axis=0, keepdims=True)
        self._width2_per_variance = 16 / np.mean(
            image.footprint[: len(image.kept)] @ (1 - slicing.signed_heights() ** 2)
        )
        variance, error = _variance_across(image)
        if variance > 1.5 * error:  # the width is then known to a third
            width = math.sqrt(self._width2_per_variance * variance)
            value = Value("value", width, width * error / (2 * variance))
        else:
            value = Value("upper", math.sqrt(self._width2_per_variance * (max(variance, 0) + 1.5 * error)))
        super().__init__([Measurement("width", value)], floor)

    def ln_model(self, lobes: Lobes) -> Array:
        light, ring = (np.maximum(self._image.project(lobes, self._summed, moment), 1e-30) for moment in (0, 1))
        envelope = lobes.state.envelope / (lobes.angular_distance * ARCSEC)
        return 0.5 * np.log(self._width2_per_variance * ring / (2 * light)) + np.log(envelope)


def _variance_across(image: SlicedImage) -> tuple[float, float]:
    """The variance of the light about each lobe's own ridge, free of the beam, and its error."""
    slices, summed = image.slices, image.cleaning.sum(axis=0)
    flux, first, second = slices.moments @ image.cleaning.T
    noise, total = math.sqrt(summed @ slices.noise @ summed), flux.sum()
    if total < 5 * noise:
        return 0.0, slices.half_aperture**2
    ahead = image.centres[image.kept] > 0
    off_axis = sum(
        first[side].sum() ** 2 / flux[side].sum() for side in (ahead, ~ahead) if flux[side].sum() > 3 * noise
    )
    variance = (second.sum() - off_axis) / total
    lever = math.hypot(slices.half_aperture**2 / 3 - variance, 0.3 * slices.half_aperture**2)  # rms of x² − variance
    return variance - slices.blur[1], math.hypot(lever * noise / total, _BEAM_ERROR * slices.blur[1])
