"""From a posterior to its record. A single fit, a catalog's row and a mock all come through here."""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from raise_infer.inference.cohort import Cohort
from raise_infer.inference.hypotheses import weigh
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.sampling import Sampling
from raise_infer.records import provenance
from raise_infer.records.record import Record
from raise_infer.records.summarising import summarise


def solve(
    posterior: Posterior, sampling: Sampling, workers: int = 1, progress: bool = False, checkpoints: Path | None = None
) -> Record:
    """Sample it, and summarise it."""
    rng = np.random.default_rng(sampling.seed)
    with one_thread():
        weighed = weigh(posterior, sampling, rng, workers, progress, checkpoints)
        (summary,) = summarise(Cohort([posterior]), weighed)
    inputs, pixels = provenance.describe(posterior, sampling)
    return Record(summary, inputs, *weighed.samples(0, sampling.effective_samples, rng), pixels)


def one_thread() -> AbstractContextManager[object]:
    """Small matrices are slower on threads, and may round differently."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
