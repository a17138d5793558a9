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
from raise_infer.inputs.tables import scales
from raise_infer.inputs.tables.columns import Column, Columns, Request
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.tables.reading import read_table
from raise_infer.inputs.types import TableLike
from raise_infer.inputs.units import names_a_logarithm, unit_factor, without_unit
from raise_infer.priors.kinds import names_a_kind
from raise_infer.records.report import printable
from raise_infer.surveys.templates import frequencies, meanings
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
    r"|warn|chi2|qual|clean|ref(?![a-z])|rms|snr|type|^group_?size|_from_"
)
_ROLES = {  # patterns for the name, and for the UCD or the description
    "redshift": (
        r"^(z|redshift)($|[\s_(]|sp|ph|best|\d)|redshift|^(spec|phot)o?_?z$",
        r"src\.redshift|^(\w+ )?redshift\b",
    ),
    "velocity": (r"^cz($|[\s_(])|^v_?(hel|cmb|opt)", r"spect\.dopplerveloc"),
    "size": (
        r"^(?!psf).*size|^(log_?)?l[al]s(?![a-z])|extent|^(log_?)?d$|^theta|^(dc_?|d)?maj|fwhm",
        r"phys\.(ang)?size|(angular|linear|projected) (size|extent)",
    ),
    "flux": (r"flux|^(log_?)?[sf](_|\d|int|tot|peak|core|nvss|first|sumss|tgss|wenss|$)", r"phot\.flux|flux dens"),
    "luminosity": (r"^(log|lg)?_?[lp](_?\d|$|_?rad|_?tot)|lum|power", r"phys\.luminosity|luminosity|power at"),
    "spectral_index": (r"alpha(?!_?j2000)|spindex|sp_?i(n)?d|^si$|spec\w*_?index", r"spect\.index|spectral index"),
}
_SURE_SIZE = r"^(log_?)?(l[al]s(?![a-z])|(angular_?|ang_?|linear_?|proj\w*_?)?size$)"


_EXPECTED = EXPECTED | {"velocity": scales.Expected(("km/s",))}


class _Table:
    """The columns that hold one value in each row, with what is needed to find each one's errors and flag quickly."""

    def __init__(self, table: Columns) -> None:
        self.whole = table
        self.scalars = [c for c in table.kept.values() if c.cells.ndim == 1 and not set(c.name) & set("{}")]
        self._by_name: dict[str, Column] = {}
        for column in self.scalars:
            for name in _spellings(column):
                self._by_name.setdefault(name, column)
        candidates = [column for column in self.scalars if self._may_hold_values(column)]
        errors = {error.name for column in candidates for error in self.errors(column)}
        self.values = [column for column in candidates if column.name not in errors]

    def errors(self, column: Column) -> list[Column]:
        """One, or the upper and the lower, which VizieR heads E_x and e_x."""
        if all(f"{letter}_{column.name}" in self.whole.kept for letter in "Ee"):
            return [self.whole.kept[f"{letter}_{column.name}"] for letter in "Ee"]
        error = self.companion(column, _ERROR_FORMS)
        return [error] if error and error.is_numeric else []

    def companion(self, column: Column, forms: Sequence[str]) -> Column | None:
        """The column whose name is this one's in one of some ``forms``, with or without their units."""
        found = (self._by_name.get(form.format(name)) for name in _spellings(column) for form in forms)
        return next((other for other in found if other is not None and other is not column), None)

    def _may_hold_values(self, column: Column) -> bool:
        """VizieR heads the flags, notes and references of a column x with l_x, f_x, n_x and so on."""
        belongs_to_another = column.name[1:2] == "_" and column.name[2:] in self.whole.kept
        return not (belongs_to_another or "stat.error" in column.ucd or re.search(_NOT_A_VALUE, column.name, re.I))


class _Offer(NamedTuple):
    column: Column
    value: str
    certain: bool  # of the value's unit, and that it can be read


def draft(source: TableLike) -> str:
    """TOML text."""
    table = _Table(read_table(source, Request(enough_rows=_ROWS_READ)))
    notes = (*table.whole.notes, *meanings.on_components(table.whole.names))
    lines = [
        "## A draft. Check every line: see docs/templates.md. A line with one # is a guess that could be wrong.",
        "## To use one, remove its #, and fill in any word in capitals.",
        *(f"## {printable(note)}" for note in notes),
        "",
        *_names(table),
        *_positions(table),
        *_redshifts(table),
        *_sizes(table),
        *_kinds(table),
    ]
    fluxes = _bands(table, "flux", may_be_on=True)
    has_flux = any(not line.startswith("#") for line in fluxes)
    lines += ["", "[flux]", *(fluxes or [_line("FREQUENCY", "{COLUMN} UNIT", False)])]
    if luminosities := _bands(table, "luminosity", may_be_on=not has_flux):
        lines += ["", "[luminosity]  ## at rest-frame frequencies", *luminosities]
        lines += ["## If they were made from fluxes with one index, give that index:", "# assumed_index = 0.7"]
    if indices := list(_indices(table)):
        lines += ["", "[spectral_index]  ## steep is positive", *indices]
    return "\n".join([*lines, "", "## The table's columns:", *map(_listed, table.whole.kept.values())]) + "\n"


