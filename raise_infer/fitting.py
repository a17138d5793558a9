"""The façade: source + model + likelihood + sampler → result."""

import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from raise_infer import atomic, samplers
from raise_infer.arrays import Array
from raise_infer.inputs.errors import choice, whole_number
from raise_infer.likelihoods.coordinates import Coordinates
from raise_infer.likelihoods.problem import Problem
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.observations.source import Source
from raise_infer.progress import fraction_bar
from raise_infer.result import Result
from raise_infer.results import checkpoint, folder, provenance, report, storage
from raise_infer.results.draws import Draws
from raise_infer.results.record import Record
from raise_infer.results.summary import state_probabilities, summarise
from raise_infer.samplers.base import Run, Task
from raise_infer.version import __version__

log = logging.getLogger(__name__)
_SPARE = 1.15  # samplers aim this much higher than asked, since thinning their points loses a little
_RULED_OUT = 20  # in ln odds
_MINOR = 0.2  # odds below which a state hardly shapes the posterior
_UNHURRIED = 1000  # effective samples, from which every run is thorough
_CHUNK = 1024  # points that are evaluated together. It is fixed, so that the number of workers changes no bit.


@dataclass(frozen=True)
class Sampling:
    """The choices that, with a problem, fix a result."""

    sampler: str
    seed: int
    effective_samples: int

    @classmethod
    def checked(cls, sampler: str, seed: int, effective_samples: int) -> "Sampling":
        """From a user's arguments."""
        return cls(
            choice("sampler", sampler, samplers.NAMES),
            whole_number("seed", seed, 0),
            whole_number("effective_samples", effective_samples, 200, 1_000_000),
        )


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


def solve(
    problem: Problem, sampling: Sampling, *, workers: int = 1, progress: bool = False, checkpoints: Path | None = None
) -> Record:
    """Sample each hypothesis, and weigh them by their evidence."""
    *streams, resampling = map(np.random.default_rng, np.random.SeedSequence(sampling.seed).spawn(3))
    rngs, weights = dict(zip(("remnant", "active"), streams, strict=True)), problem._priors.weights
    unhurried = sampling.effective_samples >= _UNHURRIED

    def sample(state: str, saved: Path | None, **options: Any) -> Run:
        with (
            fraction_bar(f"{sampling.sampler}, {state}", progress) as show,
            _shared(coordinates[state].log_likelihood, workers) as function,
        ):

            def run(log_likelihood: Callable[[Array], Array]) -> Run:
                wanted = round(_SPARE * sampling.effective_samples)
                task = Task(coordinates[state].dimensions, log_likelihood, wanted, show, **options)
                return samplers.sample(sampling.sampler, task, rngs[state])

            return checkpoint.resumable(saved, state, run, function) if saved else run(function)

    with _thread_pools().limit(limits=1):  # small matrices are slower on threads, and may round differently
        coordinates = {state: Coordinates(problem, state) for state in weights}
        thorough = unhurried or any(c.sharp for c in coordinates.values())
        if len(weights) == 1:
            runs = {state: sample(state, checkpoints, thorough=thorough) for state in weights}
        else:
            # The remnant usually matters little, so a catalog looks at it quickly first. But a cut-off spectrum can
            # rule out an active source so firmly that its details cannot matter.
            runs = {"remnant": sample("remnant", checkpoints, thorough=unhurried)}
            rival = runs["remnant"].ln_evidence + np.log(weights["remnant"] / weights["active"])
            runs["active"] = sample("active", checkpoints, thorough=thorough, negligible=rival - _RULED_OUT)
            hurried = thorough and not unhurried and runs["remnant"].sampler == "importance"
            if hurried and rival > runs["active"].ln_evidence + np.log(_MINOR):
                rngs["remnant"] = resampling
                runs["remnant"] = sample("remnant", None, thorough=True)
        probabilities = state_probabilities(problem, runs)
        parts = {
            state: Draws.of(run, coordinates[state], resampling) for state, run in runs.items() if len(run.weights)
        }
        draws, remnant = Draws.mix(parts, probabilities), parts.get("remnant")
        summary = summarise(problem, runs, draws, remnant)
    inputs, pixels = provenance.describe(problem)
    return Record(
        summary=summary,
        inputs=inputs | asdict(sampling) | {"version": __version__},
        samples=draws.resample(2 * sampling.effective_samples, resampling),
        remnant_samples=remnant.resample(sampling.effective_samples, resampling) if remnant else {},
        pixels=pixels,
    )


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def _shared(function: Callable[[Array], Array], workers: int) -> Iterator[Callable[[Array], Array]]:
    """``function``, with large batches shared among threads."""
    with ThreadPoolExecutor(workers) as pool:

        def shared(points: Array) -> Array:
            chunks = [points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
            return np.concatenate(list((pool.map if workers > 1 and len(chunks) > 1 else map)(function, chunks)))

        yield shared


def _write_reports(record: Record, out: Path) -> None:
    texts = {
        "summary.json": json.dumps(record.summary, indent=2, allow_nan=False) + "\n",
        "table.tex": report.latex(record.summary),
        "citations.txt": "\n".join(report.citations(record)) + "\n",
    }
    for name, text in texts.items():
        if not (out / name).exists():
            atomic.write_text(out / name, text)
