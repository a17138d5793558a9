"""The survey beside the model's prediction of it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import ARCSEC, JANSKY, KPC
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.cosmology import Universe
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.numbers import SpectralIndex
from raise_infer.models.light import Galaxies
from raise_infer.observations.measurements import Measurement
from raise_infer.populations.listing import ANY_SIZE, Listing, scatter
from raise_infer.populations.membership import Observed, fractional_error
from raise_infer.records.population import Check

_USUAL_INDEX = 0.7  # by which both the data's and the model's fluxes become luminosities
_NEARLY_ALL = 0.9  # of the rows must have a quantity, or those that do are no fair sample of it
_FEWEST = 10  # sources in a test


def observables(
    members: Sequence[Observed], listing: Listing, posterior: Posterior, listed: Values, rng: np.random.Generator
) -> tuple[Values, Values]:
    """Redshift, flux, size, index and luminosity: of the ``members``, and as the ``listed`` models would be measured.

    ``posterior`` is the listing's. Sizes beyond the survey's typical limits are set to those, in both.
    """
    galaxies, cut, floors = posterior.grow(listed), listing.selection.cuts[0], posterior.assumptions.errors.floors
    observed = {
        "redshift": np.array([each.redshift for each in members]),
        "flux": np.array([each.measurements[cut.label].value.value for each in members]),
    }
    predicted = {
        "redshift": listing.measure_redshift(listed["redshift"], rng),
        "flux": listing.measure(cut, listing.scatters[0], galaxies, rng),
    }
    if sizes := _values(members, ANY_SIZE.label):
        error = scatter("size", _median_error(sizes), floors)
        observed["size"], predicted["size"] = _censored(sizes, listing.measure(ANY_SIZE, error, galaxies, rng))
    if other := _widest_band(members, cut):
        data = np.array([v.value if v and v.kind == "value" else np.nan for v in _values(members, other.label)])
        if other.observable == "flux":
            error = scatter("flux", _median_error(_values(members, other.label)), floors)
            span = math.log(other.frequencies[0] / cut.frequencies[0])
            observed["index"] = np.log(observed["flux"] / np.where(data > 0, data, np.nan)) / span
            predicted["index"] = (
                np.log(predicted["flux"] / (listing.measure(other, error, galaxies, rng) + 1e-200)) / span
            )
        else:
            observed["index"], predicted["index"] = data, _indices(other, members, floors, galaxies, rng)
    return _with_distances(observed, posterior.priors.universe), _with_distances(predicted, posterior.priors.universe)


def checks(observed: Values, predicted: Values) -> list[Check]:
    """Kolmogorov–Smirnov tests. The model was fitted to these data, so they are lenient."""
    from scipy.stats import ks_2samp

    found = []
    for quantity, among, seen, made in _subsets(observed, predicted):
        data, model = observed[quantity][seen & np.isfinite(observed[quantity])], predicted[quantity][made]
        if min(len(data), len(model)) >= _FEWEST:
            p_value = ks_2samp(data, model, method="asymp").pvalue
            found.append(
                Check(
                    quantity=quantity, among=among, p_value=float(p_value), observed_median=float(np.median(data)),
                    predicted_median=float(np.median(model)),
                )
            )  # fmt: skip
    return found


def _subsets(observed: Values, predicted: Values) -> Iterator[tuple[str, str, Array, Array]]:
    for quantity in ("redshift", "flux", "size", "index"):
        if quantity not in observed:
            continue
        yield quantity, "all", np.ones(len(observed[quantity]), bool), np.ones(len(predicted[quantity]), bool)
        for name, words in (("redshift", "z {} {:.2g}"), ("luminosity", "L {} {:.1e} W/Hz")):
            if quantity != "redshift" and (name == "redshift" or quantity == "size"):
                middle = np.median(observed[name])
                yield quantity, words.format("<", middle), observed[name] < middle, predicted[name] < middle
                yield quantity, words.format(">", middle), observed[name] >= middle, predicted[name] >= middle


def _values(members: Sequence[Observed], label: str) -> list[Value | None]:
    """Of each row; or nothing, unless nearly all have one."""
    values = [each.measurements[label].value if label in each.measurements else None for each in members]
    return values if sum(map(bool, values)) >= _NEARLY_ALL * len(values) else []


def _median_error(values: Sequence[Value | None]) -> float:
    return float(np.median([fractional_error(v) for v in values if v and v.kind == "value" and v.value > 0] or [0]))


def _censored(sizes: Sequence[Value | None], predicted: Array) -> tuple[Array, Array]:
    data = np.array([(size.value + (size.high or size.value)) / 2 if size else np.nan for size in sizes])
    upper, lower = (np.array([bool(size and size.kind == kind) for size in sizes]) for kind in ("upper", "lower"))
    low = np.quantile(data[upper], 0.95) if upper.mean() > 0.02 else 0
    high = max(np.quantile(data[lower], 0.05), low) if lower.mean() > 0.02 else np.inf
    return np.clip(data, low, high), np.clip(predicted, low, high)


def _widest_band(members: Sequence[Observed], cut: Measurement) -> Measurement | None:
    """The spectral index, or the second flux, that spans most and that nearly every row has."""
    kinds = ("flux", "spectral_index")
    found = [m for each in members for m in each.measurements.values() if m.observable in kinds and m.detected]
    counts = Counter(m.label for m in found if m.label != cut.label)
    common = {m.label: m for m in found if counts[m.label] >= _NEARLY_ALL * len(members)}.values()
    return max(common, key=lambda m: np.ptp(np.log([*m.frequencies, *cut.frequencies][:2])), default=None)


def _indices(
    like: Measurement,
    members: Sequence[Observed],
    floors: Mapping[str, float],
    galaxies: Galaxies,
    rng: np.random.Generator,
) -> Array:
    error = np.median([value.error for value in _values(members, like.label) if value and value.error])
    return rng.normal(SpectralIndex([like], 0).ln_model(galaxies)[0], math.hypot(error, floors["spectral_index"]))


def _with_distances(values: Values, universe: Universe) -> Values:
    z, distance = values["redshift"], universe.angular_distance(values["redshift"])
    luminosity = 4 * np.pi * distance**2 * (1 + z) ** (3 + _USUAL_INDEX) * values["flux"] * JANSKY
    sizes = {"size_kpc": values["size"] * ARCSEC * distance / KPC} if "size" in values else {}
    return values | sizes | {"luminosity": luminosity}
