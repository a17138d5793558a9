"""Posteriors on the jet power, ages and magnetic field of radio galaxies, from the RAiSE model.

The names in ``__all__`` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

from raise_infer.version import __version__

if TYPE_CHECKING:
    from raise_infer.estimates.classical import classical
    from raise_infer.fitting.fit import fit
    from raise_infer.fitting.result import Result, latex_table
    from raise_infer.inference.problem import Problem
    from raise_infer.inputs.errors import InputError
    from raise_infer.likelihoods.settings import Likelihood
    from raise_infer.mocks.calibration import calibrate
    from raise_infer.mocks.simulation import simulate
    from raise_infer.mocks.surveys import simulate_survey
    from raise_infer.models.environment import Halo, King, PowerLaw, Tabulated
    from raise_infer.models.jet import Jet
    from raise_infer.models.model import Model
    from raise_infer.models.prediction import Prediction
    from raise_infer.observations.source import Source
    from raise_infer.populations.fit import fit_population
    from raise_infer.populations.result import PopulationResult
    from raise_infer.surveys.catalog import fit_catalog
    from raise_infer.surveys.loading import load_catalog_samples, load_catalog_source
    from raise_infer.surveys.subsamples import compare, distribution

__all__ = [
    "Halo", "InputError", "Jet", "King", "Likelihood", "Model", "PopulationResult", "PowerLaw", "Prediction", "Problem",
    "Result", "Source", "Tabulated", "__version__", "calibrate", "classical", "compare", "distribution", "fit",
    "fit_catalog", "fit_population", "latex_table", "load_catalog_samples", "load_catalog_source", "simulate",
    "simulate_survey",
]  # fmt: skip

_HOMES = {
    "estimates.classical": ("classical",),
    "fitting.fit": ("fit",),
    "fitting.result": ("Result", "latex_table"),
    "inputs.errors": ("InputError",),
    "inference.problem": ("Problem",),
    "likelihoods.settings": ("Likelihood",),
    "mocks.calibration": ("calibrate",),
    "mocks.simulation": ("simulate",),
    "mocks.surveys": ("simulate_survey",),
    "models.environment": ("Halo", "King", "PowerLaw", "Tabulated"),
    "models.jet": ("Jet",),
    "models.model": ("Model",),
    "models.prediction": ("Prediction",),
    "observations.source": ("Source",),
    "populations.fit": ("fit_population",),
    "populations.result": ("PopulationResult",),
    "surveys.catalog": ("fit_catalog",),
    "surveys.loading": ("load_catalog_samples", "load_catalog_source"),
    "surveys.subsamples": ("compare", "distribution"),
}


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        """Import a public name when it is first used, so that the command starts quickly."""
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
