"""What a `Model` holds: its physics, the entries that remake it, and its defaults for fits."""

from dataclasses import dataclass, replace
from typing import NotRequired, TypedDict, cast

from raise_infer.inputs.cosmology import CosmologySettings
from raise_infer.inputs.entries import FitSettings
from raise_infer.inputs.types import Entries, Entry
from raise_infer.models.gas import GasSettings
from raise_infer.models.jet import JetSettings
from raise_infer.models.lobes import Corrections, Physics

# The physics of each set of defaults, oldest first. Stored results rest on these, so none may ever change.
CORRECTIONS = {
    "v1": Corrections(),
    "v2": Corrections(),
    "v3": Corrections(lobe_energy_limit=0.5, bare_jets=True, self_absorption=True, buoyancy=True, self_compton=True),
}
DEFAULTS_NAMES = tuple(CORRECTIONS)


class ModelSettings(TypedDict):
    """The entries of a model file, but for its own priors."""

    equations: str
    kernel: str
    environment: GasSettings
    jet: JetSettings
    cosmology: CosmologySettings | None
    min_lorentz_factor: float
    lobe_energy_limit: float | None
    bare_jets: bool
    self_absorption: bool
    buoyancy: bool
    self_compton: bool
    defaults: str
    kinds: NotRequired[dict[str, dict[str, str]]]
    population: NotRequired[dict[str, Entry]]


@dataclass(frozen=True)
class ForwardModel:
    """A model, checked."""

    physics: Physics
    settings: ModelSettings
    fit_defaults: FitSettings
    chose_defaults: bool  # whether the user named them
    own_corrections: Entries  # those that the user set, whatever the name gives
    origin: str = "model"  # what to call it in a message

    def under(self, defaults: str) -> "ForwardModel":
        """What the same entries give with other defaults."""
        corrections = CORRECTIONS[defaults]._replace(**self.own_corrections)
        settings = cast(ModelSettings, {**self.settings, **corrections._asdict(), "defaults": defaults})
        return replace(self, physics=replace(self.physics, corrections=corrections), settings=settings)
