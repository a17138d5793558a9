"""The rows of a table that meet its selection, and what was measured of them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raise_infer.constants import ARCSEC, KPC
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.kinds import Entries
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.numbers import with_error
from raise_infer.observations.measurements import UNITS, Measurement, megahertz
from raise_infer.plurals import counted
from raise_infer.populations.listing import Listing, scatter
from raise_infer.populations.selection import Selection, describe, ends, is_within
from raise_infer.surveys.rows import NotSelected, Row, Rows

FEWEST = 20  # sources

_MOST_OUTSIDE, _MOST_OUTSIDE_ONE_CUT = 0.8, 0.5  # shares of the rows, past which a selection is taken for a mistake
_NEAR, _FEWEST_NEAR = 0.25, 10  # the share of the rows that count as near a cut


class Observed(NamedTuple):
    """One row's data. Errors include any calibration error, and sizes are in arcsec."""

    redshift: float
    redshift_error: float  # fractional
    measurements: dict[str, Measurement]  # by their labels
    arcsec_per_kpc: float
    states: tuple[str, ...]

    def value_for(self, cut: Measurement) -> Value | None:
        """What the row says of a cut's quantity, in the cut's unit."""
        found = self.measurements.get(cut.label)
        return found.value.scaled(1 / self.arcsec_per_kpc if cut.physical else 1) if found else None


@dataclass(frozen=True)
class Sample:
    """Row numbers count from 0."""

    rows: Rows
    listing: Listing
    members: dict[int, Observed]
    skipped: dict[int, str]  # with the reason
    warnings: tuple[str, ...]

    @classmethod
    def choose(cls, rows: Rows, length: int, assumptions: Assumptions) -> "Sample":
        """Go through the first ``length`` rows. A selection that contradicts them is refused."""
        with located(rows.origin):
            selection = Selection.of(rows.template)
            selection = replace(selection, completeness=selection.completeness * length / len(rows))
            plain = replace(assumptions, user_terms=())
            states = tuple(Listing(selection, (1,) * len(selection.cuts)).posterior(assumptions).priors.weights)
            members, skipped, broken, read, unusable = {}, {}, Counter[str](), [], 0
            for number in range(length):
                try:
                    read.append(observed := _observe(build(rows.row(number).source(), plain)))
                except InputError as error:
                    skipped[number], unusable = str(error), unusable + (not isinstance(error, NotSelected))
                    continue
                if reasons := _outside(observed, selection, states):
                    skipped[number] = f"outside the selection: {next(iter(reasons.values()))}."
                    broken.update(reasons.keys())
                else:
                    members[number] = observed
            with located("[selection]"):
                _refuse_contradictions(selection, states, read, list(members.values()), broken)
        listed = list(members.values())
        scatters = [scatter(c.observable, _error_near(c, listed), assumptions.errors.floors) for c in selection.cuts]
        listing = Listing(selection, tuple(scatters), _redshift_error_near(selection, listed))
        return cls(rows, listing, members, skipped, tuple(_warnings(rows, selection, listed, unusable)))

    def row(self, number: int) -> Row:
        """A member. What its own data leave open of a cut becomes a datum, since it was listed."""
        row, selection = self.rows.row(number), self.listing.selection
        entries = {**row.entries, **({} if selection.state == "either" else {"state": selection.state})}
        for cut in selection.cuts:
            unit, value = "kpc" if cut.physical else UNITS[cut.observable], self.members[number].value_for(cut)
            if value is None:
                band = Value("value", cut.frequencies[0], unit="Hz")
                entries[cut.observable] = [*entries.get(cut.observable, ()), (band, cut.value.in_unit(unit))]
            elif cut.observable == "size" and value.kind != "value":
                low, high = max(ends(value)[0], ends(cut.value)[0]), min(ends(value)[1], ends(cut.value)[1])
                if 0 < low < high < math.inf:
                    entries["size"] = Value("range", low, high=high, unit=unit)
        return row._replace(entries=entries)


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
    return Observed(z, error / z, measurements, arcsec_per_kpc, tuple(posterior.priors.weights))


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


