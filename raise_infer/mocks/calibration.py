"""Fits to mocks drawn from the priors. If the posteriors are honest, the truths' ranks in them are uniform."""

import json
import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.files import checksums
from raise_infer.fitting.solve import solve
from raise_infer.inference.effort import Sampling
from raise_infer.inference.posterior import Posterior, build
from raise_infer.inference.problem import assumptions_of, data_of
from raise_infer.inputs.errors import InputError, located, whole_number
from raise_infer.inputs.types import TableLike, TemplateLike
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.mocks import verdict
from raise_infer.mocks.images import Features
from raise_infer.mocks.remaking import remake
from raise_infer.mocks.verdict import RANKED, MockFit
from raise_infer.models.model import Model
from raise_infer.observations.data import SourceData
from raise_infer.observations.source import Source
from raise_infer.priors.parameters import derived
from raise_infer.records import folder, format_1, identity
from raise_infer.records.calibration import CalibrationReport
from raise_infer.surveys import resuming, scheduling, store
from raise_infer.surveys.opening import open_store
from raise_infer.surveys.rows import Row, Rows
from raise_infer.surveys.setup import Setup, describe_failure, output_folder, warm_up
from raise_infer.surveys.store import Outcome

log = logging.getLogger(__name__)

REALISTIC = Features(core=0.02, asymmetry=0.2)
_BATCH, _MOST_BATCHES = 64, 2000
_REDRAWN = 20


def draw_mock(
    posterior: Posterior, rng: np.random.Generator, hotspots: bool = False
) -> tuple[Posterior, dict[str, float]]:
    """The posterior with mock data of the same kinds, and the true values. Only its data decide if a mock is kept."""
    if posterior.priors.reweighting:
        raise InputError(
            "a model with a [population] cannot be calibrated this way. Draw a mock survey from it instead."
        )
    priors = replace(posterior.priors, remnant_prior=0.5)
    for _ in range(_MOST_BATCHES):
        values = priors.transform(rng.random((_BATCH, len(priors.names))))
        batch = posterior.grow(values)
        for i in np.flatnonzero(posterior.has_lobes(batch) == 0):
            lobes, features = batch.select(slice(i, i + 1)), REALISTIC if hotspots else Features()
            if values["off_fraction"][i]:  # a remnant has lost its core, but not its unequal lobes
                features = replace(features, core=0)
            if remade := remake(posterior, lobes, features, rng):
                mock = replace(remade, priors=priors)
                truth = derived(lobes) | {"log_likelihood": mock.log_likelihood(lobes)}
                return mock, {name: float(value[0]) for name, value in truth.items()}
    raise InputError(
        "the priors almost never give data of this kind (within its limits, and resolved if it is). Widen them."
    )


def rank(samples: Array, truth: float, rng: np.random.Generator) -> float:
    """P(x < truth) + U · P(x = truth), which is uniform even if the posterior has a pile at t_off = 0."""
    tied = np.isclose(samples, truth, rtol=1e-9, atol=0)
    return float(np.mean((samples < truth) & ~tied) + rng.random() * tied.mean())


@dataclass(frozen=True)
class _Study:
    setup: Setup
    source: SourceData | None  # or else each mock follows a row
    hotspots: bool

    def draw(self, number: int, row: Row | None) -> tuple[Posterior, dict[str, float], np.random.Generator]:
        source = row.source() if row else self.source
        assert source is not None
        rng = np.random.default_rng(self.setup.seeded("mock", number).seed)
        return *draw_mock(self.setup.posterior(source), rng, self.hotspots), rng

    def fit_mock(self, item: tuple[int, Row | None]) -> Outcome:
        number, (mock, truth, rng) = item[0], self.draw(*item)
        try:
            record = solve(mock, self.setup.seeded("fit", number))
        except Exception as error:
            return Outcome(number, str(number), "failed", describe_failure(error))
        fitted = MockFit(
            remnant_probability=record.summary["remnant_probability"],
            predictive_p_value=record.summary["predictive_p_value"],
            converged=record.summary["converged"],
            ranks={name: rank(record.samples[name], truth[name], rng) for name in RANKED},
            truth=truth,
        )
        return Outcome(number, str(number), "ok", summary=fitted)


