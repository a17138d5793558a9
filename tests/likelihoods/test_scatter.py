import numpy as np
import pytest
from scipy import stats

from raise_infer.likelihoods.images.scatter import Scatter, expected_signal

PLACES = np.arange(8.0)
SMOOTH = 0.2 * np.exp(-abs(np.subtract.outer(PLACES, PLACES)) / 3)
NOISE = np.diag(np.linspace(0.05, 0.3, 8))


def density(scatter, offsets):
    return scatter.ln_density(offsets, np.array([0]), np.zeros((1, 1, offsets.shape[1])))[0]


def test_departures_alone_follow_students_t_and_noise_alone_a_gaussian():
    offsets = np.random.default_rng(0).normal(0, [0.2, 0.5, 1], (8, 3))
    student = stats.multivariate_t(shape=SMOOTH, df=5).logpdf(offsets.T)
    assert density(Scatter(1e-9 * NOISE, SMOOTH, 5), offsets) == pytest.approx(student, abs=0.02)
    gaussian = stats.multivariate_normal(cov=NOISE).logpdf(offsets.T)
    assert density(Scatter(NOISE, 0 * SMOOTH, 5), offsets) == pytest.approx(gaussian, abs=1e-4)


def test_changes_to_some_rows_are_the_same_as_other_offsets():
    rng, scatter, rows = np.random.default_rng(1), Scatter(NOISE, SMOOTH, 5), np.array([2, 7])
    offsets, changes = rng.normal(0, 0.5, (8, 4)), rng.normal(0, 0.5, (2, 1, 4))
    moved = offsets.copy()
    moved[rows] += changes[:, 0]
    assert scatter.ln_density(offsets, rows, changes)[0] == pytest.approx(density(scatter, moved), abs=1e-4)


def test_the_poor_fit_test_fires_no_more_often_than_it_says():
    rng = np.random.default_rng(2)
    lumps = rng.multivariate_normal(np.zeros(8), SMOOTH, 4000).T * np.sqrt(5 / rng.chisquare(5, 4000))
    residuals = Scatter(NOISE, SMOOTH, 5).residuals(lumps + rng.multivariate_normal(np.zeros(8), NOISE, 4000).T)
    assert 0.02 < np.mean(stats.chi2(8).sf(np.sum(residuals**2, axis=0)) < 0.05) < 0.06


def test_a_slices_own_noise_does_not_set_its_errors():
    data = np.ones(8)
    spiked = expected_signal(data + 5 * (PLACES == 3), 1 + SMOOTH, NOISE)
    assert spiked[3] == pytest.approx(expected_signal(data, 1 + SMOOTH, NOISE)[3]) and spiked[4] > 1.5
