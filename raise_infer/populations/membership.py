"""What was measured of a row, and whether that puts it inside a selection."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raise_infer.basics.constants import ARCSEC, KPC
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import Value
from raise_infer.inputs.types import Entries
from raise_infer.likelihoods.numbers import with_error
from raise_infer.observations.data import from_entries
from raise_infer.observations.measurements import Measurement
from raise_infer.populations.selection import Selection, describe, ends, is_within
from raise_infer.surveys.rows import NotSelected, Rows

_ANY_REDSHIFT = 0.5  # under which to read the angles and flux densities of a row that has none


class Observed(NamedTuple):
    """One row's data. Errors include any calibration error, and sizes are in arcsec."""

    redshift: float
    redshift_error: float  # fractional
    measurements: dict[str, Measurement]  # by their labels
    arcsec_per_kpc: float
    states: tuple[str, ...]
    kind: str

    def value_for(self, cut: Measurement) -> Value | None:
        """What the row says of a cut's quantity, in the cut's unit."""
        found = self.measurements.get(cut.label)
        return found.value.scaled(1 / self.arcsec_per_kpc if cut.physical else 1) if found else None


class Verdict(NamedTuple):
    """How one row stands to each cut, by that cut's label."""

    observed: Observed | None  # unless the row cannot be fitted
    broken: dict[str, str]  # with the reason
    unknown: frozenset[str]  # the cuts on what the row does not give
    reason: str  # for which it is left out, if it is


def judge(rows: Rows, number: int, selection: Selection, states: Sequence[str], assumptions: Assumptions) -> Verdict:
    """A row that cannot be fitted is still held against the cuts, as far as it can be read."""
    try:
        observed = _observe(build(rows.row(number).source(), assumptions))
    except NotSelected as error:
        return Verdict(None, {"where": str(error)}, frozenset(), str(error))
    except InputError as error:
        return Verdict(None, *_judge_parts(rows.legible(number), selection, states, assumptions), str(error))
    broken, unknown = _against_cuts(observed, selection, states)
    reasons = [*broken.values(), *(f"it has no {label}" for label in sorted(unknown))]
    return Verdict(observed, broken, unknown, f"outside the selection: {reasons[0]}." if reasons else "")


def unusable_sources(verdicts: Sequence[Verdict]) -> float:
    """How many of the rows that are left out meet the cuts. Where one cannot tell, it is taken to be like the rest."""
    whole = Counter(frozenset(each.broken) for each in verdicts if each.observed and not each.unknown)
    doubts = Counter(each.unknown for each in verdicts if each.reason and not each.broken)
    return sum(
        count * whole[frozenset()] / max(sum(n for broken, n in whole.items() if broken <= unknown), 1)
        for unknown, count in doubts.items()
    )


def _judge_parts(
    entries: Entries, selection: Selection, states: Sequence[str], assumptions: Assumptions
) -> tuple[dict[str, str], frozenset[str]]:
    def read(redshift: object, **parts: object) -> Observed | None:
        with suppress(InputError):
            return _observe(build(from_entries({"redshift": redshift, **parts}, Path()), assumptions))
        return None

    own = read(entries.get("redshift"), size="> 1 arcsec")
    redshift, measurements = entries["redshift"] if own else _ANY_REDSHIFT, dict[str, Measurement]()
    for key in ("flux", "size", *["luminosity"] * bool(own)):
        if part := read(redshift, **{key: entries.get(key)}):
            measurements |= part.measurements
    size = entries.get("size")
    in_kpc = {cut.physical for cut in selection.cuts if cut.observable == "size"}
    if not own and isinstance(size, Value) and in_kpc != {size.has_unit_like("kpc")}:
        measurements.pop("size", None)
    placed = own or read(_ANY_REDSHIFT, size="> 1 arcsec")
    assert placed
    broken, unknown = _against_cuts(placed._replace(measurements=measurements), selection, states)
    if not own:
        broken.pop("redshift", None)
    return broken, unknown if own else unknown | {"redshift"}


def _observe(posterior: Posterior) -> Observed:
    source, errors = posterior.source, posterior.assumptions.errors
    z, top = ends(source.redshift)
    z, error = (z + top) / 2, math.hypot((top - z) / math.sqrt(12), sum(source.redshift.errors) / 2)
    arcsec_per_kpc = KPC / ARCSEC / float(posterior.priors.universe.angular_distance(np.array(z)))
    listed = []
    if posterior.images:
        listed = [posterior.images.resolved.total_flux(image) for image in posterior.images.resolved.images]
        listed.append(Measurement("size", Value("value", posterior.images.resolved.geometry.size, 0)))
    for each in source.measurements:
        value = with_error(each, errors).value.scaled(arcsec_per_kpc if each.physical else 1)
        if each.observable in ("flux", "surface_brightness") and value.error:
            shared = [c.error * value.value for c in source.calibrations if c.covers(each.frequencies[0])]
            value = replace(value, error=math.hypot(sum(value.errors) / 2, *shared), lower_error=None)
        listed.append(Measurement(each.observable, value, each.frequencies))
    measurements = {each.label: each for each in (*_mean_brightnesses(listed), *listed)}
    return Observed(
        z, error / z, measurements, arcsec_per_kpc, tuple(posterior.priors.weights), posterior.priors.kind.name
    )


def _mean_brightnesses(listed: list[Measurement]) -> list[Measurement]:
    """Those that follow from a flux, a size and a width."""
    sides = {m.observable: m.value for m in listed if m.observable in ("size", "width") and m.detected}
    if len(sides) < 2:
        return []
    area, found = math.pi / 4 * sides["size"].value * sides["width"].value, []
    for flux in (m for m in listed if m.observable == "flux" and m.detected):
        error = math.hypot(*map(fractional_error, (flux.value, *sides.values())))
        found.append(
            Measurement(
                "surface_brightness", Value("value", 1, error).scaled(flux.value.value / area), flux.frequencies
            )
        )
    return found


def fractional_error(value: Value) -> float:
    """The mean of those above and below."""
    return sum(value.errors) / 2 / value.value


def _against_cuts(
    observed: Observed, selection: Selection, states: Sequence[str]
) -> tuple[dict[str, str], frozenset[str]]:
    """Why a row fails each cut that it fails, and the cuts that it says nothing of."""
    reasons, unknown = {}, set()
    for cut in selection.cuts:
        value, (low, high) = observed.value_for(cut), ends(cut.value)
        if value is None:
            if cut.observable != "surface_brightness":
                unknown.add(cut.label)
        elif value.kind == "upper" and cut.observable != "size":
            reasons[cut.label] = f"its {cut.label} is only an upper limit"
        elif not (
            is_within(value.value, low, high)
            if value.kind == "value"
            else ends(value)[0] < high and ends(value)[1] > low
        ):
            reasons[cut.label] = f"its {cut.label} is not {describe(cut)}"
    if not is_within(observed.redshift, *selection.redshifts):
        reasons["redshift"] = "its redshift is not {:g} to {:g}".format(*selection.redshifts)
    if not set(observed.states) & set(states):
        reasons["state"] = f"its state is not {states[0]}"
    return reasons, frozenset(unknown)
