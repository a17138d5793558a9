"""Whether the truths' ranks in their posteriors are uniform."""

from typing import TypedDict

import numpy as np

from raise_infer.inputs.errors import InputError
from raise_infer.records.calibration import CalibrationReport, RankTest, RemnantRate
from raise_infer.records.checks import POOR_FIT
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.surveys.store import Outcome

RANKED = ("jet_power", "t_on", "t_off", "magnetic_field", "log_likelihood")
PASS_MARK = 0.002  # for each Kolmogorov–Smirnov p-value


class MockFit(TypedDict):
    """What is kept of the fit to one mock."""

    remnant_probability: float
    predictive_p_value: float | None
    converged: bool
    ranks: dict[str, float]
    truth: dict[str, float]


def report(name: str, outcomes: list[Outcome]) -> CalibrationReport:
    """The verdict on a study's mocks."""
    from scipy import stats

    fits: list[MockFit] = [outcome.summary for outcome in outcomes if outcome.summary]
    failures = [outcome.message for outcome in outcomes if not outcome.summary]
    if not fits:
        raise InputError(f"no mock could be fitted. For example: {failures[0]}")
    quantities: dict[str, RankTest] = {}
    for quantity in RANKED:
        ranks = np.array([fit["ranks"][quantity] for fit in fits])
        quantities[quantity] = {
            "ks_p_value": float(stats.kstest(ranks, "uniform").pvalue),
            "coverage_68": float(np.mean(abs(ranks - 0.5) < 0.34)),
            "coverage_95": float(np.mean(abs(ranks - 0.5) < 0.475)),
            "ranks": ranks.round(4).tolist(),
        }
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "mocks": len(fits),
        "passed": not failures and all(row["ks_p_value"] > PASS_MARK for row in quantities.values()),
        "failures": failures,
        "unconverged": sum(not fit["converged"] for fit in fits),
        "poor_fit_rate": float(
            np.mean([fit["predictive_p_value"] is not None and fit["predictive_p_value"] < POOR_FIT for fit in fits])
        ),
        "remnant_rates": _remnant_rates(fits),
        "quantities": quantities,
    }


def _remnant_rates(fits: list[MockFit]) -> list[RemnantRate]:
    """In fifths of the predicted probability: its mean, the true rate, and the scatter that the rate should have."""
    predicted = np.array([fit["remnant_probability"] for fit in fits])
    true = np.array([fit["truth"]["t_off"] > 0 for fit in fits])
    fifth = np.minimum(predicted * 5, 4).astype(int)
    return [
        {
            "mocks": int(chosen.sum()),
            "predicted": float(predicted[chosen].mean()),
            "true": float(true[chosen].mean()),
            "error": float(np.sqrt(np.sum(predicted[chosen] * (1 - predicted[chosen]))) / chosen.sum()),
        }
        for chosen in (fifth == number for number in np.unique(fifth))
    ]
