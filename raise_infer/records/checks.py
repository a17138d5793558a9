"""The checks on a finished fit, each of which may warn, in plain words, that it should not be believed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Values
from raise_infer.basics.cautions import Caution, Code
from raise_infer.inference.draws import Draws
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.notation import Value
from raise_infer.models.core import Core
from raise_infer.models.quantities import IF_REMNANT, quantities
from raise_infer.observations.measurements import Measurement
from raise_infer.priors.distributions import LogNormal, Normal, SplitNormal
from raise_infer.priors.prior import Priors
from raise_infer.records import diagnostics
from raise_infer.records.summary import Summary
from raise_infer.samplers.weights import HEAVY_TAIL

POOR_FIT = 0.01  # posterior-predictive p-value
WIDE = 15  # the 84th percentile over the 16th
_BARELY_NARROWED = 0.8
_HOST_RADIUS = 10  # kpc
_JET_PHASE = 0.5  # Λ
_FLATTEST = 0.5  # no model has a flatter spectrum
_HEADLINES = {
    "jet_power": ("jet power", "log_jet_power"),
    "age": ("age", "log_age"),
    "magnetic_field": ("magnetic field", "log_equipartition"),
}
_LOOSE: dict[str, Code] = {"jet_power": "loose_power", "age": "loose_age", "magnetic_field": "loose_field"}
_GAS = (
    "the source lies in thinner gas than was assumed, or is fainter than the model allows for its size and age",
    "the source lies in denser gas than was assumed, such as a cluster's or its host's",
)
_CAUSES = {  # of a value far below its prior, and far above it
    "log_halo_mass": _GAS,
    "log_density_scale": _GAS,
    "log_equipartition": (
        "the spectrum has aged little for the source's size, or the X-rays are not all from the lobes",
        "the spectrum has aged much for the source's size, or the lobes are faint in X-rays",
    ),
    "log_radiating_fraction": (
        "the lobes hold many particles that do not radiate, as an FR I's do, or that some flux is missing",
        "the fluxes include hotspots or a core",
    ),
    "axis_ratio": ("the source is seen end on, or has wings", "the width is that of the jets, and not of the lobes"),
    "injection_index": ("a core or absorption flattens the spectrum", "the spectrum has aged more than the model's"),
    "redshift": ("the redshift is wrong, or the host is",) * 2,
}


class Symptoms(NamedTuple):
    """What the checks need of one source's draws, beyond its summary."""

    pulls: dict[str, float]  # on each parameter that is in conflict with its prior, in σ
    modes: dict[str, tuple[float, float]]  # of each headline that has two, as logarithms
    inside_host: float  # a chance, as is the next
    overfilled: float


def symptoms(draws: Draws, intervals: Values, priors: Priors) -> list[Symptoms]:
    """For each source. A flat prior has no centre to be pulled from, and a population's stands in for another."""
    chances = draws.mean(draws.values["length"] < _HOST_RADIUS), draws.mean(draws.values["energy_share"] > 1)
    found = [Symptoms({}, {}, *each) for each in np.transpose(chances).tolist()]
    for name, prior in priors.widest.free.items():
        own = intervals.get(name + IF_REMNANT * (name == "off_fraction"))
        has_centre = isinstance(prior, Normal | LogNormal | SplitNormal) and name not in priors.from_population
        if has_centre and own is not None:
            for source in np.flatnonzero(pulls := diagnostics.conflict(own, prior)).tolist():
                found[source].pulls[name] = float(pulls[source])
    for name in _HEADLINES:
        for source, modes in diagnostics.two_modes(np.log10(draws.values[name]), draws.weights).items():
            found[source].modes[name] = modes
    return found


def cautions(
    summary: Summary, found: Symptoms, measurements: Sequence[Measurement], posterior: Posterior
) -> list[Caution]:
    """Every warning that one source's figures call for."""
    return [
        *_poor_fit(summary),
        *_unconverged(summary),
        *_unconstrained(summary),
        *_against_edges(summary),
        *_prior_conflicts(summary, found.pulls),
        *_two_modes(found.modes),
        *_inside_host(summary, found.inside_host, measurements),
        *_jet_phase(summary, measurements, posterior),
        *_excess_energy(summary, found.overfilled),
        *_flat_spectrum(summary, measurements, posterior.core),
        *_likely_fr1(summary, measurements, posterior),
        *_no_width(measurements, posterior),
    ]


