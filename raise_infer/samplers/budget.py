"""How much work a run of the importance sampler gets, and how even its weights must be."""

from dataclasses import dataclass

import numpy as np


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

    @property
    def ruled_out(self) -> float:
        """ln of the odds against a hypothesis, past which a rough evidence will do."""
        return self._between(8, 20)


def tolerance(wanted: float) -> float:
    """The share of a posterior that may be in doubt, for ``wanted`` effective samples."""
    return max(wanted**-0.5, 24 / wanted)
