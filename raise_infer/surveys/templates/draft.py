"""A first template for a table, from its names, units, UCDs and descriptions, for the user to correct.

A line is switched on only if nothing in it is in doubt. Capitals stand for what the table does not say.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from raise_infer.inputs.errors import InputError
from raise_infer.inputs.kinds import TableLike
from raise_infer.inputs.tables import scales
from raise_infer.inputs.tables.columns import Column, Columns, Request
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.tables.reading import read_table
from raise_infer.inputs.units import names_a_logarithm, unit_factor, without_unit
from raise_infer.records.report import printable
from raise_infer.surveys.templates import frequencies
from raise_infer.surveys.templates.template import EXPECTED, SENTINELS

_ROWS_READ = 20_000
_ERROR_FORMS = (
    "e_{}",
    "err_{}",
    "{}_err",
    "{}err",
    "{}_error",
    "error_{}",
    "{}_e",
    "e{}",
    "d{}",
    "{}_unc",
    "sig_{}",
    "{}_sigma",
    *(f"{{}}_{error}_{percent}" for error in ("err", "error", "unc") for percent in ("pct", "percent")),
    *(f"{{}}_{percent}_{error}" for error in ("err", "error", "unc") for percent in ("pct", "percent")),
)
_NOT_A_VALUE = (
    r"^(e|err)_|err(?![a-z])|error|unc(?![a-z])|uncert|flag|limit"
    r"|warn|chi2|qual|clean|ref(?![a-z])|rms|snr|type"
)
_NOT_RADIO = r"\d\s?(um|µm|microns?|kev|nm)\b|x-?ray|wise|iras|mag(?![a-z])|em\.(ir|opt|uv|x-ray)"
_A_PART = r"peak|core|nucle|hot ?spot|lobe|jet|pk\b|north|south|\beast|west"
_ROLES = {  # patterns for the name, and for the UCD or the description
    "redshift": (
        r"^(z|redshift)($|[\s_(]|sp|ph|best|\d)|redshift|^(spec|phot)o?_?z$",
        r"src\.redshift|^(\w+ )?redshift\b",
    ),
    "size": (
        r"^(?!psf).*size|^(log_?)?l[al]s(?![a-z])|extent|^(log_?)?d$|^theta|^maj",
        r"phys\.(ang)?size|(angular|linear|projected) (size|extent)",
    ),
    "flux": (r"flux|^(log_?)?[sf](_|\d|int|tot|peak|core|nvss|first|sumss|tgss|wenss|$)", r"phot\.flux|flux dens"),
    "luminosity": (r"^(log|lg)?_?[lp](_?\d|$|_?rad|_?tot)|lum|power", r"phys\.luminosity|luminosity|power at"),
    "spectral_index": (r"alpha(?!_?j2000)|spindex|sp_?i(n)?d|^si$|spec\w*_?index", r"spect\.index|spectral index"),
}
_SURE_SIZE = r"^(log_?)?(l[al]s(?![a-z])|(angular_?|ang_?|linear_?|proj\w*_?)?size$)"


class _Offer(NamedTuple):
    column: Column
    value: str
    certain: bool  # of the value's unit, and that it can be read


def draft(source: TableLike) -> str:
    """TOML text."""
    table = read_table(source, Request(enough_rows=_ROWS_READ))
    lines = [
        "## A draft. Check every line: see docs/catalogs.md. A line with one # is a guess that could be wrong.",
        "## To use one, remove its #, and fill in any word in capitals.",
        *(f"## {printable(note)}" for note in table.notes),
        "",
        *_names(table),
        *_positions(table),
        *_redshifts(table),
        *_sizes(table),
    ]
    fluxes = _bands(table, "flux", may_be_on=True)
    has_flux = any(not line.startswith("#") for line in fluxes)
    lines += ["", "[flux]", *(fluxes or [_line("FREQUENCY", "{COLUMN} UNIT", False)])]
    if luminosities := _bands(table, "luminosity", may_be_on=not has_flux):
        lines += ["", "[luminosity]  ## at rest-frame frequencies", *luminosities]
        lines += ["## If they were made from fluxes with one index, give that index:", "# assumed_index = 0.7"]
    if indices := list(_indices(table)):
        lines += ["", "[spectral_index]  ## steep is positive", *indices]
    return "\n".join([*lines, "", "## The table's columns:", *map(_listed, table.kept.values())]) + "\n"


def _line(key: str, value: str | list[str], on: bool) -> str:
    key = key if re.fullmatch(r"[a-z_]+", key) else json.dumps(key, ensure_ascii=False)
    return f"{'' if on else '# '}{key} = {json.dumps(value, ensure_ascii=False)}"


def _listed(column: Column) -> str:
    vector = f", {column.cells.shape[1]} in each row" if column.cells.ndim > 1 else ""
    unit = f" ({column.unit.written})" if column.unit else ""
    return printable(f"##   {column.name}{unit}{vector}" + f": {column.description[:80]}" * bool(column.description))


def _scalars(table: Columns) -> list[Column]:
    return [column for column in table.kept.values() if column.cells.ndim == 1 and not set(column.name) & set("{}")]


def _names(table: Columns) -> list[str]:
    found = [
        c for c in _scalars(table) if "meta.id" in c.ucd or re.search(r"name|^id$|^source|^object|^iau", c.name, re.I)
    ]
    found.sort(key=lambda column: ("meta.main" not in column.ucd, column.is_numeric))
    return [_line("name", f"{{{column.name}}}", True) for column in found[:1]]


def _positions(table: Columns) -> list[str]:
    columns, found = {column.name.lower(): column for column in _scalars(table)}, []
    for name, ra in columns.items():
        match = re.fullmatch(r"(|.*_)ra(|[_\s(].*|j2000|deg|icrs)", name)
        partners = [columns.get(f"{match[1]}{word}{match[2]}") for word in ("dec", "de")] if match else []
        dec = next(filter(None, partners), None)
        if dec and not re.search(f"{_NOT_A_VALUE}|1950", name) and "1950" not in ra.description:
            found.append(f"{{{ra.name}}} {{{dec.name}}}")
    found.sort(key=lambda pattern: "host" not in pattern.lower())
    return [_line("host", pattern, len(found) == 1) for pattern in found[:1]]


def _redshifts(table: Columns) -> list[str]:
    """Several make one list of alternatives, with the spectroscopic ones first."""
    offers = [offer for offer in _offers(table, "redshift") if 0 < _median(offer.column) < 10]
    offers.sort(
        key=lambda offer: (
            not re.search("best|^z$|^redshift$", offer.column.name, re.I),
            "sp" not in offer.column.name.lower(),
        )
    )
    if not offers:
        return [_line("redshift", "{COLUMN}", False)]
    if len(offers) == 1 or re.search("best|^z$|^redshift$", offers[0].column.name, re.IGNORECASE):
        return [_line("redshift", offers[0].value, offers[0].certain)]
    return [_line("redshift", [offer.value for offer in offers], False)]


def _sizes(table: Columns) -> list[str]:
    """An angle is best, since it rests on no cosmology."""

    def is_sure(offer: _Offer) -> bool:
        name = without_unit(offer.column.name, suffix=True)
        return offer.certain and bool(
            re.search(_SURE_SIZE, name, re.IGNORECASE) or re.search("(?i)largest", offer.column.description)
        )

    def rank(offer: _Offer) -> tuple[bool, ...]:
        is_largest = re.search(
            r"l[al]s(?![a-z])|largest", f"{offer.column.name} {offer.column.description}", re.IGNORECASE
        )
        is_angle = _unit_fits(offer.column, "size", ["arcsec"]) or re.search(
            "ang|las", offer.column.name, re.IGNORECASE
        )
        return not is_largest, not is_angle, not is_sure(offer)

    offers = sorted(_offers(table, "size"), key=rank)[:4]
    lines = [_line("size", offer.value, not number and is_sure(offer)) for number, offer in enumerate(offers)]
    return lines or [_line("size", "{COLUMN} UNIT", False)]


def _bands(table: Columns, role: str, may_be_on: bool) -> list[str]:
    offers = _offers(table, role)
    guesses = [frequencies.guess(offer.column) for offer in offers]
    whole = [not re.search(_A_PART, _words(offer.column), re.IGNORECASE) for offer in offers]
    repeats = Counter(guess.megahertz for guess, is_whole in zip(guesses, whole, strict=True) if guess and is_whole)
    per_row = next((offer.value for offer in _frequency_columns(table)), "FREQUENCY")
    lines = []
    for offer, guess, is_whole in zip(offers, guesses, whole, strict=True):
        on = (
            may_be_on and offer.certain and is_whole and bool(guess and guess.certain and repeats[guess.megahertz] == 1)
        )
        lines.append(_line(str(guess or per_row), offer.value, on))
    return lines


def _frequency_columns(table: Columns) -> list[_Offer]:
    return [
        _offer(table, c, "frequency")
        for c in _scalars(table)
        if re.fullmatch(r"(?i)freq\w*|nu", without_unit(c.name, True)) and c.is_numeric
    ]


def _indices(table: Columns) -> Iterator[str]:
    for offer in _offers(table, "spectral_index"):
        ends = frequencies.written(offer.column.description) or frequencies.written(offer.column.name)
        band = (
            " to ".join(map(str, sorted(ends)))
            if len(ends) == 2 and min(ends).megahertz >= 10
            else "FREQUENCY to FREQUENCY"
        )
        yield _line(band, "-" * (_median(offer.column) < 0) + offer.value, False)


def _words(column: Column) -> str:
    return f"{column.name.replace('_', ' ')} {column.description} {column.ucd}"


def _median(column: Column) -> float:
    values = column.values()
    numbers = values.value[values.readable & (values.value != 0) & ~np.isin(values.value, SENTINELS)]
    return float(np.median(numbers)) if len(numbers) else np.nan


def _unit_fits(column: Column, role: str, units: Sequence[str] = ()) -> bool | None:
    """Whether a column's unit is of a role's kind, or None if it states none that is understood."""
    expected = EXPECTED.get(role, scales.Expected(("",)))
    try:
        unit = scales.stated(column, expected)
    except InputError:
        return None
    return any(unit_factor(unit.base, target) for target in units or expected.units) if unit and unit.base else None


def _offers(table: Columns, role: str) -> list[_Offer]:
    in_name, described = _ROLES[role]
    columns = [column for column in _scalars(table) if _may_hold_values(table, column)]
    errors = {error.name for column in columns for error in _errors(table, column)}
    offers = []
    for column in columns:
        fits = _unit_fits(column, role)
        named = bool(re.search(in_name, without_unit(column.name, suffix=True), re.IGNORECASE))
        named = named or any(re.search(described, text, re.IGNORECASE) for text in (column.ucd, column.description))
        is_candidate = fits is not False and (named or bool(fits and role in ("flux", "luminosity")))
        is_candidate &= role == "redshift" or not re.search(_NOT_RADIO, _words(column), re.IGNORECASE)
        if is_candidate and column.name not in errors and column.is_numeric:
            offers.append(_offer(table, column, role))
    return offers


def _may_hold_values(table: Columns, column: Column) -> bool:
    """VizieR heads the flags, notes and references of a column x with l_x, f_x, n_x and so on."""
    belongs_to_another = column.name[1:2] == "_" and column.name[2:] in table.names
    return not (belongs_to_another or "stat.error" in column.ucd or re.search(_NOT_A_VALUE, column.name, re.IGNORECASE))


def _offer(table: Columns, column: Column, role: str) -> _Offer:
    """The column with its flag and its errors. It is certain if the fit would read it without complaint."""
    expected, fits = EXPECTED.get(role, scales.Expected(("",))), _unit_fits(column, role)
    flag, errors = _companion(table, column, ("l_{}", "{}_limit", "{}_lim")), _errors(table, column)
    is_logarithm = names_a_logarithm(column.name) and not (column.unit and column.unit.logarithm)
    text = (f"{{{flag.name}}} " if flag and not flag.is_numeric else "") + "10^" * is_logarithm + f"{{{column.name}}}"
    if errors:
        text += f" ± {{{errors[0].name}}}" if len(errors) == 1 else f" ± (+{{{errors[0].name}}}, -{{{errors[1].name}}})"
    try:
        Evaluator(table, SENTINELS).evaluate(text, expected)
    except InputError:
        typical = np.log10(abs(_median(column))) if not is_logarithm else _median(column)
        guessed = " W/Hz" if role == "luminosity" and 20 < typical < 30 else " UNIT"
        return _Offer(column, text + (guessed if any(expected.units) and not fits else ""), False)
    return _Offer(column, text, True)


def _errors(table: Columns, column: Column) -> list[Column]:
    """One, or the upper and the lower, which VizieR heads E_x and e_x."""
    if all(f"{letter}_{column.name}" in table.kept for letter in "Ee"):
        return [table.kept[f"{letter}_{column.name}"] for letter in "Ee"]
    error = _companion(table, column, _ERROR_FORMS)
    return [error] if error and error.is_numeric else []


def _companion(table: Columns, column: Column, forms: Sequence[str]) -> Column | None:
    """The column whose name is this one's in one of some ``forms``, with or without their units."""
    bare = without_unit(column.name, suffix=True).lower()
    names = {form.format(name) for form in forms for name in (column.name.lower(), bare)}
    others = (other for other in _scalars(table) if other is not column)
    return next((o for o in others if {o.name.lower(), without_unit(o.name, suffix=True).lower()} & names), None)
