"""Nested sampling with dynesty (Speagle 2020)."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import dynesty
import numpy as np
from greenlet import getcurrent, greenlet

from raise_infer.arrays import Array
from raise_infer.samplers import base
from raise_infer.samplers.base import Run, Task

_REMAINING_EVIDENCE = 0.05  # in ln; dynesty's stopping rule
_QUEUE = 96
_MOST_CALLS = 20_000_000


class _Lockstep:
    """A pool that turns dynesty's one-point calls into batches.

    Each queued random walk runs in a greenlet of its own, which pauses when it needs a likelihood. Once all have
    paused, their points are evaluated together. dynesty's algorithm is untouched.
    """

    size = _QUEUE

    def __init__(self, log_likelihood: Callable[[Array], Array]) -> None:
        self._batch = log_likelihood
        self._driver: Any = None

    def log_likelihood(self, point: Array) -> float:
        return self._driver.switch(point) if self._driver else float(self._batch(point[None])[0])

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        self._driver = getcurrent()
        try:
            arguments = list(items)
            walks = [greenlet(function) for _ in arguments]
            replies = [walk.switch(argument) for walk, argument in zip(walks, arguments, strict=True)]
            while waiting := [i for i, walk in enumerate(walks) if not walk.dead]:
                values = self._batch(np.array([replies[i] for i in waiting]))
                for i, value in zip(waiting, values.tolist(), strict=True):
                    replies[i] = walks[i].switch(value)
            return replies
        finally:
            self._driver = None


def sample(task: Task, rng: np.random.Generator) -> Run:
    """Run until the live points could add only a little to the evidence."""
    live = max(500, task.effective_samples // 3)
    points, ln_likelihood = base.explore(task, rng, 4 * live, allowed=live)
    allowed = np.flatnonzero(np.isfinite(ln_likelihood))
    if not len(allowed):
        return base.impossible("dynesty", task)
    if len(allowed) < 10 * task.dimensions:
        weights, size = base.normalised(ln_likelihood), base.effective_size(ln_likelihood)
        return Run("dynesty", base.to_cube(points), weights, base.ln_mean(ln_likelihood), 1.0, size, False)

    # Models that are ruled out form a plateau, which misleads dynesty. So it starts above that, in a known volume.
    start, ln_volume = base.to_cube(points[allowed[:live]]), np.log(len(allowed) / len(points))
    pool = _Lockstep(task.log_likelihood)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler = dynesty.NestedSampler(
            pool.log_likelihood,
            lambda cube: cube,
            task.dimensions,
            nlive=len(start),
            live_points=[start, start.copy(), ln_likelihood[allowed[:live]]],
            sample="rwalk",
            first_update={"min_ncall": 0, "min_eff": 100},
            rstate=rng,
            pool=pool,
            queue_size=_QUEUE,
            use_pool={"prior_transform": False, "loglikelihood": False, "propose_point": True, "update_bound": False},
        )
        remaining = np.inf
        for state in sampler.sample(dlogz=_REMAINING_EVIDENCE, maxcall=_MOST_CALLS):
            remaining = state.delta_logz
            task.progress(1 / (1 + max(np.log(max(remaining, 1e-9) / _REMAINING_EVIDENCE), 0)))
        sampler.add_final_live(print_progress=False)
    results = sampler.results
    ln_weights = np.asarray(results.logwt)
    error = float(np.sqrt(max(results.information[-1], 0) / len(start) + 1 / len(allowed) - 1 / len(points)))
    return Run(
        "dynesty",
        np.asarray(results.samples_u),
        base.normalised(ln_weights),
        float(results.logz[-1] + ln_volume),
        error,
        base.effective_size(ln_weights),
        converged=sampler.ncall < _MOST_CALLS,
        diagnostics={"live_points": len(start)},
    )
