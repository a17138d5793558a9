"""A cheap stand-in for a survey's likelihood, which samplers see: a small part of the draws, corrected to the whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.likelihood import DrawPool, Sums

_DRAWS, _LEAST_DRAWS = 20_000, 64  # of sources: in all, and for each
_LEAST_LISTED = 4  # effective draws of listed sources for each real one, below which α may be far too low (Farr 2019)
_WITNESSES, _FAINTEST = 64, 1e-4  # sources; and the least singular value of theirs that is used, over the greatest


@dataclass(frozen=True)
class Surrogate:
    """The correction is linear in how probable a few sources are, which changes slowly along even a curved ridge.

    It is held within ``reach``, which limits its error far from the points that it was fitted to.
    """

    small: DrawPool
    priors: Hyperpriors
    coefficients: Array | None = None
    level: float = 0.0  # of their sum, at those points
    reach: float = 0.0

    @classmethod
    def to(cls, pool: DrawPool, priors: Hyperpriors) -> "Surrogate":
        """With no correction yet."""
        count = len(pool.rows)
        largest = max(pool.rounds, key=lambda drawn: (len(drawn.rows) == count, drawn.effort))
        return cls(DrawPool((largest.head(max(_DRAWS // count, _LEAST_DRAWS)),), pool.threads), priors)

    def __call__(self, cube: Array) -> Array:
        """ln L at points of the priors' cube."""
        plain, witnesses = self._plain(cube)
        if self.coefficients is None:
            return plain
        return plain + np.clip(witnesses @ self.coefficients - self.level, -self.reach, self.reach)

    def corrected(self, cube: Array, ln_likelihood: Array) -> "Surrogate":
        """To match the whole pool's values at these points, but for a constant."""
        plain, witnesses = self._plain(cube)
        excess, centre = ln_likelihood - plain, witnesses.mean(axis=0)
        excess -= excess.mean()
        coefficients = np.linalg.lstsq(witnesses - centre, excess, rcond=_FAINTEST)[0]
        return replace(self, coefficients=coefficients, level=centre @ coefficients, reach=2 * abs(excess).max())

    def _plain(self, cube: Array) -> list[Array]:
        """The small pool's ln L, and ln Z_i/α of a few sources as (point, source)."""
        count = len(self.small.rows)

        def guarded(found: Sums) -> Sequence[Array]:
            doubt = count * np.minimum(np.log(found.listed_size / (_LEAST_LISTED * count)), 0)
            witnesses = found.ln_sources[:, :: math.ceil(count / _WITNESSES)] - found.ln_listed[:, None]
            return found.ln_likelihood + doubt, witnesses

        return self.small.collect(self.priors.transform(cube), guarded)
