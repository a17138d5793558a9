"""Fitting a population to a survey, and then every source under it."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.facade import wrap
from raise_infer.basics.unasked import UNASKED
from raise_infer.files import checksums
from raise_infer.fitting.solve import one_thread
from raise_infer.inference.problem import assumptions_of
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import Damaged, InputError, located, whole_number
from raise_infer.inputs.types import Entries, TableLike, TemplateLike
from raise_infer.legacy.folders import run_folder
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.populations import derived
from raise_infer.populations.drawing import Reference, Survey
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.learning import learn
from raise_infer.populations.listing import of_kind, under
from raise_infer.populations.result import Fitted, PopulationResult
from raise_infer.populations.sample import Sample
from raise_infer.populations.summarising import summarise
from raise_infer.records import folder
from raise_infer.records import population as stored
from raise_infer.records.identity import Digests, digest, term_digests
from raise_infer.surveys import resuming, serving
from raise_infer.surveys.fitting import Item, RowFitter, RowItem, fit_rows, has_small_rows
from raise_infer.surveys.opening import open_store
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.scheduling import Workers
from raise_infer.surveys.setup import Setup, warm_up
from raise_infer.surveys.store import Outcome, Store

if TYPE_CHECKING:
    from astropy.table import Table

log = logging.getLogger(__name__)

FEWEST_FOR_A_LIBRARY = 1000  # sources

_TRIED = 50  # rows by which a user's terms are recognised
_PRIOR_HEADING = """\
# A model file, for --model on other sources of the same kind. Its population replaces the priors on power, age and
# state. It is at the medians of a fit to {sources:,} sources, whose warnings ({count}) are in population.json.

"""


def fit_population(
    table: TableLike,
    template: TemplateLike,
    population: str | Path | Entries | None = None,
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
) -> PopulationResult:
    """Learn the distribution of jet powers and lifetimes from a survey, and fit each of its sources under that.

    - ``template``: as for `fit_catalog`, with a [selection] that says how the sample was chosen.
    - ``population``: a population file, or a mapping with its entries. What it leaves out keeps its default prior.
    - ``sampler``: that of the population's parameters, and of each source's last fit. With "library", which is the
      default from 1,000 sources, every source and the selection share their draws.
    - ``effective_samples``: of each source's last fit. The population gets as many draws as make its noise small.
    - ``first``: use only this many rows, which must then be a random part of the table.

    ``table``, ``out``, ``overwrite``, ``model``, ``likelihood``, ``terms``, ``seed``, ``workers``, ``scheduler``,
    ``progress`` and ``store_samples`` are as for `fit_catalog`.
    """
    from raise_infer.surveys import results_table

    output = run_folder(out, overwrite)
    assumptions = output.as_started(assumptions_of(model, likelihood, terms))
    setup = Setup(assumptions, Sampling.checked(sampler, seed, effective_samples))
    crew, rows = Workers.checked(workers, scheduler, progress), Rows(table, template)
    length = len(rows) if first is None else min(whole_number("first", first, 1), len(rows))
    sample, priors = prepare(rows, length, setup, population)
    pays = serving.suits(rows, assumptions) and len(sample.members) >= FEWEST_FOR_A_LIBRARY
    setup = Setup(of_kind(sample.kind, assumptions), serving.settled(setup.sampling, sampler, output, pays))
    digests = output.survey_digests(setup.assumptions) | _digests(sample, priors, setup, length)
    with output.claim("population", digests) as place, one_thread(), crew.kept() as crew:
        survey = Survey(sample, setup, place, crew)
        record = _finished(place)
        with open_store(place, has_small_rows(setup, store_samples)) as saved:
            tabulate = partial(
                results_table.results_table, saved, rows, length, setup.assumptions.model.settings["defaults"]
            )
            resuming.forget_passing_failures(saved)
            if record and len(saved.done()) == length:
                log.info("This folder holds the whole run already.")
                results = tabulate()
            elif record:
                _fit_sources(survey, _reference_of(record, survey, priors), length, saved, store_samples)
                results = tabulate()
            else:
                log.info(f"{len(sample.members):,} of {length:,} rows meet the selection.")
                if sample.unusable:
                    log.info(sample.on_unusable)
                learned = learn(survey, priors)
                reference = derived.marginalised(learned.estimate, learned.pool, survey.rng("members"))
                _fit_sources(survey, reference, length, saved, store_samples)
                results = tabulate()
                record = summarise(survey, priors, learned, reference, _log_powers(results))
                stored.write(record, place / stored.FILE)
            if out is not None:
                results_table.write_if_changed(results, place, saved, output.before_new_table)
                _write_texts(record, place)
        folder.drop_checkpoints(place)
    return wrap(PopulationResult, Fitted(record, results_table.widen_texts(results)))


def prepare(
    rows: Rows, length: int, setup: Setup, population: str | Path | Entries | None
) -> tuple[Sample, Hyperpriors]:
    """Check everything, before any long work."""
    assumptions = setup.assumptions
    if "population" in assumptions.model.settings:
        raise InputError(
            f"{assumptions.model.origin}: has a [population] already, and this fit learns its own. Remove it."
        )
    usable = setup.example(rows)
    sample = Sample.choose(rows, length, assumptions)
    assumptions = of_kind(sample.kind, assumptions)
    shared = sample.listing.posterior(assumptions).priors
    priors = Hyperpriors.read(population, shared.parameters, shared.kind)
    if not priors.free:
        raise InputError("every parameter of the population is fixed, so there is nothing to learn. Give one a range.")
    middle = priors.transform(np.full((1, len(priors.free)), 0.5))
    sample.listing.posterior(under(middle, assumptions))
    with located(rows.origin):
        sample.listing.refuse_if_impossible(assumptions)
    warm_up(usable)
    return sample, priors


def _digests(sample: Sample, priors: Hyperpriors, setup: Setup, length: int) -> Digests:
    tried = list(sample.members)[:: len(sample.members) // _TRIED + 1] if setup.assumptions.user_terms else []
    terms = term_digests(setup.posterior(sample.row(number).source()) for number in tried)
    return (
        asdict(setup.sampling)
        | terms
        | {
            "data": digest([resuming.key_of(sample.rows, number) for number in range(length)]),
            "selection": digest(sample.listing.selection.settings()),
            "population's priors": digest(priors.lifetime, {name: repr(p) for name, p in priors.parameters.items()}),
        }
    )


def _finished(place: Path) -> stored.PopulationRecord | None:
    """The folder's population, if it has a whole one."""
    path = place / stored.FILE
    try:
        return stored.read(path) if path.exists() else None
    except Damaged as damage:
        kept = folder.set_aside(place, [path, place / "population.json", place / "prior.toml"])
        log.warning(f"{damage.cause}. It is damaged, so the population is learned again. The old files are in {kept}.")
        return None


