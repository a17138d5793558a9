"""Sensitivity to the priors against real refits, and how often a conflict with them is a false alarm."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import astropy.units as u
import numpy as np

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.fitting.solve import solve
from raise_infer.inference.sampling import Sampling
from raise_infer.mocks.calibration import draw_mock
from tests.helpers import REFERENCE, hard_rows, interval
from validation import common
from validation.calibration import NUMBERS, SEED

MOVED = ("jet_power", "age", "magnetic_field")
LOGARITHMS = {"log_jet_power": ("jet_power", u.W), "log_age": ("age", u.Myr)}


class Tilt:
    """A tilted prior has no notation, so it is given as a likelihood term."""

    def __init__(self, parameter: str, slope: float) -> None:
        (self._name, self._unit), self._slope = LOGARITHMS[parameter], slope

    def log_likelihood(self, prediction: ri.Prediction) -> np.ndarray:
        return self._slope * np.log(getattr(prediction, self._name).to_value(self._unit))


def as_arguments(parameter: str, words: str) -> dict[str, object] | None:
    """Those of `fit` that give the prior which the table describes, if a user could write them."""
    if (tilt := re.match(r"in proportion to 10\^\((\S+) x", words)) and parameter in LOGARITHMS:
        return {"terms": [Tilt(parameter, float(tilt[1]))]}
    if (normal := re.match(r"normal, (\S+) ± (\S+), from (\S+)", words)) and float(normal[1]) >= float(normal[3]):
        return {"priors": {parameter: f"{normal[1]} ± {normal[2]}"}}
    if ends := re.match(r"uniform, (\S+) to (\S+)", words):
        return {"priors": {parameter: f"{ends[1]} to {np.floor(1e3 * float(ends[2])) / 1e3}"}}
    return None


def medians(out: Path, **arguments: object) -> np.ndarray:
    fitted = ri.fit(effective_samples=20_000, seed=SEED, out=out, **arguments)
    return np.log10([interval(fitted, quantity)[1] for quantity in MOVED])


def against_refits(options: argparse.Namespace) -> Iterator[list[object]]:
    sources = {name: ri.Source.read(REFERENCE / f"sources/{name}.toml") for name in ("cygnus_a", "3c452")}
    for name, source in (sources | {"z7_faint": hard_rows()["z7_faint"]}).items():
        given = {"source": source, "model": ri.Model.read("v2" if name == "z7_faint" else "default")}  # for two modes
        result, folder = ri.fit(**given), options.out / f"priors_{name}"
        usual, misses, moves = medians(folder / "usual", **given), {}, result.sensitivity()
        for row in moves:
            if changed := as_arguments(row["parameter"], row["prior"]):
                label = f"{row['parameter']}_{row['change']}"
                real = medians(folder / label, **given, **changed) - usual
                misses[label] = abs(real - list(row[MOVED])).max()
        largest = max(abs(moves[quantity]).max() for quantity in MOVED)
        worst, has_modes = max(misses, key=misses.__getitem__), "two_modes" in result.warning_codes
        yield [name, has_modes, len(misses), f"{largest:.2f}", f"{misses[worst]:.3f}", worst]


def false_alarms(options: argparse.Namespace) -> Iterator[list[object]]:
    sources = {name: ri.Source(redshift=0.3, **NUMBERS[name]) for name in ("two_fluxes", "fr1", "compact")}
    for name, source in (sources | {"cygnus_a": ri.Source.read(REFERENCE / "sources/cygnus_a.toml")}).items():
        posterior, rng, count = inner(ri.Problem(source)), np.random.default_rng(SEED), 3 if options.quick else 300
        fits = (solve(draw_mock(posterior, rng)[0], Sampling("importance", seed, 250)) for seed in range(count))
        yield [name, count, f"{np.mean(['prior_conflict' in each.summary['warning_codes'] for each in fits]):.1%}"]


def main() -> None:
    options = common.arguments(__doc__, ["refits", "conflicts"])
    if "refits" in options.only:
        heading = ["Source", "Two modes", "Refits", "Largest move (dex)", "Worst miss (dex)", "For"]
        common.print_table(heading, against_refits(options))
    if "conflicts" in options.only:
        common.print_table(["Data", "Mocks", "With prior_conflict"], false_alarms(options))


if __name__ == "__main__":
    main()
