"""A design's models at redshifts that are evenly spaced in ln(1 + z), and between those by interpolation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import KPC
from raise_infer.inference.locus import AGE
from raise_infer.library import cache, kernel
from raise_infer.library.bands import covering, interpolation
from raise_infer.library.demand import is_inside_host
from raise_infer.library.design import Design
from raise_infer.models.kernels.dynamics import Dynamics
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band, Inputs, KnownLight, Lobes

SPACING = 0.15  # of the nodes, in ln(1 + z)
NODES = 22  # which reach past the highest redshift
SIZE_EDGES = np.arange(-8.0, 10.1, 0.25)  # of the cells that draws are sorted into: ln of kpc ...
LIGHT_EDGES = np.arange(42.0, 72.1, 0.6)  # ... and of W/Hz. The outermost are open.

_LOGGED = Dynamics._fields.index("lobe_fraction") + 1  # the first fields are interpolated as logarithms
_CHUNK = 8192
_THINNER = 1.1  # ln of the factor by which a low radiating fraction may lessen an optical depth


class Node(NamedTuple):
    """Every draw at one redshift."""

    features: Array  # (draw, column): the kernel's, ln L in each band as it is seen, and any responses
    state: Array  # (draw, column): the `Dynamics`, and then ln L in each band for lobes that are thin and all radiate
    starts: Array  # (band, part of a state, cell): where in `order` each cell of (size, light) starts, and the end
    order: Array  # (band, draw): places within each part


@dataclass(frozen=True)
class RedshiftGrid:
    """A node is made, or read, when it is first needed."""

    design: Design
    bands: tuple[Band, ...]
    _nodes: dict[int, Node] = field(default_factory=dict)

    def fresh(self) -> "RedshiftGrid":
        """The same, but holding no arrays. One that is kept, or sent to workers, should hold none."""
        return RedshiftGrid(replace(self.design), self.bands)

    def with_bands(self, bands: Iterable[Band]) -> "RedshiftGrid":
        """One that has what these need too."""
        needed = tuple(sorted(covering(bands).union(self.bands)))
        return self if needed == self.bands else RedshiftGrid(self.design, needed)

    def node(self, number: int) -> Node:
        """That at ln(1 + z) = ``number`` × `SPACING`."""
        if number not in self._nodes:
            arrays = cache.fetch(f"{self.design.key} {self.bands} {number}", partial(self._evaluate, number))
            self._nodes[number] = Node(**arrays)
        return self._nodes[number]

    def galaxies(self, places: Array, values: Values, bands: Sequence[Band]) -> Galaxies:
        """Some draws at their own redshifts. Their light in any other band is worked out if it is asked for."""
        intervals, mixes = between(values["redshift"])
        state = np.empty((len(Dynamics._fields) + len(self.bands), len(places)))
        for number in np.flatnonzero(np.bincount(intervals)).tolist():
            kernel.blend(self.node(number).state, self.node(number + 1).state, number, intervals, mixes, places, state)
        np.exp(state[:_LOGGED], out=state[:_LOGGED])
        dynamics, light = np.split(state, [len(Dynamics._fields)])
        bands = [band for band in dict.fromkeys(bands) if not band.xray]
        known = KnownLight(dict(zip(bands, interpolation(bands, self.bands) @ light, strict=True)), {})
        physics = self.design.example.assumptions.model.physics
        return Galaxies(Lobes(physics, Inputs.of(values), Dynamics(*dynamics), known), values)

    def response_column(self, bands: Array) -> int:
        """The feature that says how the highest of some of its ``bands`` answers to the radiating fraction, or 0."""
        if not len(bands) or not self._may_be_opaque:
            return 0
        return kernel.LIGHT + len(self.bands) + int(max(bands, key=lambda band: self.bands[band].frequency))

    @property
    def _may_be_opaque(self) -> bool:
        example = self.design.example
        return is_inside_host(example) and example.assumptions.model.physics.corrections.self_absorption

    def _evaluate(self, number: int) -> Values:
        count, bands = len(self.design.draws["ln_density"]), len(self.bands)
        features = np.empty((count, kernel.LIGHT + bands * (1 + self._may_be_opaque)), np.float32)
        state = np.empty((count, len(Dynamics._fields) + bands), np.float32)
        for rows in (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)):
            features[rows], state[rows] = self._columns(self.design.values(rows, redshift_at(number)), number)
        firsts = np.concatenate([*self.design.firsts.values(), [count]])
        starts = np.zeros((bands, len(firsts) - 1, (len(SIZE_EDGES) + 1) * (len(LIGHT_EDGES) + 1) + 1), np.int32)
        order, sizes = np.empty((bands, count), np.uint16), np.searchsorted(SIZE_EDGES, features[:, kernel.SIZE])
        for band in range(bands):
            cells = sizes * (len(LIGHT_EDGES) + 1) + np.searchsorted(LIGHT_EDGES, features[:, kernel.LIGHT + band])
            for part, own in enumerate(np.split(cells.astype(np.uint16), firsts[1:-1])):
                order[band, firsts[part] : firsts[part + 1]] = np.argsort(own, kind="stable")
                starts[band, part, 1:] = np.cumsum(np.bincount(own, minlength=starts.shape[2] - 1))
        return Node(features, state, starts, order)._asdict()

    def _columns(self, values: Values, number: int) -> tuple[Array, Array]:
        example = self.design.example
        lobes = (galaxies := example.grow(values)).lobes
        light, ln_chance = galaxies.light(self.bands), example.morphology.ln_chance(lobes)
        ln_chance[values[AGE] > example.priors.widest.oldest(np.array(redshift_at(number)))] = -np.inf
        sides = np.log(2 / KPC * np.array([lobes.projected_length, lobes.state.half_width]))
        dynamics = [*np.log(np.maximum(lobes.state[:_LOGGED], 1e-300)), *lobes.state[_LOGGED:]]
        thin = [lobes.known.ln_luminosity[band] for band in self.bands]
        features = [np.maximum(ln_chance, kernel.ABSENT), *sides, *light.ln_lobes]
        if self._may_be_opaque and light.depths:
            depths = np.exp(np.clip(light.depths[0] - _THINNER, -10, 3))
            features += [*depths / np.expm1(depths)]
        return np.transpose(features), np.transpose([*dynamics, *thin])


def between(redshift: Array) -> tuple[Array, Array]:
    """The node below each redshift, and how far it is from there to the next."""
    place = np.log1p(redshift) / SPACING
    intervals = np.minimum(place.astype(int), NODES - 2)
    return intervals, np.minimum(place - intervals, 1)


def redshift_at(node: int) -> float:
    """The first is not quite 0."""
    return max(math.expm1(node * SPACING), 1e-6)