def calibrate(
    source: "Source | TableLike",
    *,
    template: TemplateLike | None = None,
    mocks: int = 200,
    hotspots: bool = False,
    out: str | Path | None = None,
    model: Model | None = None,
    likelihood: Likelihood | None = None,
    terms: Sequence[UserTerm] = (),
    sampler: str = "importance",
    seed: int = 0,
    effective_samples: int = 250,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    overwrite: bool = False,
) -> CalibrationReport:
    """Fit mocks with the same kinds of data and errors as a `Source`, or as random rows of a table with a ``template``.

    Returns the contents of calibration.json: ``passed``, and for each quantity its coverage, ranks and p-value.
    ``hotspots`` adds a core and unequal lobes to mock images, whose hotspots are always drawn from their prior.
    Other arguments are those of `fit_catalog`.
    """
    mocks, workers = whole_number("mocks", mocks, 10, 1_000_000), scheduling.worker_count(workers)
    setup = Setup(assumptions_of(model, likelihood, terms), Sampling.checked(sampler, seed, effective_samples))
    rows, old = Rows(source, template) if template else None, folder.format_1_inputs(out, overwrite)
    setup = setup.as_started(old)
    example = setup.example(rows) if rows else build(data_of(source), setup.assumptions)
    study = _Study(setup, None if rows else example.source, hotspots)
    warm_up(example)
    first_mock, _ = draw_mock(example, np.random.default_rng(0))  # stops here if mocks cannot be made
    if not rows:
        inputs = (format_1 if old else identity).fit_digests(example)
    elif old:
        inputs = {part: old.get(part) for part in format_1.ROW_BY_ROW}
    else:
        inputs = {part: identity.digest(keys) for part, keys in rows.keys._asdict().items()}
    inputs |= setup.digests(in_format_1=bool(old)) | {"mocks": mocks, "hotspots": hotspots}
    if not old:
        inputs |= identity.term_digests([example, first_mock])
    if old and example.images:  # they are now measured differently, so their hash cannot be made again
        inputs["data"] = old.get("data")

    with (
        output_folder(out, "calibrate", inputs, overwrite) as place,
        _open_mocks(place, bool(old and example.images)) as saved,
    ):
        if old and rows and not example.images:
            with located(out):
                _check_truths(saved, study, rows)
        if old:
            format_1.note_on_priors(out, setup.assumptions)
        resuming.forget_passing_failures(saved)
        done = saved.done()
        items = ((number, rows and _usable_row(rows, setup, number)) for number in range(mocks) if number not in done)
        job = scheduling.Job(study.fit_mock, lambda item, reason: Outcome(item[0], str(item[0]), "failed", reason))
        scheduling.run_all(job, items, mocks, saved, workers=workers, scheduler=scheduler, progress=progress)
        outcomes = list(saved.outcomes())
        resuming.note_versions((each.version for each in outcomes), "mock")
        report = verdict.report(Path(rows.origin).stem if rows else example.source.name, outcomes)
        save = checksums.write if len(done) < mocks else checksums.restore
        save(place / "calibration.json", checksums.text(json.dumps(report, indent=1) + "\n"))
    return report


def _open_mocks(place: Path, is_outdated: bool) -> AbstractContextManager[store.Store]:
    """Mock images of format 1 had no hotspots, so they are set aside, once."""
    if is_outdated and not (place / folder.ARCHIVE).exists():
        kept = folder.archive(place, with_rows=True)
        folder.clear(place)
        log.warning(
            f"Images are now fitted with their hotspots, so the mocks are made again. The old ones are in {kept}."
        )
    return open_store(place)


def _usable_row(rows: Rows, setup: Setup, number: int) -> Row:
    rng = np.random.default_rng(setup.seeded("row", number).seed)
    while True:  # `Rows.check` has found that there is one
        try:
            row = rows.row(int(rng.integers(len(rows))))
            setup.posterior(row.source())
        except InputError:
            continue
        return row


def _check_truths(saved: store.Store, study: _Study, rows: Rows) -> None:
    """A study in format 1 is of this table if drawing its mocks again gives the truths that it holds."""
    for outcome in islice((outcome for outcome in saved.outcomes() if outcome.summary), _REDRAWN):
        truth = study.draw(outcome.row, _usable_row(rows, study.setup, outcome.row))[1]
        stored = outcome.summary["truth"]
        if not np.allclose([truth[name] for name in RANKED], [stored[name] for name in RANKED], 1e-2, 0):
            raise folder.differs(["data or priors"])
