"""A cheap stand-in for a survey's likelihood, which samplers see: a small part of the draws, corrected to the whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.likelihood import DrawPool, Sums

_DRAWS, _LEAST_DRAWS = 20_000, 64  # of sources: in all, and for each
_LEAST_LISTED = 4  # effective draws of listed sources for each real one, below which α may be far too low (Farr 2019)


@dataclass(frozen=True)
class Surrogate:
    """The correction is a quadratic, held within ``reach`` so that it makes no false peak far from its points."""

    small: DrawPool
    priors: Hyperpriors
    coefficients: Array | None = None
    reach: float = 0.0

    @classmethod
    def to(cls, pool: DrawPool, priors: Hyperpriors) -> "Surrogate":
        """With no correction yet."""
        count = len(pool.rows)
        largest = max(pool.rounds, key=lambda drawn: (len(drawn.rows) == count, drawn.effort))
        return cls(DrawPool((largest.head(max(_DRAWS // count, _LEAST_DRAWS)),), pool.threads), priors)

    def __call__(self, cube: Array) -> Array:
        """ln L at points of the priors' cube."""
        plain = self._plain(cube)
        if self.coefficients is None:
            return plain
        return plain + np.clip(_terms(cube) @ self.coefficients, -self.reach, self.reach)

    def corrected(self, cube: Array, ln_likelihood: Array) -> "Surrogate":
        """To match the whole pool's values at these points, but for a constant."""
        excess = ln_likelihood - self._plain(cube)
        excess -= excess.mean()
        coefficients = np.linalg.lstsq(_terms(cube), excess, rcond=None)[0]
        return replace(self, coefficients=coefficients, reach=2 * abs(excess).max())

    def _plain(self, cube: Array) -> Array:
        count = len(self.small.rows)

        def guarded(found: Sums) -> Sequence[Array]:
            doubt = count * np.minimum(np.log(found.listed_size / (_LEAST_LISTED * count)), 0)
            return [found.ln_likelihood + doubt]

        return self.small.collect(self.priors.transform(cube), guarded)[0]


def _terms(cube: Array) -> Array:
    linear = np.column_stack([np.ones(len(cube)), cube - 0.5])
    first, second = np.triu_indices(linear.shape[1])
    return linear[:, first] * linear[:, second]
