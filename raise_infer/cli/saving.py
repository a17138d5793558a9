"""The plots that the commands write."""

import logging
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import raise_infer as ri

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def formats(arguments: Namespace) -> list[str]:
    """Those that each plot is written in."""
    return ["png", "pdf"] if arguments.pdf else ["png"]


def save(
    arguments: Namespace, folder: Path, figures: Mapping[str, Callable[[], "Figure"]], only_missing: bool = False
) -> None:
    """Draw and write some figures, by name."""
    from raise_infer.plots.style import save

    for name, draw in figures.items():
        if kinds := [k for k in formats(arguments) if not (only_missing and (folder / f"{name}.{k}").exists())]:
            save(draw(), folder / name, kinds)
    log.info(f"Plots: {', '.join(str(folder / f'{name}.png') for name in figures)}")


def save_overview(arguments: Namespace, folder: Path, table: "Table", only_missing: bool = False) -> None:
    """That of a catalog's results."""
    from raise_infer.plots.survey_plots import overview_figure

    if (table["status"] == "ok").any():
        save(arguments, folder, {"overview": lambda: overview_figure(table)}, only_missing)


def save_population(
    arguments: Namespace, folder: Path, result: "ri.PopulationResult", only_missing: bool = False
) -> None:
    """All of a population's figures."""
    figures = {"corner": result.corner, "functions": result.plot_functions, "survey": result.plot_survey}
    save(arguments, folder, figures, only_missing)
    save_overview(arguments, folder, result.sources, only_missing)
