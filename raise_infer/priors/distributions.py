"""One-dimensional distributions with hard ends, on plain arrays. SciPy's frozen ones are too slow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array

LN_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def ln_normal_between(low: Array, high: Array) -> Array:
    """ln(Φ(high) − Φ(low)), which stays exact far out in either tail."""
    smaller, larger = (special.log_ndtr(np.where(low > 0, -a, b)) for a, b in ((high, low), (low, high)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(larger == -np.inf, -np.inf, larger + np.log(-np.expm1(smaller - larger)))


@dataclass(frozen=True)
class Distribution(ABC):
    """A shape cut to the range from ``low`` to ``high``. A subclass gives the shape, which need not be normalised."""

    low: float
    high: float

    @abstractmethod
    def _integral(self, x: Array | float) -> Array: ...

    @abstractmethod
    def _inverse(self, integral: Array) -> Array: ...

    @abstractmethod
    def _ln_density(self, x: Array) -> Array: ...

    @cached_property
    def _ends(self) -> Array:
        return self._integral(np.array([self.low, self.high], float))

    @cached_property
    def spread(self) -> float:
        """The width of the central 68%."""
        return cast(float, self.quantile(np.array(0.84)) - self.quantile(np.array(0.16)))

    @cached_property
    def middle(self) -> float:
        """The median."""
        return cast(float, self.quantile(np.array(0.5)))

    def mass(self, ceiling: Array | float = math.inf) -> Array:
        """The shape's integral over the range, up to ``ceiling``."""
        top = self._ends[1] if ceiling is math.inf else self._integral(np.minimum(self.high, ceiling))
        return top - self._ends[0]

    def quantile(self, probability: Array, ceiling: Array | float = math.inf) -> Array:
        """The value below which ``probability`` lies, with the distribution cut again at ``ceiling``."""
        x = self._inverse(self._ends[0] + probability * self.mass(ceiling))
        return np.minimum(np.maximum(x, self.low), self.high)

    def cumulative(self, x: Array | float) -> Array:
        """The probability below ``x``."""
        return self.mass(np.maximum(x, self.low)) / self.mass()

    def ln_density(self, x: Array, ceiling: Array | float = math.inf) -> Array:
        """The log of the probability density, for ``x`` within the range."""
        return self._ln_density(x) - np.log(self.mass(ceiling))


def stacked(priors: Sequence[Any]) -> Distribution | float:
    """Several sources' distributions of one class, or fixed values, as one that takes arrays of (source, draw)."""
    first = priors[0]
    if priors.count(first) == len(priors):
        return first
    if not isinstance(first, Distribution):
        return cast(float, np.array(priors)[:, None])
    columns: list[Any] = [np.array([[getattr(prior, field.name)] for prior in priors]) for field in fields(first)]
    return type(first)(*columns)


@dataclass(frozen=True)
class Uniform(Distribution):
    """Flat."""

    def _integral(self, x: Array | float) -> Array:
        return np.asarray(x)

    def _inverse(self, integral: Array) -> Array:
        return integral

    def _ln_density(self, x: Array) -> Array:
        return np.zeros_like(x)

    def __str__(self) -> str:
        return f"uniform, {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class Normal(Distribution):
    """Gaussian."""

    mean: float
    sigma: float

    def _integral(self, x: Array | float) -> Array:
        return special.ndtr((x - self.mean) / self.sigma)

    def _inverse(self, integral: Array) -> Array:
        return self.mean + self.sigma * special.ndtri(integral)

    def _ln_density(self, x: Array) -> Array:
        return -0.5 * ((x - self.mean) / self.sigma) ** 2 - np.log(self.sigma) - LN_SQRT_2PI

    def __str__(self) -> str:
        return f"normal, {self.mean:g} ± {self.sigma:g}, from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class SplitNormal(Distribution):
    """Two halves of Gaussians, of unequal widths, that meet at their peak."""

    mode: float
    below: float
    above: float

    def _width(self, is_above: Array | bool) -> Array:
        return np.where(is_above, self.above, self.below)

    def _integral(self, x: Array | float) -> Array:
        width = self._width(x > self.mode)
        return width * (special.ndtr((x - self.mode) / width) - 0.5)

    def _inverse(self, integral: Array) -> Array:
        width = self._width(integral > 0)
        return self.mode + width * special.ndtri(np.clip(integral / width + 0.5, 0, 1))

    def _ln_density(self, x: Array) -> Array:
        return -0.5 * ((x - self.mode) / self._width(x > self.mode)) ** 2 - LN_SQRT_2PI

    def __str__(self) -> str:
        return f"split normal, {self.mode:g} +{self.above:g} -{self.below:g}, from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class LogNormal(Distribution):
    """Gaussian in the natural logarithm."""

    median: float
    sigma: float

    def _integral(self, x: Array | float) -> Array:
        return special.ndtr(np.log(x / self.median) / self.sigma)

    def _inverse(self, integral: Array) -> Array:
        return self.median * np.exp(self.sigma * special.ndtri(integral))

    def _ln_density(self, x: Array) -> Array:
        return -0.5 * (np.log(x / self.median) / self.sigma) ** 2 - np.log(x * self.sigma) - LN_SQRT_2PI

    def __str__(self) -> str:
        return f"log-normal, median {self.median:g}, σ(ln) {self.sigma:g}, from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class Isotropic(Distribution):
    """An angle in degrees whose cosine is uniform."""

    def _integral(self, x: Array | float) -> Array:
        return -np.cos(np.radians(x))

    def _inverse(self, integral: Array) -> Array:
        return np.degrees(np.arccos(-integral))

    def _ln_density(self, x: Array) -> Array:
        return np.log(np.radians(np.sin(np.radians(x))))

    def __str__(self) -> str:
        return f"uniform in its cosine, {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class UniformInPower(Distribution):
    """The base-10 logarithm of a uniform quantity."""

    def _integral(self, x: Array | float) -> Array:
        return np.power(10.0, x)

    def _inverse(self, integral: Array) -> Array:
        return np.log10(integral)

    def _ln_density(self, x: Array) -> Array:
        return x * math.log(10) + math.log(math.log(10))

    def __str__(self) -> str:
        return f"uniform in the quantity itself, with its log from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class Tilted(Distribution):
    """A density in proportion to 10^(slope · x)."""

    slope: float

    @property
    def _rate(self) -> float:
        return math.log(10) * self.slope or 1e-9

    @property
    def _peak(self) -> float:
        return self.high if self._rate > 0 else self.low

    def _integral(self, x: Array | float) -> Array:
        return np.exp(self._rate * (x - self._peak)) / self._rate

    def _inverse(self, integral: Array) -> Array:
        return self._peak + np.log(np.maximum(integral * self._rate, 1e-300)) / self._rate

    def _ln_density(self, x: Array) -> Array:
        return self._rate * (x - self._peak)

    def __str__(self) -> str:
        return f"in proportion to 10^({self.slope:.3g} x), from {self.low:g} to {self.high:g}"
