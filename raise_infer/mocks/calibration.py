"""Fits to mocks drawn from the priors. If the posteriors are honest, the truths' ranks in them are uniform."""

import copy
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from raise_infer import atomic
from raise_infer.inputs.errors import InputError, whole_number
from raise_infer.likelihoods.mock_images import Features
from raise_infer.likelihoods.problem import Problem
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.observations.source import Source
from raise_infer.priors.parameters import derived
from raise_infer.results import provenance
from raise_infer.results.cautions import POOR_FIT
from raise_infer.results.record import FORMAT_VERSION
from raise_infer.solving import Sampling, solve
from raise_infer.surveys import scheduling, store
from raise_infer.surveys.catalog import Setup, describe_failure, output_folder, warm_up
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.store import Outcome

RANKED = ("jet_power", "t_on", "t_off", "magnetic_field", "log_likelihood")
PASS_MARK = 0.002  # for each Kolmogorov–Smirnov p-value
REALISTIC = Features(hotspots=0.2, core=0.02, asymmetry=0.2)
_BATCH, _MOST_BATCHES = 64, 2000


def draw_mock(problem: Problem, rng: np.random.Generator, hotspots: bool = False) -> tuple[Problem, dict[str, float]]:
    """The problem with mock data of the same kinds, and the true values. Only its data decide if a mock is kept."""
    mock = copy.copy(problem)
    mock._priors = replace(problem._priors, remnant_prior=0.5)
    for _ in range(_MOST_BATCHES):
        values, _ = mock._values(mock.prior_transform(rng.random((_BATCH, len(mock.names)))))
        batch = mock._grow(values)
        for i in np.flatnonzero(mock._has_lobes.log_likelihood(batch) == 0):
            lobes = batch.select(slice(i, i + 1))
            if problem._images and hotspots:  # a remnant has lost its hotspots and core, but not its unequal lobes
                problem._images.features = (
                    REALISTIC if values["off_fraction"][i] == 0 else replace(REALISTIC, hotspots=0, core=0)
                )
            if total := problem._total.simulate(lobes, rng):
                mock._total = total
                truth = derived(lobes) | {"log_likelihood": mock._log_likelihood(lobes)}
                return mock, {name: float(value[0]) for name, value in truth.items()}
    raise InputError(
        "the priors almost never give data of this kind (within its limits, and resolved if it is). Widen them."
    )


def rank(samples: Any, truth: float, rng: np.random.Generator) -> float:
    """P(x < truth) + U · P(x = truth), which is uniform even if the posterior has a pile at t_off = 0."""
    tied = np.isclose(samples, truth, rtol=1e-9, atol=0)
    return float(np.mean((samples < truth) & ~tied) + rng.random() * tied.mean())


@dataclass(frozen=True)
class _Study:
    setup: Setup
    source: Source | None
    hotspots: bool

    def problem(self, entries: Mapping[str, Any] | None) -> Problem:
        if self.source is None:
            return self.setup.problem(entries or {})
        return Problem(self.source, model=self.setup.model, likelihood=self.setup.likelihood, terms=self.setup.terms)

    def fit_mock(self, item: tuple[int, Mapping[str, Any] | None]) -> Outcome:
        number, entries = item
        rng = np.random.default_rng(self.setup.seeded("mock", number).seed)
        mock, truth = draw_mock(self.problem(entries), rng, self.hotspots)
        try:
            record = solve(mock, self.setup.seeded("fit", number))
        except Exception as error:
            return Outcome(number, str(number), "failed", describe_failure(error))
        summary = {key: record.summary[key] for key in ("remnant_probability", "predictive_p_value", "converged")}
        ranks = {name: rank(record.samples[name], truth[name], rng) for name in RANKED}
        return Outcome(number, str(number), "ok", summary=summary | {"ranks": ranks, "truth": truth})


