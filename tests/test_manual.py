"""The manual's examples, the example scripts, and small versions of the long studies all run."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

from raise_infer.inputs import limits
from tests.helpers import ROOT

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.usefixtures("few_rounds")
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, empty_folder, command):
    text, namespace = page.read_text(encoding="utf-8"), {}
    if "python run.py fit" in text:  # which is for a clone
        shutil.copytree(ROOT / "examples", "examples")
    for language, option, code in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "toml":
            assert tomllib.loads(code)
            if option.startswith("file="):
                (empty_folder / option.removeprefix("file=")).write_text(code, encoding="utf-8")
        elif language == "python" and option != "norun":
            (empty_folder / "example.py").write_text(code, encoding="utf-8")
            namespace = runpy.run_path("example.py", namespace)
        elif language == "sh" and option != "norun":
            for line in code.replace("python run.py", "raise-infer").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "raise-infer"
                if arguments != ["test"]:
                    status, _, errors = command(*arguments)
                    assert status == 0, errors

    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("script", ["fit_in_python.py", "simulated_round_trip.py", "custom_term.py"])
def test_an_example_script_runs(script, empty_folder, command, monkeypatch, capsys):
    assert command("example", script)[0] == 0
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(script, run_name="__main__")
    assert "jet_power" in capsys.readouterr().out


@pytest.mark.parametrize(
    "study",
    [
        "calibration --only brightness",
        "samplers --only catalog",
        "images --only mocks",
        "real_data --only sources",
        "independent",
        "populations --only ranks --workers 1",
        "library --only own --workers 1",
        "paper_figures",
    ],
)
def test_a_small_version_of_a_study_runs(study, tmp_path):
    module, *options = study.split()
    command = [sys.executable, "-m", f"validation.{module}", "--quick", "--out", tmp_path, *options]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout and list(tmp_path.iterdir()), done.stderr


@pytest.mark.parametrize("name", ["MOCK_SOURCES", "LATEX_COLUMNS", "BRACKETS", "BANDS", "IMAGES", "CATALOG_ROWS"])
def test_each_limit_on_a_count_is_in_the_manual(name):
    section = (ROOT / "docs/files.md").read_text(encoding="utf-8").split("## Limits")[1].split("\n## ")[0]
    assert re.search(rf"(?<![\d,]){getattr(limits, name):,}(?![\d,])", section)
