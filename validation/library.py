"""The library of models: its rows against their own proposals, another seed, and calibration on mocks."""

import argparse
from collections.abc import Iterator

import numpy as np
from astropy.table import Table

import raise_infer as ri
from raise_infer.mocks.verdict import RANKED
from raise_infer.plots import style
from raise_infer.plots.survey_plots import pp_figure
from validation import common
from validation.calibration import SEED
from validation.samplers import HARD_ROWS, MOCK_TEMPLATE

ROWS, MOCKS, SEEDS = 500, 1000, 2
SMALL_KINDS = {"compact": 200, "peaked": 60}  # rows
THOROUGH = 1000  # effective samples of a row's own proposal
NAMES = ("jet_power", "age", "magnetic_field")
REAL = {
    "lotss": "lotss_extended.csv",
    "lotss_all": "lotss_extended.csv",
    "lotss_deep": "lotss_deep.csv",
    "3crr": "3crr.csv",
    "g4jy": "g4jy.fits",
}


def surveys(options: argparse.Namespace) -> Iterator[tuple[str, Table, object]]:
    """Rows in random order. A short table is repeated, with its sizes moved by 5%."""
    if options.quick:
        table = Table({"z": [0.22, 0.25, 0.28], "size": [50, 80, 110]})
        yield "lotss", table, {"redshift": "{z}", "size": "{size} arcsec", "flux": {"144 MHz": "1 Jy"}}
        return
    rng = np.random.default_rng(SEED)
    for name, file in REAL.items():
        table = Table.read(common.data_folder(options) / "catalogs" / file)
        if name == "g4jy":
            table = table[~table["zsp_misc"].mask | ~table["zph_LSDR8south"].mask]
        if name.startswith("lotss") and name != "lotss_deep":
            classes = ["frii"] if name == "lotss" else ["fri", "frii"]
            table = table[np.any([table[each] == "True" for each in classes], axis=0)]
        table = table[np.resize(rng.permutation(len(table)), ROWS)]
        if name == "3crr":
            table["las_arcsec"] *= np.exp(rng.normal(0, 0.05, ROWS))
        yield name, table, name
    for name in ("bright", "deep") if options.populations else ():
        whole = Table.read(options.populations / f"{name}.csv")
        table = whole[np.arange(ROWS) % len(whole)]
        table["size_arcsec"][len(whole) :] *= np.exp(rng.normal(0, 0.05, ROWS)[len(whole) :])
        yield name, table, MOCK_TEMPLATE


def with_hard_rows(options: argparse.Namespace) -> Iterator[tuple[str, Table, object]]:
    """Also made-up sources of the small kinds, of which half are unresolved, and the extremes of the tests."""
    yield from surveys(options)
    if options.quick:
        return
    rng = np.random.default_rng(SEED)
    for kind, rows in SMALL_KINDS.items():
        table = Table({"z": rng.uniform(0.02, 0.5, rows), "flux": 10 ** rng.uniform(-2.5, 0, rows)})
        table["size"] = [f"{10 ** rng.uniform(-1.5, 0.5):.3f}" if row % 2 else "< 6" for row in range(rows)]
        yield kind, table, {"kind": kind, "redshift": "{z}", "size": "{size} arcsec", "flux": {"144 MHz": "{flux} Jy"}}
    yield "hard", Table.read(HARD_ROWS / "extremes.csv"), HARD_ROWS / "template.toml"


def fitted(options: argparse.Namespace, name: str, table: Table, template: object, **more: object) -> Table:
    out = options.out / "_".join(map(str, ["library", name, *more.values()]))
    return ri.fit_catalog(table, template, out=out, workers=options.workers, **more)


def logs(results: Table, name: str, ending: str = "") -> np.ndarray:
    return np.log10(np.asarray(results[name + ending]))


def against_own(options: argparse.Namespace) -> Iterator[list[object]]:
    """Of the rows that the library serves. The rest are fitted by their own proposals."""
    for name, *inputs in with_hard_rows(options):
        ours = fitted(options, name, *inputs, sampler="library", seed=0)
        theirs = fitted(options, name, *inputs, sampler="importance", effective_samples=THOROUGH)
        served = np.asarray((ours["sampler"] == "library") & (theirs["status"] == "ok"))
        cells, share = [], served.sum() / np.sum(ours["status"] != "skipped")
        ours, theirs, is_off = ours[served], theirs[served], np.zeros(served.sum(), bool)
        for quantity in NAMES:
            widths = [logs(each, quantity, "_p84") - logs(each, quantity, "_p16") for each in (ours, theirs)]
            offsets = (logs(ours, quantity) - logs(theirs, quantity)) / (widths[1] / 2)
            cells.append(f"{offsets.mean():+.3f}, {np.median(widths[0] / widths[1]):.2f}")
            is_off |= abs(offsets) > 0.5
        factors = np.asarray(ours["ln_bayes_factor"] - theirs["ln_bayes_factor"])
        yield [name, served.sum(), f"{share:.0%}", *cells, f"{is_off.mean():.1%}", f"{factors.mean():+.2f}"]


def another_seed(options: argparse.Namespace) -> Iterator[list[object]]:
    """How far it moves a survey's mean, in dex."""
    for name, *inputs in surveys(options):
        runs = [fitted(options, name, *inputs, sampler="library", seed=seed) for seed in range(SEEDS)]
        yield [name, *(f"{np.ptp([np.nanmean(logs(each, quantity)) for each in runs]):.4f}" for quantity in NAMES)]


def calibration(options: argparse.Namespace) -> Iterator[list[object]]:
    for name, table, template in surveys(options):
        if name in ("lotss", "lotss_all", "lotss_deep", "3crr"):
            out, mocks = options.out / f"library_calibration_{name}", 10 if options.quick else MOCKS
            settings = {"template": template, "sampler": "library", "seed": SEED, "workers": options.workers}
            report = ri.calibrate(table, mocks=mocks, out=out, **settings)
            style.save(pp_figure(report), out / "pp", ["png"])
            cells = [f"{row['coverage_68']:.0%}, {row['ks_p_value']:.2g}" for row in report["quantities"].values()]
            yield [name, report["mocks"], *cells, "yes" if report["passed"] else "no"]


def main() -> None:
    biases = [f"{name}: bias (σ), width" for name in NAMES]
    tables = {
        "own": (["Survey", "Served", "Share", *biases, "Off by 0.5σ", "ln B"], against_own),
        "seeds": (["Survey", *NAMES], another_seed),
        "calibration": (["Survey", "Mocks", *RANKED, "Passed"], calibration),
    }
    options = common.arguments(__doc__, tables)
    for part in options.only:
        common.print_table(tables[part][0], tables[part][1](options))


if __name__ == "__main__":
    main()
