"""Populations: the reference mock surveys, ranks on many small ones, and the real 3CRR and LoTSS."""

import argparse
import json
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from astropy.table import Table
from scipy import stats

import raise_infer as ri
from raise_infer.fitting.solve import one_thread
from raise_infer.inference.problem import assumptions_of
from raise_infer.inference.sampling import Sampling
from raise_infer.plots import style
from raise_infer.populations.drawing import Survey
from raise_infer.populations.fit import prepare
from raise_infer.populations.learning import learn
from raise_infer.priors.population import LIFETIMES
from raise_infer.records.folder import CHECKPOINTS
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.scheduling import Workers
from raise_infer.surveys.setup import Setup
from validation import common, independent
from validation.samplers import MOCK_TEMPLATE

NAMES = (
    "faint_slope",
    "bright_slope",
    "log_break_power",
    "evolution",
    "break_evolution",
    "log_lifetime",
    "lifetime_scatter",
)
REFERENCE = {
    "bright": ({"flux": {"150 MHz": "> 1 Jy"}, "redshift": "0.05 to 1.5"}, (0.6, 1.6, 38.3, 3, 0, 1.7, 0.35)),
    "deep": (
        {"flux": {"150 MHz": "> 10 mJy"}, "size": "> 20 arcsec", "redshift": "0.05 to 0.8"},
        (0.8, 1.8, 38.0, 2, 0, 2.0, 0.4),
    ),
}
NARROWED = dict(
    zip(NAMES, ("0.2 to 1", "1.3 to 2.3", "37.7 to 38.7", "1 to 4", "-1 to 1", "1.3 to 2.3", "0.2 to 0.6"), strict=True)
)
LEARNED_INDEX = {"injection_index_mean": "0.3 to 0.9", "injection_index_scatter": "0.03 to 0.3"}
LEARNED_FIELD = {"log_equipartition_mean": "-3 to 0", "log_equipartition_scatter": 0.6}
SURVEYS, SOURCES = 25, 150


def fitted(options: argparse.Namespace, name: str, *inputs: object, **more: object) -> ri.PopulationResult:
    out = options.out / f"population_{name}"
    result = ri.fit_population(*inputs, out=out, workers=options.workers, progress=True, **more)
    for stem, figure in (
        ("corner", result.corner),
        ("functions", result.plot_functions),
        ("survey", result.plot_survey),
    ):
        style.save(figure(), out / stem, ["png"])
    return result


def offsets(result: ri.PopulationResult, truth: dict[str, float]) -> np.ndarray:
    """Of the medians from the truth, in standard deviations."""
    return np.array(
        [(np.median(result.samples[name]) - value) / result.samples[name].std() for name, value in truth.items()]
    )


def against_reference(options: argparse.Namespace) -> Iterator[list[object]]:
    if not options.populations:
        raise SystemExit("This part needs the mock surveys. Pass --populations, or choose other parts with --only.")
    for name, (selection, truth) in REFERENCE.items():
        table, template = Table.read(options.populations / f"{name}.csv"), MOCK_TEMPLATE | {"selection": selection}
        first, second = (
            fitted(options, f"{name}_{sampler}", table, template, model=ri.Model.read("v1"), sampler=sampler)
            for sampler in ("importance", "library")
        )
        cells = []
        for quantity in ("log_jet_power", "log_age"):
            low, median, high = (np.asarray(first.sources[quantity + end]) for end in ("_p16", "", "_p84"))
            true = np.asarray(table[f"true_{quantity}"])
            cells.append(f"{np.nanmean(median - true):+.3f}, {np.mean((low < true) & (true < high)):.0%}")
        moved = offsets(first, {each: np.median(second.samples[each]) for each in NAMES})
        errors = " ".join(f"{x:+.1f}" for x in offsets(first, dict(zip(NAMES, truth, strict=True))))
        yield [name, errors, *cells, f"{abs(moved).max():.2f}"]


