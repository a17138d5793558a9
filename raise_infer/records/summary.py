"""The contents of summary.json. docs/results.md explains each key."""

import math
from typing import NotRequired, TypedDict

import numpy as np

from raise_infer.basics.arrays import Array


class Interval(TypedDict):
    """One quantity's 16th, 50th and 84th percentiles. Those of a remnant are None if that was not allowed."""

    p16: float
    median: float
    p84: float
    unit: str


class Residual(TypedDict):
    """One datum's mean distance from the model."""

    datum: str
    sigma: float


class RunSummary(TypedDict):
    """How one hypothesis was sampled. Each sampler adds figures of its own."""

    sampler: str
    converged: bool
    ln_evidence: float | None
    ln_evidence_error: float
    effective_samples: float
    pareto_shape: NotRequired[float | None]


class ImageBand(TypedDict):
    """One image."""

    frequency_mhz: float
    flux_jy: float
    noise_jy_per_beam: float
    beam: str


class ImageSummary(TypedDict):
    """What was measured in the images."""

    position_angle_deg: float
    lobe_lengths_arcsec: list[float]
    width_arcsec: float | None
    width_is_upper_limit: bool
    slices: int
    extent: NotRequired[str]  # how much of the source the lengths describe
    bands: list[ImageBand]


class CompactFluxes(TypedDict):
    """The 16th, 50th and 84th percentiles of the hotspots at one frequency, and the core that was measured."""

    frequency_mhz: float
    hotspots_jy: list[float] | None
    core_jy: float | None
    core_error_jy: float | None


class Summary(TypedDict):
    """Quantiles, diagnostics, priors and warnings."""

    format_version: int
    name: str
    kind: NotRequired[str]
    parameters: dict[str, Interval]
    remnant_probability: float
    ln_bayes_factor: float | None
    ln_bayes_factor_error: float | None
    effective_samples: float
    converged: bool
    predictive_p_value: float | None
    residuals: list[Residual]
    narrowing: dict[str, float]
    prior_edges: dict[str, str]
    runs: dict[str, RunSummary]
    priors: dict[str, str]
    notes: list[str]
    images: NotRequired[ImageSummary]
    compact: NotRequired[list[CompactFluxes]]
    warnings: list[str]
    warning_codes: NotRequired[list[str]]  # one for each warning


def interval_of(samples: Array, unit: str) -> Interval:
    """That of draws of equal weight."""
    low, median, high = (float(f"{x:.7g}") for x in np.quantile(samples, [0.16, 0.5, 0.84]))
    return Interval(p16=low, median=median, p84=high, unit=unit)


def percentiles(interval: Interval) -> tuple[float, float, float]:
    """The 16th, the 50th and the 84th."""
    return interval["p16"], interval["median"], interval["p84"]


def ln_evidence(summary: Summary) -> float:
    """ln of the likelihood's integral over the prior, with each state weighted by its prior probability."""
    runs, chance = summary["runs"], float(summary["priors"]["remnant_prior"])
    weights = {"active": 1 - chance, "remnant": chance} if len(runs) == 2 else dict.fromkeys(runs, 1.0)
    parts = [
        run["ln_evidence"] + math.log(weights[s])
        for s, run in runs.items()
        if run["ln_evidence"] is not None and weights[s]
    ]
    return max(parts) + math.log(sum(math.exp(part - max(parts)) for part in parts))
