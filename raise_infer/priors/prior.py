"""The joint prior of one source: the defaults of its kind, overruled by the model file and then by the source."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NotRequired, TypedDict

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.cautions import Caution
from raise_infer.basics.constants import MYR
from raise_infer.inputs.cosmology import Universe
from raise_infer.inputs.entries import FitSettings, known_entries
from raise_infer.inputs.errors import InputError, choice, located
from raise_infer.inputs.notation import Value, as_text, parse_scalar
from raise_infer.inputs.types import Entries
from raise_infer.models.light import sampled_parameters
from raise_infer.models.quantities import MEASURABLE
from raise_infer.models.settings import ForwardModel
from raise_infer.observations.data import REDSHIFTS, SourceData
from raise_infer.priors import halo
from raise_infer.priors.defaults import DEFAULTS
from raise_infer.priors.distributions import Distribution, Uniform
from raise_infer.priors.kinds import FR_II, SourceKind, find_kind, known_kinds
from raise_infer.priors.population import REPLACED, YOUNGEST, Population
from raise_infer.priors.reading import normal_within, read_measurement, read_prior
from raise_infer.priors.reweighting import Reweighting, adopt

STATES = ("active", "remnant", "either")
_REMNANT_PRIOR, _HALO = 0.1, "log_halo_mass"
DEFAULT_STATES = {"active": 1 - _REMNANT_PRIOR, "remnant": _REMNANT_PRIOR}
_ROUNDING = 1e-9

Layer = tuple[str, FitSettings]  # with where they came from


class PriorSettings(TypedDict):
    """The entries that remake a source's priors."""

    priors: dict[str, str]
    state: str
    remnant_prior: float
    kind: NotRequired[str]  # if one was given


@dataclass(frozen=True)
class Prior:
    """The parameters under one hypothesis, active or remnant. ``free`` is in the order of the unit cube's axes."""

    free: dict[str, Distribution]
    fixed: dict[str, float]
    universe: Universe

    def oldest(self, redshift: Array) -> Array:
        """The log of the age of the universe at the source, in Myr."""
        return np.log10(self.universe.age(redshift) / MYR)

    def transform(self, cube: Array) -> Values:
        """Every parameter's values at points of the unit cube, of shape (point, axis)."""
        values = {name: np.full(len(cube), value) for name, value in self.fixed.items()}
        columns = dict(zip(self.free, cube.T, strict=True))
        for name, distribution in self.free.items():
            if name != "log_age":
                values[name] = distribution.quantile(columns[name])
        if "log_age" in self.free:
            values["log_age"] = self.free["log_age"].quantile(columns["log_age"], self.oldest(values["redshift"]))
        return values

    def ln_density(self, values: Values, names: Collection[str]) -> Array:
        """That of the free parameters among ``names``. An active source has no off fraction to count."""
        is_remnant, oldest = values["off_fraction"] > 0, self.oldest(values["redshift"])
        total, is_outside = np.zeros(oldest.shape), values["log_age"] > oldest + _ROUNDING
        for name, prior in self.free.items():
            if name in names:
                own = prior.ln_density(values[name], oldest if name == "log_age" else math.inf)
                beyond = (values[name] < prior.low - _ROUNDING) | (values[name] > prior.high + _ROUNDING)
                total += own * is_remnant if name == "off_fraction" else own
                is_outside |= beyond & is_remnant if name == "off_fraction" else beyond
        return np.where(is_outside, -np.inf, total)


