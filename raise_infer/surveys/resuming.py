"""Matching the rows that a folder holds to those of a table, which may have grown or been reordered since."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from raise_infer.basics.plurals import counted
from raise_infer.inference.posterior import Assumptions, build
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables import flags
from raise_infer.records import folder, format_1, packing, provenance, signatures
from raise_infer.records.identity import TERMS, priors_digest
from raise_infer.records.record import StoredInputs
from raise_infer.surveys.rows import NotSelected, Rows
from raise_infer.surveys.store import Outcome, Store
from raise_infer.version import __version__

log = logging.getLogger(__name__)

_PASSING = re.compile(r"killed its worker|\b(Memory|OS)Error\b|\[Errno")  # the machine's fault, and not the row's


def key_of(rows: Rows, number: int) -> str:
    """What a saved row is recognised by."""
    return f"{rows.keys.data[number]:016x} {rows.keys.priors[number]:016x} {rows.bound.names.texts[number]}"


def align(saved: Store, rows: Rows, assumptions: Assumptions, place: Path) -> None:
    """Renumber the saved rows as the table has them now. A fitted row that it no longer holds stops the run."""
    names, keys, fitted = saved.names(), saved.keys(), saved.fitted()
    places = {row: row for row, key in keys.items() if row < len(rows) and key == key_of(rows, row)}
    if len(places) == len(names):
        return
    by_key, by_name, taken = defaultdict(list), defaultdict(list), set(places)
    for number in reversed(range(len(rows))):
        if number not in taken:
            by_key[key_of(rows, number)].append(number)
            by_name[rows.name(number)].append(number)

    corrected = []
    for row in sorted(names.keys() - places.keys()):
        alike = [number for number in reversed(by_name[names[row]]) if number not in taken]
        if row not in keys:
            match, is_corrected = _match_format_1(saved.outcome(row), alike, rows, assumptions)
            corrected += [names[row]] * is_corrected
        else:
            match = next((number for number in reversed(by_key[keys[row]]) if number not in taken), None)
            if match is None and row in fitted:
                same_data = any(key_of(rows, number)[:16] == keys[row][:16] for number in alike)
                raise _changed("priors" if same_data else "data", row, names[row])
        if match is not None:
            places[row] = match
            taken.add(match)

    if corrected:
        kept = folder.archive(place, with_rows=True)
        listed = ", ".join(corrected[:5]) + ", ..." * (len(corrected) > 5)
        log.warning(
            f"{len(corrected):,} rows were misread, or had images and no hotspots ({listed}). They are now fitted "
            f"again, or left out. The old results are kept in {kept}."
        )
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


def _match_format_1(old: Outcome, alike: list[int], rows: Rows, assumptions: Assumptions) -> tuple[int | None, bool]:
    """Which of the rows of the same name is the one that was stored; and, if none is, whether it is outdated."""
    record = packing.unpack(old.summary, old.inputs, old.samples) if old.samples else None
    stored = build(provenance.stored_source(record), assumptions) if record else None
    part = "data"
    for number in alike:
        try:
            current = build(rows.row(number).source(), assumptions)
        except InputError as error:
            if not record:
                return number, False
            if isinstance(error, NotSelected) and any(each.has_unit for each in rows.bound.conditions):
                return None, True  # format 1 ignored the unit of a condition
            current = None
        if not record or not stored:
            return (number if old.status == "failed" else None), False
        if current and format_1.is_same_source(stored.source, current.source):
            if priors_digest(stored.priors) == priors_digest(current.priors):
                return (None, True) if current.images else (number, False)
            part = "priors"
        if _was_misread(record.inputs, rows, number, assumptions):
            return None, True
    if not record or (old.name.startswith("#") and not alike):
        return None, bool(record)
    raise _changed(part, old.row, old.name)


def _was_misread(inputs: StoredInputs, rows: Rows, number: int, assumptions: Assumptions) -> bool:
    """Whether a row that reads differently still has the cells that it had, of a kind that format 1 got wrong."""
    numbers = {key: value for key, value in inputs["data"].items() if key not in ("name", "calibration")}
    stored = format_1.numbers_in([numbers, inputs["priors"]["priors"]])
    cells = [column.text(number).replace(",", ".") for column in rows.table.kept.values()]
    blank_as_zero = 0 in stored and "" in cells
    unchanged = stored <= format_1.numbers_in([cells, rows.template, assumptions.model.fit_defaults, 0, 10])
    has_flags = any(flags.flags_of(column, rows.table) for column in rows.table.kept.values())
    in_percent = bool(re.search("%|pct|per ?cent", " ".join([*cells, *rows.table.kept]), re.IGNORECASE))
    return unchanged and (rows.bound.has_logarithms or blank_as_zero or has_flags or in_percent)


def _changed(part: str, row: int, name: str) -> InputError:
    return folder.differs([part], f"Rows may be added, but row {row + 1} ({name}) has changed or gone. ")
