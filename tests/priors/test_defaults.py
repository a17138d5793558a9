"""The named defaults, and the files that are built in."""

import re
import subprocess
import sys
import zipfile

import pytest

import raise_infer as ri
from raise_infer.models.settings import DEFAULTS_NAMES
from raise_infer.priors.defaults import DEFAULTS
from tests.helpers import ROOT, double, quick_fit

CHANGED = ("injection_index", "log_radiating_fraction", "log_equipartition")


def priors(model=None, **entries):
    return ri.Problem(double(**entries), model=model)._inner.priors.describe()


def test_only_three_priors_differ_between_v1_and_v2():
    new, old = priors(ri.Model.read("v2")), priors(ri.Model.read("v1"))
    assert {name for name in new if new[name] != old[name]} == set(CHANGED) and set(DEFAULTS) == set(DEFAULTS_NAMES)
    assert [new[name].partition(", from")[0] for name in CHANGED] == [
        "normal, 0.6 ± 0.15",
        "normal, -0.45 ± 0.3",
        "normal, -1 ± 0.6",
    ]
    assert [old[name].partition(", from")[0] for name in CHANGED] == [
        "uniform, 0.5 to 1",
        "normal, -0.5 ± 0.4",
        "normal, -1.5 ± 0.7",
    ]


def test_v3_differs_from_v2_in_one_prior():
    assert priors() == priors(ri.Model.read("v2")) | {"log_age": "uniform, -2 to 3.7"}


def corrections(model):
    return tuple(model._inner.physics.corrections)


@pytest.mark.parametrize("name", ["v1", "v2", "paper"])
def test_the_older_defaults_and_the_papers_model_have_no_correction(name):
    assert not any(corrections(ri.Model.read(name)))


def test_the_default_model_has_all_five_corrections():
    assert corrections(ri.Model()) == corrections(ri.Model.read("default")) == (0.5, True, True, True, True)


def test_a_setting_overrules_the_name(tmp_path):
    (tmp_path / "model.toml").write_text("lobe_energy_limit = false\nbuoyancy = false")
    assert corrections(ri.Model.read(tmp_path / "model.toml")) == (None, True, True, False, True)
    assert corrections(ri.Model(lobe_energy_limit=None))[0] is None
    assert corrections(ri.Model(defaults="v2", self_compton=True)) == (None, False, False, False, True)


def test_a_correction_is_true_or_false():
    with pytest.raises(ri.InputError, match="buoyancy must be true or false"):
        ri.Model(buoyancy="no")


def test_a_stored_result_keeps_a_limit_that_was_turned_off(tmp_path):
    quick_fit(double(state="active"), model=ri.Model(lobe_energy_limit=None), out=tmp_path)
    assert corrections(ri.Result.load(tmp_path).inputs()["model"])[0] is None


def test_v1_combines_with_other_settings_and_a_limit_cuts_its_priors(tmp_path):
    (tmp_path / "mine.toml").write_text('defaults = "V1"\nkernel = "delta"\n[priors]\nlog_equipartition = "< -1"')
    found = priors(ri.Model.read(tmp_path / "mine.toml"), priors={"injection_index": "> 0.7"})
    assert (
        found["injection_index"] == "uniform, 0.7 to 1"
        and found["log_equipartition"] == "normal, -1.5 ± 0.7, from -4 to -1"
    )
    with pytest.raises(ri.InputError, match="defaults cannot be"):
        ri.Model(defaults="first")


def test_the_priors_that_the_default_file_shows_are_the_defaults(tmp_path):
    top, section = (ROOT / "models/default.toml").read_text(encoding="utf-8").split("\n[priors]")
    (tmp_path / "all.toml").write_text(f"{top}\n[priors]" + re.sub(r"(?m)^# ", "", section), encoding="utf-8")
    assert priors(ri.Model.read(tmp_path / "all.toml")) == priors()


def test_a_result_keeps_its_set_of_priors_and_a_folder_never_mixes_two(tmp_path):
    result = quick_fit(double(state="active"), model=ri.Model.read("v1"), out=tmp_path)
    assert ri.fit(**ri.Result.load(tmp_path).inputs()).to_dict() == result.to_dict()
    with pytest.raises(ri.InputError, match="differs in its priors"):
        quick_fit(double(state="active"), out=tmp_path)


@pytest.mark.slow
def test_a_built_in_file_is_found_by_name_unless_the_working_folder_has_one(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper").mkdir()
    assert "'delta'" in repr(ri.Model.read("paper")) and "'lobe-only'" in repr(ri.Model.read("lobe-only"))
    assert "'table'" in repr(ri.Model.read("measured_gas")) and repr(ri.Likelihood.read("default")) == repr(
        ri.Likelihood()
    )
    for name in ("king.toml", "v1"):
        (tmp_path / name).write_text('equations = "printed"')
        assert "'printed'" in repr(ri.Model.read(name.removesuffix(".toml")))
    for name in ("papre", "paper.toml"):
        with pytest.raises(ri.InputError, match='Did you mean "paper"'):
            ri.Model.read(name)
    arguments = ("catalog", ROOT / "catalogs/3crr_sample.csv", "--template", "3crr", "--first", 1, "--out", "3crr")
    assert command(*arguments, "--model", "paper", "--likelihood", "default")[0] == 0
    assert "differs in its model" in command(*arguments)[2]


def test_a_wheel_carries_the_built_in_files_and_its_types(tmp_path):
    pytest.importorskip("hatchling", reason="hatchling comes with the dev extra")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    code = (
        "import raise_infer as ri; from raise_infer.inputs.builtin import find; "
        "ri.Model.read('measured_gas'), ri.Likelihood.read('default'); print(find('g4jy', 'catalogs'))"
    )
    printed = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout.startswith(str(tmp_path)) and (tmp_path / "raise_infer/py.typed").exists()
