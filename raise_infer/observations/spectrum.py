"""A spectrum as a table of frequency, flux and error."""

import re
from pathlib import Path

from raise_infer.inputs.cells import NUMERIC, Cells
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import parse_value
from raise_infer.inputs.tables import read_small_table

_FREQUENCY = r"freq|^(nu|ν)"
_FLUX = r"flux|photom|^s(\b|_|nu|ν)"
_ERROR = r"err|unc|^sig|rms|^e_|^(e|d_?)(s|flux)(\b|_)|σ|±"
_LIMIT = r"lim|^upper|^ul$|^l_"


def read_spectrum(path: Path) -> list[tuple[str, str]]:
    """The table's rows, as the entries of a ``[flux]`` section."""
    table = read_small_table(path, expected="|".join((_FREQUENCY, _FLUX, _ERROR)))
    flags = tuple(table.matching(_LIMIT))
    errors = tuple(table.matching(_ERROR, exclude=flags))
    frequency = table.find("frequency", _FREQUENCY, "frequency (MHz)", exclude=errors + flags)
    flux = table.find("flux", _FLUX, "flux (Jy)", exclude=(*errors, *flags, frequency))
    for name in (frequency, flux, *errors):
        if re.search(r"log|^lg|frac|(\b|_)rel", name, re.IGNORECASE):
            raise InputError(f'column "{name}" may hold logarithms or fractions. Give plain values, or errors in %.')

    fluxes = table.with_unit(flux, "Jy")
    if errors:
        unit = next((parse_value(cell).unit for cell in fluxes if cell), "Jy")
        margins = table.with_unit(table.find("error", _ERROR, "error (Jy)", exclude=flags), "Jy", default=unit)
    else:
        _refuse_unknown_numbers(table, known=(frequency, flux, *flags))
        margins = [""] * table.length
    entries = []
    for row, (key, value, error) in enumerate(zip(table.with_unit(frequency, "MHz"), fluxes, margins, strict=True)):
        if value and not key:
            raise InputError(f"row {row + 1} has a flux but no frequency. Add it, or remove the row.")
        if value:
            value = value if value[0] in "<>" else "".join(_limit_sign(table, name, row) for name in flags) + value
            entries.append((key, f"{value} ± {error}" if error and value[0] not in "<>" else value))
    if not entries:
        raise InputError("holds no fluxes. Add a row for each frequency below the heading.")
    return entries


def _refuse_unknown_numbers(table: Cells, known: tuple[str, ...]) -> None:
    """Such a column may well be the errors, which must not be lost."""
    for name in table.names:
        if name not in known and any(NUMERIC.fullmatch(table.value(name, row)) for row in range(table.length)):
            raise InputError(f'has no error column, but has numbers under "{name}". Rename that "error", or remove it.')


def _limit_sign(table: Cells, name: str, row: int) -> str:
    cell = table.value(name, row).lower()
    if cell in ("<", ">"):
        return cell
    if cell in ("", "=", "0", "false", "no"):
        return ""
    if cell in ("1", "true", "yes") and re.search("^ul$|up", name, re.IGNORECASE):
        return "<"
    raise InputError(f'"{cell}" in column "{name}" is no limit flag. Use <, > or a blank.')
