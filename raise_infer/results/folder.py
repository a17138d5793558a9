"""An output folder, which belongs to one run and to one process at a time."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import filelock

from raise_infer import atomic
from raise_infer.inputs.errors import InputError, located
from raise_infer.results.record import FORMAT_VERSION, check_version
from raise_infer.version import __version__

MANIFEST = "run.json"
CHECKPOINTS = "checkpoints"
PLOTS = "sources"
_FIGURES = [f"{name}.{kind}" for name in ("corner", "fit", "overview", "pp") for kind in ("png", "pdf")]
_OUTPUTS = (
    "posterior.h5", "summary.json", "table.tex", "citations.txt", "results.fits", "results.csv", "calibration.json",
    "rows.sqlite", "rows.sqlite-journal", CHECKPOINTS, PLOTS, *_FIGURES,
)  # fmt: skip


@contextmanager
def claim(folder: Path, command: str, inputs: Mapping[str, object], overwrite: bool) -> Iterator[None]:
    """Lock ``folder`` for a run of these ``inputs``, unless it holds another run's results."""
    with located(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError("is a file. Name a folder for the results.")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(folder / ".lock")
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                "another run is using this folder. Wait for it to end, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(f"cannot be written to ({error.strerror}). Choose another folder.") from None
    try:
        with located(folder):
            _prepare(folder, {"command": command, **inputs}, overwrite)
        yield
    finally:
        lock.release()


def _prepare(folder: Path, inputs: dict[str, object], overwrite: bool) -> None:
    present = [folder / name for name in _OUTPUTS if (folder / name).exists()]
    cure = "Choose another folder, or pass --overwrite to replace them."
    stored = _stored_inputs(folder / MANIFEST, overwrite)
    if stored is None:  # a folder of that name may be the user's own, so it counts as ours only beside a manifest
        present = [path for path in present if not path.is_dir()] + [folder / MANIFEST] * (folder / MANIFEST).exists()
    if overwrite:
        for path in present:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    elif stored is None and present:
        raise InputError(f"already holds results ({present[0].name}) of an unknown run. {cure}")
    elif stored is not None and stored != inputs and present:
        changed = [name for name in inputs if stored.get(name) != inputs[name]]
        changed = ["command"] if "command" in changed else changed
        raise InputError(f"holds the results of another run, which differs in its {' and '.join(changed)}. {cure}")
    for leftover in folder.glob(f"{atomic.PARTIAL}*"):
        leftover.unlink()
    if stored != inputs or overwrite:
        manifest = {"format_version": FORMAT_VERSION, "version": __version__, "inputs": inputs}
        atomic.write_text(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def _stored_inputs(path: Path, overwrite: bool) -> dict[str, object] | None:
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version, inputs = manifest["format_version"], dict(manifest["inputs"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if not overwrite:
        check_version(version)
    return inputs