@dataclass(frozen=True)
class Priors:
    """All that is assumed about one source."""

    kind: SourceKind
    parameters: dict[str, Distribution | float]
    measured: dict[str, Value]  # priors on derived quantities
    state: str
    remnant_prior: float
    universe: Universe
    settings: PriorSettings
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    reweighting: Reweighting | None = None  # if the model has a population, for which ``parameters`` only stand in

    def ln_reweighting(self, values: Values) -> Array | float:
        """What turns the distributions of `parameters` into the population's, if there is one."""
        if not self.reweighting:
            return 0.0
        return self.reweighting.ln_weight(values, self.weights, self.widest.oldest(values["redshift"]))

    @property
    def from_population(self) -> tuple[str, ...]:
        """The parameters whose priors a population sets."""
        return (*REPLACED, *self.reweighting.population.learned) if self.reweighting else ()

    @property
    def weights(self) -> dict[str, float]:
        """The prior probability of each hypothesis that is in play."""
        if self.state == "either":
            return {"active": 1 - self.remnant_prior, "remnant": self.remnant_prior}
        return {self.state: 1.0}

    def given(self, state: str) -> Prior:
        """The prior under one hypothesis."""
        parameters = self.parameters | ({"off_fraction": 0.0} if state == "active" else {})
        free = {name: prior for name, prior in parameters.items() if isinstance(prior, Distribution)}
        fixed = {name: prior for name, prior in parameters.items() if not isinstance(prior, Distribution)}
        return Prior(free, fixed, self.universe)

    @cached_property
    def widest(self) -> Prior:
        """The prior under the hypothesis that has the most parameters."""
        return self.given("active" if self.state == "active" else "remnant")

    @property
    def names(self) -> list[str]:
        """The free parameters of both hypotheses together."""
        return list(self.widest.free | ({"off_fraction": None} if self.state == "either" else {}))

    def transform(self, cube: Array) -> Values:
        """Both hypotheses from one cube, whose axes are `names`. An active source has an off fraction of 0."""
        if self.state != "either":
            return self.widest.transform(cube)
        cube, column, chance = cube.copy(), self.names.index("off_fraction"), self.remnant_prior
        cube[:, column] = (cube[:, column] - (1 - chance)) / chance
        values = self.widest.transform(np.maximum(cube[:, : len(self.widest.free)], 0))
        values["off_fraction"][cube[:, column] < 0] = 0
        return values

    def ln_density(self, values: Values) -> Array:
        """Of both hypotheses together. It leaves out `ln_reweighting`."""
        states = np.where(values["off_fraction"] > 0, self.weights.get("remnant", 1), self.weights.get("active", 1))
        return np.log(states) + self.widest.ln_density(values, self.parameters)

    def allows(self, values: Values) -> Array:
        """Whether each point lies within the range of either hypothesis."""
        joint = self.widest
        allowed = values["log_age"] <= joint.oldest(np.maximum(values["redshift"], 0)) + 1e-9
        for name in self.names:
            prior = joint.free.get(name)
            low, high = (prior.low, prior.high) if prior else (joint.fixed[name],) * 2
            switched_on = name == "off_fraction" and self.state == "either"
            allowed &= ((values[name] >= low) & (values[name] <= high)) | (switched_on & (values[name] == 0))
        return allowed

    def describe(self) -> dict[str, str]:
        """Each prior, in words."""
        parameters = self.parameters | ({"off_fraction": 0.0} if self.state == "active" else {})
        words = {name: str(p) if isinstance(p, Distribution) else f"fixed at {p:g}" for name, p in parameters.items()}
        for name in self.from_population:
            if name in self.widest.free:
                own = self.settings["priors"].get(name)
                words[name] = "the population's" + (f", times {own}" if own else "")
        measured = {name: f"measured: {self.settings['priors'][name]}" for name in self.measured}
        return words | measured | {"state": self.state, "remnant_prior": f"{self.remnant_prior:g}"}


def assemble(model: ForwardModel, source: SourceData, layers: Sequence[Layer]) -> Priors:
    """The defaults, then the kind's priors, the model's and those of each of ``layers``. Each overrules the last."""
    physics, layers = model.physics, [(model.origin, model.fit_defaults), *layers]
    named = kind_of(model, layers)
    kind = named or FR_II
    with located(model.origin), located("[population]"):
        population = Population.read(model.settings["population"]) if "population" in model.settings else None
    defaults = _defaults(model.settings["defaults"], kind, population)
    parameters = dict(defaults)
    if physics.gas.uses_halo_mass and "log_density_scale" not in kind.priors:
        parameters["log_density_scale"] = 0.0  # the halo's mass already makes its density uncertain
    measured, written, state, remnant_prior = {}, {}, "either", _REMNANT_PRIOR
    own: set[str] = set()
    for number, (origin, layer) in enumerate(layers):
        with located(origin):
            if layer.state is not None:
                state = choice("state", layer.state, STATES)
            if layer.remnant_prior is not None:
                remnant_prior = parse_scalar("remnant_prior", layer.remnant_prior, "", -math.ulp(0), 1)
            with located("[priors]"):
                for name, entry in _prior_entries(layer.priors or {}).items():
                    with located(name):
                        written[name] = as_text(entry)
                        own |= {name} if number else set()
                        if name in MEASURABLE:
                            measured[name] = read_measurement(name, entry)
                        else:
                            parameters[name] = read_prior(name, entry, defaults)
        if not number:
            shared, shared_state = dict(parameters), "active" if parameters["off_fraction"] == 0 else state

    warnings, notes = [], []
    clues = [key for key, value in source.surroundings._asdict().items() if value]
    if not physics.gas.uses_halo_mass:
        del parameters[_HALO], shared[_HALO]
        for idle in [f"The prior on {_HALO}"] * (_HALO in written) + [f"The {clue}" for clue in clues]:
            warnings.append(Caution("no_effect", f"{idle} has no effect, because the model's gas is not a halo."))
    elif clues and _HALO in written:
        notes.append(f"The prior on {_HALO} that was given overrules what {' and '.join(clues)} would imply.")
    elif clues:
        implied, notes = halo.log_halo_mass(source.surroundings)
        parameters[_HALO] = read_prior(_HALO, implied, defaults)
    if "screen_slope" in parameters and "log_screen_frequency" not in parameters:
        warnings.append(Caution("no_effect", "The prior on screen_slope has no effect without log_screen_frequency."))
    with located(layers[-1][0]):
        settled = _settle_state(state, remnant_prior, parameters["off_fraction"])
        if state == "active" and "off_fraction" in written and parameters["off_fraction"] != 0:
            warnings.append(Caution("no_effect", 'The prior on off_fraction has no effect, because state = "active".'))
        parameters["redshift"] = _redshift_prior(source.redshift, parameters["log_age"], physics.universe)
    settings = PriorSettings(priors=dict(sorted(written.items())), state=state, remnant_prior=remnant_prior)
    if named:
        settings["kind"] = named.name
    measured, remarks = dict(sorted(measured.items())), (tuple(notes), tuple(warnings))
    priors = Priors(kind, parameters, measured, settled, remnant_prior, physics.universe, settings, *remarks)
    if not population:
        return priors
    with located(model.origin), located("[population]"):
        return _under(replace(population, kind=kind), priors, shared, shared_state, own)


