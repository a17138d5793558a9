"""The commands and their flags. Nothing heavy is imported here."""

import argparse
from pathlib import Path

from raise_infer.basics.unasked import UNASKED
from raise_infer.models.parameters import LOBE_PARAMETERS
from raise_infer.version import __version__

# The flags that describe a model source: the unit of a bare number, a default, and help.
SOURCE_FLAGS = {
    each.plain_name: (each.unit, f"{each.plain(each.absent):.3g}".replace("e+", "e"), each.meaning)
    for each in LOBE_PARAMETERS
    if each.name not in ("log_age", "off_fraction")  # each command has its own flags for the times
}
_NEED_A_FOLDER = ("fit", "population", "simulate", "mock-survey")
_ONLY_PRINT = ("table", "sensitivity")


def build_parser() -> argparse.ArgumentParser:
    """The whole command line."""
    parser = argparse.ArgumentParser(
        prog="raise-infer", description="Posteriors on the jet power, ages and magnetic field of radio galaxies."
    )
    parser.add_argument("--version", action="version", version=f"raise-infer {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name not in ("simulate", "mock-survey", *_ONLY_PRINT):
            added.add_argument("--pdf", action="store_true", help="also write each plot as PDF")
        if name not in ("plot", *_ONLY_PRINT):
            added.add_argument(
                "--out", type=Path, required=name in _NEED_A_FOLDER, metavar="DIR", help="folder for the results"
            )
            added.add_argument(
                "--model", type=Path, metavar="FILE", help="a model file, or a built-in one: v1, paper, king, ..."
            )
            added.add_argument("--overwrite", action="store_true", help="replace the results that the folder holds")
        return added

    fit = command("fit", "Fit one source.")
    fit.add_argument("source", type=Path, help="a source file (TOML)")
    fit.add_argument("--classical", action="store_true", help="also print the equipartition field and the spectral age")
    _add_sampling(fit, samples=2000, workers="threads (default: 1)")

    catalog = command("catalog", "Fit every row of a table. With no template, print a draft of one.")
    _add_table(catalog, first="fit only the first N rows; a later run goes on from there")

    population = command("population", "Learn a survey's jet powers and lifetimes, and fit each source under them.")
    _add_table(population, first="use only the first N rows, which must be a random part of the table")
    population.add_argument("--population", type=Path, metavar="FILE", help="the priors on the population")

    _add_plot(command("plot", "Plot again from stored results."))
    _add_printed_table(command("table", "Print stored fits as a LaTeX table, or a population's function as CSV."))
    sensitivity = command("sensitivity", "Print how far a stored fit's answers move when each prior is changed.")
    sensitivity.add_argument("folder", type=Path, metavar="DIR", help="the folder of a fit or a catalog")
    _add_one_row(sensitivity)

    tracks = command("tracks", "One model source's size, pressure, field and luminosity against age.")
    _add_source(tracks)
    tracks.add_argument("--t-on", metavar="X", help="age at which the jet switches off (default: never) [Myr]")
    tracks.add_argument("--ages", default="0.01 to 300", metavar="RANGE", help='(default: "%(default)s") [Myr]')
    tracks.add_argument(
        "--steps", type=int, default=100, metavar="N", help="rows, even in log age (default: %(default)s)"
    )

    _add_simulate(command("simulate", "Write mock FITS images, and the source file that fits them."))
    _add_mock_survey(command("mock-survey", "Draw a catalog, with its true values, from a population."))

    calibrate = command("calibrate", "Fit mocks drawn from the priors, and check that the errors are honest.")
    calibrate.add_argument("source", type=Path, help="a source file, or a table with --template")
    calibrate.add_argument("--mocks", type=int, default=200, metavar="N", help="(default: %(default)s)")
    calibrate.add_argument(
        "--hotspots", action="store_true", help="add a core and unequal lobes to mock images, beside their hotspots"
    )
    _add_survey(calibrate)

    summary = "List the examples and the built-in files, or write copies of some."
    example = commands.add_parser("example", help=summary, description=summary, allow_abbrev=False)
    example.add_argument("names", nargs="*", metavar="NAME", help="such as cygnus_a, or models/king")
    example.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="(default: the working folder)")
    example.add_argument("--overwrite", action="store_true", help="replace files that differ from these")
    return parser


