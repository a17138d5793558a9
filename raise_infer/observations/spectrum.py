"""A spectrum as a table: of frequency, flux and error, or as NED or VizieR's photometry viewer exports it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import Value
from raise_infer.inputs.tables import flags
from raise_infer.inputs.tables.columns import Columns
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.tables.reading import read_small_table
from raise_infer.inputs.tables.scales import Expected, is_like
from raise_infer.inputs.tables.values import Kind, Values
from raise_infer.inputs.units import StatedUnit
from raise_infer.observations.measurements import LOWEST_USUAL_FREQUENCY, RADIO

_FREQUENCY = r"freq|^(nu|ν)"
_FLUX = r"flux|photom|^((log\w*|ln)\W*)?s(\b|_|nu|ν)"
_ERROR = r"err|unc|^sig|rms|^e_|(^|_)(e|d_?)(s|flux)(\b|_)|σ|±"
_LIMIT = r"lim|^upper|^ul$|^l_"
_FLAG = r"flag|detect"
_REST_FRAME = r"(?<![a-z])(rest|emit|intrinsic)|(freq|nu|ν)[\W_]*(rest|em|rf)(?![a-z])"
_SOURCE = r"^((source|src|object|obj|target|galaxy)([\s_]?(name|id))?|name)$"
_REFERENCE = (
    r"et al|this (work|paper)"
    r"|\b(nvss|first|tgss|sumss|wenss|vlssr?|vlass|gleam|lotss|racs|gb6|pmn|at20g|ned)\b(?!\W*j?\d{4})"
)
_HERTZ, _JANSKY = Expected(("Hz",)), Expected(("Jy",))
_TOP_OF_THE_RADIO = 300e9  # Hz. Above it, a galaxy's dust and stars outshine its lobes.
_NOT_THE_WHOLE_SOURCE = (
    r"\b(core|nucle\w+|peak|hot ?spots?|jet|(north|south|east|west)\w*|[NSEW]{1,2} (lobe|comp\w*))\b"
)
_CHECK = " These come from many telescopes: remove any that missed a part of the source, or took in a neighbour."


class SpectrumFile(NamedTuple):
    """Entries for a [flux] section, and notes on the rows that were left out."""

    entries: list[tuple[Value, Value]]
    notes: list[str]


def read_spectrum(path: Path) -> SpectrumFile:
    """The table's rows. Of one that runs on into the infrared, only those in the radio."""
    table = read_small_table(path, expected="|".join((_FREQUENCY, _FLUX, _ERROR)))
    evaluator, from_ned = Evaluator(table), "NED Units" in table.names
    frequency, flux, left_out = _from_ned(evaluator) if from_ned else (*_from_plain(evaluator), {})
    if len(missing := np.flatnonzero(flux.present & ~frequency.present)):
        raise InputError(f"row {missing[0] + 1} has a flux but no frequency. Add it, or remove the row.")
    is_export = from_ned or "sed_freq" in table.names
    if is_export or (frequency.value > RADIO[1]).any():
        outside = (frequency.value > _TOP_OF_THE_RADIO) | (frequency.value < LOWEST_USUAL_FREQUENCY)
        left_out = {"outside the radio band, 10 MHz to 300 GHz": outside, **left_out, "with no flux": ~flux.present}

    used, counts = np.ones(table.length, bool), []
    for reason, rows in left_out.items():
        counts += [f"{count:,} {reason}"] if (count := np.sum(rows & used)) else []
        used &= ~rows
    chosen = np.flatnonzero(used & flux.present).tolist()
    limits.enforce(len(chosen), limits.BANDS, "bands", "Average neighbouring bands.")
    if not chosen:
        raise InputError("holds no radio fluxes. Add a row for each frequency below the heading.")
    entries = []
    for row in chosen:
        with located(f"row {row + 1}"):
            entries += [(band, value) for band in [frequency.at(row)] for value in [flux.at(row)] if band and value]
    note = f"Of the spectrum's {table.length:,} rows, {len(chosen):,} were used."
    note += f" Left out: {'; '.join(counts)}." * bool(counts) + _CHECK * is_export
    return SpectrumFile(entries, [*table.notes, *evaluator.notes, *([note] if counts or is_export else [])])


def _from_plain(evaluator: Evaluator) -> tuple[Values, Values]:
    table = evaluator.table
    evaluator.notes += _several_sources(table)
    named = table.matching(_LIMIT)
    others = [
        n for n, c in table.kept.items() if n not in named and (flags.holds_signs(c) or re.search(_FLAG, n, re.I))
    ]
    others = [name for name in others if flags.is_flag_of(name, ["", *table.names]) or not table.whole(name).is_numeric]
    marks = named + others
    errors = table.matching(_ERROR, exclude=marks)
    rest_frame = _in_the_rest_frame(table, exclude=errors + marks)
    frequency = table.find("frequency", _FREQUENCY, "frequency (MHz)", exclude=errors + marks + rest_frame)
    flux = table.find("flux", _FLUX, "flux (Jy)", exclude=(*errors, *marks, *rest_frame, frequency))
    for name in (frequency, flux, *errors):
        unit = evaluator.stated_unit(table[name], _HERTZ if name == frequency else _JANSKY)
        is_explained = unit and (unit.logarithm or unit.base == "%")
        if not is_explained and (
            re.search(r"log|^lg|frac|(\b|_)rel", name, re.IGNORECASE) or (unit and unit.logarithm is None)
        ):
            raise InputError(f'column "{name}" may hold logarithms or fractions. Give plain values, or errors in %.')
    if errors:
        errors = [table.find("error", _ERROR, "error (Jy)", exclude=marks)]
    else:
        _refuse_unknown_numbers(table, known=(frequency, flux, *marks, *rest_frame))

    values = evaluator.column(flux, _JANSKY, errors)
    foreign = {flag.name for n, c in table.kept.items() if n != flux for flag in flags.flags_of(c, table)}
    for name in (name for name in others if name not in foreign):
        unclear = flags.undetected(table[name], flux) & (values.error > 0)
        values = flags.apply(values.refused(unclear, flags.doubt_about(table[name])), table[name], flux)
    for name in named:
        signs = _limit_signs(table, name)
        for sign, kind in (("<", Kind.UPPER), (">", Kind.LOWER)):
            values = values.changed((signs == sign) & (values.kind == Kind.VALUE), kind=kind, error=np.nan)
    for name in (frequency, flux, *errors):
        if len(rows := np.flatnonzero(table[name].uncertain())):
            evaluator.notes.append(
                f'Column "{name}" marks {len(rows)} of its numbers as uncertain. They were used as they are.'
            )
    return evaluator.column(frequency, _HERTZ), values


