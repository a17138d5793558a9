"""The model, likelihood and template files that ship with the package, by name."""

import logging
from pathlib import Path

from raise_infer.inputs.errors import InputError, suggestion

log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).parents[1]


def folder(kind: str) -> Path:
    """The one copy of each is at the top of the checkout, and a wheel carries it inside the package."""
    return _PACKAGE / "builtin" / kind if (_PACKAGE / "builtin").is_dir() else _PACKAGE.parent / kind


def find(given: str | Path, kind: str) -> Path:
    """A path as it is. A bare name is a file in the working folder if there is one, and otherwise a built-in one."""
    path = Path(given)
    if path.is_file() or len(path.parts) != 1:
        return path
    built_in = {file.stem: file for file in sorted(folder(kind).glob("*.toml"))}
    name = path.name.lower().replace("-", "_")
    if (own := Path(f"{path}.toml")).is_file():
        if name in built_in:
            log.info(f"Using {own} from the working folder, and not the built-in {name}.")
        return own
    if name not in built_in:
        raise InputError(f"no such file, and nothing built in has that name. {suggestion(path.stem, built_in)}")
    return built_in[name]
