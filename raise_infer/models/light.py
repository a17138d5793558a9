"""Radio galaxies as a telescope sees them: the lobes' light, passed through each of `STAGES` in turn.

A stage adds light or dims it, and declares its own parameters. Nothing that it gives is kept, so it may depend on
any parameter in any way.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import JANSKY, LN10
from raise_infer.models import scattering
from raise_infer.models.core import Core
from raise_infer.models.kernels import absorption
from raise_infer.models.lobes import Band, Inputs, Lobes, Physics
from raise_infer.models.parameters import LOBE_PARAMETERS, Description, Parameter

HOTSPOT_BAND = Band(150e6)
HOTSPOT_POSITION = 0.92  # of a lobe's length
_DECADES, _FINE_STEPS = np.arange(3, 14), 10  # log Hz, at which a peak is first sought; and the steps in each
_COMPACT = ("hotspot_share", "core_flux_1400")


class Light(NamedTuple):
    """L_ν of each part in W/Hz, as (band, model). Trial hotspots have one more axis, the first."""

    ln_lobes: Array
    hotspots: Array | float = 0.0
    core: Array | float = 0.0
    depths: tuple[Array, Array] | None = None  # if the lobes absorb: ln τ, and ln of the share that escapes

    def dimmed(self, ln_transmission: Array) -> "Light":
        """Behind a screen."""
        hotspots, core = (part * np.exp(ln_transmission) if np.ndim(part) else part for part in self[1:3])
        return Light(self.ln_lobes + ln_transmission, hotspots, core, self.depths)

    @property
    def ln_total(self) -> Array:
        """Of all the parts. Lobes that are too faint for a number of their own keep their logarithm."""
        compact = self.hotspots + self.core
        if not np.ndim(compact):
            return self.ln_lobes
        return np.maximum(np.log(np.exp(self.ln_lobes) + compact + 1e-300), self.ln_lobes)


@dataclass(frozen=True)
class Galaxies:
    """A batch of model sources. The last axis of every result runs over them."""

    lobes: Lobes
    values: Mapping[str, Array] = field(default_factory=dict)  # the parameters of the stages, and perhaps others
    core: Core = field(default_factory=Core)  # if it was measured

    @classmethod
    def grow(cls, physics: Physics, values: Mapping[str, Array], core: Core | None = None) -> "Galaxies":
        """With these parameters."""
        return cls(Lobes.grow(physics, Inputs.of(values)), values, core or Core())

    def __len__(self) -> int:
        return len(self.lobes)

    def value(self, parameter: Parameter) -> Array | float:
        """That of each model, or else the declared one."""
        return self.values.get(parameter.name, parameter.absent)

    def select(self, rows: Array | slice) -> "Galaxies":
        """Some of the sources."""
        values = {name: np.broadcast_to(x, len(self))[rows] for name, x in self.values.items()}
        return Galaxies(self.lobes.select(rows), values, self.core)

    def with_values(self, **values: Array) -> "Galaxies":
        """With other parameters of the stages, or another radiating fraction. The lobes are not solved again."""
        lobes = self.lobes
        if (log_fraction := values.get("log_radiating_fraction")) is not None:
            lobes = lobes.with_radiating_fraction(np.exp(LN10 * log_fraction))
        return replace(self, lobes=lobes, values={**self.values, **values})

    def without_compact(self) -> "Galaxies":
        """With no hotspots and no core."""
        return Galaxies(self.lobes, {name: x for name, x in self.values.items() if name not in _COMPACT})

    def observed_frequencies(self, bands: Sequence[Band]) -> Array:
        """In Hz, as (band, model)."""
        stretch = np.where([[band.rest_frame] for band in bands], 1 + self.lobes.inputs.redshift, 1)
        return np.array([[band.frequency] for band in bands]) / stretch

    def ln_rest_frequencies(self, bands: Sequence[Band]) -> Array:
        """The same at the source, as logarithms."""
        ln_given, is_observed = np.array([[math.log(band.frequency), not band.rest_frame] for band in bands]).T[
            ..., None
        ]
        return ln_given + is_observed * np.log1p(self.lobes.inputs.redshift)

    @property
    def jansky_per_luminosity(self) -> Array:
        """What turns W/Hz into Jy."""
        return np.exp(self.lobes.ln_flux_per_luminosity) / JANSKY

    def light(self, bands: Sequence[Band], before: "Stage | None" = None) -> Light:
        """As it leaves the last stage, or as it enters another."""
        light = Light(self.lobes.ln_luminosity(bands))
        for stage in STAGES[: STAGES.index(before) if before else None] if bands else ():
            light = stage.apply(light, self, bands)
        return light

    def ln_lobe_flux(self, bands: Sequence[Band]) -> Array:
        """ln S_ν of both lobes, in Jy."""
        return self.light(bands).ln_lobes + (self.lobes.ln_flux_per_luminosity - math.log(JANSKY))

    @property
    def peak_frequency(self) -> Array:
        """The observed one at which the lobes are brightest, in Hz, or NaN if their spectrum does not turn over."""
        nearest, peaks = _DECADES[_spectrum(self, _DECADES).argmax(axis=0)], np.full(len(self), np.nan)
        for decade in np.unique(nearest[nearest > _DECADES[0]]).tolist():
            rows = np.flatnonzero(nearest == decade)
            ln_light = _spectrum(self.select(rows), decade + np.arange(-_FINE_STEPS, _FINE_STEPS + 1) / _FINE_STEPS)
            best = np.clip(ln_light.argmax(axis=0), 1, len(ln_light) - 2)
            below, top, above = (ln_light[best + step, np.arange(len(rows))] for step in (-1, 0, 1))
            vertex = np.clip((above - below) / np.maximum(2 * (2 * top - below - above), 1e-9), -1, 1)  # of a parabola
            peaks[rows] = 10 ** (decade - 1 + (best + vertex) / _FINE_STEPS)
        return peaks

    def hotspot_flux(self, bands: Sequence[Band]) -> Array:
        """S_ν of both hotspots, in Jy."""
        return self.light(bands).hotspots * self.jansky_per_luminosity + np.zeros((len(bands), len(self)))


def _spectrum(galaxies: Galaxies, log_frequencies: Array) -> Array:
    return galaxies.light([Band(frequency) for frequency in (10.0**log_frequencies).tolist()]).ln_lobes


class Stage(ABC):
    """One thing that happens to the light on its way out. With its parameters absent, it must change nothing."""

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    quantities: ClassVar[Mapping[str, Description]] = {}  # what `report` may give

    @abstractmethod
    def apply(self, light: Light, galaxies: Galaxies, bands: Sequence[Band]) -> Light:
        """The light after this stage."""

    def report(self, galaxies: Galaxies) -> Values:
        """What a result tells of this stage, besides its parameters."""
        return {}


class HotspotLight(Stage):
    """An active source's hotspots have the injection spectrum. A remnant has none."""

    share = Parameter(
        "hotspot_share", "", r"S_\mathrm{hot}/S_\mathrm{lobes}", (0, 1e6), 0,
        "both hotspots over both lobes, at 150 MHz", is_sampled=False,
    )  # fmt: skip
    parameters = (share,)
    quantities: ClassVar = {"hotspot_flux_150": Description("Jy", r"S_\mathrm{hot,150}")}

    def apply(self, light: Light, galaxies: Galaxies, bands: Sequence[Band]) -> Light:
        if self.share.name not in galaxies.values:
            return light
        inputs, frequencies = galaxies.lobes.inputs, galaxies.observed_frequencies(bands)
        ln_lobes = galaxies.light([HOTSPOT_BAND], before=self).ln_lobes
        spectrum = np.exp(ln_lobes - inputs.injection_index * np.log(frequencies / HOTSPOT_BAND.frequency))
        return light._replace(hotspots=spectrum * _is_radio(bands) * inputs.is_active * galaxies.value(self.share))

    def report(self, galaxies: Galaxies) -> Values:
        if self.share.name not in galaxies.values:
            return {}
        return {"hotspot_flux_150": galaxies.hotspot_flux([HOTSPOT_BAND])[0]}


