"""What an image holds where there is no source: padding, a level, and noise that may vary across it."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from raise_infer.basics.arrays import Array
from raise_infer.observations.images.image import Image

_MAD_PER_SIGMA = 0.6745
_SIGNIFICANT = 3.5  # σ. A level that is not is left alone, since taking it off would only add noise.
_BLOCK, _MOST_BLOCKS, _LEAST_BLOCKS = 6, 20, 4  # a block's least side in beams, and how many may lie along the image
_UNEVEN = 1.3  # the factor by which the noise must vary for that to be followed


def padding(data: Array) -> Array:
    """Exact zeros among noise are no measurements. In a model image, which has no noise, they are sky."""
    zeros = data == 0
    has_noise = np.sum(data < 0) >= 20 or np.nanmin(data[~zeros], initial=math.inf) > 1e-4 * np.nanmax(data, initial=0)
    return ndimage.binary_opening(zeros, np.ones((3, 3))) if has_noise and zeros.any() else np.zeros(data.shape, bool)


def level_and_noise(data: Array) -> tuple[float, float]:
    """The centre and the standard deviation of the background. Both are 0 if there is none to measure.

    Sources only add light, so they cannot spoil a first guess from the commonest value and the scatter below it.
    """
    values = data[np.isfinite(data)]
    values = np.sort(values[:: len(values) // 300_000 + 1].astype(float))
    if len(values) < 40:
        return 0.0, 0.0
    quarter = len(values) // 4
    centre = float(values[np.argmin(values[quarter:] - values[:-quarter]) + quarter // 2])
    sigma = float(np.median(centre - values[values <= centre])) / _MAD_PER_SIGMA
    for _ in range(4):
        quiet = values[abs(values - centre) <= 3.5 * sigma]
        centre = float(np.median(quiet))
        sigma = float(np.median(abs(quiet - centre))) / _MAD_PER_SIGMA
    return centre, sigma


def flattened(image: Image) -> Image:
    """The image with its noise measured, and any level taken off."""
    pattern = _noise_pattern(image)
    if pattern is None:
        return levelled(replace(image, noise=level_and_noise(image.data)[1]), np.isfinite(image.data))
    quiet = np.isfinite(image.data) & (pattern < 2)
    noise = level_and_noise((image.data - level_and_noise(image.data[quiet])[0]) / pattern)[1]
    return levelled(replace(image, noise=noise, noise_pattern=pattern), quiet)


def levelled(image: Image, empty: Array) -> Image:
    """The image less the level of its ``empty`` pixels, if that is significant."""
    level, sigma = level_and_noise(image.data[empty])
    beams = np.isfinite(image.data[empty]).sum() * image.beams_per_pixel
    error = 1.25 * sigma * math.sqrt(2 / max(beams, 1))  # of a median, in noise that is correlated over two beams
    total = image.background + level
    total = total if abs(total) > max(_SIGNIFICANT * error, 0.05 * sigma) else 0.0
    return replace(image, data=image.data + np.float32(image.background - total), background=total)


def _noise_pattern(image: Image) -> Array | None:
    """Across a primary beam, the log of the noise is a quadratic. It is fitted to blocks, and sources are clipped.

    A block's noise is taken from differences over two beams, in which smooth lobes hardly show.
    """
    lag = max(round(2 * image.beam.major / image.pixel_size), 1)
    side = max(_BLOCK * lag // 2, max(image.data.shape) // _MOST_BLOCKS)
    differences = abs(image.data[lag:, lag:] - image.data[:-lag, :-lag])
    counts = np.array(differences.shape) // side
    if counts.min() < _LEAST_BLOCKS:
        return None
    blocks = (
        differences[: counts[0] * side, : counts[1] * side].reshape(counts[0], side, counts[1], side).swapaxes(1, 2)
    )
    usable = (blocks > 0).mean(axis=(2, 3)) > 0.5
    if usable.sum() < 12:
        return None
    ln_noise = np.log(np.nanmedian(blocks[usable].reshape(usable.sum(), -1), axis=1))

    def powers(y: Array, x: Array) -> list[Array]:
        y, x = (y - image.host[1]) / len(image.data), (x - image.host[0]) / len(image.data)
        return [1 + 0 * x * y, x + 0 * y, y + 0 * x, x**2 + y**2]

    design = np.column_stack(powers(*(np.array(np.nonzero(usable)) * side + (side + lag) / 2)))
    kept = np.ones(len(ln_noise), bool)
    for _ in range(6):
        fitted = np.linalg.lstsq(design[kept], ln_noise[kept])[0]
        residuals = ln_noise - design @ fitted
        kept = residuals - np.median(residuals) <= 2 * np.median(abs(residuals - np.median(residuals))) / _MAD_PER_SIGMA
    fall = design @ fitted
    if fitted[3] < 0:  # noise that peaks in the middle is the source's own
        fitted = np.append(np.linalg.lstsq(design[kept, :3], ln_noise[kept])[0], 0)
        fall = design @ fitted
    if np.ptp(fall) < max(math.log(_UNEVEN), 3 * residuals[kept].std()):
        return None
    grid = powers(*np.ogrid[: image.data.shape[0], : image.data.shape[1]])
    return np.exp(sum(weight * power for weight, power in zip(fitted[1:], grid[1:], strict=True))).astype(np.float32)
