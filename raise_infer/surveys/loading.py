"""Reading the fits that a catalog's folder holds."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from raise_infer.basics.arrays import Array, Values
from raise_infer.fitting.result import Result
from raise_infer.inputs.errors import InputError, located, suggestion, whole_number
from raise_infer.models.quantities import quantities
from raise_infer.records import packing
from raise_infer.records.presentation import chosen_names
from raise_infer.records.record import Record, check_version
from raise_infer.surveys import store
from raise_infer.surveys.opening import read_store
from raise_infer.surveys.remaking import remade
from raise_infer.surveys.store import Outcome, Store
from raise_infer.version import __version__

log = logging.getLogger(__name__)

_TOGETHER = 500  # rows whose samples are remade at a time


def load_catalog_source(out: str | Path, name: str | None = None, *, row: int | None = None) -> Result:
    """One source's stored result from a catalog's folder ``out``, by its ``name`` or by its ``row``, counted from 1."""
    with _opened(out) as saved:
        return _results(saved, [_find(saved, name, row)])[0]


def all_results(out: Path) -> list[Result]:
    """Those of every row that is fitted."""
    with _opened(out) as saved:
        return _results(saved, _chosen(saved, None), str(out))


def load_catalog_samples(
    out: str | Path, names: Sequence[str], *, rows: ArrayLike | None = None, draws: int | None = None
) -> dict[str, Array]:
    """Draws of equal weight from a catalog's folder ``out``, as an array of (source, draw) for each of ``names``.

    The sources are the rows whose status is ok, in order. The entry "row" has their numbers, counted from 1. A source
    that lacks a quantity has NaN for it. Units are those of the table of results.

    - ``rows``: only these. Give their names; a true or false for each row, such as ``results["redshift"] > 1``; or
      their numbers, counted from 1.
    - ``draws``: only this many of each source, to save memory.
    """
    names, versions, found = chosen_names(names, [*quantities(), "log_likelihood"]), set[str](), Values()
    with _opened(out) as saved:
        numbers = _chosen(saved, rows)
        for place, source in enumerate(_draws(saved, numbers, versions)):
            if not found:
                stored = len(cast(Array, source("age")))
                count = stored if draws is None else whole_number("draws", draws, 1, stored)
                found = {name: np.empty((len(numbers), count)) for name in names}
            for name, table in found.items():
                own = source(name)
                table[place] = np.nan if own is None else own[:count] if len(own) >= count else np.resize(own, count)
    _note_remade(str(out), versions)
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


def _results(saved: Store, numbers: Sequence[int], what: str = "") -> list[Result]:
    outcomes = list(map(saved.outcome, numbers))
    records = _records(outcomes)
    _note_remade(what or outcomes[0].name, (each.version for each in outcomes if not each.samples))
    return list(map(Result, records))


def _records(outcomes: Sequence[Outcome]) -> list[Record]:
    records = list(map(_as_stored, outcomes))
    again = iter(remade([each for each in records if not each.samples]))
    return [each if each.samples else next(again) for each in records]


def _as_stored(outcome: Outcome) -> Record:
    if outcome.samples is None or outcome.summary is None:
        raise InputError(f"{outcome.name} has no samples, because its status is {outcome.status}: {outcome.message}")
    check_version(outcome.summary["format_version"])
    summary, inputs = outcome.summary | {"name": outcome.name}, outcome.inputs
    return packing.unpack(summary, inputs, outcome.samples) if outcome.samples else Record(summary, inputs, {}, {}, [])


def _draws(saved: Store, numbers: Sequence[int], versions: set[str]) -> Iterator[Callable[[str], Array | None]]:
    """What gives each row's draws of a quantity. The ``versions`` that made any remade row are noted."""
    for start in range(0, len(numbers), _TOGETHER):
        packed = dict(saved.packed(numbers[start : start + _TOGETHER]))
        others = [saved.outcome(number) for number, content in packed.items() if not content]
        versions.update(each.version for each in others if not each.samples)
        records = iter(_records(others))
        yield from (packing.Packed(content).draws if content else next(records).draws for content in packed.values())


def _note_remade(what: str, versions: Iterable[str]) -> None:
    if others := sorted(set(versions) - {__version__}):
        log.warning(
            f"{what} was fitted by raise-infer {' and '.join(others)}. Its samples are remade by {__version__}, and "
            "agree with what was stored within Monte Carlo error."
        )
