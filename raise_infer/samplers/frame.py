"""Another cube for a smooth posterior that is far narrower than its prior, so that a sampler starts beside it.

It is only a change of variables, whose heavy tails reach the whole prior: the posterior and the evidence are the same.
"""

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


@dataclass(frozen=True)
class Frame:
    """In unit-normal coordinates, a point is ``centre`` plus ``root`` times independent draws of Student's t."""

    centre: Array
    root: Array

    @classmethod
    def around_peaks(cls, task: Task, rng: np.random.Generator) -> "Frame":
        """Wide enough for every high peak that some climbs find, and nowhere wider than the prior."""
        blind = rng.standard_normal((_BLIND_DRAWS, task.dimensions))
        peaks = np.array([_climb(task, start) for start in blind[np.argsort(-task.ln_posterior(blind))[:_CLIMBS]]])
        heights = task.ln_posterior(peaks)
        top = peaks[heights.argmax()]
        offsets = peaks[heights > heights.max() - _RIVAL] - top
        variances, axes = np.linalg.eigh(_covariance(task, top) + offsets.T @ offsets / len(offsets))
        return cls(top, axes * np.minimum(_WIDTH * np.sqrt(variances), 1))

    def enter(self, task: Task) -> Task:
        """The same task on this cube."""
        ln_volume = np.linalg.slogdet(self.root)[1]
        ln_height = -0.5 * np.log(_DEGREES) - special.betaln(0.5, _DEGREES / 2)

        def log_likelihood(cube: Array) -> Array:
            deviates = _deviates(cube)
            ln_density = (ln_height - (_DEGREES + 1) / 2 * np.log1p(deviates**2 / _DEGREES)).sum(axis=1) - ln_volume
            return task.ln_posterior(self.centre + deviates @ self.root.T) - ln_density

        return replace(task, log_likelihood=log_likelihood)

    def leave(self, run: Run) -> Run:
        """A run of that task, on the first cube."""
        return replace(run, points=base.to_cube(self.centre + _deviates(run.points) @ self.root.T))


def _deviates(cube: Array) -> Array:
    return special.stdtrit(_DEGREES, np.clip(cube, base.EDGE, 1 - base.EDGE))


def _climb(task: Task, start: Array) -> Array:
    from scipy.optimize import minimize

    steps = _STEP * np.eye(len(start))

    def depth_and_slope(point: Array) -> tuple[float, Array]:
        depths = -task.ln_posterior(np.vstack([point, point + steps, point - steps]))
        ahead, behind = depths[1:].reshape(2, -1)
        return depths[0], (ahead - behind) / (2 * _STEP)

    return minimize(depth_and_slope, start, jac=True, method="BFGS", options={"gtol": 0.2, "maxiter": 100}).x


def _covariance(task: Task, peak: Array) -> Array:
    """From the curvature over about 1σ. Each pass finds the steps for the next."""
    root = 4 * _STEP * np.eye(len(peak))
    for _ in range(4):
        pairs = np.array([root.T[:, None] + root.T, root.T[:, None] - root.T]) / 2
        heights = task.ln_posterior((peak + np.array([pairs, -pairs])).reshape(-1, len(peak)))
        along, across = heights.reshape(2, 2, len(peak), -1).sum(axis=0)
        curvatures, axes = np.linalg.eigh(across - along)
        axes, widths, _ = np.linalg.svd(root @ axes / np.sqrt(np.maximum(curvatures, 0.1)))
        root = axes * np.minimum(widths, 1)
    return root @ root.T
