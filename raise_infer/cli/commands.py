"""One function for each command that makes something. Each imports what it needs."""

import json
import logging
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.basics.plurals import counted
from raise_infer.cli import examples, printing, saving
from raise_infer.cli.parser import SOURCE_FLAGS
from raise_infer.files import atomic
from raise_infer.inputs.errors import InputError, located, whole_number

if TYPE_CHECKING:
    from astropy.units import Quantity

log = logging.getLogger(__name__)


def fit(arguments: Namespace) -> None:
    """Fit one source."""
    source, options = ri.Source.read(arguments.source), _sampling(arguments)
    result = ri.fit(source, workers=1 if arguments.workers is None else arguments.workers, **options)
    printing.result(result)
    if arguments.classical:
        printing.classical(ri.classical(result))
    saving.save(arguments, arguments.out, {"corner": result.corner, "fit": result.plot_fit}, only_missing=True)


def catalog(arguments: Namespace) -> None:
    """Fit a table, or draft its template."""
    if arguments.template is None:
        from raise_infer.surveys.templates.draft import draft

        with located(arguments.table):
            print(draft(arguments.table), end="")
        log.info("This is a draft. Save it as a template, check every line, and pass it with --template.")
        return
    if arguments.out is None:
        raise InputError("a catalog needs a folder for its results. Add, for example: --out out/catalog")
    table = ri.fit_catalog(arguments.table, arguments.template, compact_text=True, **_table_options(arguments))
    printing.catalog(table, arguments.out)
    saving.save_overview(arguments, arguments.out, table, only_missing=True)


def population(arguments: Namespace) -> int:
    """Fit a population. The exit status is 1 if it does not settle."""
    if arguments.template is None:
        raise InputError("a population needs --template, with a [selection]. The catalog command drafts one.")
    result = ri.fit_population(arguments.table, arguments.template, arguments.population, **_table_options(arguments))
    printing.catalog(result.sources, arguments.out)
    saving.save_population(arguments, arguments.out, result, only_missing=True)
    printing.population(result)
    return 0 if inner(result).record.is_settled else 1


def mock_survey(arguments: Namespace) -> None:
    """Write a mock catalog."""
    import astropy.units as u

    options = {
        key: getattr(arguments, key)
        for key in ("sources", "log_rate", "error", "redshift_error", "resolution", "seed", "out", "overwrite")
    }
    options |= {"model": _model(arguments), "likelihood": _likelihood(arguments)}
    frequencies = u.Quantity([_quantity("frequencies", text, "MHz") for text in arguments.frequencies])
    table = ri.simulate_survey(arguments.population, arguments.template, frequencies=frequencies, **options)
    print(json.dumps(table.meta["truth"], indent=2))
    sources = counted(len(table), "source")
    log.info(f"Wrote {sources} to {arguments.out / 'survey.csv'}, with template.toml and truth.json.")


def calibrate(arguments: Namespace) -> int:
    """Run a calibration study. The exit status is 1 if it fails."""
    from raise_infer.plots.survey_plots import pp_figure

    source = arguments.source if arguments.template else ri.Source.read(arguments.source)
    options = {key: getattr(arguments, key) for key in ("template", "mocks", "hotspots", "workers", "scheduler")}
    report = ri.calibrate(source, **options, **_sampling(arguments))
    printing.calibration(report)
    if arguments.out:
        saving.save(arguments, arguments.out, {"pp": lambda: pp_figure(report)}, only_missing=True)
    return 0 if report["passed"] else 1


def tracks(arguments: Namespace) -> None:
    """Print one source's history, and with --out also store and plot it."""
    import astropy.units as u
    import numpy as np

    from raise_infer.inputs.notation import parse_value
    from raise_infer.plots.track_plot import track_figure

    with located("--ages"):
        span = parse_value(arguments.ages).to("Myr", assume=True)
        if span.high is None or span.value <= 0:
            raise InputError('give a range of ages above 0, for example "0.01 to 300 Myr".')
    ages = np.geomspace(span.value, span.high, whole_number("--steps", arguments.steps, 2, 100_000)) * u.Myr
    t_on = None if arguments.t_on is None else _quantity("t_on", arguments.t_on, "Myr")
    track = _model(arguments).tracks(ages=ages, t_on=t_on, **_source_parameters(arguments))
    if arguments.out:
        atomic.refuse_existing(
            [arguments.out / f"tracks.{kind}" for kind in ("ecsv", *saving.formats(arguments))], arguments.overwrite
        )
        arguments.out.mkdir(parents=True, exist_ok=True)
        with atomic.replacing(arguments.out / "tracks.ecsv") as temporary:
            track.write(temporary)
        saving.save(arguments, arguments.out, {"tracks": lambda: track_figure(track)})
    printing.table(track)


def simulate(arguments: Namespace) -> None:
    """Write a mock source."""
    plain = ("beam", "noise", "host", "hotspots", "core", "asymmetry", "departures", "seed", "overwrite")
    units = {"t_on": "Myr", "t_off": "Myr", "position_angle": "deg"}
    options = {key: getattr(arguments, key) for key in plain}
    options |= {key: _quantity(key, getattr(arguments, key), unit) for key, unit in units.items()}
    path = ri.simulate(arguments.out, model=_model(arguments), **options, **_source_parameters(arguments))
    print(path.read_text(encoding="utf-8"), end="")
    log.info(f"Wrote {path} and its images.")


def example(arguments: Namespace) -> None:
    """List the examples, or write some out."""
    if not arguments.names:
        print(examples.listing())
    for path in examples.write(arguments.names, arguments.out, arguments.overwrite):
        print(path)


def _model(arguments: Namespace) -> "ri.Model":
    return ri.Model.read(arguments.model) if arguments.model else ri.Model()


def _likelihood(arguments: Namespace) -> "ri.Likelihood | None":
    return ri.Likelihood.read(arguments.likelihood) if arguments.likelihood else None


def _table_options(arguments: Namespace) -> dict[str, Any]:
    options = {key: getattr(arguments, key) for key in ("workers", "scheduler", "first")}
    return options | {"store_samples": not arguments.no_samples} | _sampling(arguments)


def _sampling(arguments: Namespace) -> dict[str, Any]:
    options = {key: getattr(arguments, key) for key in ("sampler", "seed", "effective_samples", "out", "overwrite")}
    return options | {"model": _model(arguments), "likelihood": _likelihood(arguments), "progress": True}


def _quantity(name: str, text: str, unit: str) -> "Quantity":
    import astropy.units as u

    from raise_infer.inputs.notation import parse_value

    with located(f"--{name.replace('_', '-')}"):
        value = parse_value(text).to(unit, assume=True)
        if value.kind != "value" or value.error is not None:
            raise InputError("give one number, with no error, limit or range.")
    return value.value * u.Unit(unit)


def _source_parameters(arguments: Namespace) -> dict[str, Any]:
    parameters = {name: _quantity(name, getattr(arguments, name), unit) for name, (unit, *_) in SOURCE_FLAGS.items()}
    return parameters | {"frequencies": [_quantity("frequencies", text, "MHz") for text in arguments.frequencies]}
