"""What a corner plot needs to know of a source's fit, or of a population's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.draws import from_prior
from raise_infer.models.parameters import Description
from raise_infer.models.quantities import quantities
from raise_infer.records import provenance, report
from raise_infer.records.population import PopulationRecord
from raise_infer.records.record import Record
from raise_infer.records.summary import Interval

_PRIOR_DRAWS = 80_000


@dataclass(frozen=True)
class CornerSamples:
    """A posterior, with its summary."""

    name: str
    usual: Sequence[str]  # the quantities to draw, if none are named
    samples: Values
    described: Mapping[str, Description]
    intervals: Mapping[str, Interval]
    edges: Mapping[str, str]
    warnings: int
    draw_prior: Callable[[], tuple[Values, Array]]  # with their weights
    kind: str = ""
    remnant_samples: Values = field(default_factory=dict)
    remnant_probability: float | None = None  # if both states are possible

    @classmethod
    def of_source(cls, record: Record) -> "CornerSamples":
        """From its stored fit."""
        summary = record.summary
        return cls(
            name=summary["name"],
            usual=("jet_power", "t_on", "t_off", "magnetic_field"),
            samples=record.samples,
            described=quantities(),
            intervals=summary["parameters"],
            edges=report.edges(summary),
            warnings=len(summary["warnings"]),
            draw_prior=lambda: from_prior(provenance.stored_posterior(record), _PRIOR_DRAWS, np.random.default_rng(0)),
            kind=report.kind(summary),
            remnant_samples=record.remnant_samples,
            remnant_probability=None if summary["ln_bayes_factor"] is None else summary["remnant_probability"],
        )

    @classmethod
    def of_population(cls, record: PopulationRecord, prior: Callable[[int], Values]) -> "CornerSamples":
        """``prior`` makes some number of draws. Its quantities have no symbols, and go by their names."""
        summary = record.summary
        rows = summary["parameters"] | summary["derived"]
        return cls(
            name=f"A population of {summary['sources']:,} sources",
            usual=[name for name in summary["parameters"] if name != "log_rate" and np.ptp(record.samples[name]) > 0],
            samples=record.samples,
            described={name: Description(row["unit"], "") for name, row in rows.items()},
            intervals=rows,
            edges=summary.get("prior_edges", {}),
            warnings=len(summary["warnings"]),
            draw_prior=lambda: (prior(_PRIOR_DRAWS), np.ones(_PRIOR_DRAWS)),
        )
