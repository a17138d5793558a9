"""The shipped tracer particles (Turner et al. 2023, §3.1), which tools/build_tables.py reduces from a simulation."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array

DATA = Path(__file__).parents[1] / "data"
JET_SPEED = 1 / math.sqrt(3)  # faster particles belong to the jet
AXIAL_BINS = 20  # in the small table, from host to tip
RADIAL_CELLS, AXIAL_CELLS = 48, 64  # in the large table, for each unit of x̂ and of ẑ


class Particles(NamedTuple):
    """Each entry stands for a pair of rings, one in each lobe."""

    weight: Array  # W, its share of the volume
    ln_shock_time: Array  # ln τ
    pressure: Array  # P
    head_ratio: Array  # H
    slope: Array  # σ
    speed: Array  # |u|/c
    height: Array  # |ẑ|
    radius2: Array  # x̂² + ŷ²
    inner_reach: Array  # its members' (x̂² + ŷ²)/(1 − ẑ²) is spread evenly from here ...
    outer_reach: Array  # ... to here. Both are 0 in the jet, which is always inside the lobe.


class Tally(NamedTuple):
    """Sums of the particles' light to report, as a sparse matrix in compressed rows."""

    starts: Array
    members: Array
    shares: Array


def tally(matrix: Array) -> Tally:
    """The `Tally` for a dense (sum, particle) matrix."""
    rows, members = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return Tally(starts, members.copy(), matrix[rows, members].astype(np.float32))


NO_SUMS = tally(np.zeros((0, 0)))


def _read(name: str) -> Particles:
    with np.load(DATA / name) as file:
        return Particles(*(file[column] for column in Particles._fields))


@cache
def fitting_particles() -> Particles:
    """The small table, for luminosities and profiles."""
    return _read("particles.npz")


@cache
def rough_particles() -> Particles:
    """A tiny table, enough to guess a jet power from a flux."""
    return _read("rough_particles.npz")


@cache
def image_particles() -> Particles:
    """The large table, for images."""
    return _read("image_particles.npz")


@cache
def axial_tally() -> Tally:
    """For the small table: the light in each of `AXIAL_BINS` from host to tip, and then the same times x̂² + ŷ²."""
    with np.load(DATA / "particles.npz") as file:
        shares = file["axial_shares"].T
    table = fitting_particles()
    height = (np.arange(AXIAL_BINS)[:, None] + 0.5) / AXIAL_BINS
    ring = (table.inner_reach + table.outer_reach) / 2 * (1 - height**2)
    return tally(np.vstack([shares, shares * np.where(table.speed > JET_SPEED, table.radius2, ring)]))


@cache
def cell_tally() -> tuple[Tally, tuple[int, int]]:
    """For the large table: the light in each cell of a (radius, height) grid, and that grid's shape."""
    table = image_particles()
    ring, level = (np.sqrt(table.radius2) * RADIAL_CELLS).astype(int), (table.height * AXIAL_CELLS).astype(int)
    shape = (ring.max() + 1, level.max() + 1)
    cell = np.ravel_multi_index((ring, level), shape)
    order = np.argsort(cell, kind="stable")
    starts = np.searchsorted(cell[order], np.arange(shape[0] * shape[1] + 1))
    return Tally(starts, order, np.ones(len(order), np.float32)), shape
