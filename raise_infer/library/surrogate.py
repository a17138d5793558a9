"""A cohort's data and own priors as Gaussian constraints on the features of the library's draws.

They only choose which draws are weighed, so they may be rough. The radiating fraction is integrated out.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import KPC, LN10
from raise_infer.inference.cohort import Cohort
from raise_infer.inference.locus import FRACTION
from raise_infer.library import kernel
from raise_infer.library.bands import interpolation
from raise_infer.library.grid import LIGHT_EDGES, SIZE_EDGES, RedshiftGrid
from raise_infer.likelihoods.comparison import Outline
from raise_infer.likelihoods.numbers import Measured
from raise_infer.models.kernels.dynamics import Dynamics
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Corrections, Inputs, KnownLight, Lobes
from raise_infer.priors.distributions import Distribution

_LOOSER, _LOOSER_PRIOR = 1.08, 1.15  # factors on the errors, so that the draws that are picked reach far enough
_REACH = 3.8  # σ, of a window
_SIZE_MARGIN, _LIGHT_MARGIN = 0.06, 0.5  # in ln, for a redshift that is not that of a node
_STEEPEST = 2.0  # spectral index, for a band that is not one of the library's
_SIDES = 2  # the first features are a size and a width


class Constraints(NamedTuple):
    """The fields of `kernel.Scans` that follow from the data, as (source, scan, ...); and what they refer to."""

    matrices: Array
    lows: Array
    highs: Array
    leeways: Array
    windows: Array
    band: int  # of the windows
    used: Array  # the features that the matrices are of ...
    own: tuple[str, ...]  # ... and then the parameters
    response: int  # the feature that says how opaque the highest band is, or 0


def constraints(cohort: Cohort, grid: RedshiftGrid, redshifts: Array, own: tuple[str, ...]) -> Constraints:
    """At ``redshifts`` of shape (source, scan). The sources have priors of their ``own`` on some parameters."""
    terms = [t for t in cohort.joint.terms if isinstance(t, Measured) and not any(band.xray for band in t.bands)]
    slopes, offsets = _linearised(terms, grid, redshifts)
    lows, highs, covariance = _joined([term.comparison.outline() for term in terms], len(cohort))
    response = LN10 * slopes[:, _SIDES:].sum(axis=1)  # to the log radiating fraction
    centre, width = _moments(fraction := cohort.joint.priors.parameters[FRACTION])
    offsets += response * (centre - grid.design.fixed[FRACTION])
    lows, highs, is_point = lows[:, None] - offsets, highs[:, None] - offsets, lows[0] == highs[0]
    brightest = response * (fraction.high - centre if isinstance(fraction, Distribution) else 0)
    below = brightest + _REACH * _sigmas(covariance := _LOOSER**2 * covariance)
    sigmas = _sigmas(covariance := covariance + np.outer(response, response) * width**2)
    windows, band = _windows(slopes, lows - np.minimum(below, _REACH * sigmas), highs + _REACH * sigmas, is_point, grid)

    used = np.flatnonzero(slopes.any(axis=0))
    columns = np.column_stack([slopes[:, used], width * response * is_point])
    matrices, lows, highs = _whitened(columns, Outline(lows, highs, covariance), is_point)
    matrices, leeways = matrices[..., :-1], np.pad(matrices[..., -1], ((0, 0), (0, len(own))))
    for name in own:
        matrices, lows, highs = _with_prior(matrices, lows, highs, cohort.joint.priors.parameters[name])
    response_column = grid.response_column(np.flatnonzero(slopes[:, _SIDES:].any(axis=0)))
    return Constraints(matrices, lows, highs, leeways, windows, band, kernel.SIZE + used, own, response_column)


def _whitened(slopes: Array, data: Outline, is_point: Array) -> tuple[Array, Array, Array]:
    """In σ, with the detections made independent. Each limit is taken by itself."""
    is_kept = np.outer(is_point, is_point) | np.eye(len(slopes), dtype=bool)
    whitening = np.linalg.inv(np.linalg.cholesky(data.covariance * is_kept))
    points, sigmas = np.where(is_point, data.lows, 0) @ whitening.mT, _sigmas(data.covariance)
    lows, highs = (np.where(is_point, points, ends / sigmas) for ends in (data.lows, data.highs))
    return whitening @ slopes, lows, highs


def _with_prior(matrices: Array, lows: Array, highs: Array, prior: Distribution | float) -> tuple[Array, Array, Array]:
    """With one more column, and a constraint on it."""
    centre, width = _moments(prior)
    matrices, ends = np.pad(matrices, ((0, 0), (0, 1), (0, 1))), np.broadcast_to(centre / width, lows.shape[:2])
    matrices[:, -1, -1] = np.ravel(1 / width)
    return matrices, np.dstack([lows, ends]), np.dstack([highs, ends])


def _moments(prior: Distribution | float) -> tuple[Array | float, Array | float]:
    return (prior.middle, _LOOSER_PRIOR * prior.spread / 2) if isinstance(prior, Distribution) else (prior, 0.0)


def _sigmas(covariance: Array) -> Array:
    return np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[:, None]


def _joined(outlines: Sequence[Outline], sources: int) -> Outline:
    lows, highs = (np.hstack([np.empty((sources, 0)), *(each[end] for each in outlines)]) for end in (0, 1))
    covariance, start = np.zeros((*lows.shape, lows.shape[1])), 0
    for each in outlines:
        data, start = slice(start, start + each.lows.shape[1]), start + each.lows.shape[1]
        covariance[:, data, data] = each.covariance
    return Outline(lows, highs, covariance)


def _linearised(terms: Sequence[Measured], grid: RedshiftGrid, redshifts: Array) -> tuple[Array, Array]:
    """Each datum's model is linear in the features. So its slopes, and its offset at each redshift, show in a trial."""
    count, physics = _SIDES + len(grid.bands), grid.design.example.assumptions.model.physics
    features = np.hstack([np.eye(count), np.zeros((count, redshifts.size))])
    inputs = Inputs.of({"redshift": np.append(np.full(count, redshifts[0, 0]), redshifts)})
    length, half_width = KPC / 2 * np.exp(features[:_SIDES])
    state = Dynamics(length, half_width, *np.zeros((len(Dynamics._fields) - _SIDES, 1)))
    bands = [band for term in terms for band in term.bands]
    light = KnownLight(dict(zip(bands, interpolation(bands, grid.bands) @ features[_SIDES:], strict=True)), {})
    inputs = inputs._replace(sin_tilt=np.zeros(1), radiating_fraction=np.ones(1))
    trial = Galaxies(Lobes(replace(physics, corrections=Corrections()), inputs, state, light))
    found = np.vstack([features[:0], *(term.ln_model(trial) for term in terms)])
    slopes = np.round(found[:, :count] - found[:, count, None], 9)
    return slopes, found[:, count:].T.reshape(*redshifts.shape, len(found))


