"""Set up an environment in .venv, and run raise-infer or its tests there. Needs only Python 3.11 or later.

python run.py fit examples/cygnus_a.toml --out out/cygnus_a     any raise-infer command
python run.py test [--quick] [PYTEST ARGUMENTS]                 the tests, or a minute's worth of them
python run.py lint                                              ruff and mypy
python run.py docs                                              build the manual as a site, in out/site
python run.py floors [PYTEST ARGUMENTS]                         the tests, at the lowest version of each dependency
"""

import hashlib
import os
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTEST = ["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]


def install(extras: str, folder: str = ".venv", pins: Sequence[str] = ()) -> str:
    """Install the checkout, unless that has been done for this pyproject.toml. Returns the environment's Python."""
    environment = ROOT / folder
    python = str(environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = environment / f"installed{extras}"
    if stamp.exists() and stamp.read_text() == wanted:
        return python
    print(f"Installing into {environment}. This takes a minute or two, once.", file=sys.stderr)
    if not any(environment.glob("installed*")):
        venv.create(environment, with_pip=True)
    if subprocess.call([python, "-m", "pip", "install", "--quiet", "--editable", f".{extras}", *pins], cwd=ROOT):
        sys.exit("The installation failed: pip's messages are above.")
    stamp.write_text(wanted)
    return python


def floors() -> list[str]:
    """Each requirement that states a lowest version, pinned to it."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return [each.split(",<")[0].replace(">=", "==") for group in groups for each in group if ">=" in each]


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("raise-infer needs Python 3.11 or later.")
    task, rest = arguments[0] if arguments else "", arguments[1:]
    tasks = {
        "test": [[*PYTEST, *rest]],
        "floors": [[*PYTEST, *rest]],
        "lint": [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]],
        "docs": [["sphinx", "--quiet", "--fail-on-warning", "docs", "out/site"]],
    }
    if task not in tasks:
        return subprocess.call([install(""), "-m", "raise_infer", *arguments])
    python = install("[test]", ".venv-floors", floors()) if task == "floors" else install("[dev]")
    return max(subprocess.call([python, "-m", *command], cwd=ROOT) for command in tasks[task])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
