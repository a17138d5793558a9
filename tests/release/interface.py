"""All that a program can rely on, as JSON. `python -m tests.release.interface` prints it, to pin a release."""

import argparse
import inspect
import json
import tempfile
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import Table

import raise_infer as ri
from raise_infer.cli.parser import build_parser

DOUBLE = {"redshift": 0.3, "size": "60 ± 3 arcsec", "flux": {"150 MHz": "2 ± 0.1 Jy", "1400 MHz": "0.3 ± 0.02 Jy"}}
LOBE = {"redshift": 0.2, "jet_power": 1e38 * u.W, "t_on": 80 * u.Myr}


def parameters(function):
    """[name, kind, default] for each."""
    return [
        [name, parameter.kind.name, "required" if parameter.default is parameter.empty else str(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    ]


def signatures():
    """Every public function, class, method and attribute. An attribute has no parameters."""
    instances = {"Halo": ri.Halo(), "Jet": ri.Jet(), "Source": ri.Source(**DOUBLE)}
    found = {}
    for name in set(ri.__all__) - {"__version__", "InputError"}:
        thing = getattr(ri, name)
        found[name] = parameters(thing)
        for member in dir(instances.get(name, thing)) if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                value = getattr(instances.get(name, thing), member)
                found[f"{name}.{member}"] = parameters(value) if callable(value) else None
    return dict(sorted(found.items()))


def plain(default):
    return str(default) if isinstance(default, Path) else default


def commands():
    """For each argument of each command: how many values it takes, its default, its choices, and if it is required."""
    (group,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: {
            spelling: [action.nargs, plain(action.default), list(action.choices or ()), action.required]
            for action in parser._actions
            for spelling in action.option_strings or [action.dest]
        }
        for name, parser in group.choices.items()
    }


def keys(content, path=""):
    """The path to every value in some JSON."""
    if isinstance(content, list):
        return sorted({key for item in content for key in keys(item, f"{path}[]")} | {path})
    if isinstance(content, dict):
        return sorted({key for name, item in content.items() for key in keys(item, f"{path}/{name}")} | {path})
    return [path]


def imaged_source():
    with tempfile.TemporaryDirectory() as folder:
        return ri.Source.read(ri.simulate(folder, [150, 1400] * u.MHz, beam="6 arcsec", **LOBE))


def problem_names():
    source = ri.Source(**DOUBLE)
    problems = {
        "either": ri.Problem(source),
        "active": ri.Problem(source, state="active"),
        "remnant": ri.Problem(source, state="remnant"),
        "fixed off fraction": ri.Problem(source, priors={"off_fraction": 0.2, "axis_ratio": 3}),
        "uncertain redshift": ri.Problem(ri.Source(**DOUBLE | {"redshift": "0.3 ± 0.03"})),
        "king": ri.Problem(source, model=ri.Model(environment=ri.King())),
        "images": ri.Problem(imaged_source()),
    }
    return {name: problem.names for name, problem in problems.items()}


def result_keys():
    numbers, images = (ri.fit(source, effective_samples=200) for source in (ri.Source(**DOUBLE), imaged_source()))
    return {
        "numbers": keys(numbers.to_dict()),
        "images": keys(images.to_dict()),
        "samples": sorted(numbers.samples),
        "inputs": sorted(numbers.inputs()),
        "calibration": keys(ri.calibrate(ri.Source(**DOUBLE), mocks=10, workers=1)),
    }


def columns():
    """[name, unit] for each column of a catalog's results, and of a track."""
    template = {"redshift": "{z}", "size": "60 arcsec", "state": "active"}
    tables = {
        "catalog": ri.fit_catalog(Table({"z": [0.3]}), template, workers=1),
        "track": ri.Model().tracks(
            1 * u.GHz, energies=1 * u.keV, ages=[1, 10] * u.Myr, redshift=0.2, jet_power=1e38 * u.W
        ),
    }
    return {kind: [[name, str(table[name].unit or "")] for name in table.colnames] for kind, table in tables.items()}


def predictions(defaults=None):
    """[values, unit] of everything that is predicted, with each optional argument at its default."""
    prediction = ri.Model(defaults=defaults).predict(
        [150, 1400] * u.MHz,
        energies=1 * u.keV,
        redshift=[0.05, 0.2, 1.5],
        jet_power=[1e36, 1e38, 1e40] * u.W,
        t_on=[300, 80, 2] * u.Myr,
    )
    values = {name: u.Quantity(getattr(prediction, name)) for name in dir(prediction) if not name.startswith("_")}
    return {name: [np.ravel(value.value).tolist(), str(value.unit)] for name, value in values.items()}


if __name__ == "__main__":
    parts = (signatures, commands, problem_names, result_keys, columns, predictions)
    lines = [
        f'"{part.__name__}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part().items()) + "\n}"
        for part in parts
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