def ranks_of(out: Path, sources: int, number: int) -> dict[str, float]:
    """Only the population is learned, which saves the fits of its sources."""
    place = out / f"population_ranks_{sources}" / str(number)
    if not (path := place / "ranks.json").exists():
        table = ri.simulate_survey({"priors": NARROWED}, REFERENCE["bright"][0], sources=sources, seed=number)
        setup = Setup(assumptions_of(None, None, ()), Sampling("importance", number, 250))
        sample, priors = prepare(Rows(table, table.meta["template"]), len(table), setup, {"priors": NARROWED})
        with one_thread():
            found = learn(Survey(sample, setup, place, Workers(1)), priors).estimate
        path.write_text(
            json.dumps({n: found.weights @ (found.population.values[n] < table.meta["truth"][n]) for n in NAMES})
        )
        for draws in place.glob(f"{CHECKPOINTS}/*/rows.sqlite"):
            draws.unlink()
    return json.loads(path.read_text())


def ranks(options: argparse.Namespace) -> Iterator[list[object]]:
    with ProcessPoolExecutor(options.workers) as pool:
        surveys, sources = (1, 20) if options.quick else (SURVEYS, SOURCES)
        found = list(pool.map(partial(ranks_of, options.out, sources), range(surveys)))
    for name in NAMES:
        own = np.array([each[name] for each in found])
        yield [name, len(own), f"{np.mean(abs(own - 0.5) < 0.34):.0%}", f"{stats.kstest(own, 'uniform').pvalue:.2g}"]


def real(options: argparse.Namespace, name: str, file: str, *inputs: object, **more: object) -> ri.PopulationResult:
    result = fitted(options, name, common.data_folder(options) / "catalogs" / file, *inputs, **more)
    checks = sorted(result.to_dict()["diagnostics"]["checks"], key=lambda check: check["p_value"])
    print(f"\n{name}:", result, *result.warnings, *checks[:4], sep="\n", flush=True)
    return result


def whole_3crr(options: argparse.Namespace) -> None:
    """With the injection index learned. Its population then serves as the prior of Cygnus A, and of other sources."""
    cygnus = ri.Source.read(common.ROOT / "examples/cygnus_a.toml")
    populations = {
        "3crr_one": {"priors": LEARNED_INDEX},
        "3crr_two": {"priors": LEARNED_INDEX, "lifetime": "two log-normals"},
        "3crr_field": {"priors": LEARNED_INDEX | LEARNED_FIELD, "lifetime": "two log-normals"},
    }
    results = {name: real(options, name, "3crr.csv", "3crr", each) for name, each in populations.items()}
    for name, model in {"default": ri.Model(), **{name: each.model() for name, each in results.items()}}.items():
        result = ri.fit(cygnus, model=model)
        cells = (f"{each} {np.quantile(result.samples[each], [0.16, 0.5, 0.84])}" for each in ("jet_power", "age"))
        print(f"\nCygnus A, under the {name} prior:", *cells, *result.warnings, sep="\n", flush=True)
    pairs = {name: independent.pairs_under(options, name, result.model()) for name, result in results.items()}
    common.print_table(["Quantity", "Their method", "Values", *pairs], independent.by_method(pairs))


def lotss(options: argparse.Namespace) -> None:
    for form in LIFETIMES:
        real(options, f"lotss_{form.replace(' ', '_')}", "lotss_extended.csv", "lotss", {"lifetime": form})


def main() -> None:
    tables = {
        "reference": (
            ["Survey", "Offsets (σ)", "Powers: bias, in 68%", "Ages", "With a library (σ)"],
            against_reference,
        ),
        "ranks": (["Parameter", "Surveys", "In 68%", "KS p"], ranks),
    }
    surveys = {"3crr": whole_3crr, "lotss": lotss}
    options = common.arguments(__doc__, [*tables, *surveys])
    for part in options.only:
        if part in tables:
            common.print_table(tables[part][0], tables[part][1](options))
        else:
            surveys[part](options)


if __name__ == "__main__":
    main()
