"""What a `Model` holds: its physics, the entries that remake it, and its defaults for fits."""

from dataclasses import dataclass
from typing import TypedDict

from raise_infer.cosmology import CosmologySettings
from raise_infer.inputs.entries import FitSettings
from raise_infer.models.gas import GasSettings
from raise_infer.models.jet import JetSettings
from raise_infer.models.lobes import Physics


class ModelSettings(TypedDict):
    """The entries of a model file that set the physics."""

    equations: str
    kernel: str
    environment: GasSettings
    jet: JetSettings
    cosmology: CosmologySettings | None
    min_lorentz_factor: float


@dataclass(frozen=True)
class ForwardModel:
    """A model, checked."""

    physics: Physics
    settings: ModelSettings
    fit_defaults: FitSettings
    origin: str = "model"  # what to call it in a message
