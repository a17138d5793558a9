"""How a folder in format 2 is recognised. Its hashes are of every setting that there then was, default or not."""

from collections.abc import Iterator
from contextlib import contextmanager

from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.types import Entries
from raise_infer.legacy import checkpoints
from raise_infer.legacy.earlier import EarlierFolder
from raise_infer.records import identity
from raise_infer.records.identity import Digests, digest

Keys = dict[str, tuple[str, ...]]  # each entry, with its own if it is a section that may gain more

_MODEL: Keys = dict.fromkeys(
    ("equations", "kernel", "environment", "jet", "cosmology", "min_lorentz_factor", "lobe_energy_limit"), ()
)
_LIKELIHOOD: Keys = {
    **dict.fromkeys(("min_lobe_fraction", "default_error", "default_index_error"), ()),
    "floors": (
        "size", "width", "flux", "spectral_index", "surface_brightness", "surface_brightness_shared", "xray",
        "hotspots",
    ),
    "images": (
        "calibration", "shared_departure", "band_departure", "departure_length", "degrees_of_freedom", "gradient",
        "max_slices", "min_slices", "artefacts", "hotspot_zone", "ignore_core",
    ),
    "hotspots": ("log_share", "scatter"),
}  # fmt: skip


class Format2Folder(EarlierFolder):
    """A setting that came later changes its hashes only if it is not at its default."""

    defaults, changed, drawback = "v2", "equations", "suit only mature, powerful FR IIs"

    def survey_digests(self, assumptions: Assumptions) -> Digests:
        own = {key: x for key, x in assumptions.model.fit_defaults._asdict().items() if key != "kind" or x}
        priors = digest(assumptions.model.settings["defaults"], own)
        return _settings_digests(assumptions) | {"model's priors": priors}

    def fit_digests(self, posterior: Posterior) -> Digests:
        priors = posterior.priors
        words = [{name: str(each) for name, each in part.items()} for part in (priors.parameters, priors.measured)]
        own = _settings_digests(posterior.assumptions) | {"priors": digest(*words, priors.weights)}
        return identity.fit_digests(posterior) | own

    @contextmanager
    def claim_fit(self, posterior: Posterior, sampling: Sampling) -> Iterator[Posterior]:
        posterior = build(posterior.source, self.as_started(posterior.assumptions), posterior.overruling)
        with super().claim_fit(posterior, sampling):
            assert self.path
            checkpoints.migrate(self.path, posterior)
            yield posterior


def _settings_digests(assumptions: Assumptions) -> Digests:
    model, likelihood = identity.changed_settings(assumptions)
    return {
        "model": digest(_whole(assumptions.model.settings, _MODEL, model)),
        "likelihood": digest(
            _whole(assumptions.errors.settings(), _LIKELIHOOD, likelihood), len(assumptions.user_terms)
        ),
    }


def _whole(settings: Entries, keys: Keys, changed: Entries) -> Entries:
    """The settings that are among ``keys``, and any others that have been ``changed``."""
    found = dict(changed)
    for key, inner in keys.items():
        found[key] = _whole(settings[key], dict.fromkeys(inner, ()), changed.get(key, {})) if inner else settings[key]
    return found
