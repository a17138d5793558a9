"""A table and its template, as a sequence of sources."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import Caution
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs import builtin
from raise_infer.inputs.entries import FitSettings, read_toml
from raise_infer.inputs.errors import Ambiguous, InputError, UnitError, located
from raise_infer.inputs.tables.columns import TEXT
from raise_infer.inputs.tables.reading import read_table
from raise_infer.inputs.tables.values import Kind, Values
from raise_infer.inputs.types import Entries, Entry, TableLike, TemplateLike
from raise_infer.models.light import sampled_parameters
from raise_infer.observations.data import MissingData, SourceData, from_entries
from raise_infer.surveys.templates import arrays, template
from raise_infer.surveys.templates.arrays import Constant, Texts, Tree

log = logging.getLogger(__name__)

_TRIED, _TRIED_WITH_IMAGES = 300, 5  # usable rows that are read before the run starts ...
_MOST_FAILURES = 3000  # ... unless so many are not that no more need be seen
_WHOLE_FILE = 1 << 26  # bytes. Of a larger image, only the two ends are hashed.
_FILES = ("file", "mask", "spectrum")
_ASSUMED_REDSHIFT_ERROR = 0.1


class NotSelected(InputError):
    """A row that the template's ``where`` or [kind] leaves out."""


class Row(NamedTuple):
    """One row, ready to travel to a worker. Its entries hold numbers, and the full paths of any files."""

    number: int  # counted from 0
    entries: Entries
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]

    def source(self) -> SourceData:
        """Check its ranges, and read its files."""
        source = from_entries(self.entries, Path())
        return replace(source, origin="", notes=self.notes + source.notes, warnings=source.warnings + self.warnings)


class Keys(NamedTuple):
    """64-bit hashes of each row's data and of its priors. Neither depends on its place, or on where its files are."""

    data: Array
    priors: Array


