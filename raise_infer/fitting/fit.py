"""The façade: source + model + likelihood + sampler → result."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from raise_infer.basics.facade import inner
from raise_infer.files import checksums
from raise_infer.fitting.result import Result
from raise_infer.fitting.solve import solve
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.problem import Problem
from raise_infer.inference.sampling import LIBRARY, Sampling
from raise_infer.inputs.errors import Damaged, InputError, located, whole_number
from raise_infer.inputs.types import ValueLike
from raise_infer.legacy.folders import run_folder
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.observations.source import Source
from raise_infer.records import folder, identity, latex, report, signatures, storage
from raise_infer.records.record import Record

log = logging.getLogger(__name__)


def fit(
    source: Source,
    *,
    model: Model | None = None,
    likelihood: Likelihood | None = None,
    terms: Sequence[UserTerm] = (),
    priors: Mapping[str, ValueLike] | None = None,
    state: str | None = None,
    sampler: str = "importance",
    seed: int = 0,
    effective_samples: int = 2000,
    workers: int = 1,
    progress: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """The posterior of one ``source``, which is a `Source`.

    - ``model``, ``likelihood``: the forward model with its default priors, and the error model.
    - ``terms``: likelihood terms of your own.
    - ``priors``, ``state``: these overrule the source's. A state is "active", "remnant" or "either".
    - ``sampler``: "importance", "dynesty" or "emcee". It goes on until it has ``effective_samples``.
    - ``seed``: the same one gives the same result, whatever the number of ``workers``, which are threads.
    - ``progress``: show progress bars.
    - ``out``: a folder in which the fit is checkpointed and stored. The same call then resumes it, or returns the
      stored result. Another call is refused, unless ``overwrite``.
    """
    posterior = inner(Problem(source, model=model, likelihood=likelihood, terms=terms, priors=priors, state=state))
    sampling, workers = Sampling.checked(sampler, seed, effective_samples), whole_number("workers", workers, 1)
    if sampling.sampler == LIBRARY:
        raise InputError('a library of models is for a catalog. For one source, the sampler "importance" is faster.')
    if out is None:
        return Result(solve(posterior, sampling, workers=workers, progress=progress))

    out = Path(out)
    with run_folder(out, overwrite).claim_fit(posterior, sampling) as posterior:
        stored, checkpoints = out / "posterior.h5", out / folder.CHECKPOINTS
        if record := _stored_fit(stored, posterior):
            log.info(f"{out} holds this fit already.")
        else:
            if any(checkpoints.glob("*")):
                log.info(f"Resuming the fit in {out}.")
            record = solve(posterior, sampling, workers=workers, progress=progress, checkpoints=checkpoints)
            storage.write(record, stored)
        _write_reports(record, out)
        folder.drop_checkpoints(out)
    return Result(record)


def _stored_fit(path: Path, posterior: Posterior) -> Record | None:
    """The folder's result, if it has a whole one, unless a term of the user's has changed since."""
    try:
        if not path.exists():
            return None
        record = storage.read(path)
    except Damaged:
        kept = folder.set_aside(path.parent)
        log.warning(f"{path} is damaged, so the source is fitted again. The old files are in {kept}.")
        return None
    with located(path.parent):
        if not signatures.reproduces(posterior, record):
            raise folder.differs([identity.TERMS])
    return record


def _write_reports(record: Record, out: Path) -> None:
    texts = {
        "summary.json": json.dumps(record.summary, indent=2, allow_nan=False) + "\n",
        "table.tex": latex.of_one(record),
        "citations.txt": "\n".join(report.citations(record)) + "\n",
    }
    for name, text in texts.items():
        checksums.restore(out / name, checksums.text(text))
