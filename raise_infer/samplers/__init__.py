"""One thin adapter for each sampler. Each sees a unit cube and a log likelihood, and nothing else."""

import importlib

import numpy as np

from raise_infer.samplers.base import Run, Task

_MODULES = {"importance": "importance", "dynesty": "nested", "emcee": "ensemble"}
NAMES = tuple(_MODULES)


def sample(name: str, task: Task, rng: np.random.Generator) -> Run:
    """Run the named sampler. If the importance sampler's weights stay poor, dynesty takes over."""
    if task.dimensions == 0:
        point = np.empty((1, 0))
        return Run(name, point, np.ones(1), float(task.log_likelihood(point)[0]), 0.0, task.effective_samples, True)
    run = importlib.import_module(f"{__name__}.{_MODULES[name]}").sample(task, rng)
    return sample("dynesty", task, rng) if name == "importance" and not run.converged else run
