"""Nested sampling with dynesty (Speagle 2020)."""

import warnings
from types import SimpleNamespace

import dynesty
import numpy as np
from dynesty.sampler import Sampler
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.samplers import base
from raise_infer.samplers.base import Run, Task
from raise_infer.samplers.weights import effective_size, ln_sum, normalised

try:
    from dynesty.internal_samplers import InternalSampler, SamplerReturn
except ImportError:
    raise InputError(
        f'dynesty {dynesty.__version__} lacks a part that raise-infer uses. Run: pip install "dynesty>=3.0,<3.3"'
    ) from None

_REMAINING_EVIDENCE = 0.05  # in ln; dynesty's stopping rule
_MOST_CALLS = 60_000_000
_MOVES, _MOST_STEPS = 2, 20  # for each axis: the accepted steps of an average walk, and the most that it may try
_ACCEPTANCE = 0.35
_LEAPS = 0.1  # the share of steps that take a whole difference, which can carry a point from one mode to another


class _Walks(InternalSampler):
    """New live points by differential evolution (ter Braak 2006), with a whole queue of walks in each batch.

    dynesty's own walks have one length and one scale. They stick in a narrow corner, which then fills with copies.
    """

    scale: float

    def prepare_sampler(
        self, loglstar: float, points: list[Array], nested_sampler: Sampler, **_: object
    ) -> list[SamplerReturn]:
        task, rng, live = self.input_kwargs["task"], nested_sampler.rstate, special.ndtri(nested_sampler.live_u)
        cube = np.array(points)
        here, ln_likelihood = special.ndtri(cube), task.log_likelihood(cube)
        calls, moves, steps = np.ones(len(here), int), 0, 0
        while moves < _MOVES * here.size and steps < _MOST_STEPS * task.dimensions:
            there = here + self._strides(live, len(here), rng)
            odds = base.ln_unit_normal(there) - base.ln_unit_normal(here)
            tried = np.flatnonzero(odds > -rng.exponential(size=len(here)))
            found = task.log_likelihood(base.to_cube(there[tried])) if len(tried) else np.empty(0)
            moved = tried[found > loglstar]
            here[moved], cube[moved] = there[moved], base.to_cube(there[moved])
            ln_likelihood[moved] = found[found > loglstar]
            calls[tried] += 1
            moves, steps = moves + len(moved), steps + 1
        self.scale = min(self.scale * np.exp(moves / (steps * len(here)) / _ACCEPTANCE - 1), 1)
        return [SamplerReturn(u, u, *each, [], None, None) for u, *each in zip(cube, ln_likelihood, calls, strict=True)]

    def _strides(self, live: Array, count: int, rng: np.random.Generator) -> Array:
        first, second = live[rng.integers(len(live), size=(2, count))]
        lengths = self.scale * rng.lognormal(-0.7, 0.7, (count, 1))
        return np.where(rng.random((count, 1)) < _LEAPS, 1, lengths) * (first - second)

    @staticmethod
    def sample(args: SamplerReturn) -> SamplerReturn:
        return args  # the walk is over already


def sample(task: Task, rng: np.random.Generator) -> Run:
    """Run until the live points could add only a little to the evidence."""
    live = max(500, task.effective_samples // 3)
    points, ln_likelihood = base.explore(task, rng, 4 * live, allowed=live)
    allowed = np.flatnonzero(np.isfinite(ln_likelihood))
    if not len(allowed):
        return base.impossible("dynesty")
    if len(allowed) < 10 * task.dimensions:
        weights, size = normalised(ln_likelihood), float(effective_size(ln_likelihood))
        return Run(
            "dynesty",
            base.to_cube(points),
            weights,
            float(ln_sum(ln_likelihood) - np.log(len(points))),
            1.0,
            size,
            False,
        )

    # Models that are ruled out form a plateau, which misleads dynesty. So it starts above that, in a known volume.
    start, ln_volume = base.to_cube(points[allowed[:live]]), np.log(len(allowed) / len(points))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler = dynesty.NestedSampler(
            lambda cube: float(task.log_likelihood(cube[None])[0]),
            lambda cube: cube,
            task.dimensions,
            nlive=len(start),
            live_points=[start, start.copy(), ln_likelihood[allowed[:live]]],
            sample=_Walks(task=task),
            bound="none",
            first_update={"min_ncall": 0, "min_eff": 100},
            rstate=rng,
            pool=SimpleNamespace(map=map),
            queue_size=max(len(start) // 2, 2),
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
        normalised(ln_weights),
        float(results.logz[-1] + ln_volume),
        error,
        float(effective_size(ln_weights)),
        converged=sampler.ncall < _MOST_CALLS,
        diagnostics={"live_points": len(start)},
    )
