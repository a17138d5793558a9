"""Set up an environment in .venv, and run raise-infer or its tests there. Needs only Python 3.11 or later.

python run.py fit examples/cygnus_a.toml --out out/cygnus_a     any raise-infer command
python run.py test [PYTEST ARGUMENTS]                           the tests
python run.py lint                                              ruff and mypy
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install(extras: str) -> None:
    """Install the checkout, unless that has been done for this pyproject.toml."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    if not any(ENVIRONMENT.glob("installed*")):
        venv.create(ENVIRONMENT, with_pip=True)
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed: pip's messages are above.")
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("raise-infer needs Python 3.11 or later.")
    if arguments[:1] not in (["test"], ["lint"]):
        install("")
        return subprocess.call([PYTHON, "-m", "raise_infer", *arguments])
    install("[dev]")
    if arguments[0] == "test":
        commands = [["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal", *arguments[1:]]]
    else:
        commands = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]]
    return max(subprocess.call([PYTHON, "-m", *command], cwd=ROOT) for command in commands)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
