"""Reading the fits that a catalog's folder holds."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from raise_infer.basics.arrays import Array
from raise_infer.fitting.result import Result
from raise_infer.fitting.solve import solve
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import InputError, located, suggestion, whole_number
from raise_infer.models.quantities import quantities
from raise_infer.records import packing, provenance
from raise_infer.records.agreement import disagreement
from raise_infer.records.presentation import chosen_names
from raise_infer.records.record import Record, StoredInputs, check_version
from raise_infer.records.summary import Summary
from raise_infer.surveys import store
from raise_infer.surveys.opening import read_store
from raise_infer.surveys.store import Outcome, Store
from raise_infer.version import __version__

log = logging.getLogger(__name__)

_REMAKES = 3  # seeds to try: where a fit cannot be repeated exactly, one in a hundred misses its summary by chance


def load_catalog_source(out: str | Path, name: str | None = None, *, row: int | None = None) -> Result:
    """One source's stored result from a catalog's folder, by its name or by its row, counted from 1."""
    with _opened(out) as saved:
        return _result(saved.outcome(_find(saved, name, row)))


def all_results(out: Path) -> list[Result]:
    """Those of every row that is fitted."""
    with _opened(out) as saved:
        return [_result(saved.outcome(number)) for number in _chosen(saved, None)]


def load_catalog_samples(
    out: str | Path, names: Sequence[str], *, rows: ArrayLike | None = None, draws: int | None = None
) -> dict[str, Array]:
    """Draws of equal weight from a catalog's folder, as an array of (source, draw) for each of ``names``.

    The sources are the rows whose status is ok, in order. The entry "row" has their numbers, counted from 1. A source
    that lacks a quantity has NaN for it. Units are those of the table of results.

    - ``rows``: only these. Give their names; a true or false for each row, such as ``results["redshift"] > 1``; or
      their numbers, counted from 1.
    - ``draws``: only this many of each source, to save memory.
    """
    names, remade = chosen_names(names, [*quantities(), "log_likelihood"]), []
    with _opened(out) as saved:
        numbers = _chosen(saved, rows)
        stored = len(_record(saved.outcome(numbers[0])).samples["age"])
        count = stored if draws is None else whole_number("draws", draws, 1, stored)
        found = {name: np.empty((len(numbers), count)) for name in names}
        for place, (number, content) in enumerate(saved.packed(numbers)):
            if content:
                source = packing.Packed(content).draws
            else:
                source = _record(outcome := saved.outcome(number)).draws
                remade += [outcome.version] * (not outcome.samples)
            for name, table in found.items():
                own = source(name)
                table[place] = np.nan if own is None else own[:count] if len(own) >= count else np.resize(own, count)
    _note_remade(str(out), remade)
    return found | {"row": np.array(numbers) + 1}


@contextmanager
def _opened(out: str | Path) -> Iterator[Store]:
    if not isinstance(out, str | Path):
        raise InputError(f"out must be the folder of a catalog's results, and not a {type(out).__name__}.")
    with located(out):
        if not (Path(out) / store.FILE).is_file():
            raise InputError("holds no catalog run. Give the folder that `raise-infer catalog` wrote.")
        with read_store(Path(out)) as saved:
            yield saved


def _find(saved: Store, name: str | None, row: int | None) -> int:
    names = saved.names()
    found = [i for i, known in names.items() if name in (None, known) and row in (None, i + 1)]
    if len(found) != 1:
        saved.verify()  # so that a damaged name is not taken for the user's mistake
    if not found:
        hint = suggestion(name, names.values()) if name is not None else ""
        raise InputError(f"holds no source {f'named {name!r}' if row is None else f'in row {row}'}. {hint}".strip())
    if len(found) > 1 and name is None:
        raise InputError(f"holds {len(found):,} sources. Choose one with --source or --row (name or row= in Python).")
    if len(found) > 1:
        listed = ", ".join(str(i + 1) for i in found[:10])
        raise InputError(f"has several sources that match, in rows {listed}. Choose one with --row (row= in Python).")
    return found[0]


def _chosen(saved: Store, rows: ArrayLike | None) -> list[int]:
    """Those that are fitted, counted from 0. A row that is neither fitted nor whole stops it."""
    statuses = saved.statuses()
    length = max(statuses, default=-1) + 1
    given: np.ma.MaskedArray = np.ma.asarray(np.ones(length, bool) if rows is None else rows)
    if given.dtype == bool and given.shape == (length,):
        numbers = np.flatnonzero(given.filled(False)).tolist()
    elif given.dtype.kind in "iu" and given.ndim == 1 and np.all((given >= 1) & (given <= length)):
        numbers = (np.unique(given.compressed()) - 1).tolist()
    elif given.dtype.kind in "USO" and given.ndim == 1:
        numbers = _named(saved, given.compressed().astype(str).tolist())
    else:
        raise InputError(
            f"rows must be names, numbers from 1 to {length:,}, or a true or false for each of those rows."
        )
    if not numbers:
        raise InputError("no row was chosen. Check the condition that chooses them.")
    fitted = [n for n in numbers if n in statuses and (statuses[n] == "ok" or saved.outcome(n).status == "ok")]
    if not fitted:
        raise InputError("none of these rows has been fitted. See the status column of its results.")
    return fitted


def _named(saved: Store, wanted: list[str]) -> list[int]:
    names, asked = saved.names(), set(wanted)
    if unknown := sorted(asked - set(names.values())):
        raise InputError(f"holds no source named {', '.join(unknown[:10])}. {suggestion(unknown[0], names.values())}")
    return [number for number, name in names.items() if name in asked]


def _result(outcome: Outcome) -> Result:
    record = _record(outcome)
    if not outcome.samples:
        _note_remade(outcome.name, {outcome.version})
    return Result(record)


def _record(outcome: Outcome) -> Record:
    if outcome.samples is None or outcome.summary is None:
        raise InputError(f"{outcome.name} has no samples, because its status is {outcome.status}: {outcome.message}")
    check_version(outcome.summary["format_version"])
    summary, inputs = outcome.summary | {"name": outcome.name}, outcome.inputs
    return packing.unpack(summary, inputs, outcome.samples) if outcome.samples else _remade(summary, inputs)


def _remade(summary: Summary, inputs: StoredInputs) -> Record:
    """With the samples that a row would have stored, by fitting it again with its own seed."""
    posterior = provenance.stored_posterior(Record(summary, inputs, {}, {}, []))
    for seed in range(inputs["seed"], inputs["seed"] + _REMAKES):
        again = solve(posterior, Sampling(inputs["sampler"], seed, inputs["effective_samples"]))
        if not (quantity := disagreement(record := packing.unpack(summary, inputs, packing.pack(again)))):
            return record
    raise InputError(
        f"the samples of {summary['name']} were not stored, and those that raise-infer {__version__} remakes "
        f"differ from its summary in {quantity}, by more than Monte Carlo error. Load it with {inputs['version']}, "
        "which made it, or fit the catalog again with --overwrite."
    )


def _note_remade(what: str, versions: Iterable[str]) -> None:
    if others := sorted(set(versions) - {__version__}):
        log.warning(
            f"{what} was fitted by raise-infer {' and '.join(others)}. Its samples are remade by {__version__}, and "
            "agree with what was stored within Monte Carlo error."
        )
