"""Terms for the brightness along the axis, and for the spread of the light across it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import ARCSEC
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.images import slicing
from raise_infer.likelihoods.images.scatter import Scatter, expected_signal
from raise_infer.likelihoods.images.slicing import SlicedImage
from raise_infer.likelihoods.numbers import Measured
from raise_infer.likelihoods.settings import ImageSettings
from raise_infer.likelihoods.term import Mismatch, Scale, Term
from raise_infer.models.light import Galaxies
from raise_infer.observations.measurements import Measurement

_FREE_SCALE = 2.0  # the calibration error, in ln, of an image whose total flux is listed separately
_LEAST_LENGTH_ERROR = 0.02  # of a lobe's length
_SPILL_SHARED, _SPILL_OWN = 0.3, 0.15  # errors of the spill, as a hotspot's place and size are not known
_BENDING_STEPS, _MOST_BENT = 2, 5.0  # towards the likeliest departures, and their limit in ln
_UNKNOWN_GRADIENT = 2.0  # in ln, from host to tip, of a lobe of any age
_BEAM_ERROR = 0.1  # of the beam's variance


class Profile(Term):
    """The slices of all the images, under one covariance.

    Departures from the template multiply, while noise adds. So slices are compared as asinh(flux/softening), which is
    a logarithm where they are bright and linear where they are faint or negative.
    """

    sees_compact, has_surrogate = True, False

    def __init__(
        self, images: Sequence[SlicedImage], scale_is_free: Sequence[bool], length_error: float, settings: ImageSettings
    ) -> None:
        self.images, self._bands = list(images), [image.band for image in images]
        self.labels = [f"{i.image.label} at {place}" for i in images for place in _places(i)]
        self._data = np.concatenate([i.fitted @ i.slices.flux for i in images])
        response = block_diag(*(image.hotspot_response[:, None] for image in images))
        self._lit = np.flatnonzero(abs(response).max(axis=1) > 0.01)  # the data that a hotspot adds to
        self._hotspot_response = response[self._lit]
        noise = block_diag(*(_additive_errors(image, settings.artefacts) for image in images))
        scatter = math.hypot(settings.shared_departure, settings.band_departure, settings.calibration)
        self._softening = np.sqrt(np.diag(noise)) / scatter
        self._compared = np.arcsinh(self._data / self._softening)

        # The Jacobian lets evidences be compared between error models.
        self._ln_jacobian = -float(np.log(np.hypot(self._data, self._softening)).sum())

        departures = self._departures(scale_is_free, settings)
        signal = self._expected_signal(departures, noise)
        per_jansky = 1 / np.hypot(signal, self._softening)
        per_ln = signal * per_jansky
        stretch = self._stretch(per_jansky, math.hypot(_LEAST_LENGTH_ERROR, length_error))
        known = np.outer(per_jansky, per_jansky) * (noise + self._spill_covariance()) + stretch @ stretch.T
        lumps = np.outer(per_ln, per_ln) * departures
        self.scatter, self._per_ln = Scatter(known, lumps, settings.degrees_of_freedom), per_ln[:, None]

        unlit = np.setdiff1d(np.arange(len(signal)), self._lit)
        self._gain = np.zeros_like(known)  # turns offsets into the likeliest departures
        self._gain[:, unlit] = (departures * per_ln)[:, unlit] @ np.linalg.inv((known + lumps)[np.ix_(unlit, unlit)])
        left = np.diag(departures - self._gain @ (departures * per_ln).T)
        self._boost = np.exp(0.5 * (self._variance_within(settings) + (1 - per_ln**2) * left))[:, None]
        self._scale_weights = per_ln * np.repeat(np.logical_not(scale_is_free), [len(i.fitted) for i in images])
        self._scale_error = math.hypot(0.6 * settings.shared_departure, settings.calibration, 0.05)

    def _expected_signal(self, departures: Array, noise: Array) -> Array:
        """The flux by which each datum's errors are set. The tips go by their own, as nothing else shows a hotspot.

        A slice that set its own errors would count for more when noise made it faint, and drag the whole fit down.
        """
        ends = np.cumsum([len(image.fitted) for image in self.images])
        is_tip = np.concatenate([np.arange(len(image.fitted)) == len(image.kept) for image in self.images])
        guesses, trends = [], []
        for image, end in zip(self.images, ends, strict=True):
            kept = slice(end - len(image.fitted), end - image.has_tips)
            total = math.hypot(max(self._data[kept].sum(), 0), math.sqrt(noise[kept, kept].sum()))
            guesses.append(total * image.even_lobes / image.even_lobes[: len(image.kept)].sum())
            slope = _UNKNOWN_GRADIENT * image.footprint @ slicing.gradient()
            trends.append(1 + np.outer(slope, slope))
        guess = np.maximum(np.concatenate(guesses), is_tip * self._data)
        signal = np.outer(guess, guess) * (departures + block_diag(*trends) + np.diag(is_tip))
        return np.maximum(np.where(is_tip, self._data, expected_signal(self._data, signal, noise)), 0)

    def _departures(self, scale_is_free: Sequence[bool], settings: ImageSettings) -> Array:
        footprints = np.vstack([image.footprint for image in self.images])
        own = [
            image.footprint @ slicing.band_departure(settings) @ image.footprint.T
            + (_FREE_SCALE if free else settings.calibration) ** 2
            for image, free in zip(self.images, scale_is_free, strict=True)
        ]
        return footprints @ slicing.shared_departure(settings) @ footprints.T + block_diag(*own)

    def _variance_within(self, settings: ImageSettings) -> Array:
        """That of the departures inside each slice. Lumps that cancel in ln add to a sum of fluxes."""
        footprints = np.vstack([image.footprint for image in self.images])
        covariance = slicing.shared_departure(settings) + slicing.band_departure(settings)
        return footprints @ np.diag(covariance) - np.einsum("ij,ij->i", footprints @ covariance, footprints)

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

    def model(self, galaxies: Galaxies) -> Array:
        """The fitted sums of every model's lobes, in Jy."""
        galaxies.lobes.axial_light(self._bands)
        pairs = zip(self.images, np.exp(galaxies.ln_lobe_flux(self._bands)), strict=True)
        return np.vstack([total * image.project(galaxies.lobes, image.fitted) for image, total in pairs])

    def _compare(self, model: Array, rows: Array | slice = slice(None)) -> Array:
        """The first axis of ``model`` runs over those ``rows`` of the data."""
        return (self._compared[rows] - np.arcsinh(model.T / self._softening[rows])).T

    def _offsets(self, galaxies: Galaxies) -> tuple[Array, Array]:
        """Data less lobes as (row, model), and what hotspots change in the rows they light, as (row, trial, model).

        The covariance holds only near the data. So each model is first bent by its likeliest departures, which are
        then given back in the linear form that the covariance assumes (Laplace's method).
        """
        model = self.model(galaxies) * self._boost
        offsets = self._compare(model)
        for _ in range(_BENDING_STEPS):
            departures = np.clip(self._gain @ offsets, -_MOST_BENT, _MOST_BENT)
            bent, given_back = model * np.exp(departures), self._per_ln * departures
            offsets = self._compare(bent) + given_back
        lobes, hotspots = bent[self._lit, None], galaxies.hotspot_flux(self._bands)
        added = np.tensordot(self._hotspot_response, hotspots.reshape(-1, *hotspots.shape[-2:]), (1, 1))
        share = abs(lobes) / (abs(lobes) + abs(added) + 1e-300)
        lit = self._compare(lobes + added, self._lit) + given_back[self._lit, None] * share
        return offsets, lit - offsets[self._lit, None]

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        offsets, changes = self._offsets(galaxies)
        found = self._ln_jacobian + self.scatter.ln_density(offsets, self._lit, changes)
        return found if len(found) > 1 else found[0]

    def residuals(self, galaxies: Galaxies) -> Array:
        offsets, changes = self._offsets(galaxies)
        offsets[self._lit] += changes[:, 0]
        return self.scatter.residuals(offsets)

    def mismatch(self, scale: Scale, galaxies: Galaxies) -> Mismatch | None:
        bright = (self._scale_weights > 0.7) & (self._data > self._softening)
        bright[self._lit] = False
        if scale != "brightness" or not bright.any():
            return None
        ratio = self._data[bright].sum() / np.maximum(self.model(galaxies)[bright].sum(axis=0), 1e-100)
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

    is_brightness = has_surrogate = False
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

    def ln_model(self, galaxies: Galaxies) -> Array:
        lobes = galaxies.lobes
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
