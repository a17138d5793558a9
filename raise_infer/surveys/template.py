"""A catalog template: a source file whose values name a table's columns."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from raise_infer.inputs.cells import Cells, bare_name, number_or_none
from raise_infer.inputs.entries import as_list, known_entries
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_scalar, parse_value
from raise_infer.observations.data import KEYS
from raise_infer.observations.measurements import SECTIONS, pairs
from raise_infer.priors.parameters import DEFAULT_PRIORS, MEASURABLE
from raise_infer.surveys.patterns import FIELD, TextPattern, ValuePattern, WordPattern, find_column

SENTINELS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
WARNINGS = "warnings"
_TEXT = ("name", "spectrum", "mask", "file", "unit")
_UNITLESS = ("redshift", "remnant_prior", "spectral_index", "error", *DEFAULT_PRIORS)
_IMAGE_KEYS = ("file", "frequency", "beam", "unit", "noise", "mask")

Filler = Callable[[int], Any]  # a row's value for one entry, or None


class NotSelected(InputError):
    """A row that the template's ``where`` leaves out."""


def wanted_columns(entries: Mapping[str, Any]) -> Callable[[str], bool]:
    """Whether a column is one that the template may mean."""
    options: Any = next((value for key, value in entries.items() if str(key).lower() == "table"), {})
    with located("[table]"):
        where = known_entries(options, ("where", "blank")).get("where", {})
        names = {name.strip().lower() for name in (*_fields(entries), *(str(key) for key, _ in pairs(where)))}
    return lambda column: column.strip().lower() in names or bare_name(column) in names


