"""A real source's terms, remade with mock data of one model."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from raise_infer.basics.constants import ARCSEC
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.errors import InputError
from raise_infer.likelihoods.images.terms import Images
from raise_infer.likelihoods.term import Term
from raise_infer.mocks import images as mock_images
from raise_infer.mocks.images import PIXELS_PER_BEAM, Features
from raise_infer.models.core import Core
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band
from raise_infer.observations.images.image import Image
from raise_infer.observations.images.resolved import Given, locate

_DEEPEST = 1e-7  # Jy/beam. A mock gets no less noise than this, so the faintest go undetected, as they would.
_MOST_MOCK_BEAMS = 48  # along a mock. A larger source is smoothed, since its slices are longer than a beam anyway.


def remake(posterior: Posterior, galaxies: Galaxies, features: Features, rng: np.random.Generator) -> Posterior | None:
    """The posterior with mock data, or None if some came out as another kind of data.

    Hotspots are drawn from their prior. Images also get the other ``features``.
    """
    if posterior.hotspots:
        galaxies = posterior.hotspots.at(galaxies, rng.standard_normal())
    images, core = None, posterior.core
    if posterior.images and not posterior.images.has_profile:  # they give only numbers
        images = copy.copy(posterior.images)
        if (numbers := _simulated(images.terms, galaxies, rng)) is None:
            return None
        images.terms = numbers
    elif posterior.images:
        if not (images := _remake_images(posterior.images, replace(galaxies, core=Core()), features, rng)):
            return None
        if not any(m.observable == "core" for m in images.listed):
            lowest = Band(images.resolved.images[0].frequency)
            flux = features.core * math.exp(galaxies.ln_lobe_flux([lowest])[0, 0])
            galaxies = replace(galaxies, core=Core((lowest.frequency,), (flux,), (0,)))
        core = images.core
    terms = _simulated(posterior.terms, galaxies, rng)
    return None if terms is None else replace(posterior, terms=tuple(terms), images=images, core=core)


def _simulated(real: Sequence[Term], galaxies: Galaxies, rng: np.random.Generator) -> list[Term] | None:
    terms = []
    for term in real:
        mock = term.simulate(galaxies, rng)
        if mock is None:
            return None
        terms.append(mock)
    return terms


def _remake_images(term: Images, galaxies: Galaxies, features: Features, rng: np.random.Generator) -> Images | None:
    """Mock images with these beams, measured afresh. The best of them has the real one's signal to noise."""
    real, settings, lobes = term.resolved.images, term.settings, galaxies.lobes
    beams_long = 2 * lobes.projected_length[0] / (lobes.angular_distance[0] * ARCSEC * max(i.beam.major for i in real))
    if term.sliced and beams_long * math.exp(4 * settings.floors["size"]) < 0.8 * settings.images.min_slices:
        return None  # it could not be measured as long enough to slice
    if not term.sliced and beams_long * math.exp(-4 * settings.floors["size"]) > 1.5 * settings.images.min_slices:
        return None
    skies = mock_images.mock_skies(galaxies, [image.frequency for image in real], features, settings, rng)
    angle, clean = rng.uniform(0, 180), []
    for image, sky in zip(real, skies, strict=True):
        blur = max(2 * mock_images.reach(sky) / (_MOST_MOCK_BEAMS * image.beam.minor), 1)
        beam = replace(image.beam, major=image.beam.major * blur, minor=image.beam.minor * blur)
        pixel = beam.minor / PIXELS_PER_BEAM
        side = mock_images.frame(sky, beam, pixel)
        data = mock_images.observe(sky, angle, beam, pixel, side)
        clean.append(Image(data, np.diag([-pixel, pixel]), ((side - 1) / 2,) * 2, beam, image.frequency, image.noise))

    gain = _best_signal(real) / max(_best_signal(clean), 1e-200)
    gain = min(gain, max(min(image.noise for image in real) / _DEEPEST, 1))
    if gain * _best_signal(clean) < 1:
        return None  # it would not be detected
    images, length = [], abs(skies[0].along).max()
    step = max(2 * length / settings.images.max_slices, *(image.beam.major for image in clean))
    for image in clean:
        ripple = settings.images.artefacts * mock_images.artefacts(image, angle, 0.8 * length, step, rng)
        noise = image.noise / gain * mock_images.beam_noise(len(image.data), image.pixel_size, image.beam, rng)
        images.append(replace(image, data=image.data + ripple + noise, noise=image.noise / gain))
    try:
        mock = Images(locate(images, Given()), term.listed, settings)
    except InputError:
        return None  # it was not detected
    return mock if bool(mock.sliced) == bool(term.sliced) else None


def _best_signal(images: Sequence[Image]) -> float:
    return max(float(np.nanmax(image.data)) / image.noise for image in images)
