"""What catalogs and calibration studies share: the settings of all their fits, and the folder that holds them."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raise_infer.inference.coordinates import Coordinates
from raise_infer.inference.effort import Sampling
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.errors import InputError
from raise_infer.observations.data import SourceData
from raise_infer.records import folder, format_1, identity
from raise_infer.records.identity import Digests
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

    def digests(self, in_format_1: bool = False) -> Digests:
        """What a resumed run must not change."""
        return (format_1 if in_format_1 else identity).survey_digests(self.assumptions) | asdict(self.sampling)

    def as_started(self, old: Digests | None) -> "Setup":
        """For a folder in format 1, whose run.json says ``old``: the same with the default priors of that time."""
        if not old:
            return self
        return replace(self, assumptions=format_1.original_assumptions(self.assumptions, old, format_1.survey_digests))

    def seeded(self, *key: object) -> Sampling:
        """The sampling for one fit, whose random stream depends on the run's seed and on ``key`` alone."""
        return replace(self.sampling, seed=int(identity.digest(self.sampling.seed, *key)[:15], 16))


def describe_failure(error: Exception) -> str:
    """An exception as a row's message."""
    kind = next((each for each in (MemoryError, OSError) if isinstance(error, each)), type(error))
    return str(error) if isinstance(error, InputError) else f"{kind.__name__}: {error}"


def warm_up(posterior: Posterior) -> None:
    """Compile the kernels here, so that the workers find them in the cache, and try any user's term once."""
    coordinates = Coordinates(posterior, next(iter(posterior.priors.weights)))
    coordinates.log_likelihood(np.full((1, coordinates.dimensions), 0.5))


@contextmanager
def output_folder(out: str | Path | None, command: str, inputs: Mapping[str, Any], overwrite: bool) -> Iterator[Path]:
    """``out``, claimed for this run, or else a temporary folder."""
    if out is None:
        with tempfile.TemporaryDirectory() as temporary:
            yield Path(temporary)
    else:
        with folder.claim(Path(out), command, inputs, overwrite):
            yield Path(out)
