"""Fitting every row of a table."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from raise_infer.basics.unasked import UNASKED
from raise_infer.inference.problem import assumptions_of
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import InputError, located, whole_number
from raise_infer.inputs.types import TableLike, TemplateLike
from raise_infer.legacy.folders import run_folder
from raise_infer.legacy.rows import keys_of
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.surveys import resuming, scheduling, serving
from raise_infer.surveys.fitting import RowFitter, RowItem, fit_rows, has_small_rows
from raise_infer.surveys.opening import open_store
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.scheduling import Workers
from raise_infer.surveys.setup import Setup, warm_up
from raise_infer.surveys.store import Outcome

if TYPE_CHECKING:
    from astropy.table import Table

log = logging.getLogger(__name__)


def fit_catalog(
    table: TableLike,
    template: TemplateLike,
    *,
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
    first: int | None = None,
    store_samples: bool = True,
    compact_text: bool = False,
) -> "Table":
    """Fit every row of a table, and return an astropy table of results.

    - ``table``: a file, an astropy table or a pandas frame.
    - ``template``: a template file, the name of a built-in one such as "g4jy", or a mapping with the same entries.
    - ``out``: a folder in which rows are saved as they come. The same call resumes, and fits only new rows.
    - ``sampler``: also "library", which weighs one library of models for every row. That is the default from a few
      thousand rows. "importance" gives each row a proposal of its own.
    - ``first``: fit only this many rows, from the top.
    - ``store_samples``: if False, a row takes a tenth of the space, and `load_catalog_source` remakes its samples.
    - ``compact_text``: if True, the table's texts are Python objects. That saves gigabytes in a very large survey, but
      astropy cannot then write it as FITS.
    - ``workers``: a number of processes (by default, one for each core). ``scheduler`` is the address of a Dask
      scheduler to use instead. Neither changes the result.

    ``model``, ``likelihood``, ``terms``, ``effective_samples``, ``seed``, ``progress`` and ``overwrite`` are as for
    `fit`.
    """
    from raise_infer.surveys import results_table

    output = run_folder(out, overwrite)
    assumptions = output.as_started(assumptions_of(model, likelihood, terms))
    sampling, crew = Sampling.checked(sampler, seed, effective_samples), Workers.checked(workers, scheduler, progress)
    first, rows = None if first is None else whole_number("first", first, 1), Rows(table, template)
    pays = serving.suits(rows, assumptions) and rows.selected.sum() >= serving.FEWEST_ROWS
    setup = Setup(assumptions, serving.settled(sampling, sampler, output, pays))
    warm_up(setup.example(rows))
    digests = output.survey_digests(assumptions) | asdict(setup.sampling)
    with output.claim("catalog", digests) as place, open_store(place, has_small_rows(setup, store_samples)) as saved:
        with located(out):
            resuming.align(saved, keys_of(saved, rows, assumptions, place), rows)
            resuming.check_terms(saved, rows, assumptions)
        length = max(min(first or len(rows), len(rows)), max(saved.done(), default=-1) + 1)
        resuming.forget_passing_failures(saved)
        scheduling.say_if_resuming(len(saved.done()), length)
        fit_rows(RowFitter(setup, store_samples), rows, partial(_item, rows), length, saved, crew)
        results = results_table.results_table(saved, rows, length, setup.assumptions.model.settings["defaults"])
        if out is not None:
            results_table.write_if_changed(results, place, saved, output.before_new_table)
    if length < len(rows):
        log.info(f"These are the first {length:,} of {len(rows):,} rows. To go on, run it again without that limit.")
    return results if compact_text else results_table.widen_texts(results)


def _item(rows: Rows, number: int) -> Outcome | RowItem:
    key = resuming.key_of(rows, number)
    try:
        return RowItem(rows.row(number), key)
    except InputError as error:
        return Outcome(number, rows.name(number), "skipped", str(error), key=key)