def _fields(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield from FIELD.findall(entry)
    elif isinstance(entry, Mapping | list | tuple):
        for item in entry.items() if isinstance(entry, Mapping) else entry:
            yield from _fields(item)


class Template:
    """A template bound to a table. Every column and unit is checked here, before any row is read."""

    def __init__(self, given: Mapping[str, Any], cells: Cells, folders: list[Path]) -> None:
        entries = known_entries(given, (*KEYS, "table"))
        self._cells, self._folders = cells, folders
        self._warnings: list[str] = []  # about the row that is being filled in
        with located("[table]"):
            options = known_entries(entries.pop("table", {}), ("where", "blank"))
            self._blanks = {*SENTINELS, *(parse_scalar("blank", b, "", -1e300) for b in as_list(options.get("blank")))}
            self._conditions = [
                (find_column(cells, str(column)), as_list(allowed))
                for column, allowed in pairs(options.get("where", {}))
            ]
        if "redshift" not in entries:
            raise InputError('there is no redshift. Add, for example: redshift = "{z}"')
        self._fillers = {}
        for key, entry in entries.items():
            with located(f"[{key}]" if key in (*SECTIONS, "priors") else key):
                self._fillers[key] = self._compile(key, entry)

    def name(self, row: int) -> str:
        """The row's name, or its number."""
        given = self._fillers["name"](row) if "name" in self._fillers else None
        return f"row {row + 1}" if given is None else str(given)

    def entries(self, row: int) -> dict[str, Any]:
        """The entries of the source in one row, and under `WARNINGS` any about how they were filled in."""
        for column, allowed in self._conditions:
            cell = self._cells.value(column, row)
            if not any(_meets(cell, condition) for condition in allowed):
                raise NotSelected(f'not selected: {column} is "{cell}".')
        self._warnings = []
        filled = {key: fill(row) for key, fill in self._fillers.items()}
        if incomplete := [entry for entry in filled.get("calibration") or () if len(entry) < 2]:
            filled["calibration"] = [entry for entry in filled["calibration"] if entry not in incomplete]
            self._warnings.append("A calibration error was left out, because its cell is blank.")
        filled[WARNINGS] = self._warnings or None
        return {key: value for key, value in filled.items() if value is not None} | {"name": self.name(row)}

    def locate(self, entries: dict[str, Any]) -> tuple[dict[str, Any], list[Path]]:
        """The entries with their files' full paths, found beside the table or else the template, and those paths."""
        paths: list[Path] = []

        def resolve(table: dict[str, Any]) -> dict[str, Any]:
            result = dict(table)
            for key in table.keys() & {"file", "mask", "spectrum"}:
                places = [(folder / str(table[key])).absolute() for folder in self._folders]
                paths.append(next((place for place in places if place.exists()), places[0]))
                result[key] = str(paths[-1])
            return result

        images = {"image": [resolve(image) for image in entries["image"]]} if "image" in entries else {}
        return resolve(entries) | images, sorted(paths)

    def _compile(self, key: str, entry: Any) -> Filler:
        if key in SECTIONS:
            return self._section(key, entry)
        if key == "priors":
            return self._table(entry, (*DEFAULT_PRIORS, *MEASURABLE))
        if key == "image":
            listed = [item if isinstance(item, Mapping) else {"file": item} for item in as_list(entry)]
            images = [self._table(item, _IMAGE_KEYS) for item in listed]
            return lambda row: [image for fill in images if "file" in (image := fill(row) or {})] or None
        if key in ("calibration", "lobe_lengths"):
            items = [
                self._table(i, ("bands", "error")) if key == "calibration" else self._value(key, i)
                for i in as_list(entry)
            ]
            return lambda row: [item for fill in items if (item := fill(row)) is not None] or None
        return self._value(key, entry)

    def _section(self, observable: str, section: Any) -> Filler:
        fillers = []
        for key, entry in pairs(section):
            with located(f'"{key}"'):
                value = (
                    self._table(entry, ("value", "beam"))
                    if isinstance(entry, Mapping)
                    else self._value(observable, entry)
                )
                fillers.append((self._value("frequency", key), value))

        def fill(row: int) -> Any:
            filled = [(key(row), value(row)) for key, value in fillers]
            return [pair for pair in filled if None not in pair] or None

        return fill

    def _table(self, section: Any, known: tuple[str, ...]) -> Filler:
        fillers = {}
        for key, entry in known_entries(section, known).items():
            with located(key):
                fillers[key] = self._value(key, entry)
        return lambda row: {key: value for key, fill in fillers.items() if (value := fill(row)) is not None} or None

    def _value(self, key: str, entry: Any) -> Filler:
        """The first of a list of alternatives that has a value."""
        options = [self._pattern(key, option) for option in (entry if isinstance(entry, list) else [entry])]

        if isinstance(entry, list) and not all(any(_fields(option)) for option in entry[:-1]):
            raise InputError('a list holds alternatives, which must name columns. Write a range as "36 to 40".')

        def fill(row: int) -> Any:
            unusable = None
            for value in (value for option in options if (value := option(row)) != ""):
                if key != "redshift" or (number_or_none(str(value).split()[0]) or 0) > 0:
                    return value
                unusable = unusable or value  # catalogs write 0 for an unknown redshift, so a later one is better
            return unusable

        return fill

    def _pattern(self, key: str, option: Any) -> Filler:
        if not isinstance(option, str):
            return lambda row: option
        if key in _TEXT:
            return TextPattern(option, self._cells).fill
        if key in ("host", "beam", "state"):
            return WordPattern(option, self._cells).fill
        pattern = ValuePattern(option, self._cells, self._blanks, has_unit=key not in _UNITLESS)

        def fill(row: int) -> str:
            """A redshift or a prior with no error would be exact, which a blank cell does not mean."""
            text = pattern.fill(row)
            if not text or key not in ("redshift", *DEFAULT_PRIORS) or not pattern.lacks_error(row):
                return text
            if key == "redshift":
                self._warnings.append("The redshift's error is blank, so 10% was taken.")
                return f"{text} ± 10%"
            self._warnings.append(f"The prior on {key} was left out, because its error is blank.")
            return ""

        return fill


def _meets(cell: str, condition: Any) -> bool:
    """Equal text in any letter case, an equal number, or a number within a limit or a range."""
    text, number = str(condition).strip(), number_or_none(cell)
    if cell.lower() == text.lower():
        return True
    if number is None or not re.match(r"[-+−<>≤≥.\d]", text):
        return False
    try:
        value = parse_value(text)
    except InputError:
        return False
    if value.high is not None:
        return value.value <= number <= value.high
    return {"upper": number < value.value, "lower": number > value.value}.get(value.kind, number == value.value)
