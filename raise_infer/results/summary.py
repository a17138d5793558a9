"""The contents of summary.json."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from raise_infer.inputs.errors import InputError, located
from raise_infer.likelihoods.problem import Problem
from raise_infer.priors.distributions import Distribution
from raise_infer.priors.parameters import QUANTITIES
from raise_infer.results import diagnostics
from raise_infer.results.cautions import cautions
from raise_infer.results.draws import Draws
from raise_infer.results.record import FORMAT_VERSION
from raise_infer.samplers.base import Run, normalised

if TYPE_CHECKING:
    from raise_infer.likelihoods.images import Images

_IF_REMNANT = "_if_remnant"
_TWO_BANDS = (
    "Images at under three frequencies cannot tell a recent remnant from an active source with a steeper injection "
    "index, so do not take this source to be active. Add its spectrum."
)


def state_probabilities(problem: Problem, runs: Mapping[str, Run]) -> dict[str, float]:
    """The posterior probability of each hypothesis."""
    ln_odds = np.array([run.ln_evidence + math.log(problem._priors.weights[state]) for state, run in runs.items()])
    if not np.isfinite(ln_odds).any():
        with located(problem._source._origin):
            raise InputError(
                "no model within the priors has lobes and meets the hard limits. "
                "Widen the priors, or check them for a contradiction."
            )
    return dict(zip(runs, normalised(ln_odds).tolist(), strict=True))


def summarise(problem: Problem, runs: Mapping[str, Run], draws: Draws, remnant: Draws | None) -> dict[str, Any]:
    """Quantiles, diagnostics and warnings, from the mixture's ``draws`` and those of the remnant alone."""
    probabilities = state_probabilities(problem, runs)
    intervals = _intervals(draws, remnant)
    free = {name: prior for name, prior in problem._priors.parameters.items() if isinstance(prior, Distribution)}
    if free.pop("off_fraction", None) and remnant:
        free[f"off_fraction{_IF_REMNANT}"] = problem._priors.given("remnant").free["off_fraction"]
    edges = {
        name: diagnostics.pressed_edge(draws, name, intervals[name][1], free[name])
        for name in free
        if name in draws.values
    }
    size = 1 / sum(p**2 / runs[state].effective_samples for state, p in probabilities.items() if p)
    weighed = len(runs) == 2 and all(len(run.weights) for run in runs.values())

    summary = {
        "format_version": FORMAT_VERSION,
        "name": problem._source.name,
        "parameters": {
            name: dict(zip(("p16", "median", "p84"), interval, strict=True)) | {"unit": QUANTITIES[name].unit}
            for name, interval in intervals.items()
        },
        "remnant_probability": probabilities.get("remnant", 0.0),
        "ln_bayes_factor": runs["remnant"].ln_evidence - runs["active"].ln_evidence if weighed else None,
        "ln_bayes_factor_error": math.hypot(*(run.ln_evidence_error for run in runs.values())) if weighed else None,
        "effective_samples": min(size, draws.effective_size)
        if any(len(run.weights) > 1 for run in runs.values())
        else size,
        "converged": all(run.converged for run in runs.values()),
        "predictive_p_value": diagnostics.predictive_p_value(draws),
        "residuals": [
            {"datum": label, "sigma": sigma}
            for label, sigma in zip(problem._total.labels, (draws.residuals @ draws.weights).tolist(), strict=True)
        ],
        "narrowing": {name: diagnostics.narrowing(intervals[name], prior) for name, prior in free.items()},
        "prior_edges": {name: edge for name, edge in edges.items() if edge},
        "runs": {state: _describe_run(run) for state, run in runs.items()},
        "priors": problem._priors.describe(),
        "notes": problem._notes,
    }
    measurements = list(problem._source._measurements)
    if problem._images:
        summary["images"] = _describe_images(problem._images)
        measurements += [problem._images.total_flux(image) for image in problem._images.resolved.images]
        bands = {frequency for m in measurements for frequency in m.frequencies}
        if weighed and len(bands) < 3 and probabilities["remnant"] < 0.5:
            summary["notes"] = [*problem._notes, _TWO_BANDS]
    summary["warnings"] = problem._warnings + cautions(summary, draws, measurements)
    return summary


def _intervals(draws: Draws, remnant: Draws | None) -> dict[str, list[Any]]:
    intervals: dict[str, list[Any]] = {}
    for name in QUANTITIES:
        if name.endswith(_IF_REMNANT):
            intervals[name] = remnant.quantiles(name.removesuffix(_IF_REMNANT)) if remnant else [None] * 3
        elif name in draws.values:
            intervals[name] = draws.quantiles(name)
    return intervals


def _describe_run(run: Run) -> dict[str, Any]:
    return {
        "sampler": run.sampler,
        "converged": bool(run.converged),
        "ln_evidence": run.ln_evidence if len(run.weights) else None,
        "ln_evidence_error": run.ln_evidence_error,
        "effective_samples": run.effective_samples,
        **{name: value if math.isfinite(value) else None for name, value in run.diagnostics.items()},
    }


def _describe_images(images: "Images") -> dict[str, Any]:
    geometry, width = images.resolved.geometry, images.width
    return {
        "position_angle_deg": geometry.position_angle,
        "lobe_lengths_arcsec": list(geometry.lengths),
        "width_arcsec": width.value if width else None,
        "width_is_upper_limit": bool(width and width.kind == "upper"),
        "slices": len(images.sliced[0].centres) if images.sliced else 0,
        "bands": [
            {
                "frequency_mhz": image.frequency / 1e6,
                "flux_jy": images.total_flux(image).value.value,
                "noise_jy_per_beam": image.noise,
                "beam": str(image.beam),
            }
            for image in images.resolved.images
        ],
    }
