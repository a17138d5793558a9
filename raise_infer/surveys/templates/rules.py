"""Entries that hold only for the rows that meet some conditions, which are written as those of ``where`` are."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.entries import as_list
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.tables.columns import TEXT
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.types import Entries, Entry
from raise_infer.surveys.templates import selection
from raise_infer.surveys.templates.arrays import Texts
from raise_infer.surveys.templates.selection import Condition

_LISTED = 8  # labels in a note


def columns_in(template: Entries) -> Iterator[str]:
    """Those that the rules of a template name."""
    for key, entry in template.items():
        if isinstance(entry, Mapping):
            is_kind = str(key).strip().lower() == "kind"
            found = [rule for name, rule in entry.items() if is_kind or str(name).strip().lower() == "where"]
            yield from (
                str(name) for rule in found for each in as_list(rule) if isinstance(each, Mapping) for name in each
            )


def rows_meeting(rule: Entry, evaluator: Evaluator, sentinels: Collection[float]) -> Array:
    """A rule is a table of conditions, all of which must be met, or else a list of such tables, of which one must."""
    if not as_list(rule) or not all(isinstance(each, Mapping) for each in as_list(rule)):
        raise InputError('expected conditions on columns, such as { class = ["I", "Ia"] } or { fri = true }.')
    met = np.zeros(evaluator.table.length, bool)
    for each in as_list(rule):
        asked = [selection.condition(str(name), allowed, evaluator, sentinels).met for name, allowed in each.items()]
        met |= np.all(asked, axis=0)
    return met


def kinds(rules: Entries, evaluator: Evaluator, sentinels: Collection[float]) -> tuple[Texts, tuple[Condition, ...]]:
    """Each row has the first kind whose rule it meets. One that meets none is left out, unless its cells are blank."""
    table = evaluator.table
    found = np.full(table.length, "", TEXT)
    for name, rule in rules.items():
        with located(f'"{name}"'):
            found[(found == "") & rows_meeting(rule, evaluator, sentinels)] = str(name)
    columns = [table[name] for name in dict.fromkeys(columns_in({"kind": rules}))]
    unmatched = (found == "") & np.any([column.words() != "" for column in columns], axis=0)
    if not unmatched.any():
        return Texts(found), ()

    def cells(row: int) -> str:
        return " and ".join(f'{column.name} = "{column.text(row)}"' for column in columns)

    labels = list(dict.fromkeys(map(cells, np.flatnonzero(unmatched)[:10_000].tolist())))
    evaluator.notes.append(
        f"Rows that meet no rule of [kind] were left out: {unmatched.sum():,}. They have "
        f"{'; or '.join(labels[:_LISTED])}{'; and others' * (len(labels) > _LISTED)}."
    )
    return Texts(found), (Condition(~unmatched, lambda row: f"[kind] has no rule for {cells(row)}"),)
