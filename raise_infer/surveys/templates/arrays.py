"""A template's entries for all the rows at once.

They nest as those of a source file do, and each leaf holds an array. A mapping or a list leaves out its blank items,
while a tuple is blank if any of its items is.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.tables.values import Values
from raise_infer.inputs.types import Entry

_DIGITS = 2.0**30  # numbers that agree to nine figures hash alike, whatever unit they came in


@dataclass(frozen=True)
class Texts:
    """Text for each row, which is blank where it is empty."""

    texts: Array

    @property
    def present(self) -> Array:
        """The rows that are not blank."""
        return self.texts != ""


@dataclass(frozen=True)
class Constant:
    """The same for every row, as the template gives it."""

    value: Entry


Tree: TypeAlias = "Values | Texts | Constant | dict[str, Tree] | list[Tree] | tuple[Tree, ...]"


def entry_at(tree: Tree, row: int) -> Entry:
    """One row's entry, or None."""
    if isinstance(tree, Values):
        return tree.at(row)
    if isinstance(tree, Texts):
        return str(tree.texts[row]) or None
    if isinstance(tree, Constant):
        return tree.value
    if isinstance(tree, dict):
        return {key: item for key, branch in tree.items() if (item := entry_at(branch, row)) is not None} or None
    items = [entry_at(branch, row) for branch in tree]
    if isinstance(tree, tuple):
        return None if any(item is None for item in items) else tuple(items)
    return [item for item in items if item is not None] or None


def hashes(tree: Tree, length: int) -> Array:
    """64 bits for each row, which depend on its values and not on their order or spelling. They are 0 for a blank."""
    if isinstance(tree, Values):
        numbers = [_bits(x) for x in (tree.value, tree.error, tree.lower_error, tree.high)]
        flags = (tree.kind + 8 * (tree.in_dex & (tree.error > 0)) + 16 * tree.lacks_error).astype(np.uint64)
        return _chain([flags, _text_hashes(tree.unit.tolist()), *numbers]) * tree.present
    if isinstance(tree, Texts):
        return _text_hashes(tree.texts.tolist()) * tree.present
    if isinstance(tree, Constant):
        return np.repeat(_text_hashes([str(tree.value)]), length)
    if isinstance(tree, tuple):
        parts = [hashes(branch, length) for branch in tree]
        return _chain(parts) * np.all(parts, axis=0)
    branches = [(Constant(key), branch) for key, branch in tree.items()] if isinstance(tree, dict) else tree
    return sum((hashes(branch, length) for branch in branches), np.zeros(length, np.uint64))


def _bits(numbers: Array) -> Array:
    mantissa, exponent = np.frexp(np.nan_to_num(numbers, nan=-1e300, posinf=1e300, neginf=-1e300))
    return (np.ldexp(np.rint(mantissa * _DIGITS) / _DIGITS, exponent) + 0.0).view(np.uint64)


def _text_hashes(texts: list[str]) -> Array:
    known = {text: hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest() for text in set(texts)}
    return np.frombuffer(b"".join(map(known.__getitem__, texts)), "<u8")


def _chain(parts: Iterable[Array]) -> Array:
    """Mix each part into those before it, with the finaliser of SplitMix64 (Steele, Lea & Flood 2014)."""
    state = np.zeros((), np.uint64)
    for part in parts:
        state = (part ^ state) + np.uint64(0x9E3779B97F4A7C15)
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(multiplier)
    return state
