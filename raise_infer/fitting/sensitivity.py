"""How far a fit's answers move when each of its priors is changed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.display.progress import fraction_bar
from raise_infer.fitting.solve import one_thread
from raise_infer.inference.hypotheses import weigh
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.sampling import Sampling
from raise_infer.models.light import sampled_parameters
from raise_infer.priors import variations
from raise_infer.priors.prior import Priors
from raise_infer.records.record import Record
from raise_infer.samplers.weights import HEAVY_TAIL, normalised, pareto_shape

if TYPE_CHECKING:
    from astropy.table import Table

_MOVED = ("jet_power", "age", "magnetic_field")
_PRECISION = 0.012  # dex: the sampling error that each median should have ...
_FEWEST, _MOST = 1000, 60_000  # ... within these numbers of effective samples
_SPARE = 3  # times as many in the fit that is reweighed
_ODDS = 3  # the factor by which the odds on a remnant are changed


class _Change(NamedTuple):
    parameter: str
    change: str
    prior: str
    priors: Priors
    is_within: bool  # the range of the prior that it replaces


@dataclass(frozen=True)
class _Weighted:
    """Draws of both states."""

    values: Values
    weights: Array
    effective_samples: float

    def reweighed(self, ln_ratios: Array) -> "_Weighted | None":
        """Under another prior, unless a few draws would outweigh the rest."""
        weights = normalised(np.log(self.weights) + ln_ratios)
        if pareto_shape(weights) >= HEAVY_TAIL:
            return None
        return _Weighted(
            self.values, weights, self.effective_samples * (self.weights @ self.weights) / (weights @ weights)
        )

    def logarithms(self, levels: list[float]) -> Array:
        """Quantiles as (level, quantity)."""
        found = [np.quantile(self.values[n], levels, weights=self.weights, method="inverted_cdf") for n in _MOVED]
        return np.log10(found).T

    @property
    def medians(self) -> Array:
        return self.logarithms([0.5])[0]

    @property
    def error(self) -> float:
        """The largest of the medians'. It is large if one lies in the valley between two modes."""
        step = min(self.effective_samples**-0.5, 0.4)  # two standard errors of the share that lies below a value
        return float(np.ptp(self.logarithms([0.5 - step, 0.5 + step]), axis=0).max() / 4)

    @property
    def wanted(self) -> int:
        """The effective samples that would give its medians the precision that is sought."""
        return round(np.clip(self.effective_samples * (self.error / _PRECISION) ** 2, _FEWEST, _MOST))

    @property
    def remnant_probability(self) -> float:
        return float(self.weights @ (self.values["off_fraction"] > 0))


def sensitivity_table(record: Record, posterior: Posterior, progress: bool) -> "Table":
    """A row for each change of each prior. The source is first fitted again, with enough samples to reweigh."""
    from astropy.table import Table

    count, seed, rows = len(record.samples["age"]), record.inputs["seed"], []
    stored = _Weighted(record.samples, np.full(count, 1 / count), record.summary["effective_samples"])
    changes = list(_changes(posterior.priors))
    with fraction_bar("Changing each prior", progress) as show:
        usual = _fit(posterior, min(_SPARE * stored.wanted, _MOST), seed)
        ln_usual = posterior.priors.ln_density(usual.values)
        for number, each in enumerate(changes, 1):
            found = usual.reweighed(each.priors.ln_density(usual.values) - ln_usual) if each.is_within else None
            method = "reweighed" if found and found.effective_samples >= 0.7 * found.wanted else "refitted"
            if not found or method == "refitted":
                changed = replace(posterior, priors=each.priors)
                found = _fit(changed, (found or usual).wanted, seed + number)
                if found.wanted > 2 * found.effective_samples:
                    found = _fit(changed, found.wanted, seed + number)
            moves = *(found.medians - usual.medians), found.remnant_probability - usual.remnant_probability
            rows.append((*each[:3], *moves, math.hypot(found.error, usual.error), method))
            show(number / len(changes))
    names = ["parameter", "change", "prior", *_MOVED, "remnant_probability", "error", "method"]
    table = Table(rows=rows or None, names=names, meta={"source": record.summary["name"]})
    for name in names[3:-1]:
        table[name].format = ".3f" if name == "error" else "+.3f"
        table[name].unit = None if name == "remnant_probability" else "dex"
    return table


def _fit(posterior: Posterior, effective_samples: int, seed: int) -> _Weighted:
    with one_thread():
        draws = weigh(posterior, Sampling("importance", seed, effective_samples), np.random.default_rng(seed)).draws
    kept = draws.weights > 0
    values = {name: x[kept] for name, x in draws.values.items()}
    return _Weighted(values, draws.weights[kept], min(draws.effective_size[0], 1.3 * effective_samples))


def _changes(priors: Priors) -> Iterator[_Change]:
    """What a population sets is left alone. So is the redshift, whose prior is a measurement."""
    for name, prior in priors.widest.free.items():
        if (parameter := sampled_parameters().get(name)) and name not in priors.from_population:
            for change, new in variations.of(prior, parameter).items():
                changed = replace(priors, parameters=priors.parameters | {name: new})
                yield _Change(name, change, str(new), changed, prior.low <= new.low and new.high <= prior.high)
    if priors.state == "either" and not priors.reweighting:
        for change, factor in (("lower", 1 / _ODDS), ("higher", _ODDS)):
            odds = factor * priors.remnant_prior / (1 - priors.remnant_prior)
            chance = odds / (1 + odds)
            yield _Change("remnant_prior", change, f"{chance:.3g}", replace(priors, remnant_prior=chance), True)
