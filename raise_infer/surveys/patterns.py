"""One value of a template, such as ``"{flag} {size} ± {error} arcsec"``, and how a row fills it in."""

import re
from collections.abc import Collection

from raise_infer.inputs.cells import Cells, bare_name, is_unit, number_or_none, unit_suffix
from raise_infer.inputs.errors import InputError, UnitError, suggestion
from raise_infer.inputs.notation import unit_factor

FIELD = re.compile(r"\{([^{}]+)\}")
_ERROR_SIGN = re.compile(r"\s*(±|\+\s?/?\s?[-−])\s*$")
_FLAGS = {"<": "<", "<=": "<", "≤": "<", ">": ">", ">=": ">", "≥": ">", "": "", "=": "", "~": ""}


def find_column(cells: Cells, wanted: str) -> str:
    """The column of that name. Failing that, letter case and a unit in brackets are ignored."""
    if wanted in cells.names:
        return wanted
    found = [name for name in cells.names if wanted.strip().lower() in (name.strip().lower(), bare_name(name))]
    if len(found) > 1:
        raise InputError(f'"{wanted}" could be any of the columns {", ".join(found)}. Spell it exactly.')
    if not found:
        raise InputError(f'the table has no column "{wanted}". {suggestion(wanted, cells.names)}')
    if cells.names.count(found[0]) > 1:
        raise InputError(f'two columns are named "{found[0]}". Rename one.')
    return found[0]


class TextPattern:
    """Columns pasted into text as they are: a name, a file, a position."""

    def __init__(self, text: str, cells: Cells) -> None:
        pieces = FIELD.split(text)
        self._cells, self._literals = cells, pieces[::2]
        self._columns = [find_column(cells, name) for name in pieces[1::2]]
        if any(brace in literal for literal in self._literals for brace in "{}"):
            raise InputError(f'"{text}" has a brace with no partner. Write columns like {{z}}.')

    def _cell(self, column: str, row: int) -> str:
        return self._cells.text(column, row)

    def fill(self, row: int) -> str:
        """The text for one row, or "" if a cell that it needs is blank."""
        cells = [self._cell(column, row) for column in self._columns]
        return "".join(a + b for a, b in zip(self._literals, [*cells, ""], strict=True)) if all(cells) else ""


class WordPattern(TextPattern):
    """A position, a beam or a state, whose cells may be blank in the ways that numbers are."""

    def _cell(self, column: str, row: int) -> str:
        return self._cells.value(column, row)


class ValuePattern(TextPattern):
    """A value in the notation. Its limit flag and error may be blank, and a minus before a column negates it."""

    def __init__(self, text: str, cells: Cells, blanks: Collection[float], has_unit: bool) -> None:
        super().__init__(text, cells)
        self._blanks = blanks
        self._flag = None
        if len(self._columns) > 1 and not (self._literals[0] + self._literals[1]).strip():
            self._flag, self._columns, self._literals = self._columns[0], self._columns[1:], self._literals[1:]
        self._negated = bool(self._columns) and self._literals[0].strip() in ("-", "−")
        if self._negated:
            self._literals[0] = ""
        if has_unit:
            self._settle_units()

    def _settle_units(self) -> None:
        """A unit that the table states fills in for a missing one, and must agree with one that is given."""
        last = re.sub(r"^\s*((±|\+\s?/?\s?-)\s*[\d.eE+-]*\s*)?%?", "", self._literals[-1]).strip()
        for i, column in enumerate(self._columns):
            after = self._literals[i + 1]
            own = re.split(r"±|\+|\bto\b", after)[0].strip() or last
            in_table = self._cells.unit(column) or _suffix_like(column, own)
            if not in_table or after.strip().startswith("%") or self._literals[i].endswith("^"):
                continue
            if not own:
                self._literals[i + 1] = f" {in_table}{after}"
            elif _differ(in_table, own):
                raise UnitError(
                    f'the table gives column "{column}" in {in_table}, but the template says {own}. '
                    "Remove the template's unit."
                )

    def _cell(self, column: str, row: int) -> str:
        text = self._cells.value(column, row)
        return "" if text and number_or_none(text) in self._blanks else text

    def lacks_error(self, row: int) -> bool:
        """Whether the pattern names a column of errors, whose cell is blank or negative."""
        columns = zip(self._columns, self._literals, strict=False)
        cells = [self._cell(column, row) for column, before in columns if _ERROR_SIGN.search(before)]
        return any(not cell or cell.startswith(("-", "−")) for cell in cells)

    def fill(self, row: int) -> str:
        text, has_error = self._literals[0], not self.lacks_error(row)
        for i, (column, after) in enumerate(zip(self._columns, self._literals[1:], strict=True)):
            cell = self._cell(column, row)
            if cell and i == 0 and self._negated:
                cell = _negate(cell)
            if not has_error and _ERROR_SIGN.search(text):
                text += "0" + after
            elif cell:
                text += cell + after
            else:
                return ""
        if self._flag:
            flag = self._cells.value(self._flag, row)
            if flag not in _FLAGS:
                raise InputError(f'"{flag}" in column "{self._flag}" is no limit flag. Use <, > or a blank.')
            text = f"{_FLAGS[flag]} {text}"
        text = text.strip()
        return text if has_error and not text.startswith(("<", ">")) else _without_error(text)


def _suffix_like(column: str, unit: str) -> str:
    """The unit that a column's name ends with, unless it is of another kind, as the GHz in flux_1.4_GHz is."""
    suffix = unit_suffix(column)
    return suffix if is_unit(suffix) and (not unit or unit_factor(suffix, unit)) else ""


def _differ(in_table: str, in_template: str) -> bool:
    try:
        unit_factor(in_table, in_table)
    except UnitError:
        return False  # the table's unit means nothing to us, so the template's stands
    factor = unit_factor(in_table, in_template)
    return factor is None or abs(factor - 1) > 1e-6


def _negate(cell: str) -> str:
    limit, number = re.fullmatch(r"([<>]?)\s*\+?(.*)", cell, re.DOTALL).groups()  # type: ignore[union-attr]
    return {"<": ">", ">": "<", "": ""}[limit] + (number[1:] if number.startswith(("-", "−")) else f"-{number}")


def _without_error(text: str) -> str:
    """For a blank error, and for a limit, which takes none though tables often list one."""
    value, *error = re.split(r"\s*(?:±|\+\s?/?\s?-)\s*[\d.,]+(?:[eE][-+]?\d+)?\s*%?", text, maxsplit=1)
    return value if not error or re.search(r"[^\d.\s]\s*$", value) else f"{value} {error[0].strip()}".strip()
