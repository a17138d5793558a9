"""A few draws that stand for many."""

import numpy as np
import pytest

from raise_infer.populations.stratifying import stratified


def test_stratifying_has_no_bias_and_adds_little_noise():
    rng, count = np.random.default_rng(0), 4000
    power, on_time, is_remnant = rng.normal(size=count), rng.normal(size=count), rng.random(count) < 0.1
    columns = np.array([np.zeros(count), power, np.full(count, 0.3), on_time, is_remnant])
    weights, density = rng.gamma(3, size=count) / (3 * count), np.exp(0.4 * power - 0.3 * on_time) * (1 + is_remnant)
    found = [stratified(columns, weights, np.zeros(count, int), rng) for _ in range(100)]
    errors = np.array([shares @ density[rows] for rows, shares in found]) - weights @ density
    assert max(len(rows) for rows, _ in found) < count / 6
    assert abs(errors.mean()) < 3 * errors.std() / 10
    assert errors.var() < 0.3 * weights**2 @ (density - weights @ density) ** 2


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_a_group_of_few_or_equal_draws_keeps_its_weight(count):
    weights = np.append(np.full(count, 0.01), 0)
    rows, shares = stratified(np.ones((5, count + 1)), weights, np.zeros(count + 1, int), np.random.default_rng(0))
    assert shares.sum() == pytest.approx(weights.sum(), rel=0.04)
    assert count not in rows
