"""The contents of calibration.json."""

from typing import TypedDict


class RankTest(TypedDict):
    """Where one quantity's truths lie in their posteriors."""

    ks_p_value: float
    coverage_68: float
    coverage_95: float
    ranks: list[float]


class RemnantRate(TypedDict):
    """How many of the mocks with about one probability of being a remnant really are."""

    mocks: int
    predicted: float
    true: float
    error: float


class CalibrationReport(TypedDict):
    """A whole study."""

    format_version: int
    name: str
    mocks: int
    passed: bool
    failures: list[str]
    unconverged: int
    poor_fit_rate: float
    remnant_rates: list[RemnantRate]
    quantities: dict[str, RankTest]
