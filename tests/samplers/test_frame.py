"""A change of cube, against likelihoods whose evidence is known."""

import math

import numpy as np
import pytest
from scipy import stats

from raise_infer import samplers
from raise_infer.samplers.base import Task
from raise_infer.samplers.frame import Frame


def framed(task, sampler="importance"):
    rng = np.random.default_rng(0)
    frame = Frame.around_peaks(task, rng)
    return frame.leave(samplers.sample(sampler, frame.enter(task), rng))


@pytest.mark.parametrize("sampler", ["importance", "dynesty"])
def test_a_thin_ridge_keeps_its_evidence_and_its_shape(sampler):
    covariance = 0.02**2 * (0.998 + 0.002 * np.eye(4))
    run = framed(Task(4, stats.multivariate_normal(np.full(4, 0.3), covariance).logpdf, 1000), sampler)
    assert run.ln_evidence == pytest.approx(0, abs=0.1 if sampler == "importance" else 0.4)
    assert np.cov(run.points.T, aweights=run.weights) == pytest.approx(covariance, rel=0.15)
    assert np.cov(run.points[:, 0] - run.points[:, 1], aweights=run.weights) == pytest.approx(1.6e-6, rel=0.15)


def test_two_peaks_keep_their_shares():
    def log_likelihood(cube):
        near, far = (stats.norm(centre, 0.02).logpdf(cube).sum(axis=1) for centre in ([0.3, 0.4], [0.7, 0.5]))
        return np.logaddexp(near + math.log(3), far)

    run = framed(Task(2, log_likelihood, 2000))
    assert run.ln_evidence == pytest.approx(math.log(4), abs=0.06)
    assert run.weights @ (run.points[:, 0] < 0.5) == pytest.approx(0.75, abs=0.03)


def test_with_no_data_the_posterior_is_the_prior():
    run = framed(Task(3, lambda cube: np.zeros(len(cube)), 2000))
    assert run.ln_evidence == pytest.approx(0, abs=0.05)
    assert run.weights @ (run.points < 0.1) == pytest.approx([0.1] * 3, abs=0.02)


def test_a_thin_ridge_that_runs_into_the_priors_edge_takes_few_evaluations():
    counts = []

    def log_likelihood(cube):
        counts.append(len(cube))
        across = stats.norm(0, 0.001).logpdf(cube[:, 1:] - 0.3 - 0.5 * cube[:, :1]).sum(axis=1)
        return stats.norm(0.1, 0.12).logpdf(cube[:, 0]) + across

    run = framed(Task(4, log_likelihood, 2000))
    assert run.ln_evidence == pytest.approx(stats.norm(0.1, 0.12).logsf(0), abs=0.06)
    assert sum(counts) < 25_000


@pytest.mark.parametrize("scale", [1e-2, 1e-5])
def test_a_posterior_in_a_corner_keeps_its_evidence_and_its_size(scale):
    run = framed(Task(2, lambda cube: stats.expon(0, scale).logpdf(abs(cube - [0, 1])).sum(axis=1), 2000))
    assert run.ln_evidence == pytest.approx(0, abs=0.06)
    assert run.weights @ abs(run.points - [0, 1]) == pytest.approx([scale] * 2, rel=0.08)