def _reference_of(record: stored.PopulationRecord, survey: Survey, priors: Hyperpriors) -> Reference:
    """That of a finished run, some of whose sources are lost. If it was not stored, it is learned again."""
    if record.source_priors:
        return Reference.stored(priors.lifetime, record.source_priors)
    learned = learn(survey, priors)
    return derived.marginalised(learned.estimate, learned.pool, survey.rng("members"))


def _fit_sources(survey: Survey, reference: Reference, length: int, saved: Store, store_samples: bool) -> None:
    sample = survey.sample

    def item(number: int) -> Item:
        name, key = sample.rows.name(number), resuming.key_of(sample.rows, number)
        if number in sample.skipped:
            return Outcome(number, name, "skipped", sample.skipped[number], key=key)
        if number in survey.failed:
            return Outcome(number, name, "failed", survey.failed[number], key=key)
        return RowItem(sample.row(number), key, partial(under, reference.for_source(number)))

    setup = replace(survey.setup, assumptions=under(reference.members, survey.setup.assumptions))
    fit_rows(RowFitter(setup, store_samples), sample.rows, item, length, saved, survey.workers, "Each source")


def _log_powers(results: "Table") -> Array:
    powers = np.asarray(results["log_jet_power"])
    if np.isnan(powers).all():
        raise InputError(f"no source could be fitted under the population. For example: {max(results['message'])}")
    return powers[~np.isnan(powers)]


def _write_texts(record: stored.PopulationRecord, place: Path) -> None:
    """An answer that has not settled is no prior for other sources."""
    import tomli_w

    summary = record.summary
    heading = _PRIOR_HEADING.format(sources=summary["sources"], count=len(summary["warnings"]))
    texts = {
        "population.json": json.dumps(summary, indent=2) + "\n",
        **({"prior.toml": heading + tomli_w.dumps(record.model_entries())} if record.is_settled else {}),
    }
    for name, text in texts.items():
        checksums.restore(place / name, checksums.text(text))
