"""A warning that a result should not be taken at face value, and the code by which a catalog's rows are filtered."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

# docs/results.md explains each. No code is a part of another, so that a search for one finds no other.
Code = Literal[
    "poor_fit", "unconverged", "no_model", "loose_power", "loose_age", "loose_field", "prior_edge", "two_modes",
    "inside_host", "jet_phase", "excess_energy", "flat_spectrum", "left_out", "assumed_error", "no_effect",
    "low_frequency", "bad_position", "few_beams", "blank_slices", "doubtful_header", "bent", "centre_bright", "wide",
    "host_misplaced", "cut_off", "flux_missing", "non_detection", "heavy_tail", "likely_fr1", "no_width",
    "prior_conflict",
]  # fmt: skip
Quality = Literal["good", "loose", "doubtful"]

# Any code that is in neither group, as a new one would be, puts the model or the data in question.
_LOOSE: tuple[Code, ...] = ("loose_power", "loose_age", "loose_field", "prior_edge", "two_modes", "no_width")
_HARMLESS: tuple[Code, ...] = ("left_out", "assumed_error", "no_effect", "bad_position", "few_beams", "blank_slices")


class Caution(NamedTuple):
    """One warning."""

    code: Code
    text: str


def quality(codes: Iterable[str]) -> Quality:
    """The worst that any of a fit's warnings implies."""
    codes = set(codes)
    return "doubtful" if codes - {*_LOOSE, *_HARMLESS} else "loose" if codes & set(_LOOSE) else "good"
