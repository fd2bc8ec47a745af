"""Domains of one colour move independently of each other, even with a far field, and exactly."""

import dataclasses

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from helpers.sampling import check, sample
from helpers.systems import fluid

import shmcmd
from shmcmd._core.system.far import DecouplingFarField
from shmcmd._system import far_bounds, layout
from shmcmd._system import system as system_module
from shmcmd.moves import ExactRBSHMC, _scales

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)
EDGE, NEAR, RC, KT = 8.0, 1.2, 3.99, 1.0
MOVE = ExactRBSHMC(near_radius=NEAR)


def wave(r):
    """Soft, with a barrier and a well between domains of one colour, which are 2 apart or more."""
    return -2 * np.sin(np.pi * np.maximum(RC - r, 0))


def distances(a, b):
    d = a - b
    return np.linalg.norm(d - EDGE * np.rint(d / EDGE), axis=-1)


def few_atoms(n=3, scale=1.0):
    atoms = Atoms(f"Ar{n}", np.random.default_rng(0).random((n, 3)) * EDGE, cell=[EDGE] * 3, pbc=1)
    atoms.set_constraint(FixAtoms([0]))  # a site that never moves has bonds too
    atoms.calc = shmcmd.PairPotential(lambda r: scale * wave(r), rc=RC, truncation="cut")
    return atoms


def integrated_energy():
    """The mean for three atoms, by weighting positions drawn at random."""
    x = np.random.default_rng(1).random((1_000_000, 3, 3)) * EDGE
    energy = wave(distances(x, np.roll(x, 1, axis=1))).sum(axis=1)
    weights = np.exp(-energy / KT) / np.exp(-energy / KT).mean()
    mean = np.mean(weights * energy)
    return shmcmd.estimate(mean + weights * (energy - mean))


@pytest.fixture
def four_slabs(monkeypatch):
    """Cuts any box into four domains of two colours, and decouples them whatever that costs."""

    def lay_out(cell, periodic, dimensions, n, width, reach):
        fine = layout.lay_out(cell, periodic, dimensions, 4096, cell[0, 0] / 8, reach)
        return dataclasses.replace(fine, domains=(4, 1, 1))

    monkeypatch.setattr(system_module, "lay_out", lay_out)
    monkeypatch.setattr(far_bounds, "_MOST_PAIRS_DRAWN", np.inf)
    monkeypatch.setattr(far_bounds, "_MOST_BONDS", np.inf)
    monkeypatch.setattr(layout, "_FEW_PARTICLES", 10**6)  # so that the cells stay as they are


class Slabs:
    """Forty atoms that stay in place, in slabs 0 and 2 of one colour and 1 and 3 of the other."""

    SCALE, TRIALS = 0.05, 4000

    def __init__(self):
        atoms = few_atoms(40, self.SCALE)
        self.x, self.system = atoms.positions, system_module.System(atoms, atoms.calc, KT)
        self.far = self.system.far_field(NEAR)
        self.far.survival(0, np.zeros(3), 0, 0)  # builds the grid
        slab = self.x[:, 0] // 2
        self.decoupled = np.abs(slab[:, None] - slab) == 2

    def decouple(self, sweep):
        domain_of = np.repeat(np.int32([0, 2, 1, 3]), 2 * 8 * 8)
        return self.far.decouple(domain_of, 4, 2, 1, sweep, 0, 0)

    def chi_square(self, counts, chances):
        """For each degree of freedom."""
        variances = self.TRIALS * chances * (1 - chances) + 1
        return np.mean((counts - self.TRIALS * chances) ** 2 / variances)


def test_sites_are_bonded_as_often_as_their_pairs_require(four_slabs):
    slabs = Slabs()
    counts = np.sum([slabs.decouple(sweep) for sweep in range(slabs.TRIALS)], axis=0)
    u = slabs.SCALE * wave(distances(slabs.x[:, None], slabs.x))
    rates = (slabs.decoupled * (1.02 * 2 * slabs.SCALE - u)).sum(axis=1) / KT
    assert slabs.chi_square(counts, -np.expm1(-rates)) < 2.5
    assert slabs.chi_square(counts, -np.expm1(-0.9 * rates)) > 10


