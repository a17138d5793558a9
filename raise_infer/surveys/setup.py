"""What catalogs and calibration studies share: the settings of all their fits, and the folder that holds them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raise_infer.inference.matching import Matching
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import InputError
from raise_infer.observations.data import SourceData
from raise_infer.records import identity
from raise_infer.surveys.rows import Rows


@dataclass(frozen=True)
class Setup:
    """What all the fits share."""

    assumptions: Assumptions
    sampling: Sampling

    def posterior(self, source: SourceData) -> Posterior:
        """One source's."""
        return build(source, self.assumptions)

    def example(self, rows: Rows) -> Posterior:
        """One usable row's, once the table has been checked. A user's terms meet the others only in the workers."""
        return self.posterior(rows.check(partial(build, assumptions=replace(self.assumptions, user_terms=()))).source)

    def seeded(self, *key: object) -> Sampling:
        """The sampling for one fit, whose random stream depends on the run's seed and on ``key`` alone."""
        return replace(self.sampling, seed=int(identity.digest(self.sampling.seed, *key)[:15], 16))


def describe_failure(error: Exception) -> str:
    """An exception as a row's message."""
    kind = next((each for each in (MemoryError, OSError) if isinstance(error, each)), type(error))
    return str(error) if isinstance(error, InputError) else f"{kind.__name__}: {error}"


def warm_up(posterior: Posterior) -> None:
    """Compile the kernels here, so that the workers find them in the cache, and try any user's term once."""
    matching = Matching(posterior)
    state, hypothesis = next(iter(matching.hypotheses.items()))
    matching.exact(state, np.full((1, hypothesis.dimensions), 0.5))