def _poor_fit(summary: Summary) -> Iterator[Caution]:
    p_value = summary["predictive_p_value"]
    if p_value is not None and p_value < POOR_FIT:
        worst = max(summary["residuals"], key=lambda datum: abs(datum["sigma"]))
        side = "above" if worst["sigma"] > 0 else "below"
        yield Caution(
            "poor_fit",
            f"The model cannot describe the data (p = {p_value:.1g}), so do not trust these errors. "
            f"The worst datum is the {worst['datum']}, {abs(worst['sigma']):.1f}σ {side} the model.",
        )


def _unconverged(summary: Summary) -> Iterator[Caution]:
    for state, run in summary["runs"].items():
        if not run["converged"]:
            yield Caution(
                "unconverged",
                f"The run for the {state} state did not converge ({run['sampler']}). Try another sampler.",
            )
        elif run["ln_evidence"] is None:
            yield Caution("no_model", f"No {state} model was found that the priors and limits allow.")
        elif (shape := run.get("pareto_shape") or 0) >= HEAVY_TAIL:
            yield Caution(
                "heavy_tail",
                f"A few draws of the {state} state outweigh the rest (Pareto k = {shape:.2f}), so a part of its "
                "posterior may be missing. Ask for more effective samples, or try dynesty.",
            )


def _unconstrained(summary: Summary) -> Iterator[Caution]:
    for name, (words, parameter) in _HEADLINES.items():
        row = summary["parameters"][name]
        low, high = row["p16"], row["p84"]
        if high > WIDE * low or (
            name != "magnetic_field" and summary["narrowing"].get(parameter, 0) > _BARELY_NARROWED
        ):
            interval = f"{low:.2g} to {high:.2g} {row['unit']}"
            yield Caution(
                _LOOSE[name], f"The data barely constrain the {words} ({interval}), so it depends on the priors."
            )


def _against_edges(summary: Summary) -> Iterator[Caution]:
    headlines = {parameter: words for words, parameter in _HEADLINES.values()}
    for name, edge in summary["prior_edges"].items():
        parameter = name.removesuffix("_if_remnant")
        if name == parameter or summary["remnant_probability"] > 0.5:
            words = headlines.get(parameter, parameter.removeprefix("log_").replace("_", " "))
            yield Caution(
                "prior_edge",
                f"The {words} lies against the {edge} edge of the prior on {parameter}, so it is only a limit.",
            )


def _prior_conflicts(summary: Summary, pulls: Mapping[str, float]) -> Iterator[Caution]:
    for name, pull in pulls.items():
        median = summary["parameters"][name + IF_REMNANT * (name == "off_fraction")]["median"]
        usually = _CAUSES.get(name, ("", ""))[pull > 0] or "this prior does not suit the source"
        yield Caution(
            "prior_conflict",
            f"The data pull {name} to {median:.3g}, which is {abs(pull):.1f}σ "
            f"{'above' if pull > 0 else 'below'} its prior. That usually means that {usually}. "
            "The answer is then a compromise between the two, so check its sensitivity to the priors.",
        )


def _two_modes(modes: Mapping[str, tuple[float, float]]) -> Iterator[Caution]:
    for name, (low, high) in modes.items():
        yield Caution(
            "two_modes",
            f"The {_HEADLINES[name][0]} has two modes, near {10**low:.2g} and {10**high:.2g} "
            f"{quantities()[name].unit}. A median and an interval describe it poorly: see the corner plot.",
        )


def _inside_host(summary: Summary, chance: float, measurements: Sequence[Measurement]) -> Iterator[Caution]:
    if (length := summary["parameters"]["length"]["median"]) >= _HOST_RADIUS:
        return
    sizes = [m.value.kind for m in measurements if m.observable == "size"]
    is_imaged = "images" in summary and summary["images"].get("extent") not in ("unresolved", "cut off")
    if {"value", "range"} & set(sizes) or (is_imaged and not sizes):
        text = f"Each lobe is about {length:.2g} kpc long, so it is inside its host galaxy, whose gas this fit lacks."
    else:
        known = "only a limit" if sizes or "images" in summary else "not given"
        text = (
            f"The size is {known}, so the source may be inside its host galaxy, whose gas this fit lacks. "
            f"The chance of that, which rests on the priors, is {chance:.0%}."
        )
    yield Caution("inside_host", f'{text} Try kind = "compact".')


def _jet_phase(summary: Summary, measurements: Sequence[Measurement], posterior: Posterior) -> Iterator[Caution]:
    if (formed := summary["parameters"]["lobe_fraction"]["median"]) < _JET_PHASE:
        cure = "" if _has_width(measurements, posterior) else " Give a width, if you can."
        yield Caution(
            "jet_phase",
            f"The source may still be in its jet phase (lobe fraction {formed:.2f}), in which it is thin and grows "
            f"fast. The model is only rough there, and wider lobes could be far older.{cure}",
        )


