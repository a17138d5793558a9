"""The importance sampler's loop, on likelihoods whose evidence is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from raise_infer.samplers import importance, weights
from raise_infer.samplers.base import Hypothesis, Placed, Target
from raise_infer.samplers.budget import Budget
from raise_infer.samplers.importance import Loop
from raise_infer.samplers.mixture import fit_departure

LEVELS = [0.16, 0.5, 0.84]


def peak(centre, sigma=0.08, ln_evidence=0.0):
    return lambda cube: stats.norm.logpdf(cube, centre, sigma).sum(axis=1) + ln_evidence


def target(exact, surrogate=None, dimensions=2, calls=None, patience=12):
    """Regimes are thirds of the first axis."""

    def place(cubes):
        cube = cubes["only"]
        table = np.vstack([(surrogate or exact)(cube), cube.T])
        return Placed(table, (3 * cube[:, 0]).astype(int), cube[:, 0])

    def weigh(table):
        ([] if calls is None else calls).append(table.shape[1])
        return np.vstack([exact(table[1:].T), table[1:]])

    return Target({"only": Hypothesis(dimensions, patience=patience)}, place, weigh, True)


def run(target, samples=300, seed=0, **options):
    budget = Budget(samples)
    return Loop.blind(target, budget, np.random.default_rng(seed)).converge(budget, **options)["only"]


def test_a_wrong_surrogate_does_not_bias_the_evidence():
    runs = [run(target(peak(0.5), peak(0.46, ln_evidence=-3)), seed=seed) for seed in range(20)]
    assert np.mean([each.ln_evidence for each in runs]) == pytest.approx(0, abs=0.05)


def test_a_good_surrogate_spares_most_of_the_exact_likelihoods():
    found = run(target(peak(0.5), calls=(calls := [])))
    assert sum(calls) < 1.5 * found.effective_samples


def test_a_useless_surrogate_is_given_up():
    found = run(target(peak(0.5), lambda cube: peak(0.5)(cube) + 20 * np.sin(1e3 * cube[:, 1])))
    assert found.converged
    assert found.ln_evidence == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("seed", range(5))
def test_the_kept_draws_hold_the_percentiles_of_the_quantity_that_they_are_spread_along(seed):
    found = run(target(lambda cube: np.zeros(len(cube))), 200, seed)
    quantiles = np.quantile(found.points[:, 0], LEVELS, weights=found.weights, method="inverted_cdf")
    assert quantiles == pytest.approx(LEVELS, abs=0.045)


@pytest.mark.parametrize("seed", range(8))
def test_a_narrow_mode_in_a_regime_of_its_own_gets_its_share(seed):
    def two_modes(cube):
        return np.logaddexp(peak(0.2, 0.06, np.log(0.7))(cube), peak(0.8, 0.03, np.log(0.3))(cube))

    found = run(target(two_modes, dimensions=4), 250, seed)
    assert found.weights @ (found.points[:, 0] > 0.5) == pytest.approx(0.3, abs=0.1)


def test_a_hypothesis_that_is_ruled_out_gets_only_a_rough_evidence_whose_error_covers_the_truth():
    found = run(target(peak(0.5, 0.002, -60), dimensions=5, patience=2), ln_rival=0)
    assert found.diagnostics["rounds"] < 8
    assert abs(found.ln_evidence + 60) < found.ln_evidence_error


def test_a_hypothesis_is_not_ruled_out_by_a_poor_start():
    assert run(target(peak(0.5, 0.002), dimensions=5), ln_rival=0).ln_evidence == pytest.approx(0, abs=0.3)


def test_a_heavy_tail_means_more_work(monkeypatch):
    usual = run(target(peak(0.5))).diagnostics["rough_draws"]
    monkeypatch.setattr("raise_infer.samplers.search.HEAVY_TAIL", -9)
    assert run(target(peak(0.5))).diagnostics["rough_draws"] > 2 * usual


def test_the_draws_grow_no_faster_than_the_samples():
    draws = [run(target(peak(0.5), dimensions=5), count).diagnostics["rough_draws"] for count in (2000, 20_000)]
    assert draws[1] < 10 * draws[0]


def test_no_budget_has_a_jump():
    budgets = [Budget(count) for count in range(200, 3000)]
    figures = np.log([[each.first_round, each.least, each.ruled_out] for each in budgets])
    assert abs(np.diff(figures, axis=0)).max() < 0.01


def test_an_integral_has_no_bias_even_with_a_wrong_surrogate():
    wrong, rng = target(peak(0.5), peak(0.46)), np.random.default_rng(0)
    evidences = [np.exp(importance.integrate(wrong, 200, rng)["only"].ln_evidence) for _ in range(150)]
    assert np.mean(evidences) == pytest.approx(1, abs=0.02)


def test_a_region_that_an_integrals_proposal_lacks_is_added_once_a_heavy_draw_shows_it(monkeypatch):
    freeze = Loop.freeze

    def lopsided(loop, samples):
        planned = freeze(loop, samples)["only"]
        return {"only": planned._replace(proposal=replace(planned.proposal, centres=planned.proposal.centres + 1.2))}

    def sizes():
        rngs = map(np.random.default_rng, range(9))
        return [importance.integrate(target(peak(0.5), dimensions=5), 2000, r)["only"].effective_samples for r in rngs]

    monkeypatch.setattr(Loop, "freeze", lopsided)
    mended = sizes()
    monkeypatch.setattr(importance, "ATTEMPTS", 1)
    assert np.median(mended) > 2 * np.median(sizes())


def test_a_proposal_from_few_points_follows_their_one_narrow_axis_and_not_their_noise():
    points = np.random.default_rng(0).normal(size=(40, 9)) * [0.05, *[1] * 8] + [1, *[0] * 8]
    proposal = fit_departure(points, np.full(40, 1 / 40))
    widths = np.linalg.svd(proposal.roots[0], compute_uv=False)
    assert proposal.centres[0, 0] == pytest.approx(1, abs=0.05)
    assert widths[-1] < 0.08
    assert np.std(np.log(widths[:-1])) < 0.6 * np.std(np.log(np.linalg.svd(points[:, 1:], compute_uv=False)))


def test_the_checks_take_an_array_of_sources_and_draws():
    tails = np.array([stats.genpareto(shape).rvs(200_000, random_state=0) for shape in (0.2, 0.9)])
    assert weights.pareto_shape(tails) == pytest.approx([0.2, 0.9], abs=0.12)
    assert weights.effective_size(np.array([[0, 0, 0, -np.inf], [-np.inf] * 4])).tolist() == [3, 0]
