"""Drawing again under the population found so far, until the answer has settled and its noise is small."""

import logging
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from raise_infer.display.progress import fraction_bar
from raise_infer.populations.drawing import Reference, Survey
from raise_infer.populations.estimate import Estimate, estimate, first_look
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.likelihood import DrawPool
from raise_infer.populations.listing import CHUNK
from raise_infer.populations.own_proposals import RoundSize
from raise_infer.populations.shared_library import LARGEST_LIBRARY
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.priors.population import Population
from raise_infer.records.population import FEWEST_SAMPLES
from raise_infer.samplers import base

log = logging.getLogger(__name__)

SMALL_ERROR = 0.07  # of any parameter's mean, in units of its standard deviation
_FINAL_SAMPLES = 2000  # effective ones, of the population

_MOST_ROUNDS = 10
_FIRST_DRAWS, _FEWEST_CHUNKS = 200, 24  # for each source; and of listed sources
_MOST_KEPT = 20_000_000  # draws in the pool, for its memory
_MOST_IN_ALL, _MOST_EACH = 6_000_000, (2500, 10_000)  # effective draws of sources, for the time; and that cap's range
_MOST_CHUNKS = 2000  # of listed sources, unless the survey is large
_FIRST_MODELS, _FEWEST_MODELS = 6, 100_000  # in the first libraries: for each source, and in all
_MOST_MODELS, _MOST_MODELS_EACH = 1_000_000, 60  # in the last: in all, or for each source if that is more
_SOURCES_SHARE = 0.65  # of the variance that is allowed
_SURPLUS = 1.2  # how many more draws are made than that needs
_SETTLED_SHIFT, _SETTLED_WIDTH = (
    1.5,
    1.6,
)  # how far a mean may move in σ beyond its noise, and by what factor σ may change
_MEMBERS, _SPREAD = 12, 1.25  # of a reference: how many, and how much wider than the posterior
_BROAD_SHARE = 0.25  # of the draws. The rare, very old or dead sources that it adds are most of the noise.
_START = {
    "faint_slope": 0.8, "bright_slope": 1.6, "log_break_power": 38, "evolution": 2, "break_evolution": 0,
    "log_lifetime": 1.8, "lifetime_scatter": 0.8, "lifetime_power_slope": 0, "lifetime_slope": 0,
    "log_longest_lifetime": 3.3, "log_short_lifetime": -2, "short_lifetime_scatter": 1, "log_short_ratio": 2,
}  # fmt: skip


@dataclass(frozen=True)
class Learned:
    """The answer, and the draws that it rests on."""

    estimate: Estimate
    pool: DrawPool
    rounds: int
    is_settled: bool


