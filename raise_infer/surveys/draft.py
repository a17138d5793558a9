"""A first template for a table, guessed from its column names, for the user to correct."""

import json
import re

from raise_infer.inputs.cells import Cells

_ERROR_FORMS = ("e_{}", "err_{}", "{}_err", "{}_error", "{}_e", "d{}", "{}_unc")
_NOT_A_VALUE = r"^(e|err|l|f|n|r)_|err|unc|flag|limit|warn|chi2|qual|ref"


def draft(cells: Cells) -> str:
    """TOML text. Whatever cannot be known from the table, such as a missing unit, is a comment to fill in."""
    names = _candidates(cells, r"name|^id$|^source|^object")
    redshifts = _candidates(cells, r"^(z|redshift)($|[\s_(]|sp|ph|best)")
    sizes = _candidates(cells, r"size|^las|^lls|extent")
    sizes = [name for name in sizes if not re.search("psf", name, re.IGNORECASE)]
    lines = ["# A draft, guessed from the names of the columns. Check every line: see docs/catalogs.md.", ""]
    lines += _entry("name", [f"{{{name}}}" for name in names], '"{COLUMN}"')
    lines += _entry("redshift", [_value(cells, name) for name in redshifts], '"{COLUMN}"')
    lines += _entry("size", [_value(cells, name, "arcsec|arcmin|kpc") for name in sizes], '"{COLUMN} arcsec"')

    lines += ["", "[flux]"]
    fluxes = _candidates(cells, r"flux|^s_?\d|^s_|jy")
    for name in fluxes:
        digits = re.search(r"(\d+(?:\.\d+)?)\s*_?([GM]Hz)?", name, re.IGNORECASE)
        unit = "GHz" if digits and (digits[2] or "").lower() == "ghz" else "MHz"
        key = f'"{float(digits[1]):g} {unit}"' if digits else '"FREQUENCY MHz"'
        line = f"{key} = {_quoted(_value(cells, name, 'mJy|Jy'))}"
        repeated = any(earlier.startswith(f"{key} =") for earlier in lines)
        lines.append(f"# {line}" if not digits or repeated or "UNIT" in line else line)
    if not fluxes:
        lines.append('# "151 MHz" = "{COLUMN} ± {ERROR} Jy"')
    lines += ["", "# [spectral_index]  # steep is positive; if it is negative in the table, write -{column}"]
    lines += [f'# "LOW MHz to HIGH MHz" = {_quoted(_value(cells, name))}' for name in _candidates(cells, "alpha|index")]
    columns = [
        f"#   {_quoted(name)[1:-1]}" + (f" [{cells.units[name]}]" if cells.units.get(name) else "")
        for name in cells.names
    ]
    return "\n".join([*lines, "", "# The table's columns:", *columns]) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _candidates(cells: Cells, pattern: str) -> list[str]:
    return cells.matching(pattern, exclude=tuple(cells.matching(_NOT_A_VALUE)))


def _value(cells: Cells, name: str, units: str = "") -> str:
    by_lower_case = {column.lower(): column for column in cells.names}

    def companion(*forms: str) -> str | None:
        return next((by_lower_case[key] for form in forms if (key := form.format(name).lower()) in by_lower_case), None)

    flag, error = companion("l_{}", "{}_limit"), companion(*_ERROR_FORMS)
    text = (f"{{{flag}}} " if flag else "") + f"{{{name}}}" + (f" ± {{{error}}}" if error else "")
    if not units or cells.unit(name):
        return text
    in_name = [unit for unit in units.split("|") if name.lower().endswith(f"_{unit.lower()}")]
    return f"{text} {in_name[0] if in_name else 'UNIT'}"


def _entry(key: str, guesses: list[str], example: str) -> list[str]:
    lines = [f"# {key} = {_quoted(guess)}" for guess in guesses[:6]] or [f"# {key} = {example}"]
    if guesses and "UNIT" not in guesses[0]:
        lines[0] = lines[0].removeprefix("# ")
    return lines
