"""A catalog template: a source file whose values name a table's columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs import limits
from raise_infer.inputs.entries import as_list, known_entries
from raise_infer.inputs.errors import Ambiguous, InputError, UnitError, located
from raise_infer.inputs.notation import Value, parse_scalar, parse_value
from raise_infer.inputs.sky import BEAM_SEPARATOR
from raise_infer.inputs.tables import flags
from raise_infer.inputs.tables.columns import ELEMENT, FIELD, Column, Columns, Request, answers_to
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.tables.grammar import Expression, Field
from raise_infer.inputs.tables.scales import Expected
from raise_infer.inputs.tables.values import Kind, Values, first_like
from raise_infer.inputs.types import Entries, Entry
from raise_infer.inputs.units import SPEED_OF_LIGHT, StatedUnit, stated_unit
from raise_infer.models.light import sampled_parameters
from raise_infer.models.quantities import MEASURABLE, quantities
from raise_infer.observations import measurements
from raise_infer.observations.data import source_entries
from raise_infer.observations.measurements import PER_STERADIAN, pairs, refuse_xray_band
from raise_infer.observations.observables import SECTIONS, UNITS
from raise_infer.surveys.templates import meanings, rules, selection, texts
from raise_infer.surveys.templates.arrays import Constant, Texts, Tree
from raise_infer.surveys.templates.selection import Condition

SENTINELS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_PLACEHOLDERS = {
    "UNIT": "the column's unit, such as arcsec, kpc or mJy",
    "FREQUENCY": "one such as 1.4 GHz",
    "COLUMN": "the name of a column",
}
_OPTIONS = ("where", "blank", "keep", "units")
_IMAGE_KEYS = ("file", "frequency", "beam", "unit", "noise", "mask", "largest_scale")
_TEXT = ("name", "spectrum", "mask", "file", "unit", "state", "kind", "assumed_cosmology")
_PLAIN, _ANGLE, _FREQUENCY = Expected(("",)), Expected(("arcsec",)), Expected(("Hz",))
EXPECTED = {
    **{name: Expected((unit,)) for name, unit in UNITS.items()},
    **dict.fromkeys(("size", "width"), Expected(("arcsec", "kpc"))),
    "luminosity": Expected(("W/Hz", PER_STERADIAN)),
    "surface_brightness": Expected(("Jy/arcsec2", "Jy/beam", "K")),
    **dict.fromkeys(("frequency", "bands"), _FREQUENCY),
    "energy": Expected(("keV",)),
    **dict.fromkeys(("lobe_lengths", "largest_scale"), _ANGLE),
    "stellar_mass": Expected(("Msun",)),
    "gas_temperature": Expected(("keV", "K")),
    "position_angle": Expected(("deg",)),
    "noise": Expected(("Jy/beam", "Jy", "Jy/pixel", "Jy/arcsec2", "K")),
    **{name: Expected((quantities()[name].unit,), assume=True) for name in MEASURABLE},
}


def _expected(key: str) -> Expected:
    if prior := sampled_parameters().get(key):
        is_log = prior.is_logarithm
        return Expected((prior.unit,), assume=bool(prior.unit) and not is_log, logarithm=is_log, is_prior=True)
    return EXPECTED.get(key, _PLAIN)._replace(is_prior=key == "redshift")


class Remark(NamedTuple):
    """A note for some rows, on the cell that each has in a column."""

    rows: Array
    column: Column
    text: str


@dataclass(frozen=True)
class Bound:
    """A template, worked out on a whole table."""

    entries: dict[str, Tree]  # those of a source file, but for the two below
    names: Texts
    places: dict[str, tuple[Values, Values]]  # the host, and then the middle, of those that are given
    conditions: tuple[Condition, ...]
    kept: tuple[Column, ...]  # for the table of results
    notes: tuple[str, ...]
    has_logarithms: bool
    remarks: tuple[Remark, ...]

    def notes_on(self, row: int) -> tuple[str, ...]:
        """Those on the whole table, and those on one row."""
        own = (f'"{r.column.text(row)}" in column "{r.column.name}" {r.text}' for r in self.remarks if r.rows[row])
        return (*self.notes, *dict.fromkeys(own))


def request(template: Entries) -> Request:
    """The columns that a template may mean."""
    options: Entry = next((value for key, value in template.items() if str(key).lower() == "table"), {})
    with located("[table]"):
        options = known_entries(options, _OPTIONS)
        keys = [key for section in ("where", "units") for key, _ in pairs(options.get(section, {}))]
    named = (*_fields(template), *keys, *rules.columns_in(template), *as_list(options.get("keep")))
    references = [str(name).strip().lower() for name in named]
    names = {*references, *(match[1] for name in references if (match := ELEMENT.fullmatch(name)))}
    owners = (*names, *flags.NO_OWNER, *(earlier for name in names for earlier in flags.earlier_names(name)))
    return Request(
        lambda column: answers_to(column, names),
        keep_all=False,
        related=lambda column: any(flags.is_flag_of(each, owners) for each in (column, flags.without_suffix(column))),
    )


def refuse_placeholders(template: Entries) -> None:
    """Stop at a line of a draft that was switched on, but not filled in."""
    for text in _strings({key: entry for key, entry in template.items() if str(key).lower() not in ("name", "table")}):
        words = FIELD.sub(" ", text.replace("{COLUMN}", "COLUMN")).split()
        if word := next((word for word in words if word in _PLACEHOLDERS), None):
            raise InputError(f'"{text}" is not filled in yet. In place of {word}, add {_PLACEHOLDERS[word]}.')


def bind(template: Entries, table: Columns) -> Bound:
    """Every column and unit is checked here, before any row is fitted."""
    entries = source_entries(template, "table", "selection")  # only a population's fit reads the last
    entries = {key: entry for key, entry in entries.items() if entry is not None and key != "selection"}
    if "redshift" not in entries:
        raise InputError('there is no redshift. Add, for example: redshift = "{z}"')
    with located("[table]"):
        options = known_entries(entries.pop("table", {}), _OPTIONS)
        blanks = [*SENTINELS, *(parse_scalar("blank", b, "", -1e300) for b in as_list(options.get("blank")))]
        units = {table.whole(str(name)).name: _own_unit(unit) for name, unit in pairs(options.get("units", {}))}
        kept = tuple(_kept(table, str(name)) for name in dict.fromkeys(as_list(options.get("keep"))))
    evaluator = Evaluator(table, blanks, units)
    binder, trees = _Binder(evaluator), dict[str, Tree]()
    places = {}
    for key in sorted({"host", "middle"} & entries.keys()):
        with located(key):
            places[key] = binder.position(entries.pop(key))
    with located("name"):
        naming = entries.pop("name", "")
        names = binder.text(naming, blanks=False)
    with_kind: tuple[Condition, ...] = ()
    if isinstance(entries.get("kind"), Mapping):
        with located("[kind]"):
            trees["kind"], with_kind = rules.kinds(entries.pop("kind"), evaluator, SENTINELS)
    for key, entry in entries.items():
        with located(f"[{key}]" if key in (*SECTIONS, "priors") else key):
            trees[key] = binder.entry(key, entry)
    with located("[table]: where"):
        asked = pairs(options.get("where", {}))
        conditions = tuple(selection.condition(str(name), allowed, evaluator, SENTINELS) for name, allowed in asked)
    conditions += selection.without_summaries(
        [table[name] for name in _fields(naming)], names.texts, conditions, evaluator
    )
    conditions += with_kind
    evaluator.notes += _unused_flags(template, table) + meanings.on_components(table.names)
    has_logarithms = any(scale.logarithm for scale in evaluator.scales.values())
    return Bound(trees, names, places, conditions, kept, tuple(evaluator.notes), has_logarithms, tuple(binder.remarks))


def _unused_flags(template: Entries, table: Columns) -> list[str]:
    """A column that is only headed "limit" or "flag" could belong to any other."""
    named = request(template).expected
    return [
        f'Column "{name}" holds < or >, but does not say of what, so it was not used. '
        f"To use it, put {{{name}}} before the value."
        for name, column in table.kept.items()
        if flags.is_flag_of(name, flags.NO_OWNER) and not named(name) and flags.holds_signs(column)
    ]


class _Binder:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._length = evaluator, evaluator.table.length
        self.remarks: list[Remark] = []

    def entry(self, key: str, entry: Entry) -> Tree:
        """One entry at the top of the template."""
        if key in SECTIONS:
            limits.enforce(len(pairs(entry)), limits.BANDS, "bands", "Average neighbouring bands.")
            return [self._pair(key, band, value) for band, value in pairs(entry)]
        if key == "priors":
            return self._table(entry, (*sampled_parameters(), *MEASURABLE))
        if key == "image":
            return [self._table(i if isinstance(i, Mapping) else {"file": i}, _IMAGE_KEYS) for i in as_list(entry)]
        if key == "calibration":
            return [self._table(item, ("bands", "error")) for item in as_list(entry)]
        if key == "lobe_lengths":
            return [self._leaf(key, item) for item in as_list(entry)]
        return self._for_some_rows(key, entry) if isinstance(entry, Mapping) else self._leaf(key, entry)

    def _for_some_rows(self, key: str, entry: Entries) -> Tree:
        """A value that is blank in the rows that do not meet its ``where``."""
        parts = known_entries(entry, ("value", "where"))
        if len(parts) < 2 or not isinstance(values := self._leaf(key, parts["value"]), Values):
            raise InputError(
                'expected a number and its condition, as in { value = "{m} Msun", where = { ok = true } }.'
            )
        with located("where"):
            return values.blanked(~rules.rows_meeting(parts["where"], self._evaluator, SENTINELS))

    def position(self, entry: Entry) -> tuple[Values, Values]:
        """Right ascension and declination."""
        alternatives = isinstance(entry, list) and all(
            isinstance(each, str) and len(FIELD.findall(each)) for each in entry
        )
        if (
            alternatives
            and len(entry) == 2
            and all(FIELD.fullmatch(each) and self._evaluator.table[each[1:-1]].is_numeric for each in entry)
        ):
            raise InputError(f'a list holds alternatives. Write one position as "{" ".join(entry)}".')
        options = [texts.positions(each, self._evaluator) for each in (entry if alternatives else [entry])]
        ra, dec = (_first_present(angles) for angles in zip(*options, strict=True))
        return ra, dec

    def text(self, entry: Entry, blanks: bool) -> Texts:
        """The first of some alternatives that is not blank."""
        options = [texts.joined(str(each), self._evaluator.table, blanks) for each in _alternatives(entry)]
        return Texts(reduce(lambda first, second: np.where(first != "", first, second), options))

    def _pair(self, observable: str, band: Entry, entry: Entry) -> Tree:
        with located(f'"{band}"'):
            if (setting := str(band).lower()) in ("beam", "assumed_index", "assumed_cosmology"):
                return Constant(setting), self._leaf(setting, entry)
            if observable == "xray":
                refuse_xray_band(FIELD.sub("", str(band)))
            kind = {"spectral_index": "bands", "xray": "energy"}.get(observable, "frequency")
            if not isinstance(entry, Mapping):
                return self._leaf(kind, band), self._leaf(observable, entry)
            parts = known_entries(entry, ("value", "beam"))
            return self._leaf(kind, band), {
                k: self._leaf(observable if k == "value" else k, v) for k, v in parts.items()
            }

    def _table(self, section: Entry, known: tuple[str, ...]) -> Tree:
        trees = {}
        for key, entry in known_entries(section, known).items():
            with located(key):
                trees[key] = self._leaf(key, entry)
        return trees

    def _leaf(self, key: str, entry: Entry) -> Tree:
        options = _alternatives(entry)
        if not any(_fields(entry)) and (key in (*_TEXT, "beam", "noise", *sampled_parameters(), *MEASURABLE)):
            return Constant(options[0])
        if key == "beam" and len(options) == 1 and all(self._evaluator.table[n].is_numeric for n in _fields(entry)):
            return self._beam(options[0])
        if key in (*_TEXT, "beam") or any("uniform in age" in str(option).lower() for option in options):
            return self.text(entry, blanks=key in ("state", "kind", "beam", "log_age"))
        expected = _expected(key)
        read = self._redshifts if key == "redshift" else partial(self._values, is_band=key == "bands")
        found = [read(option, expected) for option in options]
        columns = [[self._evaluator.table[name] for name in _fields(option)] for option in options]
        if key == "redshift":
            found = self._best_redshifts(found, columns)
        if key in ("size", "width"):  # source finders write 0 for what is unresolved
            found[:-1] = [values.blanked(values.readable & (values.value == 0)) for values in found[:-1]]
        for option in options:
            if any(_fields(option)):
                self._note_doubts(key, self._evaluator.parse(option))
        taken = np.zeros(self._length, bool)
        for values, used in zip(found, columns, strict=True):
            for column in used:
                self._remark(
                    values.readable & ~taken & column.uncertain(),
                    column,
                    "is marked as uncertain, and was used as it is.",
                )
            taken |= values.present
        return _first_present(found)

    def _redshifts(self, option: Entry, expected: Expected) -> Values:
        """Plain numbers, or else velocities cz."""
        plain: Values | UnitError
        try:
            plain = self._values(option, expected, is_band=False)
            if not (plain.kind == Kind.UNREADABLE).any():
                return plain
        except UnitError as error:
            plain = error
        try:
            values = self._values(option, expected._replace(units=(SPEED_OF_LIGHT,)), is_band=False)
        except UnitError as error:
            if isinstance(plain, Values):
                return plain
            raise error if "km" in str(option) else plain from None
        values = values.changed(values.readable, unit="")
        return plain.replaced(~plain.readable & values.readable, values) if isinstance(plain, Values) else values

    def _note_doubts(self, key: str, estimate: Expression, is_scaled: bool = False) -> None:
        """On each column that looks like something other than the entry that it is given for."""
        notes = self._evaluator.notes
        for term in estimate.terms if estimate.flag != "<" else ():
            if isinstance(term.operand, Expression):
                self._note_doubts(key, term.operand, is_scaled or bool(term.factor))
            elif isinstance(term.operand, Field) and not term.negated:
                column = self._evaluator.table[term.operand.name]
                notes += [n for n in meanings.doubts(key, column, is_scaled or bool(term.factor)) if n not in notes]

    def _best_redshifts(self, found: list[Values], columns: list[list[Column]]) -> list[Values]:
        """Each alternative, but blank where a later one is better.

        Catalogs write 0 for an unknown redshift, and a limit or a doubtful one is no better than a photometric one.
        """
        result, best_later = list(found), np.zeros(self._length, int)
        passed_over = []
        for number, values in reversed(list(enumerate(found))):
            usable = np.isin(values.kind, (Kind.VALUE, Kind.RANGE)) & ~(values.value <= 0)
            uncertain = np.any([np.zeros(self._length, bool), *(c.uncertain() for c in columns[number])], axis=0)
            rank = np.select([usable & ~uncertain, usable, values.present & ~(values.value <= 0)], [3, 2, 1], 0)
            unreadable = np.flatnonzero(values.kind == Kind.UNREADABLE)
            rank[unreadable] = [3 if isinstance(problem, Ambiguous) else 1 for problem in values.problem[unreadable]]
            result[number] = values.blanked(rank < best_later)
            passed_over.append((rank > 0) & (rank < best_later))
            best_later = np.maximum(best_later, rank)
        taken = np.zeros(self._length, bool)
        for values, used, rows in zip(result, columns, reversed(passed_over), strict=True):
            if used:
                column = next((each for each in used if not flags.holds_signs(each)), used[0])
                self._remark(rows & ~taken, column, "is no firm redshift, so a later alternative was used.")
            taken |= values.present
        return result

    def _remark(self, rows: Array, column: Column, text: str) -> None:
        if rows.any():
            self.remarks.append(Remark(rows, column, text))

    def _values(self, option: Entry, expected: Expected, is_band: bool) -> Values:
        if isinstance(option, str) and FIELD.search(option):
            return self._evaluator.evaluate(option, expected)
        if is_band:
            low, high = measurements.parse_band(option)
            return Values.repeated(Value("range", low, high=high, unit="Hz"), self._length)
        value = parse_value(option)
        target, factor = first_like(
            value.unit or expected.units[0] * expected.assume, [""] if expected.logarithm else expected.units
        )
        return Values.repeated(value.scaled(factor).in_unit(target), self._length)

    def _beam(self, pattern: str) -> Tree:
        """Its axes and its angle. A unit after the minor axis also stands for the major one."""
        parts = BEAM_SEPARATOR.split(pattern.strip())
        if len(parts) > 1 and parts[0].endswith("}"):
            parts[0] += re.sub(r"^\s*(\{[^{}]*\}|[\d.]+)", "", parts[1])
        kinds = (_ANGLE, _ANGLE, Expected(("deg",)))
        return tuple(self._values(part, kinds[min(i, 2)], is_band=False) for i, part in enumerate(parts))


def _alternatives(entry: Entry) -> list[Entry]:
    if isinstance(entry, list) and (not entry or not all(any(_fields(option)) for option in entry[:-1])):
        raise InputError('a list holds alternatives, which must name columns. Write a range as "36 to 40".')
    return entry if isinstance(entry, list) else [entry]


def _first_present(options: Sequence[Values]) -> Values:
    return reduce(lambda first, second: first.replaced(~first.present, second), options).compacted()


def _strings(entry: Entry) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    elif isinstance(entry, Mapping | list | tuple):
        for item in entry.items() if isinstance(entry, Mapping) else entry:
            yield from _strings(item)


def _fields(entry: Entry) -> Iterator[str]:
    return (name for text in _strings(entry) for name in FIELD.findall(text))


def _own_unit(written: object) -> StatedUnit:
    unit = stated_unit(str(written), "unsure") or StatedUnit("", "")
    if unit.base is None or unit.logarithm is None:
        raise UnitError(f'units: "{written}" is not understood. Write, for example, "mJy", "1e25 W/Hz" or "log(kpc)".')
    return unit


def _kept(table: Columns, name: str) -> Column:
    with located("keep"):
        return replace(table[name], name=name if ELEMENT.fullmatch(name) else table[name].name)
