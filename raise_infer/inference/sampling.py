"""The choices that, with a posterior, fix a result."""

from dataclasses import dataclass, replace

from raise_infer import samplers
from raise_infer.inputs.errors import choice, whole_number

LIBRARY = "library"


@dataclass(frozen=True)
class Sampling:
    """Which sampler runs, from which seed, and for how long."""

    sampler: str
    seed: int
    effective_samples: int

    @property
    def alone(self) -> "Sampling":
        """That of a source which no library serves."""
        return replace(self, sampler="importance") if self.sampler == LIBRARY else self

    @classmethod
    def checked(cls, sampler: str, seed: int, effective_samples: int) -> "Sampling":
        """From a user's arguments."""
        return cls(
            choice("sampler", sampler, (*samplers.NAMES, LIBRARY)),
            whole_number("seed", seed, 0),
            whole_number("effective_samples", effective_samples, 200, 1_000_000),
        )
