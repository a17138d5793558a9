"""Checkpoints of a single fit, which hold plain numbers only.

A state that has been sampled is stored whole. For the one in progress, every likelihood is appended to a journal.
Samplers are deterministic, so on resuming one retraces its steps, is answered from the journal, and ends exactly where
an unbroken run would. This needs no pickles, and works for every sampler.
"""

import json
import logging
import struct
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.files import atomic
from raise_infer.samplers.base import Run

log = logging.getLogger(__name__)

_HEADER = struct.Struct("<II")  # checksums of a batch's points, and of its values


def resumable(
    folder: Path, state: str, sample: Callable[[Callable[[Array], Array]], Run], function: Callable[[Array], Array]
) -> Run:
    """``sample(function)``, picking up from whatever ``folder`` holds for this state."""
    folder.mkdir(exist_ok=True)
    finished, journal = folder / f"{state}.npz", folder / f"{state}.journal"
    if run := _read_run(finished):
        return run
    journal.touch()
    with journal.open("rb+") as stream:
        run = sample(lambda points: _replay(stream, points, function))
    figures = {name: value for name, value in asdict(run).items() if name not in ("points", "weights")}
    with atomic.replacing(finished) as temporary:
        np.savez(temporary, points=run.points, weights=run.weights, figures=json.dumps(figures, default=bool))
    journal.unlink()
    return run


def _read_run(path: Path) -> Run | None:
    if not path.exists():
        return None
    with suppress(Exception), path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:  # of many kinds
        if not file.zip.testzip():  # NumPy may stop reading a member before the point where its checksum is compared
            return Run(points=file["points"], weights=file["weights"], **json.loads(str(file["figures"])))
    log.warning(f"{path} is damaged, so that state is sampled again.")
    return None


def _replay(journal: BinaryIO, points: Array, function: Callable[[Array], Array]) -> Array:
    """The journal's next batch, if it is whole and is for these points. If not, the journal is rewritten from here."""
    start, checksum = journal.tell(), zlib.crc32(points.tobytes())
    header, stored = journal.read(_HEADER.size), journal.read(8 * len(points))
    if len(stored) == 8 * len(points) and header == _HEADER.pack(checksum, zlib.crc32(stored)):
        return np.frombuffer(stored, "<f8").copy()
    values = function(points)
    content = values.astype("<f8").tobytes()
    journal.seek(start)
    if header:
        journal.truncate()
    journal.write(_HEADER.pack(checksum, zlib.crc32(content)) + content)
    journal.flush()
    return values
