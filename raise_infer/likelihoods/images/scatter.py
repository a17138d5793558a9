"""How slices scatter about a model: by noise of known size, and by departures whose size varies between sources."""

import math

import numpy as np
from scipy import linalg, special

from raise_infer.basics.arrays import Array
from raise_infer.likelihoods.term import Gaussian

_SMOOTHEST, _LUMPIEST = -4, 8  # the range of ln s that is summed, in units of √(2/ν)
_SPACING = 1.6  # of its nodes, in the least σ that data can leave it


class Scatter:
    """A normal with the covariance ``known`` + s · ``departures``, where ν/s is χ² with ν = ``freedom``.

    So the departures alone follow Student's t. With a Gaussian, the sources that the template describes worst would
    get the most confident answers.
    """

    def __init__(self, known: Array, departures: Array, freedom: float) -> None:
        self.typical = Gaussian(known + departures)
        shares, axes = linalg.eigh(departures, known + departures)  # along these axes both are diagonal
        self._axes, shares = axes.T, np.clip(shares, 0, 1)
        step = _SPACING * math.sqrt(2 / (freedom + shares.sum()))
        ln_s = np.arange(_SMOOTHEST * math.sqrt(2 / freedom), _LUMPIEST * math.sqrt(2 / freedom), step)
        self._prior = special.softmax(-freedom / 2 * (ln_s + np.exp(-ln_s)))
        self._precision = 1 / (1 + np.outer(np.expm1(ln_s), shares))  # (node, axis)
        self._ln_norm = self.typical.ln_norm + np.log(self._prior) + 0.5 * np.log(self._precision).sum(axis=1)

    def ln_density(self, offsets: Array, rows: Array, changes: Array) -> Array:
        """As (trial, model), for ``offsets`` (datum, model) plus ``changes`` (row, trial, model) to ``rows``."""
        white, columns = self._axes @ offsets, self._axes[:, rows]
        weighted = self._precision[:, None] * columns.T  # (node, row, axis)
        pairs = (changes[:, None] * changes).reshape(-1, *changes.shape[1:])
        terms = np.tensordot(-0.5 * (weighted @ columns).reshape(len(weighted), -1), pairs, 1)
        terms -= np.einsum("krn,rtn->ktn", weighted @ white, changes)
        terms += (self._ln_norm[:, None] - 0.5 * self._precision @ white**2)[:, None]
        top = terms.max(axis=0)
        return top + np.log(np.exp(np.maximum(terms - top, -50).astype(np.float32)).sum(axis=0))

    def residuals(self, offsets: Array) -> Array:
        """Whitened, and scaled to be as probable under a unit normal as they are here."""
        white = self.typical.whiten(offsets)
        tail = self._prior @ special.chdtrc(len(white), self._precision @ (self._axes @ offsets) ** 2)
        chi2 = special.chdtri(len(white), np.clip(tail, 1e-300, 1))
        return white * np.sqrt(chi2 / (np.sum(white**2, axis=0) + 1e-300))


def expected_signal(data: Array, signal: Array, noise: Array) -> Array:
    """What the other data predict of the signal in each datum, given the covariances of signal and of noise."""
    precision = np.linalg.inv(signal + noise)
    pull = precision @ data
    return signal @ pull - np.einsum("ij,ji->i", signal, precision) * pull / np.diag(precision)
