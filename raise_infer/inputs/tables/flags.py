"""Columns that say which of another column's numbers are limits."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import Ambiguous, InputError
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
_NAMES = (
    re.compile(rf"(?:{_ROLE})(?:_(?P<of>.+))?"),
    re.compile(rf"(?P<of>.+?)_(?:{_ROLE})"),
    re.compile(rf"(?P<of>.+?)_(?:{_ROLE})(?P<suffix>_.+)"),
    re.compile(r"(?:(?P<limit>l)|f)_(?P<of>.+)"),
)
NO_OWNER = ("", "1", "2", "x", "y")  # of a bare "limit", to which a cross-match may have added a suffix


@lru_cache(maxsize=1 << 16)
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
        for name in _by_owner(table.names).get(_plain_name(column.name), ())
        if (flag := table.kept.get(name)) is not None and flag is not column and flag.cells.ndim == 1
        if _in_brackets(flag.name) in ("", _in_brackets(column.name)) and table.names.count(flag.name) == 1
    ]


def without_suffix(name: str) -> str:
    """A name without what cross-matches add to those that both tables have, such as _1, _y or .x."""
    return re.sub(r"([._](\d|[xy]))+$", "", _plain_name(name))


def earlier_names(name: str) -> set[str]:
    """What a column may have been called before a cross-match renamed it: ``Maj`` for ``Maj_2`` and ``nvss_Maj``."""
    plain = _plain_name(name)
    return {plain, without_suffix(name), plain.rpartition("_")[0], plain.partition("_")[2]}.difference(NO_OWNER)


def refuse_orphans(column: Column, table: Columns) -> None:
    """Stop at limits whose flag is named after no column, if a cross-match may have parted it from this one."""
    own = earlier_names(column.name)
    for name, owner in _orphans(table.names):
        flag = table.kept.get(name)
        if flag is None or flag is column or own.isdisjoint((owner, without_suffix(owner))):
            continue
        if flag.cells.ndim == 1 and (apply(Values.of(np.ones(len(flag))), flag, owner).kind != Kind.VALUE).any():
            raise Ambiguous(
                f'column "{flag.name}" marks limits, but no column has the name that it points to. If they are those '
                f'of "{column.name}", rename it to match, or write "{{{flag.name}}} {{{column.name}}}". If they are '
                f'not, write "= {{{column.name}}}".'
            )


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


@lru_cache(maxsize=4)
def _orphans(names: tuple[str, ...]) -> list[tuple[str, str]]:
    """The flags that point to no column, each with a name that it points to."""
    known = set(map(_plain_name, names))
    return [(name, owner) for name in names if known.isdisjoint(_roles(name)) for owner in _roles(name)]


@lru_cache(maxsize=4)
def _by_owner(names: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        for owner in _roles(name):
            found.setdefault(owner, []).append(name)
    return found


def _role(name: str, owners: Iterable[str]) -> str | None:
    known = set(map(_plain_name, owners)) if _roles(name) else set()
    return next((role for owner, role in _roles(name).items() if owner in known), None)


@lru_cache(maxsize=1 << 16)
def _roles(name: str) -> dict[str, str]:
    """Each column that a heading could be the flag of, and what it would say of that one."""
    spellings = (_plain_name(name), re.sub(r"[\s-]+", "_", name.strip().lower()))
    roles: dict[str, str] = {}
    for match in filter(None, (pattern.fullmatch(spelling) for pattern in _NAMES for spelling in spellings)):
        parts = match.groupdict("")
        owner = _plain_name(parts.pop("of") + parts.pop("suffix", ""))
        roles.setdefault(owner, next((role for role, text in parts.items() if text), "flag"))
    return roles
