"""A source's integral, against plain draws from its prior, which give it to about 1%."""

from dataclasses import replace

import numpy as np
import pytest
from raise_infer.samplers.screening import Search

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inference import integral
from raise_infer.samplers.base import effective_size


class Indifferent:
    def log_likelihood(self, prediction):
        return 0 * prediction.age.value


def posterior_of(*terms):
    source = ri.Source(redshift=0.2, size="80 ± 20 arcsec", flux={"150 MHz": "2 ± 0.6 Jy"})
    return inner(ri.Problem(source, terms=terms))


@pytest.fixture(scope="module")
def evidence():
    posterior, rng, total = posterior_of(), np.random.default_rng(0), 0.0
    for state, chance in posterior.priors.weights.items():
        prior = posterior.priors.given(state)
        cubes = rng.random((20, 25_000, len(prior.free)))
        total += chance * np.mean([np.exp(posterior.log_likelihood(posterior.grow(prior.transform(c)))) for c in cubes])
    return total


@pytest.mark.parametrize(("terms", "repeats"), [((), 60), ((Indifferent(),), 4)], ids=["screened", "thorough"])
def test_the_weights_sum_to_the_evidence_on_average(evidence, terms, repeats):
    posterior, rng = posterior_of(*terms), np.random.default_rng(1)
    sums = [np.exp(integral.draw(posterior, 200, rng)[1]).sum() for _ in range(repeats)]
    assert np.mean(sums) / evidence == pytest.approx(1, abs=0.05)


def test_a_region_that_the_proposal_lacks_is_added_once_a_heavy_draw_shows_it(monkeypatch):
    fitted, posterior = Search.last_proposal, posterior_of()

    def lopsided(search):
        proposal, efficiency = fitted(search)
        return replace(proposal, centres=proposal.centres + 1.3), efficiency

    def sizes():
        return [effective_size(integral.draw(posterior, 2000, np.random.default_rng(seed))[1]) for seed in range(9)]

    monkeypatch.setattr(Search, "last_proposal", lopsided)
    mended = sizes()
    monkeypatch.setattr(integral, "_ATTEMPTS", 1)
    assert np.median(mended) > 2 * np.median(sizes())