def _text(argument: str) -> str:
    """An ASCII locale cannot decode what was typed, which is then taken to be UTF-8."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


def _add_one_row(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--source", type=_text, metavar="NAME", help="this source of a catalog")
    parser.add_argument("--row", type=int, metavar="N", help="the source in this row of a catalog, counted from 1")


def _add_quantities(parser: argparse.ArgumentParser, shown_in: str) -> None:
    parser.add_argument("--quantities", nargs="+", metavar="NAME", help=f"what {shown_in} shows")
    parser.add_argument("--units", nargs="+", metavar="NAME=UNIT", help="such as jet_power=erg/s magnetic_field=uG")


def _add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="the folder of a fit, a catalog, a population or a calibration"
    )
    _add_one_row(parser)
    _add_quantities(parser, "the corner plot")
    parser.add_argument("--prior", action="store_true", help="show the priors in the corner plot")
    parser.add_argument(
        "--beside",
        nargs="+",
        type=Path,
        default=[],
        metavar="DIR",
        help="other fits to draw in it, or other sources of the catalog",
    )
    parser.add_argument("--track", action="store_true", help="also plot the source's past and future")


def _add_printed_table(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="those of fits, or of a catalog")
    parser.add_argument("--sources", nargs="+", type=_text, metavar="NAME", help="of a catalog (default: all)")
    _add_quantities(parser, "the table")
    parser.add_argument("--function", choices=("lifetime", "power", "kinetic_luminosity"), help="of a population")


def _add_sampling(parser: argparse.ArgumentParser, samples: int, workers: str, many: bool = False) -> None:
    parser.add_argument("--likelihood", type=Path, metavar="FILE", help="an error-model file, or default")
    parser.add_argument(
        "--sampler",
        choices=("importance", "dynesty", "emcee", *["library"] * many),
        default=UNASKED,
        help=f"(default: importance{', or library for thousands of sources' * many})",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: %(default)s)")
    parser.add_argument(
        "--effective-samples", type=int, default=samples, metavar="N", help="the least (default: %(default)s)"
    )
    parser.add_argument("--workers", type=int, metavar="N", help=workers)


def _add_table(parser: argparse.ArgumentParser, first: str) -> None:
    parser.add_argument("table", type=Path, help="a table in any common format; FILE#2 or FILE#NAME for one of several")
    parser.add_argument("--first", type=int, metavar="N", help=first)
    parser.add_argument(
        "--no-samples",
        action="store_true",
        help="store 2 kB a source or less, and remake its samples when they are needed",
    )
    _add_survey(parser)


def _add_survey(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--template",
        type=Path,
        metavar="FILE",
        help="a source file whose values name the table's columns; or 3crr, g4jy, lotss, lotss_all or lotss_deep",
    )
    _add_sampling(parser, samples=250, workers="processes (default: one for each core)", many=True)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def _add_source(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'A bare number is in the unit shown in brackets. Any other unit can be given: --t-on "3e7 yr".'
    for name, (unit, default, words) in SOURCE_FLAGS.items():
        text = f"{words} (default: {default})" + (f" [{unit}]" if unit else "")
        parser.add_argument(f"--{name.replace('_', '-')}", default=default, metavar="X", help=text)
    parser.add_argument(
        "--frequencies", nargs="+", default=["150", "1400"], metavar="X", help="observed (default: 150 1400) [MHz]"
    )


def _add_simulate(parser: argparse.ArgumentParser) -> None:
    _add_source(parser)
    parser.add_argument("--t-on", default="100", metavar="X", help="time with the jet on (default: %(default)s) [Myr]")
    parser.add_argument(
        "--t-off", default="0", metavar="X", help="time since it switched off (default: %(default)s) [Myr]"
    )
    parser.add_argument(
        "--beam", nargs="+", metavar="X", help='one, or one for each image: "6 x 4 arcsec, 30 deg" (default: size/16)'
    )
    parser.add_argument(
        "--noise", nargs="+", metavar="X", help='one, or one for each image: "0.1 mJy/beam" (default: peak/100)'
    )
    parser.add_argument("--position-angle", default="60", metavar="X", help="(default: %(default)s) [deg]")
    parser.add_argument("--host", default="150 2", metavar="POSITION", help='ICRS (default: "%(default)s")')
    parser.add_argument("--hotspots", type=float, default=0, metavar="X", help="their flux, as a share of the lobes'")
    parser.add_argument("--core", type=float, default=0, metavar="X", help="its flux, as a share of the lobes'")
    parser.add_argument(
        "--asymmetry", type=float, default=0, metavar="X", help="the fraction by which one lobe is longer"
    )
    parser.add_argument("--departures", action="store_true", help="add the error model's scatter about the template")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: %(default)s)")


def _add_mock_survey(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--population", type=Path, required=True, metavar="FILE", help="what it does not fix is drawn from its prior"
    )
    parser.add_argument(
        "--template", type=Path, required=True, metavar="FILE", help="a file with a [selection]; or 3crr or lotss"
    )
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--sources", type=int, metavar="N", help="how many to list")
    size.add_argument("--log-rate", type=float, metavar="X", help="log10 R0, per Myr and Mpc3; it needs an area")
    parser.add_argument(
        "--frequencies", nargs="+", default=["150", "1400"], metavar="X", help="observed (default: 150 1400) [MHz]"
    )
    parser.add_argument(
        "--error", type=float, default=0.05, metavar="X", help="of sizes and fluxes, as a fraction (default: 0.05)"
    )
    parser.add_argument("--redshift-error", type=float, default=0, metavar="X", help="as a fraction (default: 0)")
    parser.add_argument("--resolution", metavar="ANGLE", help='such as "6 arcsec": any smaller size is only a limit')
    parser.add_argument("--likelihood", type=Path, metavar="FILE", help="an error-model file, for its floors")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: %(default)s)")
