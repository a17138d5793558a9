"""Matching the rows that a folder holds to those of a table, which may have grown or been reordered since."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from raise_infer.basics.plurals import counted
from raise_infer.inference.posterior import Assumptions, build
from raise_infer.inputs.errors import InputError
from raise_infer.records import folder, packing, signatures
from raise_infer.records.identity import TERMS
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.store import Store
from raise_infer.version import __version__

log = logging.getLogger(__name__)

_PASSING = re.compile(r"killed its worker|\b(Memory|OS)Error\b|\[Errno")  # the machine's fault, and not the row's


def key_of(rows: Rows, number: int) -> str:
    """What a saved row is recognised by."""
    return f"{rows.keys.data[number]:016x} {rows.keys.priors[number]:016x} {rows.bound.names.texts[number]}"


def align(saved: Store, keys: Mapping[int, str], rows: Rows) -> None:
    """Renumber the saved rows as the table has them now. A fitted row that it no longer holds stops the run.

    A saved row that is not among the ``keys`` is dropped.
    """
    names, fitted = saved.names(), saved.fitted()
    places = {row: row for row, key in keys.items() if row < len(rows) and key == key_of(rows, row)}
    if len(places) == len(names):
        return
    by_key = defaultdict(list)
    for number in reversed(range(len(rows))):
        if number not in places:
            by_key[key_of(rows, number)].append(number)
    for row in sorted(keys.keys() - places.keys()):
        if by_key[keys[row]]:
            places[row] = by_key[keys[row]].pop()
        elif row in fitted:
            alike = (key for key, free in by_key.items() if free and rows.name(free[0]) == names[row])
            raise changed("priors" if any(key[:16] == keys[row][:16] for key in alike) else "data", row, names[row])
    moves = {old: (new, rows.name(new)) for old, new in places.items() if old != new}
    if (dropped := names.keys() - places.keys()) or moves:
        saved.written = ""
        saved.rearrange(moves, dropped)


def check_terms(saved: Store, rows: Rows, assumptions: Assumptions) -> None:
    """Stop if a user's terms would not give a fitted row again. One that failed is forgotten: they may be mended."""
    if not assumptions.user_terms:
        return
    fitted = saved.fitted()
    for row in sorted(fitted):
        old, posterior = saved.outcome(row), build(rows.row(row).source(), assumptions)
        if not signatures.reproduces(posterior, packing.unpack(old.summary, old.inputs, old.samples or b"")):
            raise folder.differs([TERMS], f"They now give other values for row {row + 1} ({old.name}). ")
    if unfitted := saved.done() - fitted:
        saved.rearrange({}, unfitted)


def forget_passing_failures(saved: Store) -> None:
    """Drop the rows that failed for a cause that may be gone, so that they are tried again."""
    rows = [each.row for each in saved.failures() if _PASSING.search(each.message) or each.version != __version__]
    if rows:
        log.info(f"Trying {counted(len(rows), 'failed row')} again.")
        saved.rearrange({}, rows)


def note_versions(versions: Iterable[str], what: str = "row") -> None:
    """Warn if one table holds the work of several versions."""
    if len(counts := Counter(versions)) > 1:
        listed = ", ".join(f"{counted(count, what)} by {version}" for version, count in sorted(counts.items()))
        log.warning(
            f"These results were made by different versions of raise-infer: {listed}. A later one may have corrected "
            "an earlier one. To make them all with this one, pass --overwrite."
        )


def changed(part: str, row: int, name: str) -> InputError:
    """The refusal to go on without a row that was fitted."""
    return folder.differs([part], f"Rows may be added, but row {row + 1} ({name}) has changed or gone. ")
