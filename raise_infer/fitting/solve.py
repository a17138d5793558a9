"""From a posterior to its record. A single fit, a catalog's row and a mock all come through here."""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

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
    with one_thread():
        weighed = weigh(posterior, sampling, workers, progress, checkpoints)
        summary = summarise(posterior, weighed)
    inputs, pixels = provenance.describe(posterior, sampling)
    return Record(summary, inputs, weighed.samples, weighed.remnant_samples, pixels)


def one_thread() -> AbstractContextManager[object]:
    """Small matrices are slower on threads, and may round differently."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
