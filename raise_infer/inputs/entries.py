"""TOML files, and tables of entries whose keys ignore letter case."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError, suggestion
from raise_infer.inputs.text import read_text
from raise_infer.inputs.types import Entries, Entry

# A quoted string or a comment, which is left alone, or else a character that only a word processor would type.
_TYPOGRAPHY = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|[−–“”\u00a0]""")
_PLAIN = {"−": "-", "–": "-", "“": '"', "”": '"', "\u00a0": " "}


class FitSettings(NamedTuple):
    """The entries that a model file and a source file may both give, as they were written."""

    priors: Entries | None = None
    state: str | None = None
    remnant_prior: float | str | None = None
    kind: str | None = None


def read_toml(path: Path) -> dict[str, Entry]:
    """The entries of a TOML file."""
    text = _TYPOGRAPHY.sub(lambda match: match[1] or _PLAIN[match[0]], read_text(path, limits.TOML_BYTES))
    if not text.strip():
        raise InputError("is empty. Check that it was saved, and that this is the file you meant.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text)) from None
    except RecursionError:
        raise InputError("its brackets nest too deeply. Check that this is the file you meant.") from None


def _explain(message: str, text: str) -> str:
    lines = text.split("\n")
    number = re.search(r"line (\d+)", message)
    index = int(number[1]) - 1 if number else len(text.rstrip().split("\n")) - 1
    line = lines[min(index, len(lines) - 1)].strip()[:100]
    if "overwrite" in message or "twice" in message:
        cure = "this entry is given twice. Keep one."
    elif "\\" in line:
        cure = "a backslash cannot stand in double quotes. Write paths with / or in single quotes."
    else:
        cure = (
            "this is not valid TOML. Write plain numbers with a decimal point, and put anything with a unit or "
            'an error in double quotes: size = "90 ± 8 arcsec".'
        )
    return f"line {index + 1} ({line}): {cure}"


def known_entries(entries: object, known: Iterable[str], cures: Mapping[str, str] | None = None) -> dict[str, Entry]:
    """``entries`` with its keys in lower case. Repeated keys are refused, and so are unknown ones, with any cure."""
    if not isinstance(entries, Mapping):
        raise InputError(f"expected a table of key = value entries, but found {entries!r}.")
    known = list(known)
    result: dict[str, Entry] = {}
    for written, value in entries.items():
        key = str(written).strip().lower()
        if key not in known:
            raise InputError(f'unknown entry "{written}". {(cures or {}).get(key) or suggestion(key, known)}')
        if key in result:
            raise InputError(f'"{key}" is given twice (keys ignore letter case). Keep one.')
        result[key] = value
    return result


def as_list(value: Entry) -> list[Entry]:
    """A list's items, or a lone value as a list of one."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]
