"""How much work a run of the importance sampler gets, and how even its weights must be."""

from dataclasses import dataclass

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.samplers.weights import effective_size, normalised

LEAST_KEPT = 0.6  # of what a hypothesis wants, if all of them together have enough


@dataclass(frozen=True)
class Budget:
    """All of it changes smoothly with the ``effective_samples``, of which 200 is quick and 2,000 thorough."""

    effective_samples: int

    def _between(self, quick: float, thorough: float) -> float:
        return float(np.interp(self.effective_samples, [200, 2000], [quick, thorough]))

    @property
    def first_round(self) -> int:
        """Draws from the prior, for each hypothesis."""
        return round(self._between(720, 7200))

    @property
    def least(self) -> float:
        """The effective samples of an improbable hypothesis."""
        return self._between(0.2, 1) * self.effective_samples

    def wanted(self, chance: Array | float, importance: float) -> Array:
        """The effective samples of a hypothesis that has this ``chance``. Shares in proportion are the cheapest."""
        return np.maximum(chance * self.effective_samples, importance * self.least)

    @property
    def ruled_out(self) -> float:
        """ln of the odds against a hypothesis, past which a rough evidence will do."""
        return self._between(8, 20)


def tolerance(wanted: Array | float) -> Array:
    """The share of a posterior that may be in doubt, for ``wanted`` effective samples."""
    return np.maximum(wanted**-0.5, 24 / wanted)


def is_even(ln_weights: Array, wanted: Array | float, share: Array | float) -> Array:
    """Whether weights are worth ``share`` of the effective samples that are ``wanted``, and none is too heavy."""
    is_enough = effective_size(ln_weights) >= share * wanted
    return is_enough & (normalised(ln_weights).max(-1) < 0.7 * tolerance(wanted))
