"""The momenta that the exact move keeps follow exp(-|p|). Tolerances are four standard errors."""

import numpy as np
import pytest
from helpers.exact import two_particle_means
from helpers.marks import slow
from helpers.sampling import deviation
from helpers.systems import dyson, lj_dimer

import shmcmd
from shmcmd.moves import ExactRBSHMC

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")


def watched(atoms, kT, sweeps, heating=1.0):
    """The result, and the total kinetic energy after each sweep."""
    sampler = shmcmd.Sampler(atoms, kT=kT, moves=ExactRBSHMC(steps=6), seed=1)
    sampler.equilibrate(4000)
    kernel = sampler._simulation.chain.kernels[0]
    momenta, totals = kernel.system.rows(kernel.momenta), []

    def watch():
        totals.append(np.linalg.norm(momenta, axis=1).sum())
        momenta[0] *= heating

    sampler.attach(watch)
    return sampler.run(sweeps), np.array(totals)


# With few degrees of freedom the law is skewed, so that mirroring needs its Metropolis test.
@pytest.mark.parametrize(
    ("atoms", "freedoms"), [(lambda: dyson(2), 2), slow(lambda: lj_dimer(3.6, rc=1.8), 6)]
)
def test_kinetic_energy_has_the_moments_of_a_gamma_law(atoms, freedoms):
    _, totals = watched(atoms(), 1.0, 20_000)
    for power, expected in [(1, 0), (2, freedoms), (3, 2 * freedoms)]:
        assert deviation(shmcmd.estimate((totals - freedoms) ** power), expected) < 4


@pytest.mark.validation
def test_quadrature_catches_momenta_that_run_hot():
    result, _ = watched(lj_dimer(3.6, rc=1.8), 0.6, 100_000, heating=1.15)
    assert deviation(result["energy"], two_particle_means(3.6, 1.8, 0.6, "shift")[0]) > 6
