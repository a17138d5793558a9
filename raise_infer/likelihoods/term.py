"""What every term of the likelihood provides."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from raise_infer.basics.arrays import Array, per_model
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band

Scale = Literal["size", "brightness", "opaque size"]  # the last is the least that could give the flux


class Mismatch(NamedTuple):
    """ln(observed/model) for each model, and the error with which the data fix it."""

    offset: Array
    error: Array | float

    @classmethod
    def combined(cls, parts: Iterable["Mismatch | None"]) -> "Mismatch | None":
        """The weighted mean of those that there are."""
        found = [part for part in parts if part]
        if len(found) < 2:
            return found[0] if found else None
        precision = sum(part.error**-2 for part in found)
        return cls(np.sum([part.offset / part.error**2 for part in found], axis=0) / precision, precision**-0.5)


class Ageing(NamedTuple):
    """How much steeper than at injection the spectrum is, in units of the data's error: as seen, and in each model."""

    observed: Array
    model: Array
    per_index: float  # how much both fall for each unit of injection index
    tilt: float = 0.0  # for each unit of both, ln of the brightness at a frequency of 0, over its mean


class Term(ABC):
    """Some data, and how they are compared with a batch of models."""

    bands: Sequence[Band] = ()  # whose total light the term will ask for
    labels: Sequence[str] = ()  # one for each residual
    sees_compact = False  # whether its data hold the hotspots and the core
    has_surrogate = True  # whether rough lobes score nearly as exact ones do

    @abstractmethod
    def log_likelihood(self, galaxies: Galaxies) -> Array:
        """For each model, and for each trial of the hotspots if it sees them."""

    @abstractmethod
    def residuals(self, galaxies: Galaxies) -> Array:
        """Data minus model as (datum, model), scaled to be independent and of unit variance if the model is true."""

    def simulate(self, galaxies: Galaxies, rng: np.random.Generator) -> "Term | None":
        """The same term with mock data of one model, or None if these came out as another kind of data.

        A mock that breaks an upper limit, say, would not have been listed with that limit. The terms of images are
        not remade one by one, but from mock images.
        """
        raise TypeError(f"{type(self).__name__} makes no mocks of its own")

    def mismatch(self, scale: Scale, galaxies: Galaxies) -> Mismatch | None:
        """How far the models are from the data in overall size or brightness, if this term says."""
        return None

    def ageing(self, galaxies: Galaxies, as_power_law: bool = False) -> Ageing | None:
        """How far the spectrum has steepened, if this term says."""
        return None

    def above_peak(self) -> "Term | None":
        """The part whose slope tells of ageing, and not of absorption."""
        return self

    def layout(self) -> Hashable:
        """What another source's term must share with this one for the two to be `joined`."""
        return id(self)

    def joined(self, terms: Sequence[Self]) -> Self:
        """One term for several sources, this one's first. It takes as many models of each in turn."""
        return self

    def parts(self) -> list["Term"]:
        """The simple terms that make up this one."""
        return [self]

    def __add__(self, other: "Term") -> "Sum":
        return Sum([self, other])


class Sum(Term):
    """Independent terms together."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = list(terms)
        self.bands = [band for term in self.terms for band in term.bands]
        self.labels = [label for term in self.terms for label in term.labels]

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        galaxies.lobes.prepare(self.bands)
        return sum((term.log_likelihood(galaxies) for term in self.terms), np.zeros(len(galaxies)))

    def residuals(self, galaxies: Galaxies) -> Array:
        galaxies.lobes.prepare(self.bands)
        return np.vstack([np.empty((0, len(galaxies))), *(term.residuals(galaxies) for term in self.terms)])

    def mismatch(self, scale: Scale, galaxies: Galaxies) -> Mismatch | None:
        if scale == "brightness":
            galaxies.lobes.prepare(self.bands)
        return Mismatch.combined(term.mismatch(scale, galaxies) for term in self.terms)

    def parts(self) -> list[Term]:
        return [part for term in self.terms for part in term.parts()]


class Gaussian:
    """A multivariate normal of zero mean, for residuals of shape (..., datum, model).

    A covariance of shape (source, datum, datum) is for as many models of each source in turn.
    """

    def __init__(self, covariance: Array) -> None:
        sigma = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        variances, axes, across = np.ones(sigma.shape), np.eye(sigma.shape[-1]), sigma[..., None, :]
        if np.count_nonzero(covariance) > sigma.size:
            variances, axes = np.linalg.eigh(covariance / (sigma[..., None] * across))
        self._whitening = (axes / np.sqrt(variances)[..., None, :]) @ axes.mT / across  # each row stays near its datum
        self.ln_norm = -0.5 * np.log(2 * np.pi * variances).sum(-1) - np.log(sigma).sum(-1)
        self.sigma = sigma

    def whiten(self, residuals: Array) -> Array:
        """Residuals of unit variance and no correlation."""
        return _times(self._whitening, residuals)

    def ln_density(self, residuals: Array) -> Array:
        """For each model."""
        white = self.whiten(residuals)
        return _for_each(self.ln_norm, residuals) - 0.5 * np.einsum("...ij,...ij->...j", white, white)

    def draw(self, rng: np.random.Generator) -> Array:
        """One vector of errors."""
        return np.linalg.solve(self._whitening, rng.standard_normal(len(self.sigma)))

    def trend(self, shape: Array) -> Array:
        """Weights that measure how much of ``shape`` some values hold, whatever their offset, with an error of 1."""
        ones, white = self._whitening.sum(axis=1), self._whitening @ shape
        white -= ones * (ones @ white) / (ones @ ones)
        return white @ self._whitening / max(np.sqrt(white @ white), 1e-300)

    def mean(self, values: Array) -> Array:
        """Weighted as in a least-squares fit of a constant."""
        return self._common[0][0] @ values

    def common_offset(self, residuals: Array, responses: Array | None = None) -> Mismatch:
        """The least-squares constant in the residuals. Each one's error is divided by its ``responses``."""
        weights, error = self._common[0], _for_each(self._common[1], residuals)
        if responses is None:
            return Mismatch(_times(weights, residuals)[..., 0, :], error)
        squares = responses**2
        total = _times(abs(weights) / abs(weights).sum(-1, keepdims=True), squares)[..., 0, :]
        return Mismatch(_times(weights, squares * residuals)[..., 0, :] / total, error / np.sqrt(total))

    @cached_property
    def _common(self) -> tuple[Array, Array]:
        ones = self._whitening.sum(axis=-1)[..., None, :]
        precision = ones @ ones.mT
        return ones @ self._whitening / precision, precision[..., 0, 0][()] ** -0.5


def _times(matrix: Array, residuals: Array) -> Array:
    if matrix.ndim == 2:
        return matrix @ residuals
    *trials, data, models = residuals.shape
    by_source = residuals.reshape(*trials, data, len(matrix), models // len(matrix)).swapaxes(-3, -2)
    return (matrix @ by_source).swapaxes(-3, -2).reshape(*trials, matrix.shape[1], models)


def _for_each(number: Array, residuals: Array) -> Array:
    return per_model(number, residuals.shape[-1]) if number.ndim else number
