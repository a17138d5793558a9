"""Checkpoints of a single fit, which hold plain numbers only.

Every exact likelihood is appended to a journal. Samplers are deterministic, so on resuming one retraces its steps, is
answered from the journal, and ends exactly where an unbroken run would. This needs no pickles, and works for every
sampler. A hypothesis that is finished before the other is stored whole.
"""

import json
import logging
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.files import atomic
from raise_infer.samplers.base import Run
from raise_infer.version import __version__

log = logging.getLogger(__name__)

MARK = b"RIJ3"  # starts each batch of a journal
_HEADER = struct.Struct("<4sIIHI")  # that, checksums of the batch's points and of its table, and the table's shape

Function = Callable[[Array], Array]
Map = Callable[[Function, Sequence[Array]], Iterable[Array]]


@contextmanager
def journalled(path: Path | None, apply: Map = map) -> Iterator[Map]:
    """``apply``, whose tables are kept at ``path`` and not worked out twice."""
    if not path:
        yield apply
        return
    path.parent.mkdir(exist_ok=True)
    path.touch()
    with path.open("rb+") as journal:

        def kept(function: Function, batches: Sequence[Array]) -> list[Array]:
            tables = list(_replay(journal, batches))
            rest = batches[len(tables) :]
            return tables + [_append(journal, *pair) for pair in zip(rest, apply(function, rest), strict=True)]

        yield kept


def _replay(journal: BinaryIO, batches: Sequence[Array]) -> Iterator[Array]:
    """The journal's next tables, while they are whole and are for these points. Whatever follows those is dropped."""
    for points in batches:
        start, header = journal.tell(), journal.read(_HEADER.size)
        *found, rows, columns = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
        stored = journal.read(8 * rows * columns) if columns in points.shape else b""
        if not len(stored) == 8 * rows * columns > 0 or found != [MARK, _checksum(points), zlib.crc32(stored)]:
            if header:
                journal.truncate(journal.seek(start))
            return
        yield np.frombuffer(stored, "<f8").reshape(rows, columns).copy()


def _append(journal: BinaryIO, points: Array, table: Array) -> Array:
    content = table.astype("<f8").tobytes()
    journal.write(_HEADER.pack(MARK, _checksum(points), zlib.crc32(content), *table.shape) + content)
    journal.flush()
    return table


def _checksum(points: Array) -> int:
    return zlib.crc32(points.tobytes(), zlib.crc32(__version__.encode()))


def write_run(path: Path, run: Run, names: list[str]) -> None:
    """A finished hypothesis, whose points are the parameters of these ``names``."""
    figures = {name: value for name, value in asdict(run).items() if name not in ("points", "weights")}
    with atomic.replacing(path) as temporary:
        np.savez(
            temporary, names=names, points=run.points, weights=run.weights, figures=json.dumps(figures, default=bool)
        )


def read_run(path: Path) -> tuple[Run, list[str]] | None:
    """What `write_run` was given, if it is there and whole."""
    if not path.exists():
        return None
    with suppress(Exception), path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:  # of many kinds
        if not file.zip.testzip():  # NumPy may stop reading a member before the point where its checksum is compared
            run = Run(points=file["points"], weights=file["weights"], **json.loads(str(file["figures"])))
            return run, file["names"].tolist() if "names" in file else []
    log.warning(f"{path} is damaged, so that state is sampled again.")
    return None
