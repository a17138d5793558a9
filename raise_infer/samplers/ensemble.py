"""Ensemble MCMC with emcee (Foreman-Mackey et al. 2013), and the evidence from its chains by bridge sampling."""

import math

import emcee
import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.samplers import base
from raise_infer.samplers.base import Run, Task
from raise_infer.samplers.mixture import fit_mixture

WALKERS = 96
_THIN = 5
_STRETCH = 80  # stored steps between checks
_BURN_IN = 3  # stretches
_MOST_STRETCHES = 80
_CORRELATION_TIMES = 50  # that the chains must last
_STUCK = 8  # a walker whose mean ln posterior is this far below the median's is on an island


def sample(task: Task, rng: np.random.Generator) -> Run:
    """Run until the chains are many autocorrelation times long."""
    points, ln_likelihood = base.explore(task, rng, 8192, allowed=WALKERS)
    allowed = np.flatnonzero(np.isfinite(ln_likelihood))
    if not len(allowed):
        return base.impossible("emcee")
    best = allowed[np.argsort(-ln_likelihood[allowed] - rng.gumbel(size=len(allowed)))]  # drawn by weight
    start = points[np.resize(best, WALKERS)] + 1e-6 * rng.standard_normal((WALKERS, task.dimensions))
    return sample_from(start, task, rng)


def sample_from(start: Array, task: Task, rng: np.random.Generator) -> Run:
    """Run from given walkers, in unit-normal coordinates."""
    moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.DEMove(gamma0=1.0), 0.1)]  # the long step hops between modes
    sampler = emcee.EnsembleSampler(len(start), task.dimensions, task.ln_posterior, vectorize=True, moves=moves)
    sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state, rescued, converged = start, 0, False
    for stretch in range(_MOST_STRETCHES):
        with np.errstate(invalid="ignore"):  # −inf minus −inf, for a walker that has yet to find the posterior
            state = sampler.run_mcmc(state, _STRETCH, thin_by=_THIN, skip_initial_state_check=True)
        chain, ln_posterior = sampler.get_chain(), sampler.get_log_prob()
        stuck = _stuck_walkers(chain[-_STRETCH:], ln_posterior[-_STRETCH:])
        if stretch < _BURN_IN or stuck.any():
            state = chain[-1].copy()
            if not stuck.all():
                state[stuck] = rng.choice(chain[-_STRETCH // 2 :, ~stuck].reshape(-1, task.dimensions), stuck.sum())
            rescued += int(stuck.sum())
            correlation = float(len(chain))
            sampler.reset()
            continue
        correlation = max(float(np.nanmax(emcee.autocorr.integrated_time(chain, tol=0))), 1)
        needed = correlation * max(_CORRELATION_TIMES, task.effective_samples / len(start))
        task.progress(min(len(chain) / needed, 1))
        if converged := len(chain) >= needed:
            break

    size = chain.shape[0] * chain.shape[1] / correlation
    stride = max(int(correlation / 2), 1)
    points, values = chain[::stride].reshape(-1, task.dimensions), ln_posterior[::stride].ravel()
    points, values = points[np.isfinite(values)], values[np.isfinite(values)]
    evidence, error = bridge_evidence(task, points, values, min(size, len(points)), rng)
    diagnostics = {
        "autocorrelation_steps": correlation * _THIN,
        "steps": len(chain) * _THIN,
        "rescued_walkers": rescued,
    }
    weights = np.full(len(points), 1 / len(points))
    return Run("emcee", base.to_cube(points), weights, evidence, error, min(size, len(points)), converged, diagnostics)


def _stuck_walkers(chain: Array, ln_posterior: Array) -> Array:
    level = ln_posterior[len(chain) // 2 :].mean(axis=0)
    frozen = (chain[0] == chain[-1]).all(axis=1)
    return frozen | ~(level > np.median(level) - _STUCK)


def bridge_evidence(
    task: Task, points: Array, values: Array, size: float, rng: np.random.Generator
) -> tuple[float, float]:
    """ln Z and its error (Meng & Wong 1996). Half of the points fit a proposal, and the rest bridge to its draws."""
    half = len(points) // 2
    proposal = fit_mixture(points[:half], np.full(half, 1 / half), 4 if half > 500 else 1, rng)
    drawn = proposal.draw(half, rng)
    from_chain = values[half:] - np.log(proposal.density(points[half:]))
    from_proposal = task.ln_posterior(drawn) - np.log(proposal.density(drawn))
    ln_evidence = float(np.median(from_chain))
    for _ in range(100):
        above, below = special.expit(from_proposal - ln_evidence), special.expit(ln_evidence - from_chain)
        ln_evidence += math.log(max(above.mean(), 1e-300) / below.mean())
    variance = above.var() / max(above.mean() ** 2, 1e-300) / half + below.var() / below.mean() ** 2 / (size / 2)
    return ln_evidence, math.sqrt(variance)
