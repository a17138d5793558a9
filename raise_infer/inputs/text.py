"""Text files, in whichever encoding they were saved."""

import codecs
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError

log = logging.getLogger(__name__)
_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CHUNK = 1 << 20


class TextFile(NamedTuple):
    """A file whose encoding is known."""

    path: Path
    encoding: str

    def lines(self) -> Iterator[str]:
        """From the top, one at a time."""
        with self.path.open(encoding=self.encoding) as stream:
            yield from stream


def check_file(path: Path, max_bytes: int | None = None) -> None:
    """Refuse a path that is not a readable file of at most ``max_bytes``."""
    if not path.is_file():
        raise InputError("this is a folder. Name a file." if path.is_dir() else "no such file. Check the path.")
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check its permissions.") from None
    if max_bytes is not None:
        limits.enforce(path.stat().st_size, max_bytes, "bytes", "Check that this is the file you meant, or split it.")


def text_file(path: Path, max_bytes: int) -> TextFile:
    """A text file saved as UTF-8, UTF-16, UTF-32 or Windows-1252, with any line endings."""
    check_file(path, max_bytes)
    candidates = _candidate_encodings(path)
    for encoding in candidates:
        if _decodes(path, encoding):
            if encoding == "cp1252":
                log.warning(f"{path} is not UTF-8, so it was read as Windows-1252. Check the accents in any names.")
            return TextFile(path, encoding)
    raise InputError(f"is not text in {' or '.join(candidates)}. Save it as UTF-8.")


def read_text(path: Path, max_bytes: int) -> str:
    """The whole of a text file."""
    return "".join(text_file(path, max_bytes).lines())


def _candidate_encodings(path: Path) -> list[str]:
    with path.open("rb") as stream:
        head = stream.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    if even or odd:
        raise InputError("holds binary data, where text was expected. Save it as plain text.")
    return ["utf-8", "cp1252"]


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as stream:
            while stream.read(_CHUNK):
                pass
    except UnicodeError:
        return False
    return True