def learn(survey: Survey, priors: Hyperpriors) -> Learned:
    """Earlier draws are kept only while the answer stays near the population that they were made under."""
    reference, effort = Reference(_start(priors)), first_size(survey)
    pool, previous, is_settled = DrawPool(()), None, False
    for rounds in range(1, _MOST_ROUNDS + 1):
        stage = f"round {rounds}"
        kept = pool.rounds if is_settled and not survey.has_library else ()
        pool = DrawPool((*kept, survey.draw(stage, reference, effort)), survey.workers.processes)
        found = first_look(pool, priors, survey.rng(stage, "population"))
        is_settled = previous is not None and _agree(previous, found)
        state = f"the Monte Carlo error is {found.errors.max():.2f}σ" if is_settled else "the answer is still moving"
        log.info(f"After round {rounds}, {state}.")
        more = _more(found, pool) if is_settled else first_size(survey, 1 + rounds // 3)
        if not more or rounds == _MOST_ROUNDS:
            final = _final_estimate(survey, pool, found)
            is_settled = is_settled and any(_agree(each, final) for each in (found, previous) if each)
            is_settled &= final.effective_samples >= FEWEST_SAMPLES
            if is_settled or rounds == _MOST_ROUNDS:
                break
            found = final  # a first look can miss a long tail or a small mode, which the next draws must reach
        effort = more or effort
        reference, previous = broad_reference(found, priors, pool, survey.rng(stage, "reference")), found
    return Learned(final, pool, rounds, is_settled)


def _final_estimate(survey: Survey, pool: DrawPool, found: Estimate) -> Estimate:
    sampler, rng = survey.setup.sampling.alone.sampler, survey.rng("population")
    with fraction_bar("Population", survey.workers.progress) as show:
        return estimate(pool, found.surrogate, sampler, _FINAL_SAMPLES, rng, show)


def first_size(survey: Survey, factor: int = 1) -> RoundSize:
    """Enough to find the way."""
    each = factor * _FIRST_DRAWS
    if survey.has_library:
        return RoundSize(each, factor * max(_FIRST_MODELS * len(survey.sample.members), _FEWEST_MODELS) // CHUNK)
    return RoundSize(each, max(each * len(survey.sample.members) // CHUNK, _FEWEST_CHUNKS))


def broad_reference(found: Estimate, priors: Hyperpriors, pool: DrawPool, rng: np.random.Generator) -> Reference:
    """Members from a little beyond the posterior, and one that reaches every lifetime."""
    mean = found.moments[0]
    points = mean + _SPREAD * (special.ndtri(found.cube[found.pick(_MEMBERS, rng)]) - mean)
    centre = priors.transform(base.to_cube(mean[None])).values
    if "lifetime_scatter" in centre:
        centre["lifetime_scatter"] = np.clip(1.5 * centre["lifetime_scatter"], 0.5, 2)
        if "short_lifetime_scatter" in centre:
            centre["short_lifetime_scatter"] = np.clip(1.5 * centre["short_lifetime_scatter"], 0.5, 2)
    else:
        centre["log_longest_lifetime"] = np.array([DEFAULT_PRIORS["log_age"].high])
    members = priors.transform(base.to_cube(points)).joined(Population(priors.lifetime, centre))
    return Reference.of(members, np.append(np.full(_MEMBERS, (1 - _BROAD_SHARE) / _MEMBERS), _BROAD_SHARE), pool)


def _start(priors: Hyperpriors) -> Population:
    """A broad population, which only the first round's draws depend on."""
    middle = priors.transform(np.full((1, len(priors.free)), 0.5)).values
    return Population(priors.lifetime, {name: np.array([_START.get(name, x[0])], float) for name, x in middle.items()})


def _agree(previous: Estimate, found: Estimate) -> bool:
    (before, old), (after, new) = previous.moments, found.moments
    allowed = np.hypot(_SETTLED_SHIFT, 2 * np.minimum(np.hypot(previous.errors, found.errors), 1.5))
    return bool(np.all(abs(after - before) < allowed * np.maximum(old, new)) and np.all(new < _SETTLED_WIDTH * old))


def _more(found: Estimate, pool: DrawPool) -> RoundSize | None:
    """What would make the error small, as far as memory and time allow."""
    if pool.library_models:
        return _more_models(found, pool)
    most = float(np.clip(_MOST_IN_ALL / len(pool.rows), *_MOST_EACH))
    most_chunks = max(most * len(pool.rows) / CHUNK, _MOST_CHUNKS)
    room = _MOST_KEPT / sum(drawn.draws[:, 0].size for drawn in pool.rounds)
    sources, listed = (
        min(_SURPLUS * (errors.max() / SMALL_ERROR) ** 2 / share, room, limit) - 1
        for errors, share, limit in (
            (found.source_errors, _SOURCES_SHARE, most / pool.effort),
            (found.listed_errors, 1 - _SOURCES_SHARE, most_chunks / pool.chunks),
        )
    )
    if found.errors.max() < SMALL_ERROR or max(sources, listed) < _SURPLUS - 1:
        return None
    return RoundSize(
        max(math.ceil(sources * pool.effort), _FIRST_DRAWS), max(math.ceil(listed * pool.chunks), _FEWEST_CHUNKS)
    )


def _more_models(found: Estimate, pool: DrawPool) -> RoundSize | None:
    """The same for a library, which takes the place of the last. Its sizes are a factor of 2 apart."""
    wanted = _SURPLUS * (found.errors.max() / SMALL_ERROR) ** 2
    most = np.clip(_MOST_MODELS_EACH * len(pool.rows), _MOST_MODELS, LARGEST_LIBRARY)
    growth = min(wanted, most / pool.library_models)
    if found.errors.max() < SMALL_ERROR or growth < 1.5:
        return None
    each = min(math.ceil(wanted * pool.effort), _MOST_EACH[0])
    return RoundSize(each, math.ceil(growth * pool.library_models / CHUNK))
