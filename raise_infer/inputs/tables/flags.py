"""Columns that say which of another column's numbers are limits."""

import re
from collections.abc import Iterable

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.tables.columns import Column, Columns
from raise_infer.inputs.tables.values import Kind, Values
from raise_infer.inputs.units import without_unit

SIGNS = {"<": Kind.UPPER, "<=": Kind.UPPER, "≤": Kind.UPPER, ">": Kind.LOWER, ">=": Kind.LOWER, "≥": Kind.LOWER}
TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0"), False
)
_WORDS = dict.fromkeys(("ul", "upper", "uplim", "upper limit"), Kind.UPPER) | dict.fromkeys(
    ("ll", "lower", "lolim", "lower limit"), Kind.LOWER
)
_NO_LIMIT = {"", "=", "~", "≈", ":"}
_ROLE = (
    r"(?:is_)?(?:(?P<upper>ul|up(?:per)?_?lim(?:it)?)|(?P<lower>(?:lo|low|lower)_?lim(?:it)?)|(?P<limit>lim(?:it)?)"
    r"|(?P<missed>(?:un|non|not)_?detect(?:ed|ion))|(?P<seen>detect(?:ed|ion)))(?:_?flag)?|flags?"
)
_NAMES = tuple(
    map(re.compile, (rf"(?:{_ROLE})(?:_(?P<of>.+))?", rf"(?P<of>.+?)_(?:{_ROLE})", r"(?:(?P<limit>l)|f)_(?P<of>.+)"))
)


def _plain_name(name: str) -> str:
    """A column's name as another's would quote it: in lower case, with no unit, and with _ between its words."""
    return re.sub(r"[\s-]+", "_", without_unit(name.strip(), suffix=True).lower())


def is_flag_of(name: str, owners: Iterable[str]) -> bool:
    """Whether a heading such as ``l_S`` or ``S_limit`` belongs to one of ``owners``. A bare ``limit`` belongs to ""."""
    return _role(name, owners) is not None


def flags_of(column: Column, table: Columns) -> list[Column]:
    """The columns whose names say that they flag this one. ``l_S (core)`` is no flag of ``S (total)``."""
    return [
        flag
        for name, flag in table.kept.items()
        if flag is not column and flag.cells.ndim == 1 and is_flag_of(name, [column.name])
        if _in_brackets(name) in ("", _in_brackets(column.name)) and table.names.count(name) == 1
    ]


def holds_signs(column: Column) -> bool:
    """Whether any cell is a bare < or >."""
    return column.is_text and column.cells.ndim == 1 and bool(np.isin(column.cells, list(SIGNS)).any())


def apply(values: Values, flag: Column, owner: str) -> Values:
    """``values`` of the column ``owner``, as limits wherever ``flag`` says so. A row is refused if that is unclear."""
    role = _role(flag.name, [owner, ""]) or "flag"
    if flag.cells.dtype.kind == "f" and not np.isin(flag.cells[~np.isnan(flag.cells)], (0, 1)).all():
        return values  # a measurement, such as a survey's limiting flux
    cells = np.strings.lower(flag.words())
    distinct = set(cells.tolist()) - _NO_LIMIT
    are_truths, is_measurement = distinct <= set(TRUTHS), flag.is_numeric
    for text in sorted(distinct):
        kind, cause = SIGNS.get(text) or _WORDS.get(text), ""
        if not kind and are_truths and role != "flag" and TRUTHS[text] != (role == "seen"):
            kind, cause = (
                {"lower": Kind.LOWER, "limit": None}.get(role, Kind.UPPER),
                "does not say which way the limit goes",
            )
        elif not kind and not are_truths and not is_measurement and role != "flag" and text not in ("0", "no", "false"):
            cause = "is no limit flag"
        if not kind and not cause:
            continue
        rows = (cells == text) & (values.kind == Kind.VALUE)
        if kind:
            values = values.changed(rows, kind=kind, error=np.nan, lower_error=np.nan)
        elif rows.any():
            written = flag.text(int(np.argmax(rows)))
            values = values.refused(
                rows, InputError(f'"{written}" in column "{flag.name}" {cause}. Use <, > or a blank.')
            )
    return values


def undetected(flag: Column, owner: str) -> Array:
    """The rows that a column such as ``detected`` says were not."""
    role = _role(flag.name, [owner, ""])
    if role not in ("seen", "missed"):
        return np.zeros(len(flag), bool)
    return np.isin(np.strings.lower(flag.words()), [word for word in TRUTHS if TRUTHS[word] != (role == "seen")])


def doubt_about(flag: Column) -> InputError:
    """For a row that was not detected, and yet has an error."""
    return InputError(
        f'column "{flag.name}" says that this is no detection, but it has an error, so it could be a limit or a faint '
        "measurement. For a limit, leave the error blank. For a measurement, leave that column blank."
    )


def _in_brackets(name: str) -> str:
    return name.strip().removeprefix(without_unit(name)).strip().lower()


def _role(name: str, owners: Iterable[str]) -> str | None:
    spellings = {_plain_name(name), re.sub(r"[\s-]+", "_", name.strip().lower())}
    matches = [match for pattern in _NAMES for spelling in spellings if (match := pattern.fullmatch(spelling))]
    known = {_plain_name(owner) for owner in owners} if matches else set()
    for match in matches:
        if _plain_name(match["of"] or "") in known:
            return next((role for role, text in match.groupdict().items() if text and role != "of"), "flag")
    return None