def _line(key: str, value: str | list[str], on: bool) -> str:
    key = key if re.fullmatch(r"[a-z_]+", key) else json.dumps(key, ensure_ascii=False)
    return f"{'' if on else '# '}{key} = {json.dumps(value, ensure_ascii=False)}"


def _listed(column: Column) -> str:
    vector = f", {column.cells.shape[1]} in each row" if column.cells.ndim > 1 else ""
    unit = f" ({column.unit.written})" if column.unit else ""
    return printable(f"##   {column.name}{unit}{vector}" + f": {column.description[:80]}" * bool(column.description))


def _spellings(column: Column) -> tuple[str, str]:
    return column.name.lower(), without_unit(column.name, suffix=True).lower()


def _names(table: _Table) -> list[str]:
    found = [
        c for c in table.scalars if "meta.id" in c.ucd or re.search(r"name|^id$|^source|^object|^iau", c.name, re.I)
    ]
    found.sort(key=lambda column: ("meta.main" not in column.ucd, column.is_numeric))
    return [_line("name", f"{{{column.name}}}", True) for column in found[:1]]


def _positions(table: _Table) -> list[str]:
    columns, found = {column.name.lower(): column for column in table.scalars}, []
    for name, ra in columns.items():
        match = re.fullmatch(r"(|.*_)ra(|[_\s(].*|j2000|deg|icrs)", name)
        partners = [columns.get(f"{match[1]}{word}{match[2]}") for word in ("dec", "de")] if match else []
        dec = next(filter(None, partners), None)
        if dec and not re.search(f"{_NOT_A_VALUE}|1950", name) and "1950" not in ra.description:
            found.append(f"{{{ra.name}}} {{{dec.name}}}")
    found.sort(key=lambda pattern: "host" not in pattern.lower())
    return [_line("host", pattern, len(found) == 1) for pattern in found[:1]]


def _redshifts(table: _Table) -> list[str]:
    """Several make one list of alternatives, with the spectroscopic ones first."""
    offers = [offer for offer in _offers(table, "redshift") if 0 < _median(offer.column) < 10]
    offers.sort(
        key=lambda offer: (
            not re.search("best|^z$|^redshift$", offer.column.name, re.I),
            "sp" not in offer.column.name.lower(),
        )
    )
    if not offers:
        velocities = [offer.value.replace(" UNIT", " km/s") for offer in _offers(table, "velocity")]
        return [_line("redshift", next(iter(velocities), "{COLUMN}"), False)]
    if len(offers) == 1 or re.search("best|^z$|^redshift$", offers[0].column.name, re.IGNORECASE):
        return [_line("redshift", offers[0].value, offers[0].certain)]
    return [_line("redshift", [offer.value for offer in offers], False)]


def _sizes(table: _Table) -> list[str]:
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

    extents = [offer for offer in _offers(table, "size") if meanings.is_an_extent(offer.column)]
    offers = sorted((offer for offer in extents if not meanings.is_fwhm(offer.column)), key=rank)[:4]
    lines = [_line("size", offer.value, not number and is_sure(offer)) for number, offer in enumerate(offers)]
    lines += _gaussian_sizes([offer for offer in extents if meanings.is_fwhm(offer.column)])
    return lines or [_line("size", "{COLUMN} UNIT", False)]


def _gaussian_sizes(offers: list[_Offer]) -> list[str]:
    """From the deconvolved major axis. Where that is 0, the fitted one is a limit."""
    offers = [offer for offer in offers if not re.search(r"(?i)min(or)?(?![a-z])", offer.column.name.split("(")[0])]
    deconvolved, fitted = ([o for o in offers if meanings.is_deconvolved(o.column) == each] for each in (True, False))

    def written(pattern: str, offer: _Offer) -> str:
        return pattern.format(f"{{{offer.column.name}}}") + " UNIT" * offer.value.endswith("UNIT")

    if not deconvolved:
        advice = [f"## {meanings.FWHM_IS_NO_SIZE}", "## Check that it is deconvolved: the beam gives a point a size."]
        return advice * bool(fitted) + [_line("size", offer.value, False) for offer in fitted[:4]]
    size, limits = written(meanings.SIZE_PER_FWHM, deconvolved[0]), [written("< {}", offer) for offer in fitted[:1]]
    return [f"## {meanings.FWHM_IS_NO_SIZE}", _line("size", [size, *limits] if limits else size, False)]


