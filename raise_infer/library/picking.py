"""Searching a library for the draws near each source, and picking some in proportion to their rough weights."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.library import kernel
from raise_infer.library.design import PARTS
from raise_infer.library.grid import LIGHT_EDGES, RedshiftGrid, between
from raise_infer.library.guide import Guide
from raise_infer.library.surrogate import Constraints
from raise_infer.simd.lanes import WIDTH


class Picks(NamedTuple):
    """As (source, draw)."""

    places: Array  # in the library. A draw that is picked twice is listed twice running.
    scans: Array
    ln_factors: Array  # how many of one part's draws each stands for


@dataclass(frozen=True)
class Picker:
    """A scan is of one part of the library, for one source at one redshift. Arrays are (source, scan)."""

    grid: RedshiftGrid
    guide: Guide
    constraints: Constraints
    redshifts: Array
    parts: Array
    offsets: Array  # from 0 to 1, for a scan that takes only some of its draws

    def pick(self, state: str, count: int, candidates: int, offsets: Array) -> Picks:
        """``count`` for each source, among about as many ``candidates``. Each source has one of the ``offsets``."""
        found = self._scored(state, candidates)
        (sources, blocks), scans = found.scans.shape, self.parts.shape[1]
        picks, shares = np.zeros((sources, count), int), np.full((sources, count), np.inf)
        kernel.pick(found, offsets, np.empty((1, WIDTH), np.float32), np.empty(blocks), picks, shares)
        chosen = np.take_along_axis(found.scans, picks // WIDTH, axis=1)
        ln_factors = -np.log(shares * (count * scans) / found.strides[chosen])
        return Picks(np.take_along_axis(found.places, picks, axis=1), chosen % scans, ln_factors)

    def _scored(self, state: str, candidates: int) -> kernel.Candidates:
        (sources, count), design, constraints = self.parts.shape, self.grid.design, self.constraints
        blocks = math.ceil(min(candidates / count, design.counts[state]) / WIDTH)  # of one scan
        intervals, mixes = between(self.redshifts.ravel())
        scans = kernel.Scans(
            sources=np.arange(sources).repeat(count),
            parts=self.parts.ravel(),
            mixes=mixes.astype(np.float32),
            windows=np.concatenate(constraints.windows),
            offsets=self.offsets.ravel(),
            matrices=constraints.matrices.astype(np.float32),
            lows=np.concatenate(constraints.lows, dtype=np.float32),
            highs=np.concatenate(constraints.highs, dtype=np.float32),
            leeways=constraints.leeways.astype(np.float32),
        )
        found = kernel.Candidates(
            places=np.empty((sources, count * blocks * WIDTH), np.int32),
            ln_weights=np.empty((sources, count * blocks, WIDTH), np.float32),
            scans=np.zeros((sources, count * blocks), np.int32),
            filled=np.zeros(sources, int),
            strides=np.empty(sources * count),
        )
        found.places[:, 0] = design.firsts[state][0]  # for a source that finds none
        work = np.empty((1 + constraints.matrices.shape[2], WIDTH), np.float32)
        halves = 2 * intervals + (mixes > 0.5)
        for half in np.unique(halves).tolist():
            models = self._searchable(state, interval=half // 2, nearest=(half + 1) // 2)
            kernel.score(models, scans, np.flatnonzero(halves == half), blocks * WIDTH, work, found)
        return found

    def _searchable(self, state: str, interval: int, nearest: int) -> kernel.Searchable:
        design, node, band, own = self.grid.design, self.grid.node(nearest), self.constraints.band, self.constraints.own
        first = PARTS * list(design.counts).index(state)
        return kernel.Searchable(
            below=self.grid.node(interval).features,
            above=self.grid.node(interval + 1).features,
            starts=node.starts[band, first : first + PARTS],
            lights=len(LIGHT_EDGES) + 1,
            order=node.order[band],
            firsts=design.firsts[state],
            used=self.constraints.used,
            response=self.constraints.response,
            ln_priors=self.guide.ln_priors(design, own, nearest)[:, None],
            parameters=design.draws["parameters"],
            own=np.array([design.names.index(name) for name in own], int),
        )
