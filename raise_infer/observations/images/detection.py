"""Which pixels of an image belong to the source."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from raise_infer.basics.arrays import Array
from raise_infer.inputs.sky import SIGMA_PER_FWHM
from raise_infer.observations.images.background import level_and_noise
from raise_infer.observations.images.image import Image

EDGE_SIGMA, PEAK_SIGMA = 3.5, 5.5
FAINT_SIGMA = 4.5  # is enough for a lobe that lies opposite a clear one
DYNAMIC_RANGE = 1000  # of the brightest emission near the host over the faintest that is believed
HOST_ERROR = 5.0  # arcsec, by which a host may lie off its core
_CANDIDATES = 60  # the islands nearest the host, among which its lobes are sought
_CHANCE = 1e-3  # of unrelated sources lining up as well as a pair does, below which the pair is believed
_PER_SQUARE_DEGREE, _COUNT_SLOPE = 90, 0.8  # of sources above 1 mJy at 1.4 GHz, roughly as FIRST counts them


class _Island(NamedTuple):
    label: int
    flux: float  # Jy
    is_clear: bool
    centre: Array
    nearest: float  # distances from the host
    farthest: float
    tip: Array  # the middle of its outer part

    @property
    def distance(self) -> float:
        return float(np.hypot(*self.centre))


def source_pixels(image: Image) -> Array:
    """A mask of the emission on the host, of a pair of lobes on opposite sides of it, and of their hotspots."""
    labels, everything = _islands(image)
    islands, beam = sorted(everything, key=lambda island: island.nearest)[:_CANDIDATES], image.beam.major
    chosen = [island for island in islands if island.is_clear and island.nearest < max(beam, HOST_ERROR)]
    on_host = sum(island.flux for island in chosen)
    pairs = [pair for pair in combinations(islands, 2) if pair[0].centre @ pair[1].centre < 0]
    doubles = [pair for pair in pairs if _are_lobes(*pair, on_host)]
    if not any(island.farthest > 4 * beam and island.distance < island.farthest / 3 for island in chosen):
        doubles += [pair for pair in pairs if _chance(*pair, image, everything, on_host) < _CHANCE]
    if doubles:  # the least likely to be a chance alignment is the brightest for its size
        chosen += max(doubles, key=lambda pair: pair[0].flux * pair[1].flux / (pair[0].farthest * pair[1].farthest))
    elif len(chosen) == 1:
        chosen += _lone_lobe(chosen[0], islands, beam)
    chosen += [island for island in islands if island.is_clear and _continues(island, chosen, beam)]
    return np.isin(labels, [island.label for island in chosen])


def _continues(island: _Island, source: list[_Island], beam: float) -> bool:
    """Whether an island lies on the source's axis and not far past its ends, as a hotspot beyond a faint lobe does."""
    if not source:
        return False
    tip = max(source, key=lambda part: part.farthest).tip
    length = max(np.hypot(*tip), 1e-9)
    along, across = abs(island.centre @ tip) / length, abs(island.centre @ [tip[1], -tip[0]]) / length
    matters = along < length or island.flux > 0.02 * sum(part.flux for part in source)
    return bool(matters and length > 3 * beam and along < 1.8 * length and across < 0.12 * along + beam / 2)


def _are_lobes(a: _Island, b: _Island, on_host: float) -> bool:
    """Whether two islands are opposite, alike, and each drawn out towards the host."""
    alike = 1 / 15 < a.flux / b.flux < 15 and 1 / 2.5 < a.farthest / b.farthest < 2.5
    extended = all(island.is_clear and island.nearest < 0.87 * island.farthest for island in (a, b))
    return _misalignment(a, b) < math.radians(32) and alike and extended and a.flux + b.flux > 0.3 * on_host


def _lone_lobe(core: _Island, islands: list[_Island], beam: float) -> list[_Island]:
    """Beside a bare core: an island that is resolved, and reaches over half of the way in."""
    lobes = [i for i in islands if i.is_clear and i.nearest < i.farthest / 2 and i.farthest - i.nearest > 4 * beam]
    return lobes[:1] if core.farthest < 3 * beam else []


def _misalignment(a: _Island, b: _Island) -> float:
    return math.acos(np.clip(-(a.centre @ b.centre) / max(a.distance * b.distance, 1e-30), -1, 1))


def _chance(a: _Island, b: _Island, image: Image, everything: list[_Island], on_host: float) -> float:
    """How often unrelated sources would be as bright, as near and as well lined up. It is 1 for an unlikely shape."""
    bright, faint = sorted((a, b), key=lambda island: -island.flux)
    angle, arms = _misalignment(a, b), a.farthest / b.farthest
    if not bright.is_clear or angle > math.radians(20) or not 1 / 2.5 < arms < 2.5 or a.flux + b.flux < 0.1 * on_host:
        return 1.0
    area = np.isfinite(image.data).sum() * image.pixel_size**2

    def density(flux: float) -> float:
        """Per square arcsec: as this image shows it, or as the sky usually has it."""
        others = sum(i.flux >= flux and i.nearest > HOST_ERROR for i in everything if i.label not in (a.label, b.label))
        at_1400 = flux * (image.frequency / 1.4e9) ** 0.7
        return max(others / area, _PER_SQUARE_DEGREE / 3600**2 * (at_1400 / 1e-3) ** -_COUNT_SLOPE)

    reach = bright.distance
    first = min(density(bright.flux) * math.pi * reach**2, 1)
    if bright.nearest < 0.7 * bright.farthest and bright.farthest - bright.nearest > 4 * image.beam.major:
        first *= 0.1  # few unrelated sources are resolved, and point at the host
    return first * density(faint.flux) * 2 * (angle + math.radians(3)) * reach * 1.5 * reach


def _islands(image: Image) -> tuple[Array, list[_Island]]:
    """Each connected patch that stands above the noise, at full resolution or once smoothed, and their labels."""
    data, distance = np.nan_to_num(image.data), np.hypot(*image.offsets)
    floor = data[distance < 30 * image.beam.major].max() / DYNAMIC_RANGE / EDGE_SIGMA
    significance = data / np.maximum(image.noise * (1 if image.noise_pattern is None else image.noise_pattern), floor)
    faint = np.clip(significance, -EDGE_SIGMA, EDGE_SIGMA)  # so that bright emission does not spread
    smoothed = ndimage.gaussian_filter(faint, image.in_pixels(2 * image.beam.major * SIGMA_PER_FWHM))
    significance = np.maximum(significance, smoothed / max(level_and_noise(smoothed)[1], 0.45))
    labels, _ = ndimage.label(significance > EDGE_SIGMA)

    islands = []
    for label, where in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[where] == label
        if (peak := significance[where][inside].max()) < FAINT_SIGMA:
            continue
        weights, reach = np.maximum(data[where][inside], 1e-30), distance[where][inside]
        offsets = image.offsets[:, *where][:, inside]
        end = offsets[:, reach.argmax()] @ offsets >= 0.7 * reach.max() ** 2
        centre, tip = (np.average(offsets, axis=1, weights=w) for w in (weights, weights * end))
        flux = max(float(weights.sum()) * image.beams_per_pixel, float(weights.max()))
        islands.append(_Island(label, flux, peak > PEAK_SIGMA, centre, reach.min(), reach.max(), tip))
    return labels, islands
