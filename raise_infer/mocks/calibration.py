"""Fits to mocks drawn from the priors. If the posteriors are honest, the truths' ranks in them are uniform."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.unasked import UNASKED
from raise_infer.files import checksums
from raise_infer.fitting.solve import solve, solve_together
from raise_infer.inference.posterior import Posterior, build
from raise_infer.inference.problem import assumptions_of, data_of
from raise_infer.inference.sampling import LIBRARY, Sampling
from raise_infer.inputs.errors import InputError, located, whole_number
from raise_infer.inputs.types import TableLike, TemplateLike
from raise_infer.legacy.folders import run_folder
from raise_infer.library.library import Library
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.mocks import verdict
from raise_infer.mocks.images import Features
from raise_infer.mocks.remaking import remake
from raise_infer.mocks.verdict import RANKED, MockFit
from raise_infer.models.model import Model
from raise_infer.models.quantities import derived
from raise_infer.observations.data import SourceData
from raise_infer.observations.source import Source
from raise_infer.records import identity
from raise_infer.records.calibration import CalibrationReport
from raise_infer.records.record import Record
from raise_infer.surveys import resuming, scheduling, serving
from raise_infer.surveys.fitting import TOGETHER
from raise_infer.surveys.opening import open_store
from raise_infer.surveys.rows import Row, Rows
from raise_infer.surveys.scheduling import Job, Workers
from raise_infer.surveys.setup import Setup, describe_failure, warm_up
from raise_infer.surveys.store import Outcome, Store

log = logging.getLogger(__name__)

REALISTIC = Features(core=0.02, asymmetry=0.2)
_BATCH, _MOST_BATCHES = 64, 2000
_Item = tuple[int, Row | None]  # a mock's number, and any row that it follows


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
        chances = np.exp(posterior.morphology.ln_chance(batch.lobes))
        is_settled = np.isin(chances, (0, 1)).all()  # as it always is under the older defaults, whose mocks must stay
        for i in np.flatnonzero(chances > (0 if is_settled else rng.random(_BATCH))):
            one, features = batch.select(slice(i, i + 1)), REALISTIC if hotspots else Features()
            if values["off_fraction"][i]:  # a remnant has lost its core, but not its unequal lobes
                features = replace(features, core=0)
            if remade := remake(posterior, one, features, rng):
                mock = replace(remade, priors=priors)
                truth = derived(one.lobes) | {"log_likelihood": mock.log_likelihood(one)}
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

    def fit_mock(self, item: _Item) -> Outcome:
        number, (mock, truth, rng) = item[0], self.draw(*item)
        try:
            return _ranked(number, solve(mock, self.setup.seeded("fit", number)), truth, rng)
        except Exception as error:
            return _failed(item, describe_failure(error))

    def fit_together(self, library: Library, items: Sequence[_Item]) -> list[Outcome]:
        """Those that the library serves."""
        mocks, samplings = [self.draw(*item) for item in items], [self.setup.seeded("fit", n) for n, _ in items]
        records = solve_together(library, [mock for mock, _, _ in mocks], samplings, with_samples=True)
        return [_ranked(items[place][0], record, *mocks[place][1:]) for place, record in records]

    def run(self, mocks: int, rows: Rows | None, saved: Store, workers: Workers) -> None:
        """Save the outcome of each mock that has none."""

        def waiting() -> list[_Item]:
            numbers = sorted(set(range(mocks)) - saved.done())
            return [(n, _usable_row(rows, self.setup, n) if rows else None) for n in numbers]

        items, stage = waiting(), "Fitting"
        done = mocks - len(items)
        if items and self.setup.sampling.sampler == LIBRARY:
            expected = [self.draw(*items[place])[0] for place in serving.some_of(range(len(items)))]
            library = serving.library_for(rows, self.setup) if rows else serving.library_like(expected[0], self.setup)
            library = serving.made_ready(library, expected, self.setup.sampling, workers)
            job = Job(partial(self.fit_together, library), _failed, TOGETHER)
            scheduling.run(job, items, mocks, saved.add, workers, stage, done)
            items, stage, done = waiting(), "Fall-backs", 0
            log.info(f"The library served {mocks - len(items):,} of {mocks:,} mocks.")
        scheduling.run(
            Job.one_by_one(self.fit_mock, _failed), items, done + len(items), saved.add, workers, stage, done
        )


def _ranked(number: int, record: Record, truth: dict[str, float], rng: np.random.Generator) -> Outcome:
    fitted = MockFit(
        remnant_probability=record.summary["remnant_probability"],
        predictive_p_value=record.summary["predictive_p_value"],
        converged=record.summary["converged"],
        ranks={name: rank(record.samples[name], truth[name], rng) for name in RANKED},
        truth=truth,
    )
    return Outcome(number, str(number), "ok", summary=fitted)


def _failed(item: _Item, reason: str) -> Outcome:
    return Outcome(item[0], str(item[0]), "failed", reason)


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
    sampler: str = UNASKED,
    seed: int = 0,
    effective_samples: int = 250,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    overwrite: bool = False,
) -> CalibrationReport:
    """Test whether the errors are honest, by fitting mocks that have the same kinds of data and errors as yours.

    - ``source``: a `Source`, or a table whose rows are read with a ``template``.
    - ``mocks``: how many to fit.
    - ``hotspots``: add a core and unequal lobes to mock images. Their hotspots are always drawn from their prior.

    ``out``, ``overwrite``, ``model``, ``likelihood``, ``terms``, ``sampler``, ``effective_samples``, ``seed``,
    ``workers``, ``scheduler`` and ``progress`` are as for `fit_catalog`.

    Returns the contents of calibration.json: ``passed``, and for each quantity its coverage, ranks and p-value.
    """
    mocks, crew = whole_number("mocks", mocks, 10, 1_000_000), Workers.checked(workers, scheduler, progress)
    output = run_folder(out, overwrite)
    assumptions = output.as_started(assumptions_of(model, likelihood, terms))
    sampling, rows = Sampling.checked(sampler, seed, effective_samples), Rows(source, template) if template else None
    pays = bool(rows and serving.suits(rows, assumptions)) and mocks >= serving.FEWEST_ROWS
    setup = Setup(assumptions, serving.settled(sampling, sampler, output, pays))
    example = setup.example(rows) if rows else build(data_of(source), setup.assumptions)
    study = _Study(setup, None if rows else example.source, hotspots)
    warm_up(example)
    first_mock, _ = draw_mock(example, np.random.default_rng(0))  # stops here if mocks cannot be made
    table: identity.Digests | None = {k: identity.digest(x) for k, x in rows.keys._asdict().items()} if rows else None
    digests = output.calibration_digests(example, first_mock, table) | asdict(setup.sampling)
    with output.claim("calibrate", digests | {"mocks": mocks, "hotspots": hotspots}) as place:
        output.before_mocks(example)
        with open_store(place) as saved:
            if rows:
                truths = ((each.row, each.summary["truth"]) for each in saved.outcomes() if each.summary)
                with located(out):
                    output.check_mocks(truths, lambda number: study.draw(number, _usable_row(rows, setup, number))[1])
            resuming.forget_passing_failures(saved)
            done = saved.done()
            scheduling.say_if_resuming(len(done), mocks)
            study.run(mocks, rows, saved, crew)
            outcomes = list(saved.outcomes())
        resuming.note_versions((each.version for each in outcomes), "mock")
        report = verdict.report(Path(rows.origin).stem if rows else example.source.name, outcomes)
        save = checksums.write if len(done) < mocks else checksums.restore
        save(place / "calibration.json", checksums.text(json.dumps(report, indent=1) + "\n"))
    return report


def _usable_row(rows: Rows, setup: Setup, number: int) -> Row:
    rng = np.random.default_rng(setup.seeded("row", number).seed)
    while True:  # `Rows.check` has found that there is one
        try:
            row = rows.row(int(rng.integers(len(rows))))
            setup.posterior(row.source())
        except InputError:
            continue
        return row
