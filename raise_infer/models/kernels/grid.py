"""The angles and the time steps on which the shell is solved."""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array


class Grid(NamedTuple):
    """Sums over the shell use all the angles; only some are followed in time, and the rest are interpolated."""

    sin2: Array  # sin²θ
    volume: Array  # χ: an element's volume over R³
    followed: Array
    interpolation: Array  # (angle, followed element)
    active_clock: Array
    remnant_clock: Array


def make_grid(angles: int, followed: list[int], active_steps: int, remnant_steps: int) -> Grid:
    """A grid that follows the listed ones among evenly spaced angles. These must include the first and the last."""
    theta = np.linspace(0, np.pi / 2, angles)
    edges = np.concatenate([[0], (theta[1:] + theta[:-1]) / 2, [np.pi / 2]])
    return Grid(
        sin2=np.sin(theta) ** 2,
        volume=-2 * np.pi / 3 * np.diff(np.cos(edges)),
        followed=np.array(followed),
        interpolation=np.array([_cubic_weights(followed, k) for k in range(angles)], np.float32),
        active_clock=_clock(active_steps, ramp=0.15, taper=0.6),
        remnant_clock=_clock(remnant_steps, ramp=0.6, taper=0.0),
    )


def _cubic_weights(nodes: list[int], x: int) -> Array:
    """Lagrange's weights at ``x``, on the two nodes to each side of it."""
    first = int(np.clip(np.searchsorted(nodes, x) - 2, 0, max(len(nodes) - 4, 0)))
    near = nodes[first : first + 4]
    return np.array([math.prod((x - b) / (a - b) for b in near if b != a) if a in near else 0 for a in nodes])


def _clock(steps: int, ramp: float, taper: float) -> Array:
    """Rising fractions from 0 to 1. Steps grow from nothing over ``ramp``, and shrink by ``taper`` towards the end."""
    phase = (np.arange(steps) + 0.5) / steps
    ticks = np.tanh(phase / ramp) * (1 - taper * phase**2)
    return np.concatenate([[0], np.cumsum(ticks)]) / ticks.sum()


STANDARD = make_grid(33, [0, 1, 2, 4, 7, 11, 16, 23, 32], active_steps=38, remnant_steps=14)
SLENDER = make_grid(7, [0, 6], active_steps=18, remnant_steps=8)  # enough to guess a power and an age
COARSE = make_grid(7, [0, 2, 6], active_steps=18, remnant_steps=8)  # enough for a surrogate