def _kinds(table: _Table) -> list[str]:
    """From a column of text, most of whose cells name a kind."""
    labels = {c.name: Counter(filter(None, c.words().tolist())) for c in table.scalars if c.is_text}
    known = {name: sum(n for label, n in own.items() if names_a_kind(label)) for name, own in labels.items()}
    if not (names := [name for name, count in known.items() if count > labels[name].total() / 2]):
        return ["## Every row is fitted as an FR II, unless you give its kind.", _line("kind", "{COLUMN}", False)]
    name = max(names, key=known.__getitem__)
    others = ", ".join(label[:20] for label, _ in labels[name].most_common() if not names_a_kind(label))
    advice = f"## These labels name no kind, so their rows would be skipped. Map them under [kind]: {others[:80]}"
    return [*[printable(advice)] * bool(others), _line("kind", f"{{{name}}}", not others)]


def _bands(table: _Table, role: str, may_be_on: bool) -> list[str]:
    """A peak or a polarised flux is offered only if the table has nothing else."""
    found = _offers(table, role)
    totals = [offer for offer in found if not meanings.other_than_a_total(offer.column)]
    offers = totals or found
    guesses = [frequencies.guess(offer.column) for offer in offers]
    whole = [guess for guess, offer in zip(guesses, offers, strict=True) if meanings.is_whole(offer.column)]
    repeats = Counter(guess.megahertz for guess in whole if guess)
    per_row = next((offer.value for offer in _frequency_columns(table)), "FREQUENCY")
    lines = ["## None of these looks like the total of a whole source, which is what a fit needs."] * (offers != totals)
    for offer, guess in zip(offers, guesses, strict=True):
        is_sure = offer.certain and meanings.is_surely_a_total(offer.column)
        on = may_be_on and is_sure and bool(guess and guess.certain and repeats[guess.megahertz] == 1)
        lines.append(_line(str(guess or per_row), offer.value, on))
    return lines


def _frequency_columns(table: _Table) -> list[_Offer]:
    return [
        _offer(table, c, "frequency")
        for c in table.scalars
        if re.fullmatch(r"(?i)freq\w*|nu", without_unit(c.name, True)) and c.is_numeric
    ]


def _indices(table: _Table) -> Iterator[str]:
    for offer in _offers(table, "spectral_index"):
        ends = frequencies.written(offer.column.description) or frequencies.written(offer.column.name)
        band = (
            " to ".join(map(str, sorted(ends)))
            if len(ends) == 2 and min(ends).megahertz >= 10
            else "FREQUENCY to FREQUENCY"
        )
        yield _line(band, "-" * (_median(offer.column) < 0) + offer.value, False)


def _median(column: Column) -> float:
    values = column.values()
    numbers = values.value[values.readable & (values.value != 0) & ~np.isin(values.value, SENTINELS)]
    return float(np.median(numbers)) if len(numbers) else np.nan


def _unit_fits(column: Column, role: str, units: Sequence[str] = ()) -> bool | None:
    """Whether a column's unit is of a role's kind, or None if it states none that is understood."""
    expected = _EXPECTED.get(role, scales.Expected(("",)))
    try:
        unit = scales.stated(column, expected)
    except InputError:
        return None
    return any(unit_factor(unit.base, target) for target in units or expected.units) if unit and unit.base else None


def _offers(table: _Table, role: str) -> list[_Offer]:
    in_name, described = _ROLES[role]
    offers = []
    for column in table.values:
        fits = _unit_fits(column, role)
        named = bool(re.search(in_name, without_unit(column.name, suffix=True), re.IGNORECASE))
        named = named or any(re.search(described, text, re.IGNORECASE) for text in (column.ucd, column.description))
        is_candidate = fits is not False and (named or bool(fits and role in ("flux", "luminosity")))
        if is_candidate and (role in ("redshift", "velocity") or meanings.is_radio(column)) and column.is_numeric:
            offers.append(_offer(table, column, role))
    return offers


def _offer(table: _Table, column: Column, role: str) -> _Offer:
    """The column with its flag and its errors. It is certain if the fit would read it without complaint."""
    expected, fits = _EXPECTED.get(role, scales.Expected(("",))), _unit_fits(column, role)
    flag, errors = table.companion(column, ("l_{}", "{}_limit", "{}_lim")), table.errors(column)
    is_logarithm = names_a_logarithm(column.name) and not (column.unit and column.unit.logarithm)
    text = (f"{{{flag.name}}} " if flag and not flag.is_numeric else "") + "10^" * is_logarithm + f"{{{column.name}}}"
    if errors:
        text += f" ± {{{errors[0].name}}}" if len(errors) == 1 else f" ± (+{{{errors[0].name}}}, -{{{errors[1].name}}})"
    try:
        Evaluator(table.whole, SENTINELS).evaluate(text, expected)
    except InputError:
        typical = np.log10(abs(_median(column))) if not is_logarithm else _median(column)
        guessed = " W/Hz" if role == "luminosity" and 20 < typical < 30 else " UNIT"
        return _Offer(column, text + (guessed if any(expected.units) and not fits else ""), False)
    return _Offer(column, text, True)