class SelfAbsorption(Stage):
    """The lobes absorb their own synchrotron light, as one even slab at the mean field. Hotspots fade with them."""

    def apply(self, light: Light, galaxies: Galaxies, bands: Sequence[Band]) -> Light:
        lobes = galaxies.lobes
        if not lobes.physics.corrections.self_absorption:
            return light
        ln_depth = light.ln_lobes - (lobes.ln_opaque_luminosity + 2.5 * galaxies.ln_rest_frequencies(bands))
        ln_escaping = absorption.ln_escaping(ln_depth)
        return light.dimmed(ln_escaping)._replace(depths=(ln_depth, ln_escaping))


class SelfCompton(Stage):
    """The lobes' electrons scatter to X-rays what the lobes have not absorbed of their own light."""

    def apply(self, light: Light, galaxies: Galaxies, bands: Sequence[Band]) -> Light:
        lobes, xrays = galaxies.lobes, [row for row, band in enumerate(bands) if band.xray]
        if not xrays or not lobes.physics.corrections.self_compton:
            return light
        ln_seeds, ln_lobes = galaxies.light(scattering.SEEDS, before=self).ln_lobes, light.ln_lobes.copy()
        for row in xrays:
            ln_lobes[row] = np.logaddexp(ln_lobes[row], scattering.ln_self_compton(lobes, ln_seeds, bands[row]))
        return light._replace(ln_lobes=ln_lobes)


