"""A record as an HDF5 file that is also netCDF-4, for ArviZ and xarray."""

import json
from pathlib import Path

from raise_infer.basics.arrays import Array
from raise_infer.records import hdf5
from raise_infer.records.agreement import disagreement
from raise_infer.records.hdf5 import write_group
from raise_infer.records.record import Record

_LIKELIHOOD = "log_likelihood"
_STATISTIC = "total_log_likelihood"  # ArviZ would take the plain name for a value at each datum


def write(record: Record, path: Path) -> None:
    """Write posterior.h5."""
    with hdf5.writing(path) as file:
        file.attrs.update(
            format_version=record.summary["format_version"],
            inference_library="raise-infer",
            inference_library_version=record.inputs["version"],
            seed=str(record.inputs["seed"]),
            summary=json.dumps(record.summary),
            inputs=json.dumps(record.inputs),
        )
        parameters = {name: values for name, values in record.samples.items() if name != _LIKELIHOOD}
        groups = {
            "posterior": parameters,
            "sample_stats": {_STATISTIC: record.samples[_LIKELIHOOD]},
            "remnant_posterior": record.remnant_samples,
        }
        for name, samples in groups.items():
            if samples:
                write_group(file, name, {key: values[None] for key, values in samples.items()}, ("chain", "draw"))
        for number, pixels in enumerate(record.pixels):
            write_group(file, f"image_{number}", {"brightness": pixels}, ("y", "x"))


def read(path: Path) -> Record:
    """Read posterior.h5."""

    def samples(name: str) -> dict[str, Array]:
        return {key: data[0] for key, data in file.get(name, {}).items() if data.ndim == 2}

    complaint = "is not a whole raise-infer result. Give the posterior.h5 that a fit wrote."
    with hdf5.reading(path, complaint) as (file, is_sealed):
        inputs = json.loads(file.attrs["inputs"])
        record = Record(
            summary=json.loads(file.attrs["summary"]),
            inputs=inputs,
            samples=samples("posterior") | {_LIKELIHOOD: samples("sample_stats")[_STATISTIC]},
            remnant_samples=samples("remnant_posterior"),
            pixels=[file[f"image_{i}/brightness"][()] for i in range(len(inputs.get("images", ())))],
        )
        if not is_sealed and (quantity := disagreement(record)):
            raise hdf5.mismatch(quantity)
    return record
