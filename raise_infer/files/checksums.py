"""Checksums of the files that a run writes for people to read, by which one that is cut or changed is known.

They are kept beside the files, in the form that ``sha256sum -c .checksums`` takes.
"""

import hashlib
import logging
import shutil
from collections.abc import Callable
from pathlib import Path

from raise_infer.files import atomic
from raise_infer.inputs.errors import Damaged

log = logging.getLogger(__name__)

FILE = ".checksums"
FITS_BLOCK = 2880  # the bytes that such a file is padded to
_CURE = "Remove it, and run the same command again to write it anew."


def write(path: Path, fill: Callable[[Path], object]) -> None:
    """Have ``fill`` write the file, atomically, and record its checksum. One that has been edited is kept beside it."""
    with atomic.replacing(path) as temporary:
        fill(temporary)
        if has_changed(path) and not _starts_with(temporary, path):
            kept = path.with_stem(f"{path.stem}_edited_{_digest(path)[:6]}")
            shutil.copyfile(path, kept)
            log.warning(f"{path} is written anew. It had been edited or damaged, and is kept as {kept.name}.")
        _record(path, None)
    _record(path, _digest(path))


def restore(path: Path, fill: Callable[[Path], object]) -> None:
    """Write a file that is missing or cut short. One that differs otherwise may have been edited, and stays."""
    if not path.exists():
        write(path, fill)
    elif not is_as_written(path):
        with atomic.temporary_beside(path) as whole:
            fill(whole)
            if not _starts_with(whole, path):
                log.warning(f"{path} has been edited or damaged since it was written, and is left as it is. {_CURE}")
                return
            if path.stat().st_size < whole.stat().st_size:
                log.warning(f"{path} was damaged: it was cut short. It is written again.")
            write(path, whole.replace)


def text(content: str) -> Callable[[Path], object]:
    """What fills a file with this text."""
    return lambda path: path.write_text(content, encoding="utf-8")


def is_as_written(path: Path) -> bool:
    """By its checksum. A file that has none is only seen to end as such a file does."""
    if expected := _recorded(path.parent).get(path.name):
        return _digest(path) == expected
    with path.open("rb") as stream:
        size = stream.seek(0, 2)
        stream.seek(max(size - 1, 0))
        return size > 0 and (size % FITS_BLOCK == 0 if path.suffix == ".fits" else stream.read() == b"\n")


def has_changed(path: Path) -> bool:
    """Whether a file has a checksum, which it no longer matches."""
    return path.name in _recorded(path.parent) and path.is_file() and not is_as_written(path)


def verify(path: Path) -> None:
    """Stop before a file that has changed is read back."""
    if has_changed(path):
        raise Damaged(
            f"is damaged, or has been edited. {_CURE} To use it as it is, remove its line from {path.with_name(FILE)}."
        )


def _starts_with(whole: Path, part: Path) -> bool:
    with whole.open("rb") as first, part.open("rb") as second:
        return all(first.read(len(piece)) == piece for piece in iter(lambda: second.read(1 << 20), b""))


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _recorded(folder: Path) -> dict[str, str]:
    try:
        lines = (folder / FILE).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return {}
    return {name: digest for digest, _, name in (line.partition("  ") for line in lines) if name}


def _record(path: Path, digest: str | None) -> None:
    known = _recorded(path.parent)
    if known.get(path.name) != digest:
        lines = (f"{each}  {name}\n" for name, each in sorted((known | {path.name: digest}).items()) if each)
        atomic.write_text(path.with_name(FILE), "".join(lines))
