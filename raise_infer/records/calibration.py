"""The contents of calibration.json."""

import json
from pathlib import Path
from typing import TypedDict

from raise_infer.files import checksums
from raise_infer.inputs.errors import Damaged, located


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


def read(path: Path) -> CalibrationReport:
    """Read calibration.json."""
    with located(path):
        checksums.verify(path)
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            return CalibrationReport(**{key: content[key] for key in CalibrationReport.__annotations__})  # type: ignore[typeddict-item]
        except (ValueError, KeyError, TypeError):
            raise Damaged("is damaged. Remove it, and run the same command again to write it anew.") from None
