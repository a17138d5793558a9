"""An output folder, which belongs to one run and to one process at a time."""

import json
import logging
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from raise_infer.files import atomic, checksums, locks
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.types import Entries
from raise_infer.records import identity
from raise_infer.records.record import FORMAT_VERSION, check_version
from raise_infer.version import __version__

log = logging.getLogger(__name__)

MANIFEST = "run.json"
CHECKPOINTS = "checkpoints"
PLOTS = "source_plots"
_REPLACED = ".replaced"  # where overwritten results wait until the new run has succeeded
DAMAGED = "damaged"
_CURE = "Choose another folder, or pass --overwrite to replace them."
_OF_A_SOURCE = ("corner", "fit", "corner_of_*", "past_and_future")
_FIGURES = (*_OF_A_SOURCE, "overview", "pp", *(f"{PLOTS}/*_{name}" for name in _OF_A_SOURCE))
_OUTPUTS = (
    "posterior.h5", "summary.json", "table.tex", "citations.txt", "results.fits", "results.csv", "calibration.json",
    "rows.sqlite", "rows.sqlite-journal", *(f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")),
    *(f"{CHECKPOINTS}/{state}.{kind}" for state in ("active", "remnant") for kind in ("npz", "journal")),
    f"{CHECKPOINTS}/draws.journal",
)  # fmt: skip
_POPULATION_FILES = (
    "population.json", "population.h5", "prior.toml",
    *(f"{name}.{kind}" for name in ("functions", "survey") for kind in ("png", "pdf")),
)  # fmt: skip
_ROUNDS = f"{CHECKPOINTS}/**/rows.sqlite*"


@contextmanager
def claim(folder: Path, command: str, inputs: Mapping[str, object], overwrite: bool) -> Iterator[None]:
    """Lock ``folder`` for a run of these ``inputs``, unless it holds another run's results."""
    with ExitStack() as held:
        with located(folder):
            if folder.exists() and not folder.is_dir():
                raise InputError("is a file. Name a folder for the results.")
            try:
                folder.mkdir(parents=True, exist_ok=True)
                held.enter_context(locks.exclusive(folder))
            except OSError as error:
                raise InputError(f"cannot be written to ({error.strerror}). Choose another folder.") from None
            _prepare(folder, {"command": command, **inputs}, overwrite)
        try:
            yield
        except InputError:
            _restore(folder)
            raise
        shutil.rmtree(folder / _REPLACED, ignore_errors=True)


def set_aside(folder: Path, paths: Iterable[Path] | None = None) -> Path:
    """Move damaged files, or else all of a run's results, to a folder within."""
    _move(outputs(folder) if paths is None else [path for path in paths if path.exists()], folder, folder / DAMAGED)
    return folder / DAMAGED


def started_by(folder: Path) -> str:
    """The version that started a folder's run, or nothing if that is unknown."""
    return str(_content(folder / MANIFEST).get("version", ""))


def differs(parts: Iterable[str], detail: str = "") -> InputError:
    """The refusal to mix two runs."""
    return InputError(f"holds the results of another run, which differs in its {' and '.join(parts)}. {detail}{_CURE}")


def drop_checkpoints(folder: Path) -> None:
    """Remove a finished fit's checkpoints."""
    paths = [path for path in outputs(folder) if folder / CHECKPOINTS in path.parents]
    for path in paths:
        path.unlink()
    for place in sorted({folder / CHECKPOINTS, *(path.parent for path in paths)}, reverse=True):
        with suppress(OSError):
            place.rmdir()


def outputs(folder: Path, command: object = None) -> list[Path]:
    """The files that a run writes. Nothing else in the folder is ever touched."""
    is_population = "population" in (command, (manifest(folder)[1] or {}).get("command"))
    patterns = (*_OUTPUTS, *_POPULATION_FILES, _ROUNDS) if is_population else _OUTPUTS
    return [path for pattern in patterns for path in folder.glob(pattern) if path.is_file()]


def _move(paths: list[Path], source: Path, target: Path) -> None:
    for path in paths:
        (target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        path.replace(target / path.relative_to(source))


def _restore(folder: Path) -> None:
    """Put back the results that a run with bad input was about to replace."""
    kept = folder / _REPLACED
    if kept.is_dir():
        for path in (*outputs(folder), folder / MANIFEST):
            path.unlink()
        _move([path for path in kept.rglob("*") if path.is_file()], kept, folder)
        shutil.rmtree(kept)


def _prepare(folder: Path, inputs: dict[str, object], overwrite: bool) -> None:
    present, named = outputs(folder, inputs["command"]), [path for path in (folder / MANIFEST,) if path.exists()]
    version, stored = manifest(folder)
    if stored is not None and not overwrite:
        check_version(version)
    if overwrite and present:
        shutil.rmtree(folder / _REPLACED, ignore_errors=True)
        _move([*present, *named, *folder.glob(checksums.FILE)], folder, folder / _REPLACED)
    elif stored is None and present + named and not overwrite:
        found, why = (present + named)[0].name, f", as its {MANIFEST} is damaged or foreign" * bool(named)
        raise InputError(f"already holds results ({found}) of an unknown run{why}. {_CURE}")
    elif stored is not None and present and (changed := identity.changed_parts(stored, inputs)):
        raise differs(["command"] if "command" in changed else changed)
    elif present and (starter := started_by(folder)) != __version__:
        log.warning(f"The run in {folder} was started by raise-infer {starter}, and this is {__version__}.")
    for leftover in folder.glob(f"{atomic.PARTIAL}*"):
        leftover.unlink()
    if overwrite or not present:
        content = {"format_version": FORMAT_VERSION, "version": __version__, "inputs": inputs}
        atomic.write_text(folder / MANIFEST, json.dumps(content, indent=2) + "\n")


def manifest(folder: Path) -> tuple[object, dict[str, object] | None]:
    """The format version of a folder's run, and the hashes of its inputs."""
    content = _content(folder / MANIFEST)
    is_whole = "format_version" in content and isinstance(content.get("inputs"), dict)
    return (content["format_version"], content["inputs"]) if is_whole else (None, None)


def _content(path: Path) -> Entries:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}
