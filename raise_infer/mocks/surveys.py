"""A mock catalog, drawn from a population through a selection."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.units import Quantity

from raise_infer.files import atomic
from raise_infer.fitting.solve import one_thread
from raise_infer.inference.problem import assumptions_of
from raise_infer.inputs import builtin, limits
from raise_infer.inputs.entries import read_toml
from raise_infer.inputs.errors import InputError, located, whole_number
from raise_infer.inputs.notation import Value, parse_scalar
from raise_infer.inputs.types import Entries, Entry, Number, TemplateLike
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models import arguments
from raise_infer.models.model import Model
from raise_infer.models.quantities import derived, quantities
from raise_infer.observations.measurements import Measurement
from raise_infer.observations.redundancy import same_band
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.listing import ANY_SIZE, Listing, of_kind, sample_listed, scatter, under
from raise_infer.populations.selection import Selection

if TYPE_CHECKING:
    from astropy.table import Table

_FILES = ("survey.csv", "template.toml", "truth.json")
_TRUTHS = (
    "jet_power",
    "t_on",
    "t_off",
    "age",
    "magnetic_field",
    "pressure",
    "enthalpy",
    "enthalpy_power",
    "mach_number",
)
_SPARE, _COUNTED = (
    50,
    2000,
)  # effective draws for each source that is picked; and sources whose draws give the number listed


def simulate_survey(
    population: str | Path | Entries,
    selection: TemplateLike,
    *,
    sources: int | None = None,
    log_rate: float | None = None,
    frequencies: Quantity = (150, 1400) * u.MHz,
    error: float = 0.05,
    redshift_error: float = 0.0,
    model: Model | None = None,
    likelihood: Likelihood | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    resolution: "Number | None" = None,
) -> "Table":
    """Draw a catalog, with its true values, and return it as an astropy table.

    - ``population``: a population file, or its entries. A parameter that it does not fix is drawn from its prior.
    - ``selection``: a template that has a [selection], or that section's entries.
    - ``sources``: how many to list. Or else give ``log_rate``, log10 R0 per Myr and Mpc³, and an area in the selection.
    - ``frequencies``: observed, beside those of the flux limits.
    - ``error``: the fractional error of the size and of each flux, on top of the ``likelihood``'s floors.
      ``redshift_error`` is fractional too.
    - ``resolution``: an angle, such as "6 arcsec". A smaller source is listed with that as a limit on its size.
    - ``out``: a folder for survey.csv, template.toml and truth.json. Those are replaced only if ``overwrite``.
    - ``model``, ``seed``: as for `fit`.

    The table's ``meta`` holds the population's ``truth``, and the ``template`` that fits it.
    """
    from astropy.table import Table

    assumptions, rng = assumptions_of(model, likelihood, ()), np.random.default_rng(whole_number("seed", seed, 0))
    (chosen, kind), floors = _selection(selection), assumptions.errors.floors
    assumptions = of_kind(kind, assumptions) if kind else assumptions
    error = parse_scalar("error (a fraction)", error, "", 0, 1 / 3)
    redshift_error = parse_scalar("redshift_error (a fraction)", redshift_error, "", -math.ulp(0), 0.5)
    scatters = [
        scatter(cut.observable, error * (cut.observable != "surface_brightness"), floors) for cut in chosen.cuts
    ]
    listing = Listing(chosen, tuple(scatters), redshift_error)
    shared = listing.posterior(assumptions).priors
    priors = Hyperpriors.read(population, shared.parameters, shared.kind)
    smallest = 0 if resolution is None else parse_scalar("resolution", resolution, "arcsec", 1e-4, 648_000)
    bands = _bands(chosen, frequencies)
    if (sources is None) == (log_rate is None) or (sources is None and not chosen.area):
        raise InputError("give the number of sources, or else log_rate and a selection with an area.")
    if out is not None:
        atomic.refuse_existing([Path(out) / name for name in _FILES], overwrite)

    listing.refuse_if_impossible(assumptions)
    drawn = priors.transform(rng.random((1, len(priors.free))))
    posterior, truth = listing.posterior(under(drawn, assumptions)), drawn.settings()
    with one_thread():
        if chosen.area:
            for_unit_rate = (
                math.exp(sample_listed(posterior, _COUNTED, _SPARE, rng)[1]) * chosen.area * chosen.completeness
            )
            if sources is None:
                truth["log_rate"] = parse_scalar("log_rate", log_rate, "", -50, 10)
                sources = _poisson(10 ** truth["log_rate"] * for_unit_rate, rng)
            truth.setdefault(
                "log_rate", math.log10(whole_number("sources", sources, 1, limits.MOCK_SOURCES) / for_unit_rate)
            )
        values = sample_listed(posterior, whole_number("sources", sources, 1, limits.MOCK_SOURCES), _SPARE, rng)[0]
    galaxies = posterior.grow(values)

    table = Table({"z": listing.measure_redshift(values["redshift"], rng)})
    table["size_arcsec"] = listing.measure(ANY_SIZE, scatter("size", error, floors), galaxies, rng) * u.arcsec
    template: dict[str, Entry] = {
        "redshift": "{z}" + f" ± {100 * redshift_error:.9g}%" * bool(redshift_error),
        "size": f"{{size_arcsec}} ± {100 * error:.9g}% arcsec",
        "flux": {},
        "selection": chosen.settings(),
    }
    if smallest:
        table["size_limit_arcsec"] = np.where(table["size_arcsec"] < smallest, smallest, np.nan) * u.arcsec
        table["size_arcsec"][table["size_arcsec"] < smallest] = np.nan
        template["size"] = [template["size"], "< {size_limit_arcsec} arcsec"]
    if kind or assumptions.model.fit_defaults.kind:
        template["kind"] = posterior.priors.kind.name
    for band in bands:
        megahertz = f"{band.frequencies[0] / 1e6:.9g}"
        name = f"s{megahertz.replace('.', 'p')}_jy"
        table[name] = np.maximum(listing.measure(band, scatter("flux", error, floors), galaxies, rng), 1e-100) * u.Jy
        template["flux"][f"{megahertz} MHz"] = f"{{{name}}} ± {100 * error:.9g}% Jy"
    for name, column in (values | {name: derived(galaxies.lobes)[name] for name in _TRUTHS}).items():
        table[f"true_{name}"] = column
        table[f"true_{name}"].unit = quantities()[name].unit if name in _TRUTHS else None
    table.meta = {"truth": truth, "template": template}
    if out is not None:
        _write(table, Path(out))
    return table


def _selection(given: TemplateLike) -> tuple[Selection, str | None]:
    """With the kind of source, if a template names one."""
    with located("selection" if isinstance(given, Mapping) else given):
        if isinstance(given, Mapping) and "selection" not in given:
            return Selection.read(given), None
        template = given if isinstance(given, Mapping) else read_toml(builtin.find(given, "catalogs"))
        kind = next((entry for key, entry in template.items() if str(key).strip().lower() == "kind"), None)
        if kind is not None and (not isinstance(kind, str) or "{" in kind):
            raise InputError('a mock survey is of one kind. Name it, for example: kind = "FR II"')
        return Selection.of(template), kind


def _bands(selection: Selection, frequencies: Quantity) -> list[Measurement]:
    hertz = [cut.frequencies[0] for cut in selection.cuts if cut.observable == "flux"]
    asked = dict.fromkeys(band.frequency for band in arguments.bands(frequencies, None))
    limits.enforce(len(asked), limits.BANDS, "frequencies", "Ask for fewer.")
    hertz += [frequency for frequency in asked if not same_band(frequency, hertz)]
    return [Measurement("flux", Value("lower", 1.0), (frequency,)) for frequency in sorted(hertz)]


def _poisson(expected: float, rng: np.random.Generator) -> int:
    count = int(rng.poisson(min(expected, 1e12)))
    if not 0 < count <= limits.MOCK_SOURCES:
        raise InputError(
            f"that rate lists about {expected:.2g} sources, and a mock holds 1 to {limits.MOCK_SOURCES:,}. Change it."
        )
    return count


def _write(table: "Table", out: Path) -> None:
    import tomli_w

    out.mkdir(parents=True, exist_ok=True)
    with atomic.replacing(out / _FILES[0]) as temporary:
        table.write(temporary, format="ascii.csv")
    heading = "# The template of a simulated survey, and not of an observation.\n"
    atomic.write_text(out / _FILES[1], heading + tomli_w.dumps(table.meta["template"]))
    atomic.write_text(out / _FILES[2], json.dumps(table.meta["truth"], indent=2) + "\n")
