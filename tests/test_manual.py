"""The manual's examples, the example scripts, and small versions of the long studies all run."""

import re
import runpy
import subprocess
import sys

import pytest

from raise_infer.inputs import limits
from tests.helpers import DATA, ROOT, needs_data
from validation import manual, paper_figures

pytestmark = pytest.mark.slow


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def named(page):
    return pytest.param(page, id=str(page.relative_to(ROOT)), marks=[needs_data] * (page.name in manual.DOWNLOADS))


@pytest.mark.usefixtures("few_rounds", "empty_folder")
@pytest.mark.parametrize("page", [named(page) for page in manual.PAGES])
def test_a_pages_examples_run(page):
    manual.fetch(page, DATA)
    stale = manual.follow(page, skipped=("norun", "slow"))
    assert [line for line in stale if not re.search(r"\d", line)] == []  # processors round differently


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_output_that_a_page_shows_wrongly_is_named(empty_folder):
    page = empty_folder / "page.md"
    page.write_text('```python\nprint("a  b c")\n```\n```text output\na b\n…\nc\nd\n```\n', encoding="utf-8")
    assert manual.follow(page) == ["d"]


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
        "pictures --only guide model",
    ],
)
def test_a_small_version_of_a_study_runs(study, tmp_path):
    module, *options = study.split()
    command = [sys.executable, "-m", f"validation.{module}", "--quick", "--out", tmp_path, *options]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout and list(tmp_path.iterdir()), done.stderr


def test_the_papers_numbers_are_printed_beside_ours(capsys):
    paper_figures.print_quoted_numbers(paper_figures.QUICK)
    assert re.search(r"Axis ratio at 30 Myr +2\.83 +2\.[89]", capsys.readouterr().out)


@pytest.mark.parametrize("name", ["MOCK_SOURCES", "LATEX_COLUMNS", "BRACKETS", "BANDS", "IMAGES", "CATALOG_ROWS"])
def test_each_limit_on_a_count_is_in_the_manual(name):
    section = (ROOT / "docs/files.md").read_text(encoding="utf-8").split("## Limits")[1].split("\n## ")[0]
    assert re.search(rf"(?<![\d,]){getattr(limits, name):,}(?![\d,])", section)
