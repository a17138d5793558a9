"""From weighted draws to a summary."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.cohort import Cohort
from raise_infer.inference.draws import Draws
from raise_infer.inference.hypotheses import Weighed
from raise_infer.inference.posterior import Posterior
from raise_infer.models.lobes import Band
from raise_infer.models.quantities import IF_REMNANT, REMNANTS_OWN, quantities
from raise_infer.priors.distributions import Distribution
from raise_infer.records import diagnostics
from raise_infer.records.checks import Symptoms, cautions, symptoms
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.records.summary import CompactFluxes, ImageSummary, Interval, RunSummary, Summary
from raise_infer.samplers.base import Run
from raise_infer.samplers.percentiles import percentiles

if TYPE_CHECKING:
    from raise_infer.likelihoods.images.terms import Images

Key = TypeVar("Key")

_OFF = "off_fraction"
_ABSENT = cast(list[float], [None] * 3)
_TWO_BANDS = (
    "Images at under three frequencies cannot tell a recent remnant from an active source with a steeper injection "
    "index, so do not take this source to be active. Add its spectrum."
)


def summarise(cohort: Cohort, weighed: Weighed) -> list[Summary]:
    """Quantiles, diagnostics and warnings, for each source."""
    draws, remnant, joint = weighed.draws, weighed.remnant, cohort.joint
    intervals = _intervals(draws, remnant)
    free = {name: prior for name, prior in joint.priors.parameters.items() if isinstance(prior, Distribution)}
    free.pop(_OFF, None)
    edges = {name: diagnostics.pressed_edge(draws, name, intervals[name][:, 1], free[name]) for name in free}
    if remnant and (prior := joint.priors.given("remnant").free.get(_OFF)):
        free[_OFF + IF_REMNANT] = prior
        edges[_OFF + IF_REMNANT] = diagnostics.pressed_edge(remnant, _OFF, intervals[_OFF + IF_REMNANT][:, 1], prior)
    narrowing = {name: diagnostics.narrowing(intervals[name], prior).round(4) for name, prior in free.items()}
    p_values, sizes = diagnostics.predictive_p_value(draws), draws.effective_size
    residuals = dict(enumerate(draws.mean(draws.residuals).round(4)))

    summaries = []
    for source, (posterior, parameters, narrowed, pressed, sigmas, found) in enumerate(
        zip(
            cohort.members,
            _parameters(intervals),
            *(_by_source(each, len(cohort)) for each in (narrowing, edges, residuals)),
            symptoms(draws, intervals, joint.priors),
            strict=True,
        )
    ):
        runs, probabilities = weighed.runs[source], weighed.probabilities[source]
        size = 1 / sum(p**2 / runs[state].effective_samples for state, p in probabilities.items() if p)
        both = len(runs) == 2 and all(len(run.weights) for run in runs.values())
        summary: Summary = {
            "format_version": FORMAT_VERSION,
            "name": posterior.source.name,
            "kind": posterior.priors.kind.name,
            "parameters": parameters,
            "remnant_probability": _rounded(probabilities.get("remnant", 0.0)),
            "ln_bayes_factor": runs["remnant"].ln_evidence - runs["active"].ln_evidence if both else None,
            "ln_bayes_factor_error": _rounded(math.hypot(*(r.ln_evidence_error for r in runs.values())))
            if both
            else None,
            "effective_samples": _rounded(
                min(size, sizes[source]) if any(len(run.weights) > 1 for run in runs.values()) else size
            ),
            "converged": all(run.converged for run in runs.values()),
            "predictive_p_value": None if p_values is None else _rounded(p_values[source]),
            "residuals": [{"datum": label, "sigma": sigmas[i]} for i, label in enumerate(joint.total.labels)],
            "narrowing": narrowed,
            "prior_edges": {name: edge for name, edge in pressed.items() if edge},
            "runs": {state: _describe_run(run) for state, run in runs.items()},
            "priors": posterior.priors.describe(),
            "notes": list(posterior.notes),
            "warnings": [],
        }
        if joint.hotspots or joint.core.frequencies:  # such a source is alone in its cohort
            summary["compact"] = _describe_compact(posterior, draws)
        summaries.append(_with_remarks(summary, posterior, found))
    return summaries


def _with_remarks(summary: Summary, posterior: Posterior, found: Symptoms) -> Summary:
    measurements = list(posterior.source.measurements)
    if posterior.images:
        summary["images"] = _describe_images(posterior.images)
        measurements += [posterior.images.resolved.total_flux(image) for image in posterior.images.resolved.images]
        bands = {frequency for m in measurements for frequency in m.frequencies}
        if summary["ln_bayes_factor"] is not None and len(bands) < 3 and summary["remnant_probability"] < 0.5:
            summary["notes"].append(_TWO_BANDS)
    every = [*posterior.warnings, *cautions(summary, found, measurements, posterior)]
    warnings = [each for each in every if each.code not in posterior.priors.kind.expected]
    summary["warnings"], summary["warning_codes"] = [each.text for each in warnings], [each.code for each in warnings]
    return summary


def _rounded(number: float) -> float:
    """Further digits are noise, and would be a third of what a catalog stores of a summary."""
    return float(f"{number:.7g}")


def _by_source(columns: Mapping[Key, Array], count: int) -> list[dict[Key, Any]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True) if columns else [()] * count
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _intervals(draws: Draws, remnant: Draws | None) -> Values:
    found = draws.quantiles([name for name in quantities() if name in draws.values])
    return found | {name + IF_REMNANT: x for name, x in (remnant.quantiles(REMNANTS_OWN) if remnant else {}).items()}


def _parameters(intervals: Values) -> list[dict[str, Interval]]:
    """Those of a remnant that is not allowed are None."""
    units = {name: each.unit for name, each in quantities().items() if name in intervals or name.endswith(IF_REMNANT)}
    rounded = _all_rounded(np.stack([intervals[name] for name in units if name in intervals], axis=1))
    return [
        {
            name: {"p16": low, "median": median, "p84": high, "unit": unit}
            for name, unit in units.items()
            for low, median, high in [next(figures) if name in intervals else _ABSENT]
        }
        for figures in map(iter, rounded.tolist())
    ]


def _all_rounded(numbers: Array) -> Array:
    """As `_rounded`. Powers of ten are exact only up to 10²², so any number beyond their reach is done by itself."""
    places = 6 - np.floor(np.log10(np.where(numbers, abs(numbers), 1)))
    up, down = 10 ** np.clip(places, 0, 22), 10 ** np.clip(-places, 0, 22)
    rounded, is_far = np.rint(numbers * up / down) * down / up, abs(places) > 22
    rounded[is_far] = list(map(_rounded, numbers[is_far].tolist()))
    return rounded


def _describe_run(run: Run) -> RunSummary:
    own = {name: _rounded(x) if isinstance(x, float) else x for name, x in run.diagnostics.items()}
    common: RunSummary = {
        "sampler": run.sampler,
        "converged": bool(run.converged),
        "ln_evidence": run.ln_evidence if len(run.weights) else None,
        "ln_evidence_error": _rounded(run.ln_evidence_error),
        "effective_samples": _rounded(run.effective_samples),
    }
    return cast(RunSummary, common | {name: x if math.isfinite(x) else None for name, x in own.items()})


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
    values = {name: column[0] for name, column in draws.values.items()}
    fluxes = posterior.grow(values).hotspot_flux(bands) if posterior.hotspots else [None] * len(bands)
    for frequency, drawn in zip(sorted(frequencies), fluxes, strict=True):
        hotspots = None if drawn is None else percentiles(drawn[None], draws.weights)[0].tolist()
        flux, error = (float(core.flux(frequency)), core.error(frequency)) if core.frequencies else (None, None)
        rows.append(
            CompactFluxes(frequency_mhz=frequency / 1e6, hotspots_jy=hotspots, core_jy=flux, core_error_jy=error)
        )
    return rows