def calibrate(
    source: Any,
    *,
    template: str | Path | Mapping[str, Any] | None = None,
    mocks: int = 200,
    hotspots: bool = False,
    out: str | Path | None = None,
    model: Model | None = None,
    likelihood: Likelihood | None = None,
    terms: Sequence[Any] = (),
    sampler: str = "importance",
    seed: int = 0,
    effective_samples: int = 250,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Fit mocks with the same kinds of data and errors as a `Source`, or as random rows of a table with a ``template``.

    Returns the contents of calibration.json: ``passed``, and for each quantity its coverage, ranks and p-value.
    ``hotspots`` adds hotspots, a core and unequal lobes to mock images. Other arguments are those of `fit_catalog`.
    """
    mocks, workers = whole_number("mocks", mocks, 10, 1_000_000), scheduling.worker_count(workers)
    setup = Setup(
        model or Model(), likelihood or Likelihood(), terms, Sampling.checked(sampler, seed, effective_samples)
    )
    study, rows = _Study(setup, None if template else source, hotspots), Rows(source, template) if template else None
    example = rows.check(setup.problem) if rows else study.problem(None)
    warm_up(example)
    draw_mock(example, np.random.default_rng(0))  # stops here if mocks cannot be made
    inputs = (
        (rows.digests() if rows else provenance.digests(example))
        | setup.digests()
        | {"mocks": mocks, "hotspots": hotspots}
    )

    with output_folder(out, "calibrate", inputs, overwrite) as place, store.open_store(place) as saved:
        done = saved.done()
        items = ((number, rows and _usable_row(rows, setup, number)) for number in range(mocks) if number not in done)
        scheduling.run_all(study.fit_mock, items, mocks, saved, workers=workers, scheduler=scheduler, progress=progress)
        report = _report(Path(rows.origin).stem if rows else source.name, list(saved.outcomes()))
        atomic.write_text(place / "calibration.json", json.dumps(report, indent=1) + "\n")
    return report


def _usable_row(rows: Rows, setup: Setup, number: int) -> Mapping[str, Any]:
    rng = np.random.default_rng(setup.seeded("row", number).seed)
    while True:  # `Rows.check` has found that there is one
        try:
            entries = rows.entries(int(rng.integers(len(rows))))
            setup.problem(entries)
        except InputError:
            continue
        return entries


def _report(name: str, outcomes: list[Outcome]) -> dict[str, Any]:
    from scipy import stats

    fits = [outcome.summary for outcome in outcomes if outcome.summary]
    failures = [outcome.message for outcome in outcomes if not outcome.summary]
    if not fits:
        raise InputError(f"no mock could be fitted. For example: {failures[0]}")
    quantities = {}
    for quantity in RANKED:
        ranks = np.array([fit["ranks"][quantity] for fit in fits])
        quantities[quantity] = {
            "ks_p_value": float(stats.kstest(ranks, "uniform").pvalue),
            "coverage_68": float(np.mean(abs(ranks - 0.5) < 0.34)),
            "coverage_95": float(np.mean(abs(ranks - 0.5) < 0.475)),
            "ranks": ranks.round(4).tolist(),
        }
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "mocks": len(fits),
        "passed": not failures and all(row["ks_p_value"] > PASS_MARK for row in quantities.values()),
        "failures": failures,
        "unconverged": sum(not fit["converged"] for fit in fits),
        "poor_fit_rate": float(
            np.mean([fit["predictive_p_value"] is not None and fit["predictive_p_value"] < POOR_FIT for fit in fits])
        ),
        "remnant_rates": _remnant_rates(fits),
        "quantities": quantities,
    }


def _remnant_rates(fits: list[dict[str, Any]]) -> list[dict[str, float]]:
    """In fifths of the predicted probability: its mean, the true rate, and the scatter that the rate should have."""
    predicted = np.array([fit["remnant_probability"] for fit in fits])
    true = np.array([fit["truth"]["t_off"] > 0 for fit in fits])
    fifth = np.minimum(predicted * 5, 4).astype(int)
    return [
        {
            "mocks": int(chosen.sum()),
            "predicted": float(predicted[chosen].mean()),
            "true": float(true[chosen].mean()),
            "error": float(np.sqrt(np.sum(predicted[chosen] * (1 - predicted[chosen]))) / chosen.sum()),
        }
        for chosen in (fifth == number for number in np.unique(fifth))
    ]