def _defaults(name: str, kind: SourceKind, population: Population | None) -> dict[str, Distribution | float]:
    """A population counts its sources from a far younger age, unless an earlier release could have learned it."""
    usual = DEFAULTS[name]
    if population and (name not in ("v1", "v2") or population.lifetime == "two log-normals"):
        usual = usual | {"log_age": replace(usual["log_age"], low=YOUNGEST)}
    return {**usual, **kind.priors}


def kind_of(model: ForwardModel, layers: Sequence[Layer]) -> SourceKind | None:
    """The last that any of the ``layers`` names."""
    with located(model.origin):
        kinds = known_kinds(model.settings.get("kinds", {}), DEFAULTS[model.settings["defaults"]])
    named = None
    for origin, layer in layers:
        if layer.kind is not None:
            with located(origin):
                named = find_kind(layer.kind, kinds)
    return named


def _under(
    population: Population, priors: Priors, shared: dict[str, Distribution | float], state: str, own: set[str]
) -> Priors:
    """The same with a population. ``shared`` and ``state`` are the model's, and the source wrote its ``own``."""
    written = {name: text for name, text in priors.settings["priors"].items() if name in own}
    given = {name: priors.parameters[name] for name in written if name in priors.parameters}
    limits = [name for name in given if written[name].lstrip()[0] in "<>≤≥"]
    if _HALO in population.learned and priors.parameters.get(_HALO) != shared.get(_HALO):
        given[_HALO] = priors.parameters[_HALO]  # what the source's surroundings imply is then a measurement
    redshift = priors.parameters["redshift"]
    middle = redshift.middle if isinstance(redshift, Distribution) else redshift
    drawn, reweighting = adopt(population, shared, given, limits, middle, priors.universe, state)
    warnings = priors.warnings
    if priors.state == "either" and priors.remnant_prior != _REMNANT_PRIOR:
        warnings += (Caution("no_effect", "remnant_prior has no effect, because the population sets it."),)
    return replace(
        priors,
        parameters=priors.parameters | drawn,
        remnant_prior=reweighting.remnant_share,
        settings=priors.settings | {"priors": written},
        warnings=warnings,
        reweighting=reweighting,
    )


def _prior_entries(section: object) -> Entries:
    for key in section if isinstance(section, Mapping) else ():
        if str(key).lower() in ("redshift", "state", "remnant_prior", "kind", "stellar_mass", "gas_temperature"):
            raise InputError(f"{key} does not belong here. Move it to the top of the file, above every [section].")
    return known_entries(section, [*sampled_parameters(), *MEASURABLE])


def _settle_state(state: str, remnant_prior: float, off_fraction: Distribution | float) -> str:
    if off_fraction == 0:
        if state == "remnant":
            raise InputError('state = "remnant" contradicts off_fraction = 0. Remove one of them.')
        return "active"
    if state == "either" and remnant_prior in (0, 1):
        return "remnant" if remnant_prior else "active"
    return state


@lru_cache(maxsize=16)
def _highest_redshift(log_age: float, universe: Universe) -> float:
    grid = np.linspace(*REDSHIFTS, 401)
    return float(np.interp(-(10**log_age * MYR) * 1.01, -universe.age(grid), grid))


def _redshift_prior(redshift: Value, log_age: Distribution | float, universe: Universe) -> Distribution | float:
    """The redshift's prior, cut where the universe is younger than the youngest age allowed."""
    highest = _highest_redshift(log_age.low if isinstance(log_age, Distribution) else log_age, universe)
    if redshift.value > highest:
        raise InputError(f"log_age makes the source older than the universe at z = {redshift.value:g}. Lower it.")
    if redshift.high is not None:
        return Uniform(redshift.value, min(redshift.high, highest))
    return normal_within(REDSHIFTS[0], highest, redshift)
