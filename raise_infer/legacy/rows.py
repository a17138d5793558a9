"""The rows of a catalog in format 1. They have no keys, so each is recognised by the inputs that its result holds."""

import json
import logging
import re
from collections import defaultdict
from pathlib import Path

from raise_infer.inference.posterior import Assumptions, build
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables import flags
from raise_infer.legacy import format_1
from raise_infer.records import packing, provenance
from raise_infer.records.identity import priors_digest
from raise_infer.records.record import StoredInputs
from raise_infer.surveys.resuming import changed, key_of
from raise_infer.surveys.rows import NotSelected, Rows
from raise_infer.surveys.store import Outcome, Store

log = logging.getLogger(__name__)


def keys_of(saved: Store, rows: Rows, assumptions: Assumptions, place: Path) -> dict[int, str]:
    """The key of every saved row that still holds. One that has none gets that of its row in the table."""
    names, keys = saved.names(), saved.keys()
    if len(keys) == len(names):
        return keys
    by_name, corrected = defaultdict(list), []
    for number in range(len(rows)):
        if keys.get(number) != key_of(rows, number):
            by_name[rows.name(number)].append(number)
    for row in sorted(names.keys() - keys.keys()):
        match, is_corrected = _match(saved.outcome(row), by_name[names[row]], rows, assumptions)
        corrected += [names[row]] * is_corrected
        if match is not None:
            keys[row] = key_of(rows, match)
            by_name[names[row]].remove(match)
    if corrected:
        kept = format_1.archive(place, with_rows=True)
        listed = ", ".join(corrected[:5]) + ", ..." * (len(corrected) > 5)
        log.warning(
            f"{len(corrected):,} rows were misread, or had images and no hotspots ({listed}). They are now fitted "
            f"again, or left out. The old results are kept in {kept}."
        )
    return keys


def _match(old: Outcome, alike: list[int], rows: Rows, assumptions: Assumptions) -> tuple[int | None, bool]:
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
            if priors_digest(stored) == priors_digest(current):
                return (None, True) if current.images else (number, False)
            part = "priors"
        if _was_misread(record.inputs, rows, number, assumptions):
            return None, True
    if not record or (old.name.startswith("#") and not alike):
        return None, bool(record)
    raise changed(part, old.row, old.name)


def _was_misread(inputs: StoredInputs, rows: Rows, number: int, assumptions: Assumptions) -> bool:
    """Whether a row that reads differently still has the cells that it had, of a kind that format 1 got wrong."""
    numbers = {key: value for key, value in inputs["data"].items() if key not in ("name", "calibration")}
    stored = _numbers_in([numbers, inputs["priors"]["priors"]])
    cells = [column.text(number).replace(",", ".") for column in rows.table.kept.values()]
    blank_as_zero = 0 in stored and "" in cells
    unchanged = stored <= _numbers_in([cells, rows.template, assumptions.model.fit_defaults, 0, 10])
    has_flags = any(flags.flags_of(column, rows.table) for column in rows.table.kept.values())
    in_percent = bool(re.search("%|pct|per ?cent", " ".join([*cells, *rows.table.kept]), re.IGNORECASE))
    return unchanged and (rows.bound.has_logarithms or blank_as_zero or has_flags or in_percent)


def _numbers_in(entries: object) -> set[float]:
    """The size of every number in some entries' text. Those of a stored row were its cells, as they were written."""
    text = json.dumps(entries, default=str, ensure_ascii=False).replace("10^", " ")
    return {
        float(f"{float(number):.6g}") for number in re.findall(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text)
    }
