"""The cheap stand-in for a survey's likelihood, against the whole pool of draws."""

import numpy as np
import pytest

from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.integrals import Integral
from raise_infer.populations.likelihood import DrawPool, RoundDraws
from raise_infer.populations.surrogate import Surrogate

SOURCES = 400
MIDDLE = np.array([0.3, 0.2, 0.5, 0.4, 0.3, 0.4, 0.4])


@pytest.fixture(scope="module")
def pool():
    """Active sources, whose draws scatter in log power, ln(1 + z) and log age."""
    rng = np.random.default_rng(0)

    def integral(centre, widths, count):
        columns = np.pad(rng.normal(centre, widths, (2, count, 3)), ((0, 0), (0, 0), (1, 1)))
        return Integral(0.0, tuple(columns.swapaxes(1, 2)))

    centre, widths = [-0.5, 0.5, 1], [0.6, 0.15, 0.4]
    sources = [integral(each, [0.3, 0, 0.3], 128) for each in rng.normal(centre, widths, (SOURCES, 3))]
    return DrawPool((RoundDraws.of(range(SOURCES), 256, [*sources, integral(centre, widths, 50_000)]),))


def test_a_correction_that_is_fitted_on_a_thin_ridge_holds_beside_it(pool):
    priors, rng = Hyperpriors.read(None, {}), np.random.default_rng(1)
    axes = np.linalg.qr(rng.normal(size=(7, 7)))[0]
    ridge, beside = (MIDDLE + rng.normal(0, [0.05] * 3 + [across] * 4, (300, 7)) @ axes for across in (3e-4, 0.02))
    on_ridge, off_ridge = (pool.integrals(priors.transform(cube)).ln_likelihood for cube in (ridge, beside))
    plain = Surrogate.to(pool, priors)
    assert np.std(plain.corrected(ridge, on_ridge)(beside) - off_ridge) < np.std(plain(beside) - off_ridge) / 3
