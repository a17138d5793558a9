"""Another cube for a smooth posterior that is far narrower than its prior, so that a sampler starts beside it.

It is only a change of variables, whose heavy tails reach the whole prior: the posterior and the evidence are the same.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.samplers import base
from raise_infer.samplers.base import Run, Task

_BLIND_DRAWS, _CLIMBS = 256, 4
_STEP = 0.005  # of a gradient: well within any posterior, and well above the noise of single precision
_RIVAL = 10  # how far in ln a peak may lie below the highest, and be covered too
_WIDTH, _DEGREES = 2.5, 4  # of the frame, in the posterior's σ; and of its Student's t
_LN_HEIGHT = -0.5 * math.log(_DEGREES) - special.betaln(0.5, _DEGREES / 2)  # of that distribution
_ROOM, _WIDEST = 0.7, 0.4  # the share of the way to the cube's edge that a step may go; and the σ of a flat posterior


@dataclass(frozen=True)
class Frame:
    """A point of the first cube is ``centre`` plus ``root`` times draws of Student's t, each cut to keep it inside.

    So a straight ridge stays straight, even where it runs into the end of a uniform prior.
    """

    centre: Array
    root: Array  # lower triangular

    @classmethod
    def around_peaks(cls, task: Task, rng: np.random.Generator) -> "Frame":
        """Wide enough for every high peak that some climbs find."""
        blind = rng.standard_normal((_BLIND_DRAWS, task.dimensions))
        peaks = np.array([_climb(task, start) for start in blind[np.argsort(-task.ln_posterior(blind))[:_CLIMBS]]])
        heights, peaks = task.ln_posterior(peaks), base.to_cube(peaks)
        top = peaks[heights.argmax()]
        offsets = peaks[heights > heights.max() - _RIVAL] - top
        return cls(top, _WIDTH * np.linalg.cholesky(_covariance(task, top) + offsets.T @ offsets / len(offsets)))

    def enter(self, task: Task) -> Task:
        """The same task on this cube."""

        def log_likelihood(cube: Array) -> Array:
            points, ln_density = self._placed(cube)
            return task.log_likelihood(points) - ln_density

        return replace(task, log_likelihood=log_likelihood)

    def leave(self, run: Run) -> Run:
        """A run of that task, on the first cube."""
        return replace(run, points=self._placed(run.points)[0])

    def _placed(self, cube: Array) -> tuple[Array, Array]:
        """Points of the first cube, and ln of their density there. Axes are drawn in turn (Geweke 1991)."""
        points, ln_density = np.tile(self.centre, (len(cube), 1)), np.zeros(len(cube))
        for axis, width in enumerate(np.diagonal(self.root)):
            middle = points[:, axis]
            side = np.where(middle < 0.5, -1, 1)  # only the lower tail keeps its precision
            first, last = (special.stdtr(_DEGREES, side * (end - middle) / width) for end in (0, 1))
            share = first + (last - first) * np.clip(cube[:, axis], base.EDGE, 1 - base.EDGE)
            deviates = side * special.stdtrit(_DEGREES, share)
            ln_density += _LN_HEIGHT - (_DEGREES + 1) / 2 * np.log1p(deviates**2 / _DEGREES)
            ln_density -= np.log(width * abs(last - first))
            points += np.outer(deviates, self.root[:, axis])
        return np.clip(points, base.EDGE, 1 - base.EDGE), ln_density


def _climb(task: Task, start: Array) -> Array:
    from scipy.optimize import minimize

    steps = _STEP * np.eye(len(start))

    def depth_and_slope(point: Array) -> tuple[float, Array]:
        depths = -task.ln_posterior(np.vstack([point, point + steps, point - steps]))
        ahead, behind = depths[1:].reshape(2, -1)
        return depths[0], (ahead - behind) / (2 * _STEP)

    return minimize(depth_and_slope, start, jac=True, method="BFGS", options={"gtol": 0.2, "maxiter": 100}).x


def _covariance(task: Task, peak: Array) -> Array:
    """On the cube, from the curvature over about 1σ. Each pass finds the steps for the next."""
    room = np.minimum(peak, 1 - peak)
    root = 4 * _STEP * np.diag(room)
    for _ in range(4):
        steps = root / np.maximum((abs(root) / (_ROOM * room[:, None])).max(axis=0), 1)
        pairs = np.array([steps.T[:, None] + steps.T, steps.T[:, None] - steps.T]) / 2
        heights = task.ln_posterior(special.ndtri(peak + np.array([pairs, -pairs])).reshape(-1, len(peak)))
        along, across = heights.reshape(2, 2, len(peak), -1).sum(axis=0)
        curvatures, axes = np.linalg.eigh(across - along)
        axes, widths, _ = np.linalg.svd(steps @ axes / np.sqrt(np.maximum(curvatures, 0.1)))
        root = axes * np.minimum(widths, _WIDEST)
    return root @ root.T
