"""The reasons, in plain words, not to believe a population's fit."""

from collections.abc import Iterator, Mapping

import numpy as np

from raise_infer.basics.arrays import Values
from raise_infer.basics.plurals import counted
from raise_infer.inference.draws import Draws
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.records import diagnostics
from raise_infer.records.population import PopulationSummary, is_settled

MISMATCH = 0.001  # a p-value, of which there are about a dozen
_NOISY = 0.15  # a Monte Carlo error, in σ
_FEWEST_DRAWS = 5  # of a source. With fewer, its two halves no longer show its noise.
_BARELY_NARROWED = 0.7
_WORDS = {
    "redshift": ("redshifts", ""),
    "flux": ("flux densities", " Jy"),
    "size": ("sizes", " arcsec"),
    "index": ("spectral indices", ""),
}


def warnings(summary: PopulationSummary, samples: Values, priors: Hyperpriors, failed: Mapping[int, str]) -> list[str]:
    """Every warning that the figures call for."""
    found = [*_mismatches(summary), *_noise(summary), *_parameters(summary, prior_edges(samples, priors), priors)]
    if failed:
        first = min(failed)
        found.append(
            f"The fit leaves out {counted(len(failed), 'source')} that could not be fitted. "
            f"Row {first + 1}: {failed[first]}"
        )
    return found


def prior_edges(samples: Values, priors: Hyperpriors) -> dict[str, str]:
    """The end of its prior that each parameter lies against, for those that do."""
    count = len(next(iter(samples.values())))
    draws = Draws({name: x[None] for name, x in samples.items()}, np.empty(0), np.full((1, count), 1 / count))
    edges = {n: diagnostics.pressed_edge(draws, n, np.median(draws.values[n], 1), p) for n, p in priors.free.items()}
    return {name: str(edge) for name, (edge,) in edges.items() if edge}


def _mismatches(summary: PopulationSummary) -> Iterator[str]:
    for quantity, (words, unit) in _WORDS.items():
        failing = [c for c in summary["diagnostics"]["checks"] if c["quantity"] == quantity and c["p_value"] < MISMATCH]
        if failing:
            worst = min(failing, key=lambda check: check["p_value"])
            among = "" if worst["among"] == "all" else f" at {worst['among']}"
            cure = "Check the selection, and see the plot of the survey."
            if quantity == "flux" and summary["model"]["lobe_energy_limit"] is None:
                cure += " If many sources are small, forming lobes may be too bright: try lobe_energy_limit = 0.5."
            if quantity == "size" and summary["lifetime"] == "log-normal":
                cure += ' If the model has too few small sources, try lifetime = "two log-normals".'
            if quantity == "index" and "injection_index_mean" not in summary["parameters"]:
                cure += " Try learning injection_index_mean and injection_index_scatter."
            yield (
                f"The model does not match the survey's {words}{among} (p = {worst['p_value']:.1g}; their median is "
                f"{worst['observed_median']:.3g}{unit}, and its {worst['predicted_median']:.3g}), so do not trust "
                f"these errors. {cure}"
            )


def _noise(summary: PopulationSummary) -> Iterator[str]:
    figures = summary["diagnostics"]
    name, error = max(figures["monte_carlo_errors"].items(), key=lambda item: item[1])
    if not is_settled(figures):
        yield (
            f"The answer had not settled after {figures['rounds']} rounds, with {figures['effective_samples']:.0f} "
            "effective samples. Do not use it: no prior.toml is written. Fix or narrow some parameters, or try "
            "another sampler."
        )
    if error > _NOISY:
        yield f"The Monte Carlo error of {name} is still {error:.2f}σ. Run it again with another seed, and compare."
    elif figures["fewest_source_draws"] < _FEWEST_DRAWS:
        yield "One source rests on so few draws that the Monte Carlo errors may be too low. Compare with another seed."


def _parameters(summary: PopulationSummary, edges: Mapping[str, str], priors: Hyperpriors) -> Iterator[str]:
    before = priors.transform(np.random.default_rng(0).random((4000, len(priors.free)))).values
    for name, prior in priors.free.items():
        row = summary["parameters"][name]
        if edge := edges.get(name):
            yield f"{name} lies against the {edge} edge of its prior ({prior}), so it is only a limit."
        elif row["p84"] - row["p16"] > _BARELY_NARROWED * np.ptp(np.quantile(before[name], [0.16, 0.84])):
            interval = f"{row['p16']:.3g} to {row['p84']:.3g}"
            yield f"The data barely constrain {name} ({interval}), so it depends on its prior."
