"""The error that a user's mistake raises, and helpers that word it."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in what the user supplied. The message names the place, the cause and the cure."""


class UnitError(InputError):
    """A unit that is missing, unknown or of the wrong kind."""


class Ambiguous(InputError):
    """Something that can be read in two ways. One such cell casts doubt on its whole table."""


class Damaged(InputError):
    """A stored file that is not as it was written."""

    @property
    def cause(self) -> str:
        """The message without its cure."""
        return re.split(r"\. (?=Run|Give|Remove)", str(self))[0]


class located:
    """Put ``place`` (a file, an entry) in front of the message of any `InputError` raised inside.

    It is a class because every row of a survey passes through dozens, and a generator would be four times slower.
    """

    def __init__(self, place: object) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        if self._place and isinstance(error, InputError):
            raise type(error)(f"{self._place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to ``word``, or else lists them."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f'Did you mean "{by_lower_case[close[0]]}"?'
    names = list(by_lower_case.values())
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """``value`` in lower case, if it is one of ``options``."""
    options = list(options)
    word = str(value).strip().lower()
    if word not in options:
        raise InputError(f'{name} cannot be "{value}". {suggestion(word, options)}')
    return word


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    """``value``, if it is a whole number within the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        bounds = f"from {low:,} to {high:,}" if high < math.inf else f"of {low:,} or more"
        raise InputError(f"{name} must be a whole number {bounds}, but is {value!r}.")
    return int(value)
