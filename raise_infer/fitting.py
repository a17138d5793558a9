"""The façade: source + model + likelihood + sampler → result."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from raise_infer import atomic
from raise_infer.inputs.errors import whole_number
from raise_infer.likelihoods.problem import Problem
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.observations.source import Source
from raise_infer.result import Result
from raise_infer.results import folder, provenance, report, storage
from raise_infer.results.record import Record
from raise_infer.solving import Sampling, solve

log = logging.getLogger(__name__)


def fit(
    source: Source,
    *,
    model: Model | None = None,
    likelihood: Likelihood | None = None,
    terms: Sequence[Any] = (),
    priors: Mapping[str, Any] | None = None,
    state: str | None = None,
    sampler: str = "importance",
    seed: int = 0,
    effective_samples: int = 2000,
    workers: int = 1,
    progress: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """The posterior of one source.

    ``terms`` are likelihood terms of your own. ``priors`` and ``state`` overrule the source's. ``workers`` is a number
    of threads, and does not change the result. With ``out``, the fit is checkpointed and stored in that folder: the
    same call then resumes it, or returns the stored result.
    """
    problem = Problem(source, model=model, likelihood=likelihood, terms=terms, priors=priors, state=state)
    sampling, workers = Sampling.checked(sampler, seed, effective_samples), whole_number("workers", workers, 1)
    if out is None:
        return Result(solve(problem, sampling, workers=workers, progress=progress))

    out = Path(out)
    with folder.claim(out, "fit", provenance.digests(problem) | asdict(sampling), overwrite):
        stored, checkpoints = out / "posterior.h5", out / folder.CHECKPOINTS
        if stored.exists():
            log.info(f"{out} holds this fit already.")
            record = storage.read(stored)
        else:
            if any(checkpoints.glob("*")):
                log.info(f"Resuming the fit in {out}.")
            record = solve(problem, sampling, workers=workers, progress=progress, checkpoints=checkpoints)
            storage.write(record, stored)
        _write_reports(record, out)
        folder.drop_checkpoints(out)
    return Result(record)


def _write_reports(record: Record, out: Path) -> None:
    texts = {
        "summary.json": json.dumps(record.summary, indent=2, allow_nan=False) + "\n",
        "table.tex": report.latex(record.summary),
        "citations.txt": "\n".join(report.citations(record)) + "\n",
    }
    for name, text in texts.items():
        if not (out / name).exists():
            atomic.write_text(out / name, text)
