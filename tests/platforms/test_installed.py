"""What someone gets who has only a wheel."""

import os
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
import yaml

import raise_infer as ri
from raise_infer.records import tex
from tests.helpers import ROOT, double, quick_fit

pytestmark = pytest.mark.slow

ODD_NAME = 'PKS 0405−12 α Ω Α é ñ ș ø 5″ 3° µ² <a|b> "x" 50% $_{ ~^\\ 中 Я ﬁ'
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


def test_a_wheel_carries_every_example(tmp_path, command):
    build = pytest.importorskip("hatchling.builders.wheel", reason="hatchling comes with the dev extra")
    (wheel,) = build.WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")

    def installed(*words):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "encoding": "utf-8"}
        return subprocess.check_output([sys.executable, *words], **options)

    assert str(tmp_path) in installed("-c", "import raise_infer; print(raise_infer.__file__)")
    assert installed("-m", "raise_infer", "example") == command("example")[1]
    installed("-m", "raise_infer", "example", "cygnus_a", "models/measured_gas", "--out", "mine")
    assert (tmp_path / "mine/cygnus_a.toml").read_bytes() == (ROOT / "examples/cygnus_a.toml").read_bytes()
    assert repr(ri.Model.read(tmp_path / "mine/measured_gas.toml")) == repr(ri.Model.read("measured_gas"))


def test_every_listed_example_can_be_written(tmp_path, command):
    for line in command("example")[1].split("\n\n")[0].splitlines():
        name, suffix, *description = line.split()
        assert command("example", name, "--out", tmp_path / name)[0] == 0 and len(description) > 2
        assert (tmp_path / name / f"{name.split('/')[-1]}{suffix}").stat().st_size


def test_an_edited_example_is_not_overwritten_silently(tmp_path, command):
    (tmp_path / "cygnus_a.toml").write_text("mine")
    status, _, errors = command("example", "hercules_a", "cygnus_a", "--out", tmp_path)
    assert status == 2 and "--overwrite" in errors and [path.name for path in tmp_path.iterdir()] == ["cygnus_a.toml"]
    assert command("example", "cygnus_a", "--out", tmp_path, "--overwrite")[0] == 0
    assert command("example", "Cygnus-A", "--out", tmp_path)[0] == 0
    assert "is a file" in command("example", "cygnus_a", "--out", tmp_path / "cygnus_a.toml")[2]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("cygnus", 'Did you mean "cygnus_a"'),
        ("default", "likelihoods/default or models/default"),
        ("models/default likelihoods/default", "the same name"),
        ("../pyproject", "no single example"),
    ],
)
def test_an_unclear_example_is_refused(names, message, tmp_path, command):
    status, _, errors = command("example", *names.split(), "--out", tmp_path)
    assert status == 2 and message in errors


def test_the_citation_is_of_this_version_and_every_dependency_has_a_floor_to_check():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == ri.__version__
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    assert {each.split(",")[0].replace(">=", "==") for each in needed} <= set(
        runpy.run_path(str(ROOT / "run.py"))["floors"]()
    )


def test_a_round_beam_at_position_angle_0_is_read_back(mock_source):
    assert "BPA     =                  0.0" in (mock_source.parent / "150mhz.fits").read_bytes()[:5760].decode(
        "latin-1"
    )
    assert ri.Problem(ri.Source.read(mock_source)).names


def test_a_name_becomes_plain_tex():
    assert tex.escaped("J2253−34 α é 5″ 中") == r"J2253$-$34 $\alpha$ \'{e} 5$'$$'$ [U+4E2D]"
    assert tex.escaped("".join(map(chr, range(32, 0x3000)))).isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_table_compiles_whatever_the_name(tmp_path):
    quick_fit(double(name=ODD_NAME), out=tmp_path)
    characters = "\n".join(tex.escaped(chr(code)) for code in range(32, 0x3000))
    body = rf"\documentclass{{article}}\begin{{document}}\input{{table}} {characters} \end{{document}}"
    (tmp_path / "paper.tex").write_text(body)
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-1000:]


def test_any_name_is_fitted_and_plotted_in_an_ascii_locale(tmp_path):
    name = "J2253−34 α"
    (tmp_path / "table.csv").write_text(f"name,z\n{name},0.2\n", encoding="utf-8")
    (tmp_path / "template.toml").write_text('name = "{name}"\nredshift = "{z}"\nsize = "60 ± 3 arcsec"', "utf-8")
    for words in (
        ["catalog", "table.csv", "--template", "template.toml", "--out", "out", "--workers", "1"],
        ["plot", "out", "--source", name.encode(), "--pdf"],
        ["example"],
    ):
        command = [sys.executable, "-m", "raise_infer", *words]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | ASCII_LOCALE, capture_output=True)
        assert done.returncode == 0 and b"Warning" not in done.stderr, done.stderr
    assert len(list(tmp_path.glob("out/source_plots/J2253_34_*"))) == 4
