"""Recognising a user's term by what it computes. Its source may not exist, and says nothing of the data that it reads.

A signature is a few random projections of its outputs on fixed draws from the prior. They are compared with a
tolerance, since processors round differently. Signatures are stored, so how they are made must not change.
"""

from collections.abc import Sequence

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference.posterior import Posterior
from raise_infer.likelihoods.custom import Custom, Fingerprint
from raise_infer.records.record import Record

_MODELS, _PROJECTIONS, _TOLERANCE = 4096, 4, 0.02
_NOT_FINITE = 50  # stands for ±inf, and twice it for NaN, among values that have been compressed to their arcsinh
_SAMPLES, _LIKELIHOOD_TOLERANCE, _ON_AN_EDGE = 1000, 0.05, 0.005  # the last is the share that rounding may push over


def fingerprints(posterior: Posterior) -> list[Fingerprint]:
    """One for each term of the user's own."""
    if not (terms := [term for term in posterior.terms if isinstance(term, Custom)]):
        return []
    prior = posterior.priors.widest
    values = prior.transform(_uniform(_MODELS, len(prior.free)))
    values["off_fraction"] = values["off_fraction"] * (
        np.arange(_MODELS) % 2 | ("active" not in posterior.priors.weights)
    )
    galaxies = posterior.grow(values)
    galaxies = galaxies.select(np.flatnonzero(posterior.morphology.ln_chance(galaxies.lobes) > -np.inf))
    return [Fingerprint(name=term.name, signature=_signature(term.outputs(galaxies))) for term in terms]


def agree(old: Sequence[Sequence[float]], new: Sequence[Sequence[float]]) -> bool:
    """Whether two lists of signatures are those of the same terms."""
    return len(old) == len(new) and np.allclose(old, new, rtol=0, atol=_TOLERANCE)


def reproduces(posterior: Posterior, record: Record) -> bool:
    """Whether the user's terms are those of a stored fit: by any signatures, and by the likelihood of its samples."""
    if not posterior.assumptions.user_terms:
        return True
    stored = [each["signature"] for each in record.inputs["terms"] if "signature" in each]
    if stored and not agree(stored, [each["signature"] for each in fingerprints(posterior)]):
        return False
    samples = {name: column[:_SAMPLES] for name, column in record.samples.items()}
    offsets = posterior.log_likelihood(posterior.grow(samples)) - samples["log_likelihood"]
    return bool(np.mean(abs(offsets) > _LIKELIHOOD_TOLERANCE) <= _ON_AN_EDGE)


def _signature(outputs: Array) -> list[float]:
    """Each output is measured from its highest value, so that a large constant hides nothing."""
    highest = np.max(outputs, axis=1, keepdims=True, where=np.isfinite(outputs), initial=-1e300)
    values = np.arcsinh(np.hstack([highest, outputs - highest])).ravel()
    values = np.nan_to_num(values, nan=2 * _NOT_FINITE, posinf=_NOT_FINITE, neginf=-_NOT_FINITE)
    return (values @ np.sign(_uniform(len(values), _PROJECTIONS) - 0.5)).round(4).tolist()


def _uniform(*shape: int) -> Array:
    return np.random.RandomState(0).random_sample(shape)  # the one generator whose stream NumPy has frozen
