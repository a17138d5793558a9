"""The files that ship with the package, listed and copied out."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from raise_infer.files import atomic
from raise_infer.inputs import builtin
from raise_infer.inputs.errors import InputError, suggestion

_PREFIXES = {"examples": "", "catalogs": "catalogs/", "likelihoods": "likelihoods/", "models": "models/"}


def listing() -> str:
    """Each name, with the first sentence of its file. A file that only goes with another is left out."""
    rows = {name: path for name, path in _files().items() if name == name.removesuffix(path.suffix)}
    lines = [f"{name:24} {path.suffix:7} {_first_sentence(path)}" for name, path in rows.items()]
    return "\n".join([*lines, "", "To copy one: raise-infer example cygnus_a --out examples"])


def write(names: Sequence[str], out: Path, overwrite: bool) -> list[Path]:
    """Copy some into ``out``, with any files that they read. One that differs there stops them all."""
    originals = list(dict.fromkeys(path for name in names for path in _with_companions(_find(name))))
    copies = {out / path.name: path.read_bytes() for path in originals}
    if len(copies) < len(originals):
        raise InputError("two of those files have the same name. Write them to different folders.")
    if out.is_file():
        raise InputError(f"{out}: is a file. Name a folder.")
    changed = [path for path, content in copies.items() if not path.is_file() or path.read_bytes() != content]
    atomic.refuse_existing(changed, overwrite)
    for path in changed:
        out.mkdir(parents=True, exist_ok=True)
        with atomic.replacing(path) as temporary:
            temporary.write_bytes(copies[path])
    return list(copies)


def _files() -> dict[str, Path]:
    """By name. Of two with the same stem, the TOML file has the plain one."""
    files: dict[str, Path] = {}
    for kind, prefix in _PREFIXES.items():
        for suffix in (".toml", ".ipynb", ".py", ".csv"):
            for path in sorted(builtin.folder(kind).glob(f"*{suffix}")):
                files[prefix + (path.name if prefix + path.stem in files else path.stem)] = path
    return files


def _find(given: str) -> Path:
    """By its name in the list, or by any end of its path that no other file shares."""
    files, wanted = _files(), given.lower().replace("-", "_")
    if wanted in files:
        return files[wanted]
    found = [n for n, path in files.items() if wanted in (Path(n).name, path.name, f"{path.parent.name}/{path.name}")]
    if len(found) != 1:
        hint = f"Say which: {' or '.join(found)}." if found else suggestion(wanted, files)
        raise InputError(f"there is no single example named {given!r}. {hint}")
    return files[found[0]]


def _with_companions(path: Path) -> list[Path]:
    text = path.read_text(encoding="utf-8")
    return [path, *(other for other in sorted(path.parent.iterdir()) if other != path and f'"{other.name}"' in text)]


def _first_sentence(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    first = json.loads(text)["cells"][0]["source"][0] if path.suffix == ".ipynb" else text.replace("\n# ", " ")
    return re.split(r"(?<!\bal)\.(?:\s|$)|\n|: |, (?:as|from|ρ|such) ", first.lstrip('#" '))[0]
