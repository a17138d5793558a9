"""A program written against a release keeps working. Things may be added, but nothing pinned may change."""

import json
from pathlib import Path

import pytest

import raise_infer as ri
from tests.release import interface

RELEASES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("*.json")}
DEFAULTS = {"0b91b7c": "v2", "0.2.0": "v2", "0.3.0": "v3"}  # that have each release's physics


def pinned(part):
    """Each release's entries in turn."""
    entries = [entry for release in RELEASES.values() for entry in release[part].items()]
    assert entries
    return entries


def test_every_released_name_takes_the_arguments_that_it_took():
    current = interface.signatures()
    for name, released in pinned("signatures"):
        if released is None:
            assert current[name] is None, name
            continue
        kept = [parameter for parameter in current[name] if parameter[0] in {old[0] for old in released}]
        added = [parameter for parameter in current[name] if parameter not in kept]
        assert kept == released, name
        assert all(default != "required" for _, _, default in added), name
        positional = [parameter for parameter in released if "POSITIONAL" in parameter[1]]
        assert current[name][: len(positional)] == positional, name


def test_the_released_classes_keep_their_kinship_and_their_settable_attributes():
    assert issubclass(ri.InputError, ValueError) and issubclass(ri.PowerLaw, ri.Tabulated) and ri.__version__
    source, jet, halo = ri.Source(**interface.DOUBLE), ri.Jet(), ri.Halo()
    source.name, jet.lorentz_factor, halo.beta = "Renamed", 3.0, 0.7
    assert ri.fit(source, state="active", effective_samples=200).name == "Renamed"
    changed, made = (
        ri.Model(jet=jet, environment=halo),
        ri.Model(jet=ri.Jet(lorentz_factor=3), environment=ri.Halo(beta=0.7)),
    )
    assert changed.predict(**interface.LOBE).length == made.predict(**interface.LOBE).length


def test_every_released_command_takes_the_flags_that_it_took():
    current = interface.commands()
    for command, released in pinned("commands"):
        for flag, (count, default, choices, required) in released.items():
            now = current[command][flag]
            assert now[:2] == [count, default] and set(choices) <= set(now[2]) and now[3] <= required, (command, flag)
        assert not any(now[3] for flag, now in current[command].items() if flag not in released), command


def test_a_problem_has_the_released_parameters_in_the_released_order():
    current = interface.problem_names()
    for kind, released in pinned("problem_names"):
        assert current[kind] == released, kind


def test_results_hold_every_released_key():
    current = interface.result_keys()
    for kind, released in pinned("result_keys"):
        assert not set(released) - set(current[kind]), kind


def test_tables_start_with_the_released_columns_in_the_released_units():
    current = interface.columns()
    for kind, released in pinned("columns"):
        assert current[kind][: len(released)] == released, kind


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_the_model_predicts_the_released_values_at_its_default_arguments_and_their_defaults(release):
    current = interface.predictions(DEFAULTS[release])
    for name, (values, unit) in RELEASES[release]["predictions"].items():
        assert current[name] == [pytest.approx(values, rel=1e-3, abs=0), unit], name  # processors round differently