class Rows:
    """Every column is read, and every unit settled, when this is made."""

    def __init__(self, table: TableLike, given: TemplateLike) -> None:
        self.origin = "template" if isinstance(given, Mapping) else str(given)
        with located(self.origin):
            given = given if isinstance(given, Mapping) else builtin.find(given, "catalogs")
            self._folders = [Path(path).parent for path in (table, given) if isinstance(path, str | Path)] or [Path()]
            self.template = given if isinstance(given, Mapping) else read_toml(given)
            template.refuse_placeholders(self.template)
            request = template.request(self.template)
        with located(table if isinstance(table, str | Path) else "table"):
            self.table = read_table(table, request)
            if not self.table.length:
                raise InputError(
                    " ".join(
                        ["has no rows below its heading.", *self.table.notes, "Check that this is the file you meant."]
                    )
                )
        with located(self.origin):
            self.bound = template.bind(self.template, self.table)
        self.selected = np.all([np.ones(len(self), bool), *(each.met for each in self.bound.conditions)], axis=0)
        for note in (*self.table.notes, *self.bound.notes):
            log.warning(note)

    def __len__(self) -> int:
        return self.table.length

    def name(self, number: int) -> str:
        """The row's name, or its number."""
        return str(self.bound.names.texts[number]) or f"row {number + 1}"

    def row(self, number: int) -> Row:
        """One row. If it is not selected, or a cell cannot be read, the error says so."""
        for condition in self.bound.conditions:
            if not condition.met[number]:
                raise NotSelected(f"not selected: {condition.reason(number)}.")
        entries = {"name": self.name(number)}
        for key, tree in self.bound.entries.items():
            with located(key):
                if (entry := arrays.entry_at(tree, number)) is not None:
                    entries[key] = entry
        warnings = self._complete(entries, number)
        return Row(number, self._with_paths(entries), self.bound.notes_on(number), tuple(warnings))

    def legible(self, number: int) -> dict[str, Entry]:
        """Those of a row's entries that can be read, where the whole row cannot."""
        entries = {}
        for key, tree in self.bound.entries.items():
            with suppress(InputError):
                entries[key] = arrays.entry_at(tree, number)
        return entries

    @cached_property
    def keys(self) -> Keys:
        """What recognises a row in a later run, and seeds its random numbers."""
        entries = {key: self._with_contents(key, tree) for key, tree in self.bound.entries.items()}
        if "image" in entries:
            entries |= self.bound.places
        if isinstance(lengths := entries.get("lobe_lengths"), list):
            entries["lobe_lengths"] = {str(side): length for side, length in enumerate(lengths)}
        priors = {key: entries.pop(key) for key in FitSettings._fields if key in entries}
        return Keys(arrays.hashes(entries, len(self)) * self.selected, arrays.hashes(priors, len(self)))

    def check(self, build: Callable[[SourceData], Posterior]) -> Posterior:
        """Stop at a mistake that affects every row. Returns one usable row's posterior."""
        posteriors: list[Posterior] = []
        failures: list[InputError] = []
        absent: InputError | None = None
        redshift = self.bound.entries["redshift"]
        hopeful = self.selected & (redshift.present if isinstance(redshift, Values) else True)
        order = np.random.default_rng(0).permutation(len(self))
        for number in map(int, order[hopeful[order]] if hopeful.any() else order[:1]):
            try:
                with located(f"row {number + 1} ({self.name(number)})"):
                    posteriors.append(build(self.row(number).source()))
            except (MissingData, NotSelected) as error:
                absent = absent or error
            except InputError as error:
                failures.append(error)
            if len(posteriors) >= _TRIED or len(failures) >= _MOST_FAILURES:
                break
            if posteriors and posteriors[-1].images and sum(bool(p.images) for p in posteriors) >= _TRIED_WITH_IMAGES:
                break
        with located(self.origin):
            self._refuse_ambiguous_cells(self.bound.entries)
            _refuse_common_mistakes(posteriors, failures, absent)
        for text in sorted({w.text for p in posteriors for w in p.warnings if w.code == "low_frequency"})[:3]:
            log.warning(text)
        return posteriors[0]

    def _complete(self, entries: dict[str, Entry], number: int) -> list[Caution]:
        """Deal with the blanks that would change an entry's meaning. With no error, a redshift or a prior is exact."""
        warnings, trees = [], self.bound.entries
        if "redshift" in entries and _lacks_error(trees["redshift"], number):
            redshift = entries["redshift"]
            entries["redshift"] = replace(redshift, error=_ASSUMED_REDSHIFT_ERROR * abs(redshift.value))
            warnings.append(Caution("assumed_error", "The redshift's error is blank, so 10% was taken."))
        for name, tree in trees["priors"].items() if isinstance(trees.get("priors"), dict) else ():  # type: ignore[union-attr]
            if name in sampled_parameters() and _lacks_error(tree, number) and entries["priors"].pop(name):
                warnings.append(Caution("left_out", f"The prior on {name} was left out, because its error is blank."))
        if any(len(entry) < 2 for entry in entries.get("calibration", ())):
            entries["calibration"] = [entry for entry in entries["calibration"] if len(entry) == 2]
            warnings.append(Caution("left_out", "A calibration error was left out, because its cell is blank."))
        if "surface_brightness" in entries:
            bands = entries["surface_brightness"]
            entries["surface_brightness"] = [(band, v) for band, v in bands if not isinstance(v, dict) or "value" in v]
        entries["image"] = [image for image in entries.get("image", ()) if "file" in image] or None
        if key := next((key for key, (ra, _) in self.bound.places.items() if ra.present[number]), None):
            place = self.bound.places[key]
            if place[0].readable[number] or entries["image"]:
                entries[key] = tuple(angle.at(number) for angle in place)
            else:
                warnings.append(Caution("bad_position", "The position cannot be read, and is left blank."))
        return warnings

    def _path(self, name: object) -> Path:
        """A file beside the table, or else beside the template."""
        places = [(folder / str(name)).absolute() for folder in self._folders]
        return next((place for place in places if place.exists()), places[0])

    def _with_paths(self, entries: dict[str, Entry]) -> dict[str, Entry]:
        images = {"image": list(map(self._with_paths, entries["image"]))} if entries.get("image") else {}
        return entries | images | {key: str(self._path(entries[key])) for key in _FILES if key in entries}

    def _with_contents(self, key: str, tree: Tree) -> Tree:
        """The tree with a hash of each file in place of its name."""
        digest = cache(lambda name: name and _file_digest(self._path(name)))
        if key == "image" and isinstance(tree, list):
            return [
                {k: self._with_contents(k, v) for k, v in image.items()} for image in tree if isinstance(image, dict)
            ]
        if key in _FILES and isinstance(tree, Texts):
            return Texts(np.array(list(map(digest, tree.texts.tolist())), TEXT))
        return Constant(digest(str(tree.value))) if key in _FILES and isinstance(tree, Constant) else tree

    def _refuse_ambiguous_cells(self, tree: Tree) -> None:
        if isinstance(tree, Values):
            for number in np.flatnonzero((tree.kind == Kind.UNREADABLE) & self.selected).tolist():
                if isinstance(error := tree.problem[number], Ambiguous):
                    raise Ambiguous(f"row {number + 1} ({self.name(number)}): {error} Nothing was run.")
        elif isinstance(tree, dict | list | tuple):
            for branch in tree.values() if isinstance(tree, dict) else tree:
                self._refuse_ambiguous_cells(branch)


def _lacks_error(tree: Tree, number: int) -> bool:
    return isinstance(tree, Values) and bool(tree.lacks_error[number] and tree.readable[number])


def _refuse_common_mistakes(posteriors: list[Posterior], failures: list[InputError], absent: InputError | None) -> None:
    def kind(error: InputError) -> str:
        return re.sub(r"^row \d+ \(.*?\): |[-+\d.]+(e[-+]?\d+)?", "", str(error))

    counts = Counter(map(kind, failures))
    for error in failures:
        everywhere = counts[kind(error)] >= 3 and (
            isinstance(error, UnitError) or counts[kind(error)] > 9 * len(posteriors)
        )
        if everywhere or isinstance(error, Ambiguous):
            raise InputError(f"{error} This is not one bad row, so nothing was run.")
    if not posteriors:
        raise InputError(f"no row can be fitted. For example, {failures[0] if failures else absent}")
    indices = [
        m.value.value
        for p in posteriors
        for m in p.source.measurements
        if m.observable == "spectral_index" and m.detected
    ]
    if len(indices) > 1 and np.mean(np.less(indices, 0)) > 0.75:
        raise InputError(
            "[spectral_index]: most of these indices are negative, but here steep is positive (S ∝ ν^−α). "
            'To change their sign, add or remove a minus before the column: "-{alpha}".'
        )


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            hasher, size = hashlib.sha256(stream.read(_WHOLE_FILE)), stream.seek(0, 2)
            stream.seek(max(size - (1 << 20), 0))
            hasher.update(stream.read())
    except OSError:
        return f"{path.name} is missing"
    return f"{size} {hasher.hexdigest()}"
