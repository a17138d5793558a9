"""Which pixels of an image belong to the source."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from raise_infer.arrays import Array
from raise_infer.inputs.sky import SIGMA_PER_FWHM
from raise_infer.observations.images.image import Image, robust_noise

EDGE_SIGMA, PEAK_SIGMA = 3.5, 5.5
DYNAMIC_RANGE = 1000  # of the brightest emission near the host over the faintest that is believed
_CANDIDATES = 40  # the islands nearest the host, among which its lobes are sought


class _Island(NamedTuple):
    label: int
    flux: float
    centre: Array
    nearest: float  # distances from the host
    farthest: float
    tip: Array  # the middle of its outer part


def source_pixels(image: Image) -> Array:
    """A mask of the emission on the host, of a pair of lobes on opposite sides of it, and of their hotspots."""
    labels = _label_islands(image)
    distance = np.hypot(*image.offsets)
    islands = []
    for label, where in enumerate(ndimage.find_objects(labels), 1):
        if where is None:
            continue
        inside = labels[where] == label
        weights, reach = np.maximum(np.nan_to_num(image.data[where][inside]), 1e-30), distance[where][inside]
        offsets = image.offsets[:, *where][:, inside]
        end = offsets[:, reach.argmax()] @ offsets >= 0.7 * reach.max() ** 2
        centre, tip = (np.average(offsets, axis=1, weights=w) for w in (weights, weights * end))
        islands.append(_Island(label, float(weights.sum()), centre, reach.min(), reach.max(), tip))
    islands = sorted(islands, key=lambda island: island.nearest)[:_CANDIDATES]

    chosen = [island for island in islands if island.nearest < image.beam.major]
    on_host = sum(island.flux for island in chosen)
    doubles = [pair for pair in combinations(islands, 2) if _could_be_lobes(*pair, on_host)]
    if doubles:  # the least likely to be a chance alignment is the brightest for its size
        chosen += max(doubles, key=lambda pair: pair[0].flux * pair[1].flux / (pair[0].farthest * pair[1].farthest))
    chosen += [island for island in islands if _continues(island, chosen, image.beam.major)]
    return np.isin(labels, [island.label for island in chosen])


def _continues(island: _Island, source: list[_Island], beam: float) -> bool:
    """Whether an island lies on the source's axis and not far past its ends, as a hotspot beyond a faint lobe does."""
    if not source:
        return False
    tip = max(source, key=lambda part: part.farthest).tip
    length = max(np.hypot(*tip), 1e-9)
    along, across = abs(island.centre @ tip) / length, abs(island.centre @ [tip[1], -tip[0]]) / length
    return bool(length > 3 * beam and along < 1.8 * length and across < 0.12 * along + beam / 2)


def _could_be_lobes(a: _Island, b: _Island, on_host: float) -> bool:
    opposite = a.centre @ b.centre < -0.85 * np.hypot(*a.centre) * np.hypot(*b.centre)
    alike = 1 / 15 < a.flux / b.flux < 15 and 1 / 2.5 < a.farthest / b.farthest < 2.5
    extended = all(island.nearest < 0.87 * island.farthest for island in (a, b))
    return bool(opposite and alike and extended and a.flux + b.flux > 0.3 * on_host)


def _label_islands(image: Image) -> Array:
    """Label each connected patch that stands above the noise, at full resolution or once smoothed."""
    data = np.nan_to_num(image.data)
    near_host = np.hypot(*image.offsets) < 30 * image.beam.major
    noise = max(image.noise, data[near_host].max() / DYNAMIC_RANGE / EDGE_SIGMA)
    significance = data / noise
    faint = np.clip(significance, -EDGE_SIGMA, EDGE_SIGMA)  # so that bright emission does not spread
    smoothed = ndimage.gaussian_filter(faint, image.in_pixels(2 * image.beam.major * SIGMA_PER_FWHM))
    significance = np.maximum(significance, smoothed / max(robust_noise(smoothed), 0.45))
    labels, _ = ndimage.label(significance > EDGE_SIGMA)
    return np.where(np.isin(labels, labels[significance > PEAK_SIGMA]), labels, 0)