def test_the_far_test_leaves_out_just_the_decoupled_pairs(four_slabs):
    slabs, rng = Slabs(), np.random.default_rng(2)
    slabs.decouple(0)
    ends = rng.random((40, 3)) * EDGE
    ends[:, 0] = slabs.x[:, 0] // 2 * 2 + 2 * rng.random(40)
    counts = [slabs.far.survival(i, d, slabs.TRIALS, i) for i, d in enumerate(ends - slabs.x)]
    before, after = (
        slabs.SCALE * wave(np.maximum(distances(x[:, None], slabs.x), NEAR))
        for x in (slabs.x, ends)
    )
    rises = np.maximum(after - before, 0) * (1 - np.eye(40)) / KT
    assert slabs.chi_square(counts, np.exp(-(rises * ~slabs.decoupled).sum(axis=1))) < 2.5
    assert slabs.chi_square(counts, np.exp(-rises.sum(axis=1))) > 10


@pytest.mark.validation
def test_bonds_keep_the_law(four_slabs, monkeypatch):
    monkeypatch.setattr(_scales, "long_jump", lambda *arguments: 1.0)  # most then stay in a slab
    found = sample(few_atoms(), 150_000, 0, 4, kT=KT, moves=MOVE)["energy"]
    # With no bonds, the pairs between domains of one colour are simply left out.
    monkeypatch.setattr(far_bounds, "_span_between_domains", lambda *arguments: (0.0, 0.0))
    without_bonds = sample(few_atoms(), 50_000, 0, 4, kT=KT, moves=MOVE)["energy"]
    check(found, integrated_energy(), without_bonds)


def test_a_pair_beyond_its_bounds_stops_the_run(four_slabs, monkeypatch):
    monkeypatch.setattr(far_bounds, "_span_between_domains", lambda *arguments: (-0.3, 0.3))
    with pytest.raises(RuntimeError, match="bounds"):
        sample(few_atoms(), 200, 0, kT=KT, moves=MOVE)


def test_threads_give_the_same_chain_while_cells_fill_up(four_slabs):
    """A lattice melts, so the fullest cell grows in the midst of sweeps."""
    ends = []
    for threads in (1, 2):
        atoms = fluid(2048, 0.5, rc="half-box", truncation="tail")
        sampler = shmcmd.Sampler(
            atoms, kT=2.0, moves=ExactRBSHMC(near_radius=2.0), seed=1, threads=threads
        )
        assert isinstance(sampler._simulation.system.far_field(2.0), DecouplingFarField)
        sampler.equilibrate(12)
        ends.append(atoms.positions)
    assert np.array_equal(*ends)


@pytest.mark.parametrize(("kT", "decoupled"), [(2.0, True), (0.05, False)])
def test_only_a_weak_tail_is_decoupled(kT, decoupled):
    atoms = fluid(32_000, 0.8, rc="half-box", truncation="tail")
    far = system_module.System(atoms, atoms.calc, kT).far_field(3.0)
    assert isinstance(far, DecouplingFarField) == decoupled


@pytest.mark.parametrize("ensemble", [{"pressure": 1.5}, {"activity": 0.3}])
def test_threads_give_the_same_chain_in_other_ensembles(four_slabs, ensemble):
    ends = []
    for threads in (1, 2):
        atoms = fluid(864, 0.5, rc=5.0, truncation="tail")
        move = ExactRBSHMC(near_radius=1.8)
        sampler = shmcmd.Sampler(atoms, kT=2.0, moves=move, seed=1, threads=threads, **ensemble)
        result = sampler.run(8)
        assert isinstance(sampler._simulation.system.far_field(1.8), DecouplingFarField)
        assert result["energy"].series[-1] == pytest.approx(atoms.get_potential_energy())
        assert result["density"].series[-1] != pytest.approx(0.5)
        ends.append(atoms.positions)
    assert np.array_equal(*ends)
