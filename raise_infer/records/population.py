"""Everything that is stored of a population's fit, but for its sources. docs/populations.md explains each key."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.types import Entry
from raise_infer.priors.population import RANGES, Population
from raise_infer.records import hdf5
from raise_infer.records.hdf5 import write_group
from raise_infer.records.summary import Interval, percentiles

FILE = "population.h5"
FEWEST_SAMPLES = 400


class Check(TypedDict):
    """One quantity in the survey against the model's prediction of it."""

    quantity: str
    among: str
    p_value: float
    observed_median: float
    predicted_median: float


class Diagnostics(TypedDict):
    """How the answer was reached, and how noisy it is."""

    sampler: str
    library_models: NotRequired[int]  # that the draws were taken from, or 0 if each source had its own proposal
    converged: bool
    effective_samples: float
    rounds: int
    monte_carlo_errors: dict[str, float]  # of each parameter, in units of its standard deviation
    fewest_source_draws: float  # effective ones, as are the next two
    median_source_draws: float
    selection_draws: float
    checks: list[Check]


class PopulationSummary(TypedDict):
    """The contents of population.json."""

    format_version: int
    version: str
    sources: int
    unusable_sources: NotRequired[float]  # within the cuts, and counted in the rate
    lifetime: str
    parameters: dict[str, Interval]
    derived: dict[str, Interval]
    median_redshift: float
    log_power_range: list[float]  # the central 95% of the sources' medians
    sensitivity: dict[str, dict[str, float]]
    ln_evidence: float
    ln_evidence_error: float
    diagnostics: Diagnostics
    priors: dict[str, str]
    prior_edges: NotRequired[dict[str, str]]
    selection: dict[str, Entry]
    model: dict[str, Entry]
    seed: int
    warnings: list[str]


class SourcePriors(NamedTuple):
    """The prior of each source's last fit: a few draws of the population, which each source weights in its own way."""

    members: dict[str, Array]
    rows: Array
    ln_weights: Array  # (row, member)


@dataclass(frozen=True)
class PopulationRecord:
    """A fit, as JSON and plain arrays."""

    summary: PopulationSummary
    samples: dict[str, Array]  # of equal weight: the parameters, and what is derived
    observed: dict[str, Array]  # of each source
    predicted: dict[str, Array]  # the same for a large mock survey
    source_priors: SourcePriors | None = None  # by which a source that was lost is fitted again

    @property
    def is_settled(self) -> bool:
        """Whether the answer can be used."""
        return is_settled(self.summary["diagnostics"])

    @property
    def population(self) -> Population:
        """With a member for each sample."""
        return Population(self.summary["lifetime"], {name: x for name, x in self.samples.items() if name in RANGES})

    def model_entries(self) -> dict[str, Entry]:
        """Those of a model file whose population is at the posterior medians."""
        medians = {name: row["median"] for name, row in self.summary["parameters"].items()}
        model = self.summary["model"]
        return _without_blanks(model | {"lobe_energy_limit": model["lobe_energy_limit"] or False}) | {
            "population": {"lifetime": self.summary["lifetime"], **medians}
        }


def is_settled(figures: Diagnostics) -> bool:
    """Whether the rounds agreed, and the last had enough samples."""
    return figures["converged"] and figures["effective_samples"] >= FEWEST_SAMPLES


def _without_blanks(entries: dict[str, Entry]) -> dict[str, Entry]:
    """TOML has no None."""
    return {key: _without_blanks(x) if isinstance(x, dict) else x for key, x in entries.items() if x is not None}


def write(record: PopulationRecord, path: Path) -> None:
    """Write population.h5."""
    with hdf5.writing(path) as file:
        summary = record.summary
        file.attrs.update(format_version=summary["format_version"], summary=json.dumps(summary))
        file.attrs.update(inference_library="raise-infer", inference_library_version=summary["version"])
        write_group(file, "posterior", {name: x[None] for name, x in record.samples.items()}, ("chain", "draw"))
        write_group(file, "observed_data", record.observed, ("source",))
        write_group(file, "predicted_survey", record.predicted, ("source",))
        if priors := record.source_priors:
            write_group(file, "members", priors.members, ("member",))
            write_group(file, "sources", {"row": priors.rows}, ("source",))
            write_group(file, "source_priors", {"ln_weights": priors.ln_weights}, ("source", "member"))


def read(path: Path) -> PopulationRecord:
    """Read population.h5."""

    def arrays(name: str) -> dict[str, Array]:
        return {key: data[()].ravel() for key, data in file[name].items() if not data.is_scale}

    complaint = f"is not a whole result. Give the {FILE} that a population's fit wrote."
    with hdf5.reading(path, complaint) as (file, is_sealed):
        samples, observed, predicted = map(arrays, ("posterior", "observed_data", "predicted_survey"))
        summary, mixture = json.loads(file.attrs["summary"]), None
        for name, row in (summary["parameters"] | summary["derived"]).items() if not is_sealed else ():
            if not np.allclose(np.quantile(samples[name], [0.16, 0.5, 0.84]), percentiles(row), rtol=1e-6, atol=0):
                raise hdf5.mismatch(name)
        if "source_priors" in file:
            weights = file["source_priors/ln_weights"][()]
            mixture = SourcePriors(arrays("members"), arrays("sources")["row"], weights)
        return PopulationRecord(summary, samples, observed, predicted, mixture)


def terminal(summary: PopulationSummary) -> str:
    """The table that the command prints."""
    form = f"{summary['lifetime']} lifetimes".replace("normals lifetimes", "normals of lifetime")
    lines = [f"A population of {summary['sources']:,} sources, with {form}", ""]
    rows = summary["parameters"] | summary["derived"]
    width = max(map(len, rows))
    lines.append(f"{'':{width}} {'median':>10} {'68% interval':>24}")
    for name, row in rows.items():
        interval = "fixed" if row["p16"] == row["p84"] else f"{row['p16']:.4g} to {row['p84']:.4g}"
        lines.append(f"{name:{width}} {row['median']:10.4g} {interval:>24}  {row['unit']}".rstrip())
    error = max(summary["diagnostics"]["monte_carlo_errors"].values())
    lines += ["", f"ln evidence: {summary['ln_evidence']:.1f} ± {summary['ln_evidence_error']:.1f}"]
    lines.append(f"Monte Carlo error of the medians: at most {error:.2f}σ")
    for name, moves in summary["sensitivity"].items():
        lifetimes, powers = (
            f"{moves[key]:+.2f}" + (f" ± {moves[f'{key}_error']:.2f}" if f"{key}_error" in moves else "")
            for key in ("log_median_lifetime", "log_jet_power")
        )
        lines.append(f"With {name} 0.3 higher, lifetimes move by {lifetimes} dex, and jet powers by {powers}.")
    return "\n".join(lines)
