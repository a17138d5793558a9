"""How much a survey needs each model, so that a rare sort of source has about as many draws as a common one."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import KPC
from raise_infer.inference.locus import AGE, DENSITY
from raise_infer.inference.posterior import Posterior
from raise_infer.models.quantities import REPORTED_BAND
from raise_infer.models.rough import Trials

_REDSHIFTS = (0.04, 1.2)  # at which models are looked at
_TYPICAL = 0.5  # the redshift at which a population's density is taken
_SIZES, _LIGHTS = np.arange(-9.0, 8.6, 0.5), np.arange(47.0, 70.0, 1.0)  # ln kpc and ln W/Hz, of sources that are seen
_INDICES = np.array([-1, -0.5, 0, 0.2, 0.35, 0.47, 0.52, 0.55, 0.6, 0.66, 0.74, 0.84, 0.96, 1.1, 1.3, 1.6, 2, 3])
_SPAN = 6  # the ratio of the two frequencies of an index
_BLUR = (0, 0.5, 0.7, 0.5)  # in cells, for the errors of a survey and the range of the radiating fraction
_RAREST = {False: 0.01, True: 0.0002}  # of the usual number of models in a cell. Any fewer get no more help.
_SMALL, _LUMINOUS, _STEEP = 10, 58.0, 1.3  # surveys resolve few sources below this kpc or this ln L, or past this index
_ROUGH_LOBES = 0.5  # of the least lobe fraction, so that nothing is dropped that is allowed at some redshift
_CHUNK = 8192


class Looks(NamedTuple):
    """How some models would look, by the rough model, as (redshift, model)."""

    cells: Array  # of redshift, size, luminosity and spectral index
    chances: Array  # of looking like their kind, times each one's prior over the density that it was drawn from
    reweighting: Array  # by any population
    wanted: Array  # of each cell at one redshift, by a survey

    @classmethod
    def of(
        cls, example: Posterior, values: Values, drawn: Collection[str], ln_density: Array, has_spectra: bool
    ) -> "Looks":
        """Under the priors of ``example``. ``ln_density`` is that of the ``values`` that were ``drawn``."""
        count, prior, wanted, found = len(ln_density), example.priors.widest, _wanted(example, has_spectra), []
        for number, redshift in enumerate(_REDSHIFTS):
            for rows in (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)):
                own = {name: x[rows] for name, x in values.items()}
                own["redshift"] = np.full(len(own[AGE]), redshift)
                places, ln_chances = _seen(example, own, has_spectra)
                cells = np.ravel_multi_index((number, *places), (len(_REDSHIFTS), *wanted.shape))
                found.append((cells, ln_chances + prior.ln_density(own, drawn) - ln_density[rows]))
        cells, ln_chances = (np.concatenate(each).reshape(-1, count) for each in zip(*found, strict=True))
        ln_reweighting = example.priors.ln_reweighting(values | {"redshift": np.full(count, _TYPICAL)})
        return cls(cells, np.exp(ln_chances), np.exp(np.clip(ln_reweighting, -200, 200)), wanted)

    def gains(self) -> Array:
        """For each cell: what a survey wants of it, over its share of the prior. These models are the pilot."""
        alike, weighted = self._nearby(self.chances), self._nearby(self.chances * self.reweighting)
        usual = np.average(alike.flat[self.cells], weights=self.chances + 1e-100)
        rarity = (alike + 1e-6 * usual) / (alike + _RAREST[self.wanted.shape[2] > 1] * usual)
        least = 1e-6 * usual * np.average(self.reweighting + 0 * self.chances, weights=self.chances + 1e-100)
        return self.wanted * rarity / (weighted + least)

    def needs(self, gains: Array) -> Array:
        """The best density for each model, over the one that it was drawn from, up to a factor."""
        return np.linalg.norm(gains.flat[self.cells] * self.chances * self.reweighting, axis=0) + 1e-100

    def _nearby(self, weights: Array) -> Array:
        from scipy import ndimage

        sums = np.bincount(self.cells.ravel(), weights.ravel(), len(_REDSHIFTS) * self.wanted.size)
        return ndimage.gaussian_filter(sums.reshape(-1, *self.wanted.shape), _BLUR) + 1e-300


def is_inside_host(posterior: Posterior) -> bool:
    """Whether the gas is only loosely known, as it is around a compact source."""
    densities = posterior.priors.widest.free.get(DENSITY)
    return bool(densities and densities.spread > 1)


def _seen(example: Posterior, values: Values, has_spectra: bool) -> tuple[tuple[Array, ...], Array]:
    galaxies = Trials.of(example.assumptions.model.physics, values, example.core).grow(values[AGE])
    bands = [REPORTED_BAND, *[REPORTED_BAND._replace(frequency=_SPAN * REPORTED_BAND.frequency)] * has_spectra]
    light, morphology = galaxies.light(bands).ln_lobes, example.morphology
    places = (
        np.searchsorted(_SIZES, np.log(2 * galaxies.lobes.projected_length / KPC)),
        np.searchsorted(_LIGHTS, light[0]),
        np.searchsorted(_INDICES, (light[0] - light[-1]) / math.log(_SPAN)) * has_spectra,
    )
    lenient = morphology._replace(min_lobe_fraction=_ROUGH_LOBES * morphology.min_lobe_fraction)
    return places, lenient.ln_chance(galaxies.lobes)


def _wanted(example: Posterior, has_spectra: bool) -> Array:
    """As (size, luminosity, index). The outermost cells are open, and hold nothing that is seen."""
    sizes = np.append(np.minimum((np.exp(_SIZES) / _SMALL) ** (-0.7 if is_inside_host(example) else 0.3), 1), 0)
    lights = np.array([0, *np.exp(0.2 * np.minimum(_LIGHTS[1:] - _LUMINOUS, 0)), 0])
    indices = np.append(np.where(_INDICES > _STEEP, 0.25, 1), 0.02) if has_spectra else np.ones(1)
    return sizes[:, None, None] * lights[:, None] * indices