def _excess_energy(summary: Summary, chance: float) -> Iterator[Caution]:
    if chance > 0.5:
        share = summary["parameters"]["energy_share"]["median"]
        yield Caution(
            "excess_energy",
            f"The lobes probably ({chance:.0%}) hold more energy than the jets have supplied: "
            f"{share:.2g} times as much. The model overfills a forming lobe, so the jet "
            "power may be too low. Compare with lobe_energy_limit = 0.5 in a model file.",
        )


def _without_core(summary: Summary, measurements: Sequence[Measurement], core: Core) -> Iterator[Measurement]:
    """Flux densities less the core's. An index or a luminosity is left out if the model, with its core, meets it."""
    sigmas = {each["datum"]: abs(each["sigma"]) for each in summary["residuals"]}
    missed = {m.observable for m in measurements if sigmas.get(m.label, 0) > 1}
    for m in measurements:
        if m.observable == "flux" and m.detected and core.frequencies:
            rest = m.value.value - float(core.flux(m.frequencies[0]))
            error = math.hypot(m.value.error or 0, core.error(m.frequencies[0]))
            yield replace(m, value=Value("value", rest, error))
        elif m.observable not in ("spectral_index", "luminosity") or m.observable in missed or not any(core.fluxes):
            yield m


def _flat_spectrum(summary: Summary, measurements: Sequence[Measurement], core: Core) -> Iterator[Caution]:
    if sum(len(m.frequencies) for m in measurements) < 2:
        return
    measurements = list(_without_core(summary, measurements, core))
    indices = [
        (m.value.value, m.value.error or 0) for m in measurements if m.observable == "spectral_index" and m.detected
    ]
    for observable in ("flux", "luminosity", "surface_brightness"):
        points = [m for m in measurements if m.observable == observable and m.detected]
        x = np.log([m.frequencies[0] for m in points])
        if len(points) > 1 and np.ptp(x) > 0.3:
            weights = np.array([1 / (((m.value.error or 0) / m.value.value) ** 2 + 0.05**2) for m in points])
            x -= np.average(x, weights=weights)
            leverage = weights @ x**2
            indices.append(
                (-(weights * x) @ np.log([m.value.value for m in points]) / leverage, 1 / math.sqrt(leverage))
            )
    if flat := [index for index, error in indices if index + max(error, 0.05) < _FLATTEST]:
        kind = "inverted" if min(flat) < 0 else "flat"
        cure = (
            "The core does not explain that." if any(core.fluxes) else "If a core is the cause, list it under [core]."
        )
        yield Caution(
            "flat_spectrum",
            f"The spectrum is {kind} (α = {min(flat):.2f}, where steep is positive). Only absorption gives a "
            f'lobe such a spectrum, so try kind = "peaked". {cure}',
        )


def _likely_fr1(summary: Summary, measurements: Sequence[Measurement], posterior: Posterior) -> Iterator[Caution]:
    """The odds are those of the sources that Horton et al. (2025) classified in LoTSS."""
    has_light = any(m.observable in ("flux", "luminosity", "surface_brightness") for m in measurements)
    if "kind" in posterior.priors.settings or not has_light:
        return
    rows, mass = summary["parameters"], posterior.source.surroundings.stellar_mass
    hotspots = rows["hotspot_share"]["median"] if "hotspot_share" in rows else 0
    luminosity = rows["luminosity_150"]["median"] * (1 + hotspots) * (144 / 150) ** -0.7
    ln_odds = 0.41 + 1.93 * (math.log10(luminosity + 1e-300) - 26)  # on an FR II
    if mass and mass.kind in ("value", "range"):
        ln_odds -= 1.31 * (math.log10(mass.value * (mass.high or mass.value)) / 2 - 11.3)
    if ln_odds < 0:
        yield Caution(
            "likely_fr1",
            f"No kind was given, so this was fitted as an FR II. But {special.expit(-ln_odds):.0%} of large sources "
            f'of this luminosity{" and stellar mass" * bool(mass)} are FR Is. Look at an image, and set kind = "FR I" '
            'or "FR II".',
        )


def _has_width(measurements: Sequence[Measurement], posterior: Posterior) -> bool:
    return any(m.observable == "width" for m in measurements) or bool(posterior.images and posterior.images.width)


def _no_width(measurements: Sequence[Measurement], posterior: Posterior) -> Iterator[Caution]:
    if posterior.priors.kind.is_transonic and not _has_width(measurements, posterior):
        yield Caution(
            "no_width",
            "An FR I's energy follows from its volume, so without a width its energy and its jet power are good to a "
            "factor of ten at best. Add a width, or an image that resolves it.",
        )
