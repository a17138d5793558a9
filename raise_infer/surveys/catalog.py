"""Fitting every row of a table."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raise_infer.fitting.result import Result
from raise_infer.fitting.solve import solve
from raise_infer.inference.coordinates import Coordinates
from raise_infer.inference.hypotheses import Sampling
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inference.problem import assumptions_of
from raise_infer.inputs.errors import InputError, located, suggestion
from raise_infer.inputs.kinds import Entries, TableLike, TemplateLike
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.observations.data import from_entries
from raise_infer.records import folder, format_1, storage
from raise_infer.records.record import check_version
from raise_infer.surveys import scheduling, store
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.store import Outcome
from raise_infer.surveys.template import WARNINGS

if TYPE_CHECKING:
    from astropy.table import Table

LEAST_EFFECTIVE_SAMPLES = 200


@dataclass(frozen=True)
class Setup:
    """What all the rows share."""

    assumptions: Assumptions
    sampling: Sampling

    def posterior(self, entries: Entries) -> Posterior:
        """One row's."""
        source = from_entries({key: value for key, value in entries.items() if key != WARNINGS}, Path())
        source = replace(source, origin="", warnings=(*source.warnings, *entries.get(WARNINGS, ())))
        return build(source, self.assumptions)

    def digests(self) -> dict[str, Any]:
        """What a resumed run must not change."""
        return format_1.survey_digests(self.assumptions) | asdict(self.sampling)

    def seeded(self, *key: Any) -> Sampling:
        """The sampling for one row, whose random stream depends on the run's seed and on ``key`` alone."""
        return replace(self.sampling, seed=int(format_1.digest(self.sampling.seed, *key)[:15], 16))

    def fit_row(self, item: Outcome | tuple[int, dict[str, Any], str]) -> Outcome:
        """Whatever goes wrong with one row becomes its status."""
        if isinstance(item, Outcome):
            return item
        row, entries, identity = item
        try:
            try:
                posterior = self.posterior(entries)
            except InputError as error:
                return Outcome(row, entries["name"], "skipped", str(error))
            record = solve(posterior, self.seeded(identity))
        except Exception as error:
            return Outcome(row, entries["name"], "failed", describe_failure(error))
        summary = record.summary
        if not summary["converged"] or summary["effective_samples"] < LEAST_EFFECTIVE_SAMPLES:
            message = f"the sampler did not converge ({summary['effective_samples']:.0f} effective samples)."
            return Outcome(row, entries["name"], "failed", message, summary, storage.pack(record))
        return Outcome(row, entries["name"], "ok", " ".join(summary["notes"]), summary, storage.pack(record))


def describe_failure(error: Exception) -> str:
    """An exception as a row's message."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def warm_up(posterior: Posterior) -> None:
    """Compile the kernels here, so that the workers find them in the cache, and try any user's term once."""
    coordinates = Coordinates(posterior, next(iter(posterior.priors.weights)))
    coordinates.log_likelihood(np.full((1, coordinates.dimensions), 0.5))


@contextmanager
def output_folder(out: str | Path | None, command: str, inputs: Mapping[str, Any], overwrite: bool) -> Iterator[Path]:
    """``out``, claimed for this run, or else a temporary folder."""
    if out is None:
        with tempfile.TemporaryDirectory() as temporary:
            yield Path(temporary)
    else:
        with folder.claim(Path(out), command, inputs, overwrite):
            yield Path(out)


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
) -> "Table":
    """Fit every row of an astropy table or a table file, and return an astropy table with a row for each.

    ``template`` is a template file, or a mapping with the same entries. With ``out``, rows are saved in that folder as
    they come, and the same call resumes. ``workers`` is a number of processes (by default, one for each core), and
    ``scheduler`` the address of a Dask scheduler to use instead. Neither changes the result. Other arguments are
    those of `fit`.
    """
    from raise_infer.surveys import results_table

    setup = Setup(assumptions_of(model, likelihood, terms), Sampling.checked(sampler, seed, effective_samples))
    workers, rows = scheduling.worker_count(workers), Rows(table, template)
    warm_up(rows.check(setup.posterior))
    with (
        output_folder(out, "catalog", rows.digests() | setup.digests(), overwrite) as place,
        store.open_store(place) as saved,
    ):
        items = _items(rows, saved.done())
        scheduling.run_all(
            setup.fit_row, items, len(rows), saved, workers=workers, scheduler=scheduler, progress=progress
        )
        results = results_table.results_table(saved, len(rows))
        if out is not None and not all((place / f"results.{kind}").exists() for kind in ("fits", "csv")):
            results_table.write(results, place)
    return results


def _items(rows: Rows, done: set[int]) -> Iterator[Outcome | tuple[int, dict[str, Any], str]]:
    for row in range(len(rows)):
        if row not in done:
            try:
                yield row, rows.entries(row), rows.identity(row)
            except InputError as error:
                yield Outcome(row, rows.name(row), "skipped", str(error))


def load_catalog_source(out: str | Path, name: str | None = None, *, row: int | None = None) -> Result:
    """One source's stored result from a catalog's folder, by its name or by its row, counted from 1."""
    with located(out):
        if not (Path(out) / store.FILE).is_file():
            raise InputError("holds no catalog run. Give the folder that `raise-infer catalog` wrote.")
        with store.open_store(Path(out)) as saved:
            names = saved.names()
            found = [i for i, known in names.items() if name in (None, known) and row in (None, i + 1)]
            if not found:
                hint = suggestion(name, names.values()) if name is not None else ""
                raise InputError(
                    f"holds no source {f'named {name!r}' if row is None else f'in row {row}'}. {hint}".strip()
                )
            if len(found) > 1:
                listed = ", ".join(str(i + 1) for i in found[:10])
                raise InputError(
                    f"has several sources that match, in rows {listed}. Choose one with --row (row= in Python)."
                )
            outcome = saved.outcome(found[0])
        if outcome.samples is None or outcome.summary is None:
            raise InputError(
                f"{outcome.name} has no samples, because its status is {outcome.status}: {outcome.message}"
            )
        check_version(outcome.summary["format_version"])
    return Result(storage.unpack(outcome.summary, outcome.samples))
