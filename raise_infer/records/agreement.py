"""Whether some samples are those that a summary describes."""

import math

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.records.packing import FOLLOWING
from raise_infer.records.record import Record
from raise_infer.records.summary import percentiles

_LEVELS = np.array([0.16, 0.5, 0.84])
_ALLOWED = 4  # standard deviations of the Monte Carlo error, in each of some 80 percentiles
_ROUNDING = 1e-3  # of a stored sample, at most


def disagreement(record: Record) -> str | None:
    """A quantity whose samples are impossible, or differ from the summary by more than Monte Carlo error."""
    summary, samples = record.summary, record.samples
    size = max(min(summary["effective_samples"], len(samples["age"])), 1)
    slack = _ALLOWED * np.sqrt(2 * _LEVELS * (1 - _LEVELS) / size)  # the summary has an error, and so have the samples
    with np.errstate(all="ignore"):
        for name, row in summary["parameters"].items():
            if name in samples and not _has_percentiles(samples[name], np.array(percentiles(row)), slack):
                return name
        for group in filter(None, (samples, record.remnant_samples)):
            for name, follow in FOLLOWING.items():
                if name in group and not np.allclose(group[name], follow(group), rtol=_ROUNDING, atol=0):
                    return name
    return None


def _has_percentiles(values: Array, expected: Array, slack: Array) -> bool:
    """Many samples may share one value, so a percentile stands for all the ranks within its rounding."""
    if not math.isfinite(span := np.ptp(values)):
        return False
    rounding = 1e-6 * abs(expected) + np.minimum(_ROUNDING * abs(expected), 1e-4 * span)
    ordered = np.sort(values)
    below = np.searchsorted(ordered, expected - rounding, "left") / len(values)
    up_to = np.searchsorted(ordered, expected + rounding, "right") / len(values)
    return bool(np.all((below - slack <= _LEVELS) & (up_to + slack >= _LEVELS)))
