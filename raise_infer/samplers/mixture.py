"""A mixture of Student's t distributions, fitted to weighted points. Its tails are heavier than any posterior's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raise_infer.basics.arrays import Array

DEGREES = 16
_WIDE_SHARE, _WIDE_SCALE = 0.06, 1.6  # one broad component guards against what the fit has missed
_ITERATIONS = 4
_CHUNK = 2048  # points, whose arrays then stay in the processor's cache


@dataclass(frozen=True)
class Mixture:
    """``roots`` are the Cholesky factors of the components' scale matrices."""

    shares: Array
    centres: Array
    roots: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Points as (point, axis), grouped by component."""
        counts = rng.multinomial(count, self.shares)
        deviates = rng.standard_normal((count, self.centres.shape[1]))
        deviates *= np.sqrt(DEGREES / rng.chisquare(DEGREES, (count, 1)))
        groups = zip(np.split(deviates, np.cumsum(counts)[:-1]), self.centres, self.roots, strict=True)
        return np.concatenate([centre + group @ root.T for group, centre, root in groups])

    @classmethod
    def around(cls, centre: Array, width: float) -> "Mixture":
        """One round component."""
        return cls(np.ones(1), centre[None], width * np.eye(len(centre))[None])

    @classmethod
    def blend(cls, parts: Sequence["Mixture"], shares: Sequence[float]) -> "Mixture":
        """Several together, in proportion to ``shares``."""
        return cls(
            np.concatenate([part.shares * share for part, share in zip(parts, shares, strict=True)]) / sum(shares),
            np.concatenate([part.centres for part in parts]),
            np.concatenate([part.roots for part in parts]),
        )

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        """Each component's inverse root, its centre under that, and its height there."""
        inverse, dimensions = np.linalg.inv(self.roots), self.centres.shape[1]
        norm = math.exp(math.lgamma((DEGREES + dimensions) / 2) - math.lgamma(DEGREES / 2))
        heights = norm / (DEGREES * math.pi) ** (dimensions / 2) * self.shares * np.diagonal(inverse, 0, 1, 2).prod(1)
        return inverse.reshape(-1, dimensions), inverse @ self.centres[:, :, None], heights[:, None]

    def densities(self, points: Array) -> Array:
        """(component, point), each times its share."""
        (inverse, centres, heights), dimensions = self._whitening, points.shape[1]
        white = (inverse @ points.T).reshape(len(heights), dimensions, -1)
        white -= centres
        nearness = np.sqrt(DEGREES / (DEGREES + np.einsum("kin,kin->kn", white, white)))
        return heights * _raised(nearness, DEGREES + dimensions)

    def density(self, points: Array) -> Array:
        """The probability density at each point."""
        starts = range(0, len(points), _CHUNK)
        return np.concatenate([self.densities(points[start : start + _CHUNK]).sum(axis=0) for start in starts])


def _raised(base: Array, exponent: int) -> Array:
    """By repeated squaring, which is several times faster than NumPy's power."""
    if exponent == 1:
        return base
    half = _raised(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def fit_mixture(points: Array, weights: Array, components: int, rng: np.random.Generator) -> Mixture:
    """Fit by expectation–maximisation, with each component shrunk towards the shape of the whole."""
    points, weights = _that_matter(points, weights)
    size, dimensions = 1 / (weights @ weights), points.shape[1]
    centre = weights @ points
    spread = ((points - centre).T * weights) @ (points - centre)
    doubt = min(dimensions / (4 * size), 1)  # a few points make false correlations, and falsely thin directions
    spread = (1 - doubt) * spread + np.diag(doubt * np.diag(spread) + 1e-12 + 0.1 * (size < dimensions))
    whole = Mixture(np.ones(1), centre[None], np.linalg.cholesky(spread)[None])

    mixture = whole
    if components > 1:
        membership = _first_groups(np.linalg.solve(whole.roots[0], points.T).T, weights, components, rng)
        for _ in range(_ITERATIONS):
            mixture = _maximise(points, membership * weights, spread, prior_weight=dimensions / size)
            densities = mixture.densities(points) + 1e-300
            membership = densities / densities.sum(axis=0)
    evened = np.sqrt(mixture.shares)  # a small component is the least well known, so it gets more than its share
    return Mixture(
        np.append(evened / evened.sum() * (1 - _WIDE_SHARE), _WIDE_SHARE),
        np.concatenate([mixture.centres, whole.centres]),
        np.concatenate([mixture.roots, whole.roots * _WIDE_SCALE]),
    )


def fit_departure(points: Array, weights: Array) -> Mixture:
    """One component, which departs from the unit normal only as far as these few points show beyond their noise."""
    points, weights = _that_matter(points, weights)
    noise, centre = weights @ weights, weights @ points
    variances, axes = np.linalg.eigh(((points - centre).T * weights) @ (points - centre))
    ln_variances = np.log(np.maximum(variances, 1e-12))
    ln_variances *= ln_variances**2 / (ln_variances**2 + 4 * len(centre) * noise)  # Marchenko & Pastur (1967)
    centre *= centre**2 / (centre**2 + noise * np.exp(ln_variances) @ axes.T**2)
    root = np.linalg.cholesky((axes * np.exp(ln_variances)) @ axes.T)
    return Mixture(
        np.array([1 - _WIDE_SHARE, _WIDE_SHARE]), np.array([centre] * 2), np.array([root, root * _WIDE_SCALE])
    )


def _that_matter(points: Array, weights: Array) -> tuple[Array, Array]:
    matters = weights > 0.01 * (weights @ weights)
    return points[matters], weights[matters] / weights[matters].sum()


def _first_groups(points: Array, weights: Array, components: int, rng: np.random.Generator) -> Array:
    """Seeds that lie far apart (k-means++), and each point's membership of the nearest."""
    distances, chances = [], weights
    for _ in range(components):
        seed = points[min(np.searchsorted(np.cumsum(chances), rng.random() * chances.sum()), len(points) - 1)]
        distances.append(((points - seed) ** 2).sum(axis=1))
        chances = weights * np.min(distances, axis=0)
    return np.argmin(distances, axis=0) == np.arange(components)[:, None]


def _maximise(points: Array, weights: Array, spread: Array, prior_weight: float) -> Mixture:
    shares = weights.sum(axis=1) + 1e-12
    centres = weights @ points / shares[:, None]
    offsets = points.T - centres[:, :, None]
    scatter = (offsets * weights[:, None]) @ offsets.swapaxes(1, 2)
    scales = (scatter + prior_weight * spread) / (shares + prior_weight)[:, None, None]
    return Mixture(shares / shares.sum(), centres, np.linalg.cholesky(scales))