def _outside(observed: Observed, selection: Selection, states: Sequence[str]) -> dict[str, str]:
    """Why a row fails each cut that it fails."""
    reasons = {}
    for cut in selection.cuts:
        value, (low, high) = observed.value_for(cut), ends(cut.value)
        if value is None:
            if cut.observable != "surface_brightness":
                reasons[cut.label] = f"it has no {cut.label}"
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
    return reasons


def _refuse_contradictions(
    selection: Selection, states: Sequence[str], read: list[Observed], members: list[Observed], broken: Counter[str]
) -> None:
    for cut in selection.cuts:
        if cut.observable != "surface_brightness" and not any(cut.label in each.measurements for each in read):
            bands = sorted(
                {m.frequencies[0] for each in read for m in each.measurements.values() if m.observable == "flux"}
            )
            cure = "Add it to the template, or remove the cut."
            if cut.observable == "flux":
                cure = "Add it to the template under [flux]. A luminosity counts if it has an assumed_index."
                cure += f" The rows have fluxes at {', '.join(map(megahertz, bands))}." * bool(bands)
            raise InputError(f"there is a cut on the {cut.label}, but no row has one. {cure}")
    for label, count in broken.most_common(1):
        if count > _MOST_OUTSIDE_ONE_CUT * len(read) or len(members) < (1 - _MOST_OUTSIDE) * len(read):
            raise InputError(
                f"most rows lie outside it: {len(read) - len(members):,} of {len(read):,}, and {count:,} by the cut on "
                f"the {label}. Check its value and its unit. If it is meant, leave those rows out with [table] where."
            )
    if len(members) < FEWEST:
        raise InputError(
            f"only {len(members)} sources meet it, too few to learn from. A population needs {FEWEST} or more. "
            "Fit these with the catalog command."
        )
    if len(states) == 2 and len(known := {each.states for each in members}) == 1 and len(only := known.pop()) == 1:
        raise InputError(
            f'every row has state = "{only[0]}". If the sample was chosen for that, say so here too. '
            "If not, remove the state from the template."
        )


def _nearest(distances: list[float], errors: list[float]) -> float:
    nearest = np.argsort(distances, kind="stable")[: max(round(_NEAR * len(errors)), _FEWEST_NEAR)]
    return float(np.median(np.array(errors)[nearest])) if errors else 0.0


def _error_near(cut: Measurement, members: list[Observed]) -> float:
    values = [value for each in members if (value := each.value_for(cut)) and value.kind == "value"]
    return _nearest([abs(math.log(v.value / cut.value.value)) for v in values], list(map(fractional_error, values)))


def _redshift_error_near(selection: Selection, members: list[Observed]) -> float:
    distances = [min(abs(each.redshift - end) for end in selection.redshifts) for each in members]
    return _nearest(distances, [each.redshift_error for each in members])


def _warnings(rows: Rows, selection: Selection, members: list[Observed], unusable: int) -> list[str]:
    warnings, cut = [], selection.cuts[0]
    if unusable > 0.05 * len(members):
        warnings.append(
            f"{counted(unusable, 'row')} could not be used, beside the {len(members):,} that were. The fit takes such "
            "rows to be like the rest. If they lack redshifts they are probably more distant, and then the evolution "
            "is too low."
        )
    faintest = min(value.value for each in members if (value := each.value_for(cut)))
    if math.log(faintest / cut.value.value) > max(20 / len(members), 0.1):
        warnings.append(
            f"The faintest source has {faintest:.3g} Jy, far above the limit of {cut.value.value:.3g} Jy. "
            "The fit takes it that there are none in between, so check the limit."
        )
    priors: Entries = next((entry for key, entry in rows.template.items() if str(key).lower() == "priors"), {})
    if shared := [str(name) for name, entry in priors.items() if "{" not in str(entry)]:
        warnings.append(
            f"The template gives every row the same prior on {', '.join(shared)}, which counts as a measurement of "
            "each. If it describes the population, move it to a model file."
        )
    return warnings
