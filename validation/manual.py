"""Follow a page of the manual in the working folder, as a reader would."""

import io
import re
import runpy
import shlex
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from raise_infer.cli import main
from validation.common import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DOWNLOADS = {  # what a page tells its reader to fetch, and where that is in the folder of real data
    "fr2.md": {"first.fits": "j0013/first.fits", "vlass.fits": "j0013/vlass.fits"},
    "survey.md": {"sources.csv": "catalogs/3crr.csv"},
}


def fetch(page: Path, data: Path | None) -> None:
    """Put the files that a page needs in the working folder."""
    if "python run.py fit" in page.read_text(encoding="utf-8"):  # which is for a clone
        shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    for name, place in DOWNLOADS.get(page.name, {}).items():
        shutil.copyfile(data / place, name)


def follow(page: Path, skipped: tuple[str, ...] = ("norun",)) -> list[str]:
    """Run its blocks, but for those with a ``skipped`` mark. Returns the lines of output that it shows wrongly."""
    namespace, printed, stale = {}, None, []
    blocks = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    for language, mark, code in blocks:
        if language == "toml":
            _save(mark, code)
        elif mark == "output":
            stale += _missing(code, printed) if printed is not None else []
        elif mark in skipped:
            printed = None
        elif language in ("python", "sh"):
            printed = _run(language, code, namespace)
    return stale


def _save(mark: str, code: str) -> None:
    assert tomllib.loads(code)
    if mark:
        action, name = mark.split("=")
        with Path(name).open({"file": "w", "append": "a"}[action], encoding="utf-8") as file:
            file.write(code)


def _run(language: str, code: str, namespace: dict[str, Any]) -> str:
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
        if language == "python":
            Path("example.py").write_text(code, encoding="utf-8")
            namespace |= runpy.run_path("example.py", namespace)
        else:
            for line in code.replace("python run.py", "raise-infer").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "raise-infer"
                assert arguments == ["test"] or main(arguments) == 0, printed.getvalue()
    with Path("printed.txt").open("a", encoding="utf-8") as log:
        log.write(printed.getvalue())
    return printed.getvalue()


def _missing(shown: str, printed: str) -> Iterator[str]:
    """A page may wrap a long line, and marks what it leaves out with an ellipsis."""
    words = " ".join(printed.split())
    return (line for line in shown.splitlines() if line != "…" and " ".join(line.split()) not in words)
