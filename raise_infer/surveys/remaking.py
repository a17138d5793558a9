"""The samples that a catalog's rows did not store, made again from their inputs and checked against their summaries."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from raise_infer.fitting.solve import one_thread, solve
from raise_infer.inference.posterior import build
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import InputError
from raise_infer.library.bands import covering
from raise_infer.records import packing, provenance
from raise_infer.records.agreement import disagreement
from raise_infer.records.record import Record
from raise_infer.records.summary import percentiles
from raise_infer.version import __version__

_REMAKES = 3  # seeds to try: where a fit cannot be repeated exactly, one in a hundred misses its summary by chance
_WITNESSES = ("jet_power", "age", "magnetic_field", "luminosity_150", "size")  # that a row was repeated exactly


def remade(bare: Sequence[Record]) -> list[Record]:
    """These records, which have no samples, with them."""
    alike = defaultdict(list)
    for place, inputs in enumerate(each.inputs for each in bare):
        if "library" in inputs:
            settings = [inputs["library"], inputs["model"], inputs["likelihood"], inputs["effective_samples"]]
            alike[json.dumps(settings)].append(place)
    with one_thread():
        found = {own[i]: record for own in alike.values() for i, record in _from_library([bare[each] for each in own])}
    return [found.get(place) or _alone(record) for place, record in enumerate(bare)]


def _from_library(bare: Sequence[Record]) -> Iterator[tuple[int, Record]]:
    """Rows that share their settings. Any that the library no longer gives as it did is left out."""
    library, size = provenance.stored_library(bare[0]), bare[0].inputs["effective_samples"]
    posteriors = [build(provenance.stored_source(each), library.assumptions) for each in bare]
    library = replace(library, bands=library.bands | covering(b for each in posteriors for b in each.total.bands))
    for places, _, weighed in library.serve(posteriors, [each.inputs["seed"] for each in bare], size):
        again = weighed.draws.quantiles(_WITNESSES)
        stored = [[percentiles(bare[place].summary["parameters"][name]) for place in places] for name in again]
        is_same = np.isclose(list(again.values()), stored, rtol=1e-5, atol=0)
        for source, place in enumerate(places):
            samples, remnant = weighed.samples(source, size, np.random.default_rng([bare[place].inputs["seed"], 1]))
            record = replace(bare[place], samples=samples, remnant_samples=remnant)
            if is_same[:, source].all() or not disagreement(record):
                yield place, record


def _alone(bare: Record) -> Record:
    """By fitting it again with its own seed."""
    summary, inputs, posterior = bare.summary, bare.inputs, provenance.stored_posterior(bare)
    for seed in range(inputs["seed"], inputs["seed"] + _REMAKES):
        again = solve(posterior, Sampling(inputs["sampler"], seed, inputs["effective_samples"]))
        if not (quantity := disagreement(record := packing.unpack(summary, inputs, packing.pack(again)))):
            return record
    raise InputError(
        f"the samples of {summary['name']} were not stored, and those that raise-infer {__version__} remakes "
        f"differ from its summary in {quantity}, by more than Monte Carlo error. Load it with {inputs['version']}, "
        "which made it, or fit the catalog again with --overwrite."
    )
