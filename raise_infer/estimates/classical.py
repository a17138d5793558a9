"""The classical estimates of one source, as a table."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from astropy.units import Quantity
from scipy import special

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import MYR
from raise_infer.basics.facade import inner
from raise_infer.estimates import injection
from raise_infer.estimates.equipartition import Contents, minimum_energy_field
from raise_infer.estimates.injection import Injection
from raise_infer.estimates.observed import Drawn, Lacking
from raise_infer.fitting.result import Result
from raise_infer.inference.problem import Problem
from raise_infer.inputs.errors import InputError, whole_number
from raise_infer.inputs.notation import parse_scalar
from raise_infer.inputs.types import ValueLike
from raise_infer.likelihoods.numbers import Spectrum
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.models.parameters import Description
from raise_infer.models.quantities import quantities
from raise_infer.observations.source import Source
from raise_infer.records import report
from raise_infer.records.checks import POOR_FIT
from raise_infer.records.presentation import Units, in_units
from raise_infer.records.summary import interval_of

if TYPE_CHECKING:
    from astropy.table import Table

log = logging.getLogger(__name__)

_DRAWS, _USUAL_INDEX = 4000, 0.7
_IF_ACTIVE = "_if_active"  # ends the name of an estimate that allows no off phase
_UNITS = {
    "equipartition_field": "nT", "injection_index": "", "break_frequency": "MHz", "spectral_age": "Myr",
    "off_fraction": "", f"break_frequency{_IF_ACTIVE}": "MHz", f"spectral_age{_IF_ACTIVE}": "Myr",
}  # fmt: skip
_NEAR, _NARROWEST = 10, 3  # how far outside the bands a break can still be placed; and the least ratio of two bands


def classical(
    source: Source | Result,
    *,
    proton_ratio: float = 0.0,
    filling_factor: float = 1.0,
    lorentz_factors: tuple[float, float] = (10, 1e5),
    frequency_range: Quantity | None = None,
    injection_index: float | None = None,
    magnetic_field: Quantity | None = None,
    model: Model | None = None,
    likelihood: Likelihood | None = None,
    units: Units | None = None,
    seed: int = 0,
) -> "Table":
    """The minimum-energy field and the spectral age, in a table like `Result.summary`.

    - ``source``: a source, or the result of its fit.
    - ``proton_ratio``: the energy in particles that do not radiate, over that in the electrons.
    - ``filling_factor``: the share of the lobes' volume that radiates.
    - ``lorentz_factors``: the electrons' lowest and highest. ``frequency_range``, in the rest frame, replaces them.
    - ``injection_index``: α at injection. By default it is fitted, or is 0.7 if the spectrum has too few bands.
    - ``magnetic_field``: one to use for the ages, with its unit, in place of the equipartition field.
    - ``model``, ``likelihood``: these give only the cosmology, the shape of a lobe with no width, and the errors.
    - ``units``: by name, as for `Result.corner`. The field follows ``magnetic_field``, and the ages follow ``age``.
    - ``seed``: of the random draws that give the errors.

    ``break_frequency`` is observed. It, ``spectral_age`` and ``off_fraction`` allow for an off phase, and the rows that
    end in ``_if_active`` do not. The table's ``meta`` has ``notes``, ``warnings``, and why anything is ``left_out``.
    """
    contents = Contents(
        parse_scalar("proton_ratio", proton_ratio, "", -math.ulp(0), 1e6),
        parse_scalar("filling_factor", filling_factor, "", 0, 1),
        _ends("lorentz_factors", lorentz_factors, "", 1 - 1e-9),
        None if frequency_range is None else _ends("frequency_range", frequency_range, "Hz", 0),
    )
    index = None if injection_index is None else parse_scalar("injection_index", injection_index, "", 0.5 - 1e-9, 1.5)
    given = None if magnetic_field is None else parse_scalar("magnetic_field", magnetic_field, "T", 0, 1)
    shown = in_units(quantities() | {name: Description(unit, "") for name, unit in _UNITS.items()}, units)
    if isinstance(source, Result):
        stored = source.inputs()
        source, model, likelihood = stored["source"], model or stored["model"], likelihood or stored["likelihood"]
    posterior = inner(Problem(source, model=model, likelihood=likelihood))
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    found = _Estimates(Drawn(posterior, _DRAWS, rng), rng)
    with found.unless_lacking(*_UNITS):
        found.make(contents, index, given)

    rows = {}
    for key in filter(found.draws.__contains__, _UNITS):
        namesake = (
            "magnetic_field" if key.endswith("field") else "age" if "age" in key else key.removesuffix(_IF_ACTIVE)
        )
        own = shown[key if shown[key].chosen is not None else namesake]
        rows[key] = interval_of(own.converted(found.draws[key]), own.plain_unit)
    name = posterior.source.name
    for reason in dict.fromkeys(found.left_out.values()):
        names = ", ".join(each for each, own in found.left_out.items() if own == reason)
        log.warning(f"Left out of the classical estimates of {report.printable(name)}: {names}. {reason}")
    for warning in found.warnings:
        log.warning(warning)
    meta = {"source": name, "left_out": found.left_out, "notes": found.data.notes, "warnings": found.warnings}
    return report.table(rows, meta)


def _ends(name: str, given: Sequence[ValueLike] | Quantity, unit: str, least: float) -> tuple[float, float]:
    ends = [parse_scalar(name, end, unit, least, 1e20) for end in given] if np.shape(given) == (2,) else []
    if not ends or ends[0] >= ends[1]:
        raise InputError(f"{name} must be two values, the lower first.")
    return ends[0], ends[1]


@dataclass
class _Estimates:
    data: Drawn
    rng: np.random.Generator
    draws: Values = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def unless_lacking(self, *names: str) -> Iterator[None]:
        try:
            yield
        except Lacking as lack:
            self.left_out |= {name: f"{str(lack)[0].upper()}{str(lack)[1:]}." for name in names}

    def make(self, contents: Contents, index: float | None, given_field: float | None) -> None:
        spectrum, shapes = self.data.spectrum(), {}
        for ending, own in (("", ["off_fraction"]), (_IF_ACTIVE, [])):
            with self.unless_lacking(f"break_frequency{ending}", f"spectral_age{ending}", *own):
                shapes[ending] = shape = self._fit(spectrum, index, may_be_off=not ending)
                self.draws |= {f"break_frequency{ending}": shape.break_frequency / 1e6}
                self.draws |= dict.fromkeys(own, shape.off_fraction)
        indices = np.full(_DRAWS, index or _USUAL_INDEX)
        if index is None and shapes:
            indices = self.draws["injection_index"] = next(iter(shapes.values())).injection_index
        elif index is None:
            self.data.notes.append(f"The injection index is taken to be {_USUAL_INDEX}.")

        field_for_ages = None if given_field is None else np.full(_DRAWS, given_field)
        ages = [f"spectral_age{ending}" for ending in shapes if given_field is None]
        with self.unless_lacking("equipartition_field", *ages):
            light = self.data.luminosity(spectrum, float(np.median(indices)))
            least = minimum_energy_field(*light, indices, self.data.volume(), contents)
            self.draws["equipartition_field"] = 1e9 * least
            field_for_ages = least if field_for_ages is None else field_for_ages
        if field_for_ages is not None:
            for ending, shape in shapes.items():
                age = injection.spectral_age(shape.break_frequency, field_for_ages, self.data.redshift)
                self.draws[f"spectral_age{ending}"] = age / MYR

    def _fit(self, spectrum: Spectrum, index: float | None, may_be_off: bool) -> Injection:
        frequencies: Array = np.array([band.frequency for band in spectrum.bands])
        seen, unknowns = np.unique(frequencies[spectrum.comparison.detected]), 2 + (index is None) + may_be_off
        if len(seen) <= unknowns or seen[-1] < _NARROWEST * seen[0]:
            raise Lacking(f"it needs {unknowns + 1} bands or more, which span a factor of {_NARROWEST} in frequency")
        shape, chi2 = injection.fit_injection(frequencies, spectrum.comparison, index, may_be_off, _DRAWS, self.rng)
        if (p_value := special.chdtrc(len(frequencies) - unknowns, chi2)) < POOR_FIT:
            self.warnings.append(
                f"Continuous injection {'with' if may_be_off else 'without'} an off phase cannot describe the "
                f"spectrum (p = {p_value:.1g}), so do not trust that break or that age."
            )
        low, high = np.quantile(shape.break_frequency, [0.16, 0.84])
        if low < seen[0] / _NEAR or high > seen[-1] * _NEAR:
            raise Lacking("the spectrum shows no break, which may lie far outside its bands")
        return shape
