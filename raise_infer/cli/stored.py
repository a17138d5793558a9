"""One function for each command that reads stored results."""

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import raise_infer as ri
from raise_infer.cli import printing, saving
from raise_infer.inputs.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(arguments: Namespace) -> None:
    """Plot again whatever a folder holds."""
    from raise_infer.records.folder import PLOTS

    folder = arguments.folder
    if not _is_one_fit(folder) and arguments.source is None and arguments.row is None:
        return _plot_survey(arguments, folder)
    result = _result(arguments)
    if _is_one_fit(folder):
        folder, prefix = (folder.parent, f"{folder.stem}_") if folder.is_file() else (folder, "")
    else:
        folder, prefix = folder / PLOTS, _file_name(result.name) + (f"_row{arguments.row}_" if arguments.row else "_")
        folder.mkdir(exist_ok=True)
        printing.result(result)
    is_custom = _save_custom_corner(arguments, result, folder, prefix)
    if arguments.track:
        saving.save(arguments, folder, {f"{prefix}past_and_future": result.plot_track})
    figures = {f"{prefix}corner": result.corner, f"{prefix}fit": result.plot_fit}
    saving.save(arguments, folder, figures, only_missing=is_custom or arguments.track)


def table(arguments: Namespace) -> None:
    """Print a table for a paper."""
    first, *others = folders = arguments.folders
    if arguments.function:
        if others or arguments.sources or arguments.quantities or arguments.units:
            raise InputError("--function takes the folder of one population, and no other flag.")
        function = getattr(ri.PopulationResult.load(first), f"{arguments.function}_function")()
        return function.write(sys.stdout, format="ascii.ecsv", delimiter=",")
    if arguments.sources and any(map(_is_one_fit, folders)):
        raise InputError("--sources chooses among the rows of a catalog. For single fits, give only their folders.")
    results = [result for folder in folders for result in _results(folder, arguments.sources)]
    if _is_one_fit(first) and not others:
        print(results[0].latex(arguments.quantities, units=_units(arguments)), end="")
    else:
        print(ri.latex_table(results, arguments.quantities, units=_units(arguments)), end="")


def sensitivity(arguments: Namespace) -> None:
    """Print how much of a fit is its priors."""
    printing.sensitivity(_result(arguments).sensitivity(progress=True))


def _is_one_fit(path: Path) -> bool:
    return (path / "posterior.h5").is_file() or path.is_file()


def _result(arguments: Namespace) -> "ri.Result":
    """A single fit, or one row of a catalog."""
    if not _is_one_fit(folder := arguments.folder):
        return ri.load_catalog_source(folder, arguments.source, row=arguments.row)
    result = ri.Result.load(folder)
    if arguments.source not in (None, result.name) or arguments.row:
        raise InputError(f"{folder}: holds one fit, of {result.name}. Leave out --source and --row.")
    return result


def _results(folder: Path, names: list[str] | None) -> list["ri.Result"]:
    from raise_infer.surveys.loading import all_results

    if _is_one_fit(folder):
        return [ri.Result.load(folder)]
    return [ri.load_catalog_source(folder, name) for name in names] if names else all_results(folder)


def _units(arguments: Namespace) -> dict[str, str]:
    pairs = [text.partition("=") for text in arguments.units or ()]
    if not all(sign for _, sign, _ in pairs):
        raise InputError("--units: write each as NAME=UNIT, such as jet_power=erg/s.")
    return {name: unit for name, _, unit in pairs}


def _save_custom_corner(
    arguments: Namespace, result: "ri.Result | ri.PopulationResult", folder: Path, prefix: str = ""
) -> bool:
    """In a file of its own, if any flag asks for one."""

    def draw() -> "Figure":
        figure = result.corner(names, units=_units(arguments), prior=arguments.prior)
        for other in arguments.beside:
            is_a_row = isinstance(result, ri.Result) and not (other.exists() or _is_one_fit(arguments.folder))
            fit = ri.load_catalog_source(arguments.folder, str(other)) if is_a_row else type(result).load(other)
            fit.corner(fig=figure, prior=arguments.prior)
        return figure

    names = arguments.quantities
    if is_custom := bool(names or arguments.units or arguments.prior or arguments.beside):
        saving.save(arguments, folder, {f"{prefix}corner_of_{_file_name('-'.join(names or ['usual']))}": draw})
    return is_custom


def _plot_survey(arguments: Namespace, folder: Path) -> None:
    from raise_infer.plots.survey_plots import pp_figure
    from raise_infer.records import calibration
    from raise_infer.surveys import results_table

    is_population = (folder / "population.h5").is_file()
    if arguments.track or (not is_population and (arguments.units or arguments.prior or arguments.beside)):
        raise InputError(f"{folder}: holds no single fit, which these flags need. Choose a source with --source.")
    if is_population:
        population = ri.PopulationResult.load(folder)
        saving.save_population(arguments, folder, population, _save_custom_corner(arguments, population, folder))
    elif (folder / "results.fits").is_file():
        saving.save_overview(arguments, folder, results_table.read(folder / "results.fits"))
    elif (folder / "calibration.json").is_file():
        report = calibration.read(folder / "calibration.json")
        saving.save(arguments, folder, {"pp": lambda: pp_figure(report)})
    else:
        raise InputError(f"{folder}: holds no finished results. Give the --out folder of a run, or resume that run.")


def _file_name(name: str) -> str:
    """A source's name as a harmless file name. If characters had to go, a hash keeps it apart from other names."""
    from raise_infer.records.identity import digest

    encodable = name.encode(encoding := sys.getfilesystemencoding(), "replace").decode(encoding)
    plain = re.sub(r"[^\w+.-]", "_", encodable).lstrip(".-")[:50]
    return plain if plain == name.replace(" ", "_") else f"{plain}_{digest(name)[:6]}"
