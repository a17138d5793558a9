"""RAiSEHD 0.2 as a black box, in a process and an environment of its own, on one thread."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def peer_python() -> str:
    """The interpreter that RAISEHD_PYTHON names, or else one in .venv-raisehd, which is made if need be."""
    if "RAISEHD_PYTHON" in os.environ:
        return os.environ["RAISEHD_PYTHON"]
    if sys.version_info >= (3, 13):
        raise SystemExit("RAiSEHD needs NumPy 1, and so Python 3.12 or earlier. Use one, or set RAISEHD_PYTHON.")
    folder = ROOT / ".venv-raisehd"
    python = str(folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    if not (folder / "ready").exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "raisehd==0.2", "numpy<2"], check=True)
        (folder / "ready").touch()
    return python


class Peer:
    """A context in which `run` calls ``RAiSE_run``. The first call compiles it, which takes about two minutes."""

    def __enter__(self) -> "Peer":
        command = [peer_python(), str(Path(__file__).with_name("peer_worker.py"))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, text=True, env=os.environ | ONE_THREAD, **pipes)
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.kill()
        self._process.communicate()

    def run(self, **arguments: Any) -> dict[str, Any]:
        """The call's ``seconds``, its ``table`` as a mapping of columns, and the ``pixels`` of any image."""
        print(json.dumps(arguments), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())
