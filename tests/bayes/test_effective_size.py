"""The effective sample size of chains that disagree, against ArviZ."""

import numpy as np
import pytest
from scipy.signal import lfilter

from shmcmd import bayes

arviz = pytest.importorskip("arviz")


def both_sizes(chains):
    nothing = np.zeros(len(chains))
    samples = bayes.Samples(chains[..., None], nothing, nothing, True, 0)
    return samples.ess[0], float(arviz.ess(chains, method="mean"))


def correlated(chains, draws):
    return lfilter([0.6], [1, -0.8], np.random.default_rng(1).normal(size=(chains, draws)))


@pytest.mark.parametrize("draws", [200, 2001])
@pytest.mark.parametrize("wells", [(0, 0, 1, 1), (0, 0, 0, 1), (0, 1), (0, 1, 2) * 3])
@pytest.mark.parametrize("distance", [2, 20])
def test_chains_in_different_wells(wells, distance, draws):
    ours, theirs = both_sizes(correlated(len(wells), draws) + distance * np.c_[list(wells)])
    assert ours == pytest.approx(theirs, rel=0.05)


def test_a_chain_that_changes_well_once():
    ours, theirs = both_sizes(correlated(1, 2000) + 20 * (np.arange(2000) >= 1000))
    assert ours == pytest.approx(theirs, rel=0.05)


def test_chains_that_agree_are_not_penalised():
    """One size is noisy, so this bounds the mean ratio of the errors, as for a single series."""
    ours, theirs = np.transpose([both_sizes(x) for x in correlated(200, 2000).reshape(50, 4, -1)])
    assert 1 <= np.sqrt(theirs / ours).mean() < 1.15


def test_hmc_trapped_in_a_double_well():
    with pytest.warns(UserWarning, match="not converged"):
        samples = bayes.sample(
            bayes.DoubleWell(), bayes.HMC(40, 0.05), [[-1], [-1], [1], [1]], seed=3
        )
    ours, theirs = both_sizes(samples.draws[..., 0])
    assert ours == pytest.approx(theirs, rel=0.05)
    assert ours < 5
    # Four chains that each pick a well are four coin tosses: the mean is known to 1 / √4.
    assert samples.estimate(lambda x: x).error == pytest.approx(0.5, rel=0.05)
