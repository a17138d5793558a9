"""Model files: from TOML entries to the arguments of `Model`."""

import inspect
import logging
from collections.abc import Callable
from pathlib import Path

from raise_infer.files import checksums
from raise_infer.inputs.entries import FitSettings, known_entries, read_toml
from raise_infer.inputs.errors import InputError, choice, located
from raise_infer.inputs.notation import Value
from raise_infer.inputs.tables.evaluation import Evaluator
from raise_infer.inputs.tables.reading import read_small_table
from raise_infer.inputs.tables.scales import Expected
from raise_infer.inputs.types import Entries, Entry
from raise_infer.models.environment import Environment, Halo, King, PowerLaw, Tabulated
from raise_infer.models.jet import Jet
from raise_infer.models.settings import ModelSettings

log = logging.getLogger(__name__)

_GAS: dict[str, Callable[..., Environment]] = {"halo": Halo, "king": King, "power-law": PowerLaw, "table": Tabulated}


def read(path: Path) -> dict[str, Entry]:
    """The arguments that a model file gives."""
    if checksums.has_changed(path):
        log.warning(f"{path} has been edited or damaged since a population's fit wrote it. It is read as it is.")
    return interpret(read_toml(path), path.parent)


def interpret(entries: Entries, folder: Path) -> dict[str, Entry]:
    """The arguments that a model file's entries give. File names are relative to ``folder``."""
    arguments = known_entries(entries, [*ModelSettings.__annotations__, *FitSettings._fields])
    if "jet" in arguments:
        with located("[jet]"):
            arguments["jet"] = _build(Jet, arguments["jet"])
    if "environment" in arguments:
        with located("[environment]"):
            arguments["environment"] = _environment(arguments["environment"], folder)
    return arguments


def _build(kind: Callable[..., Entry], entries: Entry) -> Entry:
    accepted = inspect.signature(kind).parameters
    arguments = known_entries(entries, accepted)
    for name, parameter in accepted.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"{name} is missing. Add it, with its unit if it has one.")
    return kind(**arguments)


def _environment(section: Entry, folder: Path) -> Environment:
    keys = {key for kind in _GAS.values() for key in inspect.signature(kind).parameters}
    entries = known_entries(section, ["kind", "file", "seed", *sorted(keys)])
    kind = choice("kind", entries.pop("kind", "table" if "file" in entries else "halo"), _GAS)
    if kind == "halo" and "seed" in entries:
        seed = entries.pop("seed")
        if entries or not isinstance(seed, int) or seed < 0:
            raise InputError(
                "seed draws the whole shape at random. Give a whole number of 0 or more, and nothing else."
            )
        return Halo.random(seed)
    if kind == "table" and "file" in entries:
        if "radius" in entries or "density" in entries:
            raise InputError("the profile is given twice, as a file and as lists. Keep one.")
        name = str(entries.pop("file"))
        with located(name):
            entries |= _read_profile(folder / name)
    return _build(_GAS[kind], entries)


def _read_profile(path: Path) -> dict[str, list[Value | None]]:
    table = read_small_table(path, expected=r"radius|density|^r\b")
    radius = table.find("radius", r"radius|^r(\b|_)", example="radius (kpc)")
    density = table.find("density", r"density|^(n_?e|n|rho)(\b|_)", example="electron density (cm-3)")
    columns = {}
    for key, name, units in (("radius", radius, ("kpc",)), ("density", density, ("cm-3", "kg/m3"))):
        values = Evaluator(table).column(name, Expected(units))
        columns[key] = [values.at(row) for row in range(table.length)]
    if not all(all(cells) for cells in columns.values()):
        raise InputError("a row lacks its radius or its density. Fill it in, or remove the row.")
    return columns
