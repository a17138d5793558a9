"""What the results of earlier releases lack, or hold in another way."""

import json
import re
from collections.abc import Mapping, Sequence

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.types import Entries, Entry
from raise_infer.records.record import Record
from raise_infer.records.summary import Summary

ONLY_KIND = "FR II"  # of every result that names none

_WARNINGS = {
    "cannot describe the data": "poor_fit", "did not converge": "unconverged", "model was found that": "no_model",
    "constrain the jet power": "loose_power", "constrain the age": "loose_age", "constrain the magnetic": "loose_field",
    "edge of the prior": "prior_edge", "has two modes": "two_modes", "inside its host": "inside_host",
    "its jet phase": "jet_phase", "The spectrum is": "flat_spectrum", "was taken": "assumed_error",
    "no effect": "no_effect", "covers none": "no_effect", "beams long": "few_beams", "slices of the": "blank_slices",
}  # fmt: skip
_FORMAT_2_COLUMNS = (
    "energy_share",
    "hotspot_share",
    "hotspot_flux_150",
    "core_flux_1400",
    "ln_evidence",
    "warning_codes",
)
_FORMAT_1_COLUMNS = (
    "name", "status", "message", "jet_power", "t_on", "t_off", "t_off_if_remnant", "age", "magnetic_field", "pressure",
    "energy", "length", "size", "luminosity_150", "lobe_fraction", "log_jet_power", "log_age", "off_fraction",
    "off_fraction_if_remnant", "log_equipartition", "log_halo_mass", "log_density_scale", "axis_ratio",
    "injection_index", "log_radiating_fraction", "viewing_angle", "redshift", "remnant_probability", "ln_bayes_factor",
    "ln_bayes_factor_error", "effective_samples", "predictive_p_value", "log_jet_power_narrowing", "log_age_narrowing",
    "log_equipartition_narrowing", "sampler", "warnings",
)  # fmt: skip


def column_rank(name: str) -> int:
    """Where a column goes in a catalog's table. Released ones keep their places, and new ones follow them."""
    released, stem = (*_FORMAT_1_COLUMNS, *_FORMAT_2_COLUMNS), re.sub("_p(16|84)$", "", name)
    return released.index(stem) if stem in released else len(released)


def warning_codes(warnings: Sequence[str]) -> list[str]:
    """Format 1 kept only the words of each warning."""
    return [next((code for words, code in _WARNINGS.items() if words in text), "left_out") for text in warnings]


def model_entries(record: Record) -> Entries:
    """Format 1 does not name its default priors."""
    return {"defaults": "v1", **record.inputs["model"]}


def source_entries(record: Record) -> Entries:
    """In today's notation. Format 1 took the error in 10^2.7 ± 0.1 to be linear, and not in dex."""
    entries = {**record.inputs["data"], **record.inputs["priors"]}
    return _as_it_was_read(entries) if record.summary["format_version"] == 1 else entries


def _as_it_was_read(entries: Entry) -> Entry:
    if isinstance(entries, Mapping):
        return {key: item if key == "name" else _as_it_was_read(item) for key, item in entries.items()}
    if isinstance(entries, list):
        return list(map(_as_it_was_read, entries))
    if isinstance(entries, str) and (power := re.match(r"\s*10\^([-+]?\d{1,2}(?:\.\d*)?)(?=\s*(±|\+))", entries)):
        return np.format_float_positional(float(f"{10 ** float(power[1]):.9e}")) + entries[power.end() :]
    return entries


def unpack(summary: Summary, content: bytes) -> Record:
    """A row of format 1: a line of JSON, and then every array in single precision, over its largest value."""
    line, _, body = content.partition(b"\n")
    header, numbers, start = json.loads(line), np.frombuffer(body, "<f4"), 0
    groups: dict[str, dict[str, Array]] = {"samples": {}, "remnant_samples": {}, "pixels": {}}
    for group, name, shape, scale in header["layout"]:
        end = start + int(np.prod(shape))
        groups[group][name], start = numbers[start:end].reshape(shape).astype(float) * scale, end
    return Record(
        summary, header["inputs"], groups["samples"], groups["remnant_samples"], list(groups["pixels"].values())
    )
