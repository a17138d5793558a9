"""From a posterior to its record. A single fit, a catalog's row and a mock all come through here."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from raise_infer.basics.arrays import Values
from raise_infer.inference.cohort import Cohort
from raise_infer.inference.hypotheses import weigh
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.sampling import Sampling
from raise_infer.library.library import Library
from raise_infer.records import provenance
from raise_infer.records.record import Record
from raise_infer.records.summarising import summarise


def solve(
    posterior: Posterior, sampling: Sampling, workers: int = 1, progress: bool = False, checkpoints: Path | None = None
) -> Record:
    """Sample it, and summarise it."""
    rng, sampling = np.random.default_rng(sampling.seed), sampling.alone
    with one_thread():
        weighed = weigh(posterior, sampling, rng, workers, progress, checkpoints)
        (summary,) = summarise(Cohort([posterior]), weighed)
    inputs, pixels = provenance.describe(posterior, sampling)
    return Record(summary, inputs, *weighed.samples(0, sampling.effective_samples, rng), pixels)


def solve_together(
    library: Library, posteriors: Sequence[Posterior], samplings: Sequence[Sampling], with_samples: bool = False
) -> Iterator[tuple[int, Record]]:
    """The place and the record of each that the library serves."""
    seeds = [each.seed for each in samplings]
    with one_thread():
        for places, cohort, weighed in library.serve(posteriors, seeds, samplings[0].effective_samples):
            served_by = provenance.describe_library(library, cohort.joint.priors.kind.name)
            for source, (place, summary) in enumerate(zip(places, summarise(cohort, weighed), strict=True)):
                inputs = provenance.describe(posteriors[place], sampling := samplings[place])[0]
                inputs["library"], samples, remnant = served_by, Values(), Values()
                if with_samples:
                    rng = np.random.default_rng([sampling.seed, 1])
                    samples, remnant = weighed.samples(source, sampling.effective_samples, rng)
                yield place, Record(summary, inputs, samples, remnant, [])


def one_thread() -> AbstractContextManager[object]:
    """Small matrices are slower on threads, and may round differently."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