def _in_the_rest_frame(table: Columns, exclude: list[str]) -> list[str]:
    """The columns of such frequencies, which are of no use without one of observed frequencies."""
    frequencies = table.matching(_FREQUENCY, exclude)
    found = [n for n in frequencies if re.search(_REST_FRAME, f"{n} {table.whole(n).description}", re.IGNORECASE)]
    if found and found == frequencies:
        raise InputError(
            f'column "{found[0]}" is in the rest frame, but a spectrum needs observed frequencies and fluxes. '
            'Divide the frequencies by 1 + z, and head them "frequency (MHz)".'
        )
    return found


def _several_sources(table: Columns) -> list[str]:
    """Only a note, since a column headed "source" may instead say where each flux was published."""
    notes = []
    for name in table.matching(_SOURCE):
        distinct = sorted(set(table[name].words().tolist()) - {""})
        if len([each for each in distinct if not re.search(_REFERENCE, each, re.IGNORECASE)]) > 1:
            notes.append(
                f'Column "{name}" holds several names ({", ".join(distinct[:3])}{", ..." * (len(distinct) > 3)}), '
                "but all the rows were taken to be of one source. If they are not, keep the rows of one."
            )
    return notes


def _from_ned(evaluator: Evaluator) -> tuple[Values, Values, dict[str, Array]]:
    """Its frequencies are in Hz, though its VOTables label them as wavelengths.

    Older exports have no columns for errors and limits, but only text such as +/-0.2.
    """
    table = evaluator.table

    def numbers(*names: str) -> Array:
        found = [name for name in names if name in table.names]
        return table[found[0]].values().value if found else np.full(table.length, np.nan)

    def saying(pattern: str, *names: str) -> Array:
        texts = zip(
            *(table[name].texts().tolist() for name in names if name in table.names), [""] * table.length, strict=True
        )
        return np.array([bool(re.search(pattern, " ".join(row), re.IGNORECASE)) for row in texts])

    remarks = table["NED Uncertainty"].words().tolist() if "NED Uncertainty" in table.names else [""] * table.length
    signs = [re.fullmatch(r"(\+/-|<|>)\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)", remark) for remark in remarks]
    error, upper, lower = (
        np.array([float(m[2]) if m and m[1] == sign else np.nan for m in signs]) for sign in ("+/-", "<", ">")
    )
    flux = Values.of(numbers("Flux Density", "NED Photometry Measurement"))
    above, below = (np.fmax(abs(numbers(f"{side} limit of uncertainty")), 0) for side in ("Upper", "Lower"))
    flux = flux.changed(error > 0, error=error).changed(above > 0, error=above)
    flux = flux.changed((above > 0) & (below > 0) & (above != below), lower_error=below)
    for kind, side, written in ((Kind.UPPER, "Upper", upper), (Kind.LOWER, "Lower", lower)):
        limit = np.fmax(numbers(f"{side} limit of Flux Density"), written)
        flux = flux.changed(~flux.present & (limit > 0), kind=kind, value=limit, error=np.nan, lower_error=np.nan)
    left_out = {
        "of spectral lines": ~saying(r"^Jy\s*$", "NED Units") & flux.present | saying(r"\bline\b", "Frequency Mode"),
        "of only a part of the source": saying(_NOT_THE_WHOLE_SOURCE, "Qualifiers", "Spatial Mode"),
    }
    stated = evaluator.stated_unit(table["Frequency"], _HERTZ)
    unit = stated if stated and stated.base and is_like(stated.base, _HERTZ) else StatedUnit("Hz", "Hz")
    frequency = Evaluator(table, units={table["Frequency"].name: unit}).evaluate("{Frequency}", _HERTZ)
    return frequency, flux.changed(flux.present, unit="Jy"), left_out


def _refuse_unknown_numbers(table: Columns, known: tuple[str, ...]) -> None:
    """Such a column may well be the errors, which must not be lost."""
    for name in table.names:
        if name not in known and table.whole(name).is_numeric:
            raise InputError(f'has no error column, but has numbers under "{name}". Rename that "error", or remove it.')


def _limit_signs(table: Columns, name: str) -> Array:
    cells = np.strings.lower(table[name].words())
    meanings = dict.fromkeys(("", "=", "0", "false", "no"), "") | {"<": "<", ">": ">"}
    if re.search("^ul$|up", name, re.IGNORECASE):
        meanings |= dict.fromkeys(("1", "true", "yes"), "<")
    elif re.search("low", name, re.IGNORECASE):
        meanings |= dict.fromkeys(("1", "true", "yes"), ">")
    if unknown := set(cells.tolist()) - set(meanings):
        raise InputError(f'"{min(unknown)}" in column "{name}" is no limit flag. Use <, > or a blank.')
    return np.array([meanings[cell] for cell in cells.tolist()])
