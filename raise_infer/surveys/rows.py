"""A table and its template, as a sequence of sources."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.entries import read_toml
from raise_infer.inputs.errors import InputError, UnitError, located
from raise_infer.inputs.tables import from_astropy, read_table
from raise_infer.observations.data import MissingData
from raise_infer.records.format_1 import digest, row_digest
from raise_infer.surveys.template import NotSelected, Template, wanted_columns

_TRIED, _TRIED_WITH_IMAGES = 300, 5  # usable rows that are read before the run starts
_WHOLE_FILE = 1 << 26  # bytes. Of a larger image, only the two ends are hashed.


class Rows:
    """``table`` is a path or an astropy table, and ``template`` a path or a mapping like a template file's."""

    def __init__(self, table: Any, template: str | Path | Mapping[str, Any]) -> None:
        self.origin = "template" if isinstance(template, Mapping) else str(template)
        folders = [Path(path).parent for path in (table, template) if isinstance(path, str | Path)] or [Path()]
        with located(self.origin):
            entries = template if isinstance(template, Mapping) else read_toml(Path(template))
            wanted = wanted_columns(entries)
        if not isinstance(table, str | Path) and not hasattr(table, "colnames"):
            raise InputError(
                "the table must be an astropy Table or the path of a file. For pandas, use Table.from_pandas."
            )
        with located(table if isinstance(table, str | Path) else "table"):
            self._cells = (
                read_table(Path(table), wanted) if isinstance(table, str | Path) else from_astropy(table, wanted)
            )
            if not self._cells.length:
                raise InputError("has no rows below its heading. Check that this is the file you meant.")
        with located(self.origin):
            self._template = Template(entries, self._cells, folders)

    def __len__(self) -> int:
        return self._cells.length

    def name(self, row: int) -> str:
        """The row's name, or its number."""
        return self._template.name(row)

    def entries(self, row: int) -> dict[str, Any]:
        """A row's entries, with full paths."""
        return self._template.locate(self._template.entries(row))[0]

    def identity(self, row: int) -> str:
        """A hash of a row's data and priors, which does not depend on its name, its place, or where its files are."""
        return row_digest(self._template.entries(row) | {"name": ""})

    def digests(self) -> dict[str, str]:
        """Hashes of all the rows' data, with their files, and of their priors."""
        data, priors, files = hashlib.sha256(), hashlib.sha256(), set()
        for row in range(len(self)):
            try:
                entries = self._template.entries(row)
            except InputError as error:
                entries = {"name": self.name(row), "problem": str(error)}
            priors.update(digest([entries.pop(key, None) for key in ("priors", "state", "remnant_prior")]).encode())
            data.update(row_digest(entries).encode())
            files.update(self._template.locate(entries)[1])
        return {"data": digest(data.hexdigest(), sorted(map(_file_digest, files))), "priors": priors.hexdigest()[:24]}

    def check(self, build: Callable[[dict[str, Any]], Posterior]) -> Posterior:
        """Stop at a mistake that affects every row. Returns one usable row's problem."""
        problems: list[Posterior] = []
        failures: list[InputError] = []
        absent: InputError | None = None
        for row in np.random.default_rng(0).permutation(len(self)).tolist():
            try:
                with located(f"row {row + 1} ({self.name(row)})"):
                    problems.append(build(self.entries(row)))
            except (MissingData, NotSelected) as error:
                absent = absent or error
            except InputError as error:
                failures.append(error)
            if len(problems) >= _TRIED or sum(bool(p.images) for p in problems) >= _TRIED_WITH_IMAGES:
                break
        with located(self.origin):
            _refuse_common_mistakes(problems, failures, absent)
        return problems[0]


def _refuse_common_mistakes(problems: list[Posterior], failures: list[InputError], absent: InputError | None) -> None:
    def kind(error: InputError) -> str:
        return re.sub(r"^row \d+ \(.*?\): |[-+\d.]+(e[-+]?\d+)?", "", str(error))

    counts = Counter(map(kind, failures))
    for error in failures:
        everywhere = counts[kind(error)] >= 3 and (
            isinstance(error, UnitError) or counts[kind(error)] > 9 * len(problems)
        )
        if everywhere or "is ambiguous" in str(error):
            raise InputError(f"{error} This is not one bad row, so nothing was run.")
    if not problems:
        raise InputError(f"no row can be fitted. For example, {failures[0] if failures else absent}")
    indices = [
        m.value.value
        for p in problems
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
