"""From rows to their outcomes: together from a library, if the run has one, and the rest one by one."""

import gc
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeGuard

from raise_infer.fitting.solve import solve, solve_together
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inference.sampling import LIBRARY, Sampling
from raise_infer.inputs.errors import InputError
from raise_infer.library.library import Library
from raise_infer.records import packing
from raise_infer.records.record import Record
from raise_infer.surveys import scheduling, serving
from raise_infer.surveys.rows import Row, Rows
from raise_infer.surveys.scheduling import Job, Workers
from raise_infer.surveys.setup import Setup, describe_failure
from raise_infer.surveys.store import Outcome, Store

log = logging.getLogger(__name__)

LEAST_EFFECTIVE_SAMPLES = 200
TOGETHER = 1000  # rows in a task, if a library serves them


class RowItem(NamedTuple):
    """A row to be fitted."""

    row: Row
    key: str
    adapted: Callable[[Assumptions], Assumptions] | None = None  # if it has assumptions of its own

    def posterior(self, assumptions: Assumptions) -> Posterior:
        """Under the run's assumptions."""
        return build(self.row.source(), self.adapted(assumptions) if self.adapted else assumptions)

    def outcome(self, status: str, message: str, record: Record | None = None, samples: bytes | None = None) -> Outcome:
        """What is stored of it."""
        summary, inputs = (record.summary, record.inputs) if record else (None, None)
        return Outcome(self.row.number, self.row.entries["name"], status, message, summary, samples, self.key, inputs)


Item = Outcome | RowItem  # the first if it is settled already


@contextmanager
def _without_collections() -> Iterator[None]:
    """A task holds a great many small objects, among which Python would keep looking for cycles."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(frozen=True)
class RowFitter:
    """Whatever goes wrong with one row becomes its status."""

    setup: Setup
    store_samples: bool

    def alone(self, item: Item) -> Outcome:
        """With a proposal of its own, or another sampler."""
        if isinstance(item, Outcome):
            return item
        try:
            try:
                posterior = item.posterior(self.setup.assumptions)
            except InputError as error:
                return item.outcome("skipped", str(error))
            record = solve(posterior, self._sampling(item))
        except Exception as error:
            return item.outcome("failed", describe_failure(error))
        can_be_remade = not record.pixels and not self.setup.assumptions.user_terms
        return _fitted(item, record, packing.pack(record) if self.store_samples or not can_be_remade else b"")

    @_without_collections()
    def together(self, library: Library, items: Sequence[Item]) -> list[Outcome]:
        """The outcomes of those that the library serves, and of those that are skipped."""
        outcomes, usable = [item for item in items if isinstance(item, Outcome)], []
        for item in filter(_has_only_numbers, items):
            with suppress(Exception):  # it is met again, and reported, when the row is fitted alone
                try:
                    usable.append((item, item.posterior(self.setup.assumptions)))
                except InputError as error:
                    outcomes.append(item.outcome("skipped", str(error)))
        return sorted(outcomes + self._served(library, usable), key=lambda outcome: outcome.row)

    def _served(self, library: Library, usable: Sequence[tuple[RowItem, Posterior]]) -> list[Outcome]:
        """A row that breaks the library is sought by halves, so that it alone falls back."""
        if not usable:
            return []
        items, posteriors = zip(*usable, strict=True)
        try:
            records = solve_together(library, posteriors, list(map(self._sampling, items)))
            return [_fitted(items[place], record, b"").as_text() for place, record in records]
        except Exception as error:
            if (half := len(usable) // 2) == 0:
                log.warning(f"The library could not serve row {items[0].row.number + 1} ({describe_failure(error)}).")
                return []
            return self._served(library, usable[:half]) + self._served(library, usable[half:])

    def _sampling(self, item: RowItem) -> Sampling:
        return self.setup.seeded(*item.key.split()[:2])  # its name plays no part


def has_small_rows(setup: Setup, store_samples: bool) -> bool:
    """Whether most rows will store no samples."""
    return not store_samples or setup.sampling.sampler == LIBRARY


def fit_rows(
    fitter: RowFitter, rows: Rows, item: Callable[[int], Item], length: int, saved: Store, workers: Workers,
    stage: str = "Fitting",
) -> None:  # fmt: skip
    """Save the outcome of each of the first ``length`` rows that has none."""
    setup, waiting = fitter.setup, _waiting(saved, length)
    if not waiting:
        return
    saved.written, done = "", length - len(waiting)
    if setup.sampling.sampler == LIBRARY and not setup.assumptions.user_terms:
        tried = serving.some_of([number for number in waiting if rows.selected[number]])
        expected = _examples(list(map(item, tried)), setup.assumptions)
        library = serving.made_ready(serving.library_for(rows, setup), expected, setup.sampling, workers)
        job = Job(partial(fitter.together, library), _failed, TOGETHER)
        scheduling.run(job, map(item, waiting), length, saved.add, workers, stage, done)
        waiting, stage, done = _waiting(saved, length), "Fall-backs", 0
    job = Job.one_by_one(fitter.alone, _failed)
    scheduling.run(job, map(item, waiting), done + len(waiting), saved.add, workers, stage, done)


def _waiting(saved: Store, length: int) -> list[int]:
    done = saved.done()
    return [number for number in range(length) if number not in done]


def _examples(items: Sequence[Item], assumptions: Assumptions) -> list[Posterior]:
    found = []
    for item in filter(_has_only_numbers, items):
        with suppress(InputError):
            found.append(item.posterior(assumptions))
    return found


def _has_only_numbers(item: Item) -> TypeGuard[RowItem]:
    return isinstance(item, RowItem) and not item.row.entries.get("image")


def _fitted(item: RowItem, record: Record, samples: bytes) -> Outcome:
    summary = record.summary
    if not summary["converged"] or summary["effective_samples"] < LEAST_EFFECTIVE_SAMPLES:
        message = f"the sampler did not converge ({summary['effective_samples']:.0f} effective samples)."
        return item.outcome("failed", message, record, samples)
    return item.outcome("ok", " ".join(summary["notes"]), record, samples)


def _failed(item: Item, reason: str) -> Outcome:
    """For a row that no worker survives."""
    return item if isinstance(item, Outcome) else item.outcome("failed", reason)
