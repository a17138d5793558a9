"""A record's samples and pixels as few bytes, for a catalog's database.

Resampled draws repeat, so each distinct one is kept once. Its values are rounded to one of 65,535 steps across the
range of each quantity, and those that follow from others by plain arithmetic are left out.
"""

import json
import zlib
from collections.abc import Callable

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import GAMMA, MU_0, MYR
from raise_infer.legacy import results as legacy
from raise_infer.records.record import Record, StoredInputs
from raise_infer.records.summary import Summary

_STEPS = 65_534  # between the codes 1 and 65,535. Code 0 is for a value of exactly 0.
FOLLOWING: dict[str, Callable[[Values], Array]] = {  # these are part of the format
    "jet_power": lambda values: 10 ** values["log_jet_power"],
    "age": lambda values: 10 ** values["log_age"],
    "t_on": lambda values: values["age"] * (1 - values["off_fraction"]),
    "t_off": lambda values: values["age"] * values["off_fraction"],
    "energy": lambda values: 2 * values["jet_power"] * values["t_on"] * MYR,
    "magnetic_field": lambda values: (
        1e9 * np.sqrt(2 * MU_0 * values["pressure"] / (GAMMA - 1) / (1 + 10 ** -values["log_equipartition"]))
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
    decompressor = zlib.decompressobj()
    header = json.loads(decompressor.decompress(content))
    body, names = memoryview(decompressor.unused_data), [name for name in header["names"] if name not in FOLLOWING]

    def take(kind: str, *shape: int) -> Array:
        nonlocal body
        array = np.frombuffer(body, kind, int(np.prod(shape))).reshape(shape)
        body = body[array.nbytes :]
        return array

    (low, high), (is_logged, varies) = take("<f8", 2, len(names)), take("?", 2, len(names))
    order = take(_index_type(header["distinct"]), sum(header["draws"]))
    codes = np.ones((len(names), len(order)))
    codes[varies] = take("<u2", header["distinct"], varies.sum())[order].T
    start, span = _scale(low, high, is_logged)
    table = start + (codes - 1) / _STEPS * span
    table[is_logged] = np.exp(table[is_logged])
    values = dict(zip(names, np.clip(table, low[:, None], high[:, None]) * (codes > 0), strict=True))
    for name, follow in FOLLOWING.items():
        values[name] = follow(values)
    count = header["draws"][0]
    samples = {name: values[name][:count] for name in header["names"]}
    remnant = {name: values[name][count:] for name in header["names"] if count < len(order)}
    return Record(summary, inputs, samples, remnant, [take("<f4", *shape).astype(float) for shape in header["pixels"]])


def _scale(low: Array, high: Array, is_logged: Array) -> tuple[Array, Array]:
    start, end = (np.log(ends, out=ends.copy(), where=is_logged)[:, None] for ends in (low, high))
    return start, np.where(end > start, end - start, 1)


def _index_type(count: int) -> str:
    return "<u2" if count <= 1 << 16 else "<u4"
