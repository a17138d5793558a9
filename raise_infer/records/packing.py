"""A record's samples and pixels as few bytes, for a catalog's database.

Resampled draws repeat, so each distinct one is kept once. Its values are rounded to one of 65,535 steps across the
range of each quantity, and those that follow from others by plain arithmetic are left out.
"""

import json
import math
import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import GAMMA, LN10, MU_0, MYR
from raise_infer.inputs.types import Entries
from raise_infer.legacy import results as legacy
from raise_infer.models.quantities import IF_REMNANT
from raise_infer.records.record import Record, StoredInputs
from raise_infer.records.summary import Summary

_STEPS = 65_534  # between the codes 1 and 65,535. Code 0 is for a value of exactly 0.
FOLLOWING: dict[str, Callable[[Values], Array]] = {  # these are part of the format
    "jet_power": lambda values: np.exp(LN10 * values["log_jet_power"]),
    "age": lambda values: np.exp(LN10 * values["log_age"]),
    "t_on": lambda values: values["age"] * (1 - values["off_fraction"]),
    "t_off": lambda values: values["age"] * values["off_fraction"],
    "energy": lambda values: 2 * values["jet_power"] * values["t_on"] * MYR,
    "magnetic_field": lambda values: (
        1e9 * np.sqrt(2 * MU_0 * values["pressure"] / (GAMMA - 1) / (1 + np.exp(-LN10 * values["log_equipartition"])))
    ),
    "enthalpy": lambda values: 4 / 3 * values["energy_share"] * values["energy"],
    "enthalpy_power": lambda values: 4 / 3 * values["energy_share"] * values["jet_power"],
}


def pack(record: Record) -> bytes:
    """All but the summary and the inputs: a compressed header, the draws' order, their codes, and the pixels."""
    groups = [group for group in (record.samples, record.remnant_samples) if group]
    names = [name for name in record.samples if name not in FOLLOWING]
    table = np.hstack([[group[name] for name in names] for group in groups])
    is_logged = (table.min(axis=1) >= 0) & (table.max(axis=1) > 0)
    is_zero = is_logged[:, None] & (table == 0)
    low, high = np.where(is_zero, np.inf, table).min(axis=1), table.max(axis=1)
    varies = (low < high) | is_zero.any(axis=1)
    start, span = _scale(low, high, is_logged)
    table[is_logged] = np.log(np.maximum(table, low[:, None])[is_logged])
    codes = np.where(is_zero, 0, np.rint((table - start) / span * _STEPS) + 1)[varies].T.astype("<u2", order="C")
    rows = codes.view(f"V{codes[0].nbytes}")[:, 0] if varies.any() else np.zeros(len(codes))
    _, first, order = np.unique(rows, return_index=True, return_inverse=True)
    header = {
        "names": list(record.samples),
        "draws": [len(group[names[0]]) for group in groups],
        "distinct": len(first),
        "pixels": [pixels.shape for pixels in record.pixels],
    }
    arrays = [np.array([low, high], "<f8"), np.array([is_logged, varies]), order.astype(_index_type(len(first)))]
    arrays += [codes[first], *(pixels.astype("<f4") for pixels in record.pixels)]
    return b"".join([zlib.compress(json.dumps(header).encode()), *(array.tobytes() for array in arrays)])


def unpack(summary: Summary, inputs: StoredInputs | None, content: bytes) -> Record:
    """The record that `pack` was given. An old row has its ``inputs`` in the ``content``."""
    if inputs is None:
        return legacy.unpack(summary, content)
    packed = Packed(content)
    samples, remnant = ({name: packed[name][order] for name in packed.names} for order in packed.orders)
    return Record(summary, inputs, samples, remnant if len(remnant["age"]) else {}, packed.pixels())


class Packed(dict[str, Array]):
    """What `pack` gave. A quantity is decoded when it is first asked for, for the distinct draws."""

    def __init__(self, content: bytes) -> None:
        decompressor = zlib.decompressobj()
        self._header = header = _read_header(decompressor.decompress(content))
        self._body, self.names = memoryview(decompressor.unused_data), header["names"]
        self._ends = self._take("<f8", 2, len(header["stored"])).tolist()
        self._is_logged, self._varies = self._take("?", 2, len(header["stored"])).tolist()
        order = self._take(_index_type(header["distinct"]), sum(header["draws"])).astype(int)
        self.orders = order[: header["draws"][0]], order[header["draws"][0] :]  # of the samples, and of a remnant's
        self._codes = self._take("<u2", header["distinct"], sum(self._varies))

    def __missing__(self, name: str) -> Array:
        self[name] = FOLLOWING[name](self) if name in FOLLOWING else self._decoded(self._header["stored"].index(name))
        return self[name]

    def draws(self, name: str) -> Array | None:
        """As `Record.draws`."""
        plain = name.removesuffix(IF_REMNANT)
        order = self.orders[plain != name]
        return self[plain][order] if len(order) and plain in self.names else None

    def pixels(self) -> list[Array]:
        """They can be taken only once."""
        return [self._take("<f4", *shape).astype(float) for shape in self._header["pixels"]]

    def _take(self, kind: str, *shape: int) -> Array:
        array = np.frombuffer(self._body, kind, math.prod(shape)).reshape(shape)
        self._body = self._body[array.nbytes :]
        return array

    def _decoded(self, place: int) -> Array:
        low, high, is_logged = self._ends[0][place], self._ends[1][place], self._is_logged[place]
        if not self._varies[place]:
            return np.full(len(self._codes), low)
        codes = self._codes[:, sum(self._varies[:place])].astype(float)
        start, end = (math.log(low), math.log(high)) if is_logged else (low, high)
        values = codes * ((end - start) / _STEPS) + (start - (end - start) / _STEPS)
        values = np.minimum(np.maximum(np.exp(values) if is_logged else values, low), high)
        values[codes == 0] = 0
        return values


@lru_cache(maxsize=1024)
def _read_header(text: bytes) -> Entries:
    header = json.loads(text)
    return header | {"stored": [name for name in header["names"] if name not in FOLLOWING]}


def _scale(low: Array, high: Array, is_logged: Array) -> tuple[Array, Array]:
    start, end = (np.log(ends, out=ends.copy(), where=is_logged)[:, None] for ends in (low, high))
    return start, np.where(end > start, end - start, 1)


def _index_type(count: int) -> str:
    return "<u2" if count <= 1 << 16 else "<u4"
