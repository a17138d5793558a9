"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raise_infer.files import locks
from raise_infer.inputs.errors import InputError

PARTIAL = ".partial-"


@contextmanager
def temporary_beside(path: Path) -> Iterator[Path]:
    """An unused path in the same folder. Whatever is there at the end of the block is removed."""
    temporary = path.with_name(f"{PARTIAL}{secrets.token_hex(4)}{path.suffix}")
    try:
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of ``path`` if the block succeeds."""
    with temporary_beside(path) as temporary:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        locks.confirm(path)
        temporary.replace(path)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def refuse_existing(paths: list[Path], overwrite: bool, option: str = "--overwrite") -> None:
    """Stop before anything is written if one of ``paths`` would be replaced without permission."""
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path}: already exists. Choose another place, or pass {option} to replace it.")
