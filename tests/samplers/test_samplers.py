import numpy as np
import pytest
from scipy import special, stats

import raise_infer as ri
from raise_infer import samplers
from raise_infer.samplers import importance
from raise_infer.samplers.base import Task
from tests.helpers import REFERENCE, double, misses, quick_fit, reference_posteriors

pytestmark = pytest.mark.slow

V1 = ri.Model.read("v1")  # the priors of the reference posteriors
ROWS = [row for row in reference_posteriors() if (REFERENCE / "sources" / f"{row['source']}.toml").exists()]


def two_modes(cube):
    """A quarter of the evidence near 0.25 on every axis, and the rest near 0.7. It integrates to 1."""
    low, high = (stats.norm.logpdf(cube, mean, sigma).sum(axis=1) for mean, sigma in ((0.25, 0.04), (0.7, 0.05)))
    return np.logaddexp(np.log(0.25) + low, np.log(0.75) + high)


def walled(cube):
    """A unit of evidence, of which a wall leaves half."""
    return np.where(cube[:, 0] > 0.5, stats.norm.logpdf(cube, 0.5, 0.03).sum(axis=1), -np.inf)


@pytest.mark.parametrize("name", samplers.NAMES)
def test_a_sampler_weighs_two_modes_and_finds_the_evidence(name):
    run = samplers.sample(name, Task(3, two_modes, 2000), np.random.default_rng(1))
    assert run.converged and run.sampler == name and run.effective_samples >= 2000
    assert run.ln_evidence == pytest.approx(0, abs=max(0.1, 3 * run.ln_evidence_error))
    assert run.weights @ (run.points[:, 0] < 0.45) == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("name", samplers.NAMES)
def test_a_sampler_is_not_misled_by_a_region_of_zero_likelihood(name):
    run = samplers.sample(name, Task(3, walled, 500), np.random.default_rng(2))
    assert run.ln_evidence == pytest.approx(np.log(0.5), abs=max(0.1, 3 * run.ln_evidence_error))
    assert run.weights @ run.points[:, 0] == pytest.approx(0.5 + 0.03 * np.sqrt(2 / np.pi), abs=0.003)


@pytest.mark.parametrize("name", samplers.NAMES)
def test_the_same_seed_gives_the_same_run(name):
    def broad(cube):
        return -(special.ndtri(cube) ** 2).sum(axis=1)

    runs = [samplers.sample(name, Task(2, broad, 200), np.random.default_rng(seed)) for seed in (1, 1, 2)]
    assert (
        np.array_equal(runs[0].points, runs[1].points)
        and runs[0].ln_evidence == runs[1].ln_evidence != runs[2].ln_evidence
    )


def test_poor_weights_hand_the_problem_to_dynesty(monkeypatch):
    monkeypatch.setattr(importance, "MOST_ROUNDS", 1)
    run = samplers.sample("importance", Task(3, walled, 500), np.random.default_rng(0))
    assert run.sampler == "dynesty" and run.converged


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['source']}-{row['state']}")
def test_the_default_sampler_meets_the_reference_posteriors(row):
    result = ri.fit(ri.Source.read(REFERENCE / "sources" / f"{row['source']}.toml"), state=row["state"], model=V1)
    assert not misses(result, row) and result.effective_samples >= 2000


@pytest.mark.parametrize("sampler", ["dynesty", "emcee"])
def test_the_cross_checks_meet_a_reference_posterior(sampler):
    row = next(row for row in ROWS if row["source"] == "3c452" and row["state"] == "either")
    assert not misses(quick_fit(ri.Source.read(REFERENCE / "sources/3c452.toml"), sampler=sampler, model=V1), row)


def test_the_reference_check_fails_for_a_wrong_posterior():
    row = next(row for row in ROWS if row["source"] == "cygnus_a")
    assert misses(
        quick_fit(
            ri.Source.read(REFERENCE / "sources/cygnus_a.toml"), priors={"log_radiating_fraction": -1.757}, model=V1
        ),
        row,
    )


def test_the_number_of_workers_changes_nothing():
    one, three = (ri.fit(double(), seed=5, workers=workers) for workers in (1, 3))
    assert one.to_dict() == three.to_dict() and np.array_equal(one.samples["age"], three.samples["age"])


def test_dynesty_does_not_overrate_a_narrow_spike_beside_a_broad_mode():
    def spiked(cube):
        broad, spike = (stats.norm.logpdf(cube, mean, sigma).sum(axis=1) for mean, sigma in ((0.5, 0.1), (0.6, 0.01)))
        return np.logaddexp(np.log(0.99) + broad, np.log(0.01) + spike)

    run = samplers.sample("dynesty", Task(5, spiked, 200), np.random.default_rng(0))
    assert run.ln_evidence == pytest.approx(0, abs=0.3) and len(np.unique(run.points, axis=0)) > 0.9 * len(run.points)
    assert run.weights @ (abs(run.points - 0.6) < 0.03).all(axis=1) < 0.05