def _windows(slopes: Array, lows: Array, highs: Array, is_point: Array, grid: RedshiftGrid) -> tuple[Array, int]:
    """The cells that a size and a brightness leave, if there are data on those alone."""
    of_sides, of_light = slopes[:, :_SIDES], slopes[:, _SIDES:]
    is_size = (of_sides == [1, 0]).all(axis=1) & ~of_light.any(axis=1)
    is_light = ~of_sides.any(axis=1) & np.isclose(of_light.sum(axis=1), 1)
    ends, band = np.tile([-np.inf, np.inf], (*lows.shape[:2], 2)), 0
    if is_size.any():
        datum = is_size.argmax()
        ends[..., 0], ends[..., 1] = lows[..., datum] - _SIZE_MARGIN, highs[..., datum] + _SIZE_MARGIN
    if is_light.any():
        datum = np.argmax(is_light * (1 + is_point))
        band, ln_frequencies = int(of_light[datum].argmax()), np.log([each.frequency for each in grid.bands])
        margin = _LIGHT_MARGIN + _STEEPEST * abs(of_light[datum] @ ln_frequencies - ln_frequencies[band])
        ends[..., 2], ends[..., 3] = lows[..., datum] - margin, highs[..., datum] + margin
    return np.dstack([np.searchsorted(SIZE_EDGES, ends[..., :2]), np.searchsorted(LIGHT_EDGES, ends[..., 2:])]), band
