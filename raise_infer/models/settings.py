"""What a `Model` holds: its physics, the entries that remake it, and its defaults for fits."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

from raise_infer.inputs.cosmology import CosmologySettings
from raise_infer.inputs.entries import FitSettings
from raise_infer.inputs.types import Entry
from raise_infer.models.gas import GasSettings
from raise_infer.models.jet import JetSettings
from raise_infer.models.lobes import Physics

DEFAULTS_NAMES = ("v1", "v2")  # of the sets of default priors, oldest first


class ModelSettings(TypedDict):
    """The entries of a model file, but for its own priors."""

    equations: str
    kernel: str
    environment: GasSettings
    jet: JetSettings
    cosmology: CosmologySettings | None
    min_lorentz_factor: float
    lobe_energy_limit: float | None
    defaults: str
    population: NotRequired[dict[str, Entry]]


@dataclass(frozen=True)
class ForwardModel:
    """A model, checked."""

    physics: Physics
    settings: ModelSettings
    fit_defaults: FitSettings
    chose_defaults: bool  # whether the user named them
    origin: str = "model"  # what to call it in a message
