"""The rows of a table that meet its selection."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raise_infer.basics.plurals import counted
from raise_infer.inference.posterior import Assumptions
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import Value
from raise_infer.inputs.types import Entries
from raise_infer.observations.measurements import Measurement, megahertz
from raise_infer.observations.observables import UNITS
from raise_infer.populations.listing import Listing, scatter
from raise_infer.populations.membership import Observed, Verdict, fractional_error, judge, unusable_sources
from raise_infer.populations.selection import Selection, ends
from raise_infer.surveys.rows import Row, Rows

FEWEST = 20  # sources

_MOST_OUTSIDE, _MOST_OUTSIDE_ONE_CUT = 0.8, 0.5  # shares of the rows, past which a selection is taken for a mistake
_NEAR, _FEWEST_NEAR = 0.25, 10  # the share of the rows that count as near a cut
_JUDGED = 20_000  # rows of a whole table, at most, by which a selection is judged when only its first are used
_FEW_UNUSABLE = 0.05  # of the sources
_IF_UNLIKE = (
    " The fit takes them to be like the rest. If they lack redshifts they are probably more distant, and then the "
    "evolution is too low."
)


@dataclass(frozen=True)
class Sample:
    """Row numbers count from 0."""

    rows: Rows
    listing: Listing
    members: dict[int, Observed]
    skipped: dict[int, str]  # with the reason
    unusable: float  # how many of those are sources within the cuts
    warnings: tuple[str, ...]

    @classmethod
    def choose(cls, rows: Rows, length: int, assumptions: Assumptions) -> "Sample":
        """Go through the first ``length`` rows. A selection that contradicts them is refused."""
        with located(rows.origin):
            if "lobes" in rows.bound.entries:
                raise InputError("a population's cuts are on whole sources. Remove lobes, and give the sum of both.")
            selection = Selection.of(rows.template)
            selection = replace(selection, completeness=selection.completeness * length / len(rows))
            plain = replace(assumptions, user_terms=())
            states = tuple(Listing(selection, (1,) * len(selection.cuts)).posterior(assumptions).priors.weights)
            verdict = partial(judge, rows, selection=selection, states=states, assumptions=plain)
            verdicts = list(map(verdict, range(length)))
            members = {n: each.observed for n, each in enumerate(verdicts) if each.observed and not each.reason}
            skipped = {n: each.reason for n, each in enumerate(verdicts) if each.reason}
            with located("[selection]"):
                _refuse_cuts_on_nothing(selection, [each.observed for each in verdicts if each.observed])
                if _contradiction(verdicts):  # by chance, the first rows may be unlike the rest
                    whole = range(0, len(rows), len(rows) // _JUDGED + 1)
                    if contradiction := _contradiction(verdicts if length == len(rows) else list(map(verdict, whole))):
                        raise contradiction
                _refuse_poor_samples(states, list(members.values()))
            _refuse_mixed_kinds(list(members.values()))
        listed = list(members.values())
        scatters = [scatter(c.observable, _error_near(c, listed), assumptions.errors.floors) for c in selection.cuts]
        listing = Listing(selection, tuple(scatters), _redshift_error_near(selection, listed))
        sample = cls(rows, listing, members, skipped, unusable_sources(verdicts), ())
        doubts = [sample.on_unusable + _IF_UNLIKE] * (sample.unusable > _FEW_UNUSABLE * len(members))
        return replace(sample, warnings=(*doubts, *_warnings(rows, selection, listed)))

    @property
    def kind(self) -> str:
        """That of all the members."""
        return next(iter(self.members.values())).kind

    @property
    def on_unusable(self) -> str:
        """What is done about the sources that cannot be fitted."""
        share = len(self.members) / (len(self.members) + self.unusable)
        return (
            f"{counted(max(round(self.unusable), 1), 'row')} could not be used, but seem to be inside the cuts. "
            f"They are counted in the completeness, which is multiplied by {share:.3g}."
        )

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


def _refuse_cuts_on_nothing(selection: Selection, read: list[Observed]) -> None:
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


def _contradiction(verdicts: Sequence[Verdict]) -> InputError | None:
    read = [each for each in verdicts if each.observed]
    outside = sum(bool(each.broken) for each in read)
    for label, count in Counter(label for each in read for label in each.broken).most_common(1):
        if count > _MOST_OUTSIDE_ONE_CUT * len(read) or outside > _MOST_OUTSIDE * len(read):
            return InputError(
                f"most rows lie outside it: {outside:,} of {len(read):,}, and {count:,} by the cut on the {label}. "
                "Check its value and its unit. If it is meant, leave those rows out with [table] where."
            )
    return None


def _refuse_poor_samples(states: Sequence[str], members: list[Observed]) -> None:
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


def _refuse_mixed_kinds(members: list[Observed]) -> None:
    if len(counts := Counter(each.kind for each in members)) > 1:
        *others, last = (f"{count:,} {kind}" for kind, count in counts.most_common())
        listed = f"{', '.join(others)} and {last}"
        raise InputError(
            f"a population is of one kind, but these rows are {listed}. Choose one kind's rows with [table] where, "
            "and fit each kind on its own."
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


def _warnings(rows: Rows, selection: Selection, members: list[Observed]) -> list[str]:
    warnings, cut = [], selection.cuts[0]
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
