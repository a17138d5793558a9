"""From weighted draws to a summary."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from raise_infer.inference.draws import Draws
from raise_infer.inference.hypotheses import Weighed
from raise_infer.inference.posterior import Posterior
from raise_infer.models.lobes import Band
from raise_infer.models.quantities import IF_REMNANT, quantities
from raise_infer.priors.distributions import Distribution
from raise_infer.records import diagnostics
from raise_infer.records.checks import cautions
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.records.summary import CompactFluxes, ImageSummary, Interval, RunSummary, Summary
from raise_infer.samplers.base import Run

if TYPE_CHECKING:
    from raise_infer.likelihoods.images.terms import Images

_ABSENT = cast(list[float], [None] * 3)  # the percentiles of a remnant that is not allowed
_TWO_BANDS = (
    "Images at under three frequencies cannot tell a recent remnant from an active source with a steeper injection "
    "index, so do not take this source to be active. Add its spectrum."
)


def summarise(posterior: Posterior, weighed: Weighed) -> Summary:
    """Quantiles, diagnostics and warnings."""
    runs, probabilities, draws, remnant = weighed.runs, weighed.probabilities, weighed.draws, weighed.remnant
    intervals, described = _intervals(draws, remnant), quantities()
    free = {name: prior for name, prior in posterior.priors.parameters.items() if isinstance(prior, Distribution)}
    if free.pop("off_fraction", None) and remnant:
        free[f"off_fraction{IF_REMNANT}"] = posterior.priors.given("remnant").free["off_fraction"]
    edges = {
        name: diagnostics.pressed_edge(draws, name, intervals[name][1], free[name])
        for name in free
        if name in draws.values
    }
    if remnant and (name := f"off_fraction{IF_REMNANT}") in free:
        edges[name] = diagnostics.pressed_edge(remnant, "off_fraction", intervals[name][1], free[name])
    size = 1 / sum(p**2 / runs[state].effective_samples for state, p in probabilities.items() if p)
    both = len(runs) == 2 and all(len(run.weights) for run in runs.values())

    summary: Summary = {
        "format_version": FORMAT_VERSION,
        "name": posterior.source.name,
        "kind": posterior.priors.kind.name,
        "parameters": {
            name: Interval(p16=_rounded(low), median=_rounded(median), p84=_rounded(high), unit=described[name].unit)
            for name, (low, median, high) in intervals.items()
        },
        "remnant_probability": probabilities.get("remnant", 0.0),
        "ln_bayes_factor": runs["remnant"].ln_evidence - runs["active"].ln_evidence if both else None,
        "ln_bayes_factor_error": math.hypot(*(run.ln_evidence_error for run in runs.values())) if both else None,
        "effective_samples": min(size, draws.effective_size)
        if any(len(run.weights) > 1 for run in runs.values())
        else size,
        "converged": all(run.converged for run in runs.values()),
        "predictive_p_value": diagnostics.predictive_p_value(draws),
        "residuals": [
            {"datum": label, "sigma": round(sigma, 4)}
            for label, sigma in zip(posterior.total.labels, (draws.residuals @ draws.weights).tolist(), strict=True)
        ],
        "narrowing": {name: round(diagnostics.narrowing(intervals[name], prior), 4) for name, prior in free.items()},
        "prior_edges": {name: edge for name, edge in edges.items() if edge},
        "runs": {state: _describe_run(run) for state, run in runs.items()},
        "priors": posterior.priors.describe(),
        "notes": list(posterior.notes),
        "warnings": [],
    }
    measurements = list(posterior.source.measurements)
    if posterior.images:
        summary["images"] = _describe_images(posterior.images)
        measurements += [posterior.images.resolved.total_flux(image) for image in posterior.images.resolved.images]
        bands = {frequency for m in measurements for frequency in m.frequencies}
        if both and len(bands) < 3 and probabilities["remnant"] < 0.5:
            summary["notes"].append(_TWO_BANDS)
    if posterior.hotspots or posterior.core.frequencies:
        summary["compact"] = _describe_compact(posterior, draws)
    found = [*posterior.warnings, *cautions(summary, draws, measurements, posterior)]
    warnings = [each for each in found if each.code not in posterior.priors.kind.expected]
    summary["warnings"], summary["warning_codes"] = [each.text for each in warnings], [each.code for each in warnings]
    return summary


def _rounded(quantile: float) -> float:
    """Further digits are noise, and would be a third of what a catalog stores of a summary."""
    return quantile and float(f"{quantile:.7g}")


def _intervals(draws: Draws, remnant: Draws | None) -> dict[str, list[float]]:
    names = list(quantities())
    found = draws.quantiles([name for name in names if name in draws.values])
    own = [name.removesuffix(IF_REMNANT) for name in names if name.endswith(IF_REMNANT)]
    if_remnant = remnant.quantiles(own) if remnant else {}
    found |= {name + IF_REMNANT: if_remnant.get(name, _ABSENT) for name in own}
    return {name: found[name] for name in names if name in found}


def _describe_run(run: Run) -> RunSummary:
    own = {name: value if math.isfinite(value) else None for name, value in run.diagnostics.items()}
    common: RunSummary = {
        "sampler": run.sampler,
        "converged": bool(run.converged),
        "ln_evidence": run.ln_evidence if len(run.weights) else None,
        "ln_evidence_error": run.ln_evidence_error,
        "effective_samples": run.effective_samples,
    }
    return cast(RunSummary, common | own)


def _describe_images(images: "Images") -> ImageSummary:
    geometry, width = images.resolved.geometry, images.width
    return {
        "position_angle_deg": geometry.position_angle,
        "lobe_lengths_arcsec": list(geometry.lengths),
        "width_arcsec": width.value if width else None,
        "width_is_upper_limit": bool(width and width.kind == "upper"),
        "slices": len(images.sliced[0].centres) if images.sliced else 0,
        "extent": geometry.extent,
        "bands": [
            {
                "frequency_mhz": image.frequency / 1e6,
                "flux_jy": images.resolved.total_flux(image).value.value,
                "noise_jy_per_beam": image.noise,
                "beam": str(image.beam),
            }
            for image in images.resolved.images
        ],
    }


def _describe_compact(posterior: Posterior, draws: Draws) -> list[CompactFluxes]:
    """At the frequency of each image, and of each flux that is listed for the hotspots or the core."""
    source, core, rows = posterior.source, posterior.core, []
    frequencies = {m.frequencies[0] for m in source.measurements if m.observable in ("hotspots", "core")}
    frequencies |= {image.frequency for image in (source.resolved.images if source.resolved else ())}
    bands = [Band(frequency) for frequency in sorted(frequencies)]
    fluxes = posterior.grow(draws.values).hotspot_flux(bands) if posterior.hotspots else [None] * len(bands)
    for frequency, drawn in zip(sorted(frequencies), fluxes, strict=True):
        hotspots = None if drawn is None else replace(draws, values={"flux": drawn}).quantiles(["flux"])["flux"]
        flux, error = (float(core.flux(frequency)), core.error(frequency)) if core.frequencies else (None, None)
        rows.append(
            CompactFluxes(frequency_mhz=frequency / 1e6, hotspots_jy=hotspots, core_jy=flux, core_error_jy=error)
        )
    return rows
