"""Fitting every row of a table."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from raise_infer.fitting.solve import solve
from raise_infer.inference.problem import assumptions_of
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import InputError, located, whole_number
from raise_infer.inputs.types import TableLike, TemplateLike
from raise_infer.legacy.folders import run_folder
from raise_infer.legacy.rows import keys_of
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.records import packing
from raise_infer.surveys import resuming, scheduling
from raise_infer.surveys.opening import open_store
from raise_infer.surveys.rows import Row, Rows
from raise_infer.surveys.setup import Setup, describe_failure, warm_up
from raise_infer.surveys.store import Outcome

if TYPE_CHECKING:
    from astropy.table import Table

log = logging.getLogger(__name__)

LEAST_EFFECTIVE_SAMPLES = 200


def fit_catalog(
    table: TableLike,
    template: TemplateLike,
    *,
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
    first: int | None = None,
    store_samples: bool = True,
    compact_text: bool = False,
) -> "Table":
    """Fit every row of a table file, an astropy table or a pandas frame, and return an astropy table of results.

    - ``template``: a template file, the name of a built-in one such as "g4jy", or a mapping with the same entries.
    - ``out``: a folder in which rows are saved as they come. The same call resumes, and fits only new rows.
    - ``first``: fit only this many rows, from the top.
    - ``store_samples``: if False, a row takes a tenth of the space, and `load_catalog_source` remakes its samples.
    - ``compact_text``: if True, the table's texts are Python objects. That saves gigabytes in a very large survey, but
      astropy cannot then write it as FITS.
    - ``workers``: a number of processes (by default, one for each core). ``scheduler`` is the address of a Dask
      scheduler to use instead. Neither changes the result.

    Other arguments are those of `fit`.
    """
    from raise_infer.surveys import results_table

    output = run_folder(out, overwrite)
    assumptions = output.as_started(assumptions_of(model, likelihood, terms))
    setup = Setup(assumptions, Sampling.checked(sampler, seed, effective_samples))
    workers, first = scheduling.worker_count(workers), None if first is None else whole_number("first", first, 1)
    rows = Rows(table, template)
    warm_up(setup.example(rows))
    digests = output.survey_digests(assumptions) | asdict(setup.sampling)
    with output.claim("catalog", digests) as place, open_store(place, not store_samples) as saved:
        with located(out):
            resuming.align(saved, keys_of(saved, rows, assumptions, place), rows)
            resuming.check_terms(saved, rows, assumptions)
        length = max(min(first or len(rows), len(rows)), max(saved.done(), default=-1) + 1)
        resuming.forget_passing_failures(saved)
        done = saved.done()
        if len(done) < length:
            saved.written = ""
        job, items = scheduling.Job(partial(fit_row, setup, store_samples), fail_row), _items(rows, length, done)
        scheduling.run_all(job, items, length, saved, workers=workers, scheduler=scheduler, progress=progress)
        results = results_table.results_table(saved, rows, length, setup.assumptions.model.settings["defaults"])
        if out is not None:
            results_table.write_if_changed(results, place, saved, output.before_new_table)
    if length < len(rows):
        log.info(f"These are the first {length:,} of {len(rows):,} rows. To go on, run it again without that limit.")
    return results if compact_text else results_table.widen_texts(results)


def _items(rows: Rows, length: int, done: set[int]) -> Iterator[Outcome | tuple[Row, str]]:
    for number in range(length):
        if number not in done:
            key = resuming.key_of(rows, number)
            try:
                yield rows.row(number), key
            except InputError as error:
                yield Outcome(number, rows.name(number), "skipped", str(error), key=key)


def fit_row(setup: Setup, store_samples: bool, item: Outcome | tuple[Row, str]) -> Outcome:
    """Whatever goes wrong with one row becomes its status."""
    if isinstance(item, Outcome):
        return item
    row, key = item
    outcome = partial(Outcome, row.number, row.entries["name"], key=key)
    try:
        try:
            posterior = setup.posterior(row.source())
        except InputError as error:
            return outcome("skipped", str(error))
        record = solve(posterior, setup.seeded(*key.split()[:2]))  # its name plays no part
    except Exception as error:
        return outcome("failed", describe_failure(error))
    can_be_remade = not record.pixels and not setup.assumptions.user_terms
    summary, samples = record.summary, packing.pack(record) if store_samples or not can_be_remade else b""
    if not summary["converged"] or summary["effective_samples"] < LEAST_EFFECTIVE_SAMPLES:
        message = f"the sampler did not converge ({summary['effective_samples']:.0f} effective samples)."
        return outcome("failed", message, summary, samples, inputs=record.inputs)
    return outcome("ok", " ".join(summary["notes"]), summary, samples, inputs=record.inputs)


def fail_row(item: Outcome | tuple[Row, str], reason: str) -> Outcome:
    """For a row that no worker survives."""
    if isinstance(item, Outcome):
        return item
    row, key = item
    return Outcome(row.number, row.entries["name"], "failed", reason, key=key)