class Screen(Stage):
    """Patchy ionised gas in front of the source, which absorbs by free–free transitions (Bicknell et al. 1997)."""

    frequency = Parameter(
        "log_screen_frequency", "Hz", r"\log_{10}(\nu_0/\mathrm{Hz})", (0, 12), 0,
        "rest-frame frequency at which the screen's thickest patches have an optical depth of 1",
    )  # fmt: skip
    slope = Parameter("screen_slope", "", r"p_\mathrm{screen}", (-0.99, 2), 0, "the patches' depths are spread as τ^p")
    parameters = (frequency, slope)

    def apply(self, light: Light, galaxies: Galaxies, bands: Sequence[Band]) -> Light:
        if self.frequency.name not in galaxies.values:
            return light
        ln_depth = -2.1 * (galaxies.ln_rest_frequencies(bands) - LN10 * galaxies.value(self.frequency))
        return light.dimmed(absorption.ln_through_screen(ln_depth, galaxies.value(self.slope) + 1))


class CoreLight(Stage):
    """The core has the spectrum that was measured, or else a flat one. It is as observed, so it comes last."""

    flux = Parameter(
        "core_flux_1400", "Jy", r"S_\mathrm{core,1400}", (0, 1e6), 0, "the core's flux density", is_sampled=False
    )
    parameters = (flux,)

    def apply(self, light: Light, galaxies: Galaxies, bands: Sequence[Band]) -> Light:
        core = galaxies.core
        if not core.frequencies and self.flux.name not in galaxies.values:
            return light
        flux = core.flux(galaxies.observed_frequencies(bands)) if core.frequencies else galaxies.value(self.flux)
        return light._replace(core=flux * _is_radio(bands) / galaxies.jansky_per_luminosity)


STAGES: list[Stage] = [HotspotLight(), SelfAbsorption(), SelfCompton(), Screen(), CoreLight()]


def stage_parameters() -> list[Parameter]:
    """Those of every stage."""
    return [parameter for stage in STAGES for parameter in stage.parameters]


def sampled_parameters() -> dict[str, Parameter]:
    """All that can be given a prior, by name."""
    return {each.name: each for each in (*LOBE_PARAMETERS, *stage_parameters()) if each.is_sampled}


def _is_radio(bands: Sequence[Band]) -> Array:
    return np.array([[not band.xray] for band in bands])
