"""What a sampler is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array

EDGE = 1e-13
MOST_BLIND_DRAWS = 400_000


@dataclass(frozen=True)
class Task:
    """A likelihood on the unit cube, which takes points as (point, axis)."""

    dimensions: int
    log_likelihood: Callable[[Array], Array]
    effective_samples: int
    progress: Callable[[float], None] = lambda fraction: None

    def ln_posterior(self, normal_points: Array) -> Array:
        """ln(likelihood · prior) in coordinates where the prior is a unit normal, and so has no edges."""
        return self.log_likelihood(to_cube(normal_points)) + ln_unit_normal(normal_points)


class Hypothesis(NamedTuple):
    """One of several likelihoods, each on a unit cube of its own, that are weighed against each other."""

    dimensions: int
    ln_prior: float = 0.0
    first_round: float = 1.0  # over the usual one
    importance: float = 1.0  # of its own samples, if it proves improbable
    patience: int = 12  # rounds, before it may be ruled out
    least_round: int = 0  # draws in a later round, however small the budget
    expects_modes: bool = False  # whether one may be too rare to show among the first draws


class Placed(NamedTuple):
    """Points of the cubes, as draws."""

    table: Array  # (column, draw). The first column is the surrogate's ln likelihood, and the rest are the target's.
    regimes: Array  # a small whole number for each of the regions where a mode may lie
    order: Array  # a quantity along which the draws that are kept should be spread evenly


class Target(NamedTuple):
    """What the importance sampler is given."""

    hypotheses: Mapping[str, Hypothesis]
    place: Callable[[Mapping[str, Array]], Placed]  # the points of each hypothesis's cube, in turn
    weigh: Callable[[Array], Array]  # a new table of placed draws, whose first column is their exact ln likelihood
    has_surrogate: bool


@dataclass(frozen=True)
class Run:
    """The evidence, and weighted points: of a task's cube, or of the other columns of a target's exact table.

    It has no points if the likelihood is 0 everywhere.
    """

    sampler: str
    points: Array
    weights: Array  # they sum to 1
    ln_evidence: float
    ln_evidence_error: float
    effective_samples: float
    converged: bool
    diagnostics: dict[str, float] = field(default_factory=dict)


def impossible(sampler: str) -> Run:
    """The run of a hypothesis under which no model was found to be allowed."""
    return Run(sampler, np.empty((0, 0)), np.empty(0), -np.inf, 0.0, 0.0, True)


def to_cube(normal_points: Array) -> Array:
    """From unit-normal coordinates to the cube."""
    return np.clip(special.ndtr(normal_points), EDGE, 1 - EDGE)


def ln_unit_normal(points: Array) -> Array:
    """The prior's log density in unit-normal coordinates."""
    return -0.5 * (np.einsum("ij,ij->i", points, points) + points.shape[1] * np.log(2 * np.pi))


def explore(task: Task, rng: np.random.Generator, batch: int, allowed: int) -> tuple[Array, Array]:
    """Draw from the prior until ``allowed`` points have a likelihood. Returns unit-normal points and their ln L."""
    points: list[Array] = []
    values, found = [], 0
    while found < allowed and batch * len(points) < MOST_BLIND_DRAWS:
        points.append(rng.standard_normal((batch, task.dimensions)))
        values.append(task.log_likelihood(to_cube(points[-1])))
        found += np.isfinite(values[-1]).sum()
    return np.concatenate(points), np.concatenate(values)
