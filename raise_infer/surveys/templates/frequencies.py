"""Guessing the frequency of a column, from its name and its description."""

import re
from typing import NamedTuple

from raise_infer.basics.constants import C
from raise_infer.inputs.tables.columns import Column
from raise_infer.inputs.units import without_unit

_LOWEST, _HIGHEST = 10, 300_000  # MHz
_NUMBER = r"(\d+(?:[.p]\d+)?)"
SURVEYS = {  # MHz. Those after NVSS resolve out large lobes, or have more than one band, so they are only offered.
    "sumss": 843, "wenss": 325, "tgss": 150, "vlssr": 74, "gb6": 4850, "nvss": 1400,
    "first": 1400, "vlass": 3000, "lotss": 144, "lofar": 144, "racs": 888, "gleam": 200, "vlss": 74, "pmn": 4850,
}  # fmt: skip
_CERTAIN_SURVEYS = list(SURVEYS)[: list(SURVEYS).index("nvss") + 1]
_BANDS_IN_CM = {
    2: 15000,
    3.6: 8400,
    6: 4850,
    11: 2700,
    13: 2300,
    20: 1400,
    21: 1400,
    49: 610,
    50: 610,
    90: 330,
    92: 325,
}
_ALSO_MICRONS = (70, 100, 160, 250, 350, 450, 500, 850, 870, 1100)  # the bands of infrared surveys
_ALSO_FILTERS = (105, 110, 125, 140, 275, 336, 435, 475, 555, 606, 625, 775, 814)  # Hubble's


class Guess(NamedTuple):
    """A frequency, and whether it could be wrong."""

    megahertz: float
    certain: bool

    def __str__(self) -> str:
        return f"{self.megahertz / 1000:g} GHz" if self.megahertz >= 1000 else f"{self.megahertz:g} MHz"


def guess(column: Column) -> Guess | None:
    """What is written with a unit comes first. One under 10 MHz is never offered."""
    name = re.sub(r"(?i)log_?10", "log", column.name)
    name = re.sub(r"(?<![\d.])(\d)_(\d{1,2})(?=_?GHz)", r"\1.\2", name, flags=re.IGNORECASE)
    in_name, described = written(name), written(column.description)
    if len(in_name or described) == 1:
        found: Guess | None = (in_name or described)[0]
        if found and in_name and len(described) == 1:
            agree = abs(found.megahertz / described[0].megahertz - 1) < 0.1
            found = described[0] if agree and not found.certain else found._replace(certain=found.certain and agree)
    else:
        found = None if in_name else _from_bare_number(without_unit(name, suffix=True)) or _from_survey(name)
    return found if found and _LOWEST <= found.megahertz <= _HIGHEST else None


def written(text: str) -> list[Guess]:
    """Every frequency or wavelength that stands with its unit. A wavelength only names a band."""
    guesses = []
    for first, number, unit in re.findall(
        rf"(?:{_NUMBER}\s*(?:-|to|and)\s*)?{_NUMBER}[\s_-]?(GHz|MHz|cm(?![-\d^]))", text, re.IGNORECASE
    ):
        for value in (float(each.lower().replace("p", ".")) for each in (first, number) if each):
            if unit.lower() != "cm":
                guesses.append(Guess(value * (1000 if unit.lower() == "ghz" else 1), True))
            elif value:
                guesses.append(Guess(_BANDS_IN_CM.get(value, float(f"{C / 1e4 / value:.3g}")), False))
    return guesses


def _from_bare_number(name: str) -> Guess | None:
    """S1.4 is in GHz, and S151 in MHz. But S2 may be a second lobe, S20 a wavelength, and S100 infrared."""
    name, has_suffix = re.subn(r"(_\d)+$", "", name)  # as a cross-match adds
    numbers = re.findall(_NUMBER, re.sub("|".join(SURVEYS) + r"|dr\d+|\b\dc\b", "", name, flags=re.IGNORECASE))
    if len(numbers) != 1:
        return None
    value, has_point = float(numbers[0].replace("p", ".")), not numbers[0].isdigit()
    if value < _LOWEST:
        return Guess(1000 * value, has_point and not has_suffix and value not in (3.4, 3.6, 4.5, 4.6, 5.8, 8.0, 2.2))
    return Guess(value, 70 <= value <= 30_000 and not has_suffix and value not in (*_ALSO_MICRONS, *_ALSO_FILTERS))


def _from_survey(name: str) -> Guess | None:
    named = [survey for survey in SURVEYS if survey in name.lower()]
    if not named or len({SURVEYS[survey] for survey in named}) > 1:
        return None
    return Guess(SURVEYS[named[0]], named[0] in _CERTAIN_SURVEYS)
