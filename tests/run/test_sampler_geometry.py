"""In any cell, the energy that the sampler keeps is that of the calculator's own lists."""

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms
from helpers.sampling import sample
from helpers.systems import TRUNCATIONS, fluid
from hypothesis import given, settings
from hypothesis import strategies as st

import shmcmd
from shmcmd._system.geometry import half_box
from shmcmd.moves import HMC, RBMC, RBSHMC, SHMC, ExactRBSHMC, Metropolis, Swap

pytestmark = pytest.mark.filterwarnings(
    "ignore::shmcmd.ShortRunWarning", "ignore::shmcmd.DriftWarning"
)
MOVES = [
    ExactRBSHMC(),
    ExactRBSHMC(near_radius=1.2),
    ExactRBSHMC(steps=40, dt=5.0),
    Metropolis(),
    Metropolis(step=1e3),
    RBSHMC(),
    RBSHMC(dt=1e6),
    RBSHMC(full_test=True),
    RBSHMC(all_particles=True),
    RBMC(),
    SHMC(),
    HMC(steps=3),
    HMC(steps=3, dt=1e3),
    [ExactRBSHMC(), Swap()],
]


@st.composite
def hostile_atoms(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([2, 3, 9, 65, 200]))
    lengths = [draw(st.sampled_from([0.7, 2.5, 6.0, 6.0, 11.0, 1e3, 1e7])) for _ in range(3)]
    cell = np.diag(lengths)
    if draw(st.booleans()):
        cell = cell @ (np.eye(3) + rng.uniform(-0.4, 0.4, (3, 3)))
        cell = cell @ np.linalg.qr(rng.normal(size=(3, 3)))[0] * draw(st.sampled_from([1, -1]))
    spread = draw(st.sampled_from([None, None, 1e-2, 1.0, 3.0]))
    positions = rng.random((n, 3)) @ cell if spread is None else rng.normal(0, spread, (n, 3))
    pbc = [draw(st.sampled_from([True, True, False])) for _ in range(3)]
    if spread != 1e-2 and max(lengths) < 1e3 and draw(st.booleans()):
        positions += (rng.integers(-1000, 1000, (n, 3)) * pbc) @ cell
    atoms = Atoms([18, 36, *rng.choice([18, 36, 54], n - 2)], positions, cell=cell, pbc=pbc)
    if n > 3 and draw(st.booleans()):
        atoms.set_constraint(FixAtoms([2, -1]))
    atoms.calc = shmcmd.LennardJones(
        epsilon={"Ar": 1.0, "Kr": 0.5, "Xe": 1.5},
        sigma={"Ar": 1.0, "Kr": 0.8, "Xe": 1.1},
        rc=min(half_box(atoms), draw(st.sampled_from([1.3, 3.0, 30.0]))),
        truncation=draw(st.sampled_from([t for t in TRUNCATIONS if t != "tail" or all(pbc)])),
    )
    return atoms


@settings(max_examples=200)
@given(hostile_atoms(), st.sampled_from(MOVES))
def test_energy_agrees_with_the_calculator(atoms, moves):
    fixed = [c.index for c in atoms.constraints]
    start = atoms.positions.copy()
    result = sample(atoms, 6, 18, 2, kT=1.5, moves=moves)
    # The two subtract coordinates in different ways, which each round.
    nearest = shmcmd.neighbor_list("d", atoms, 1.0).min(initial=1.0)
    size = max(np.abs(atoms.positions).max(), np.abs(atoms.cell.array).max())
    tolerance = 1e-9 + 1e-13 * size / nearest
    scale = np.abs(atoms.get_potential_energies()).sum() + 1
    assert abs(result["energy"].series[-1] - atoms.get_potential_energy()) < tolerance * scale
    if atoms.pbc.all():
        fixed = {i % len(atoms) for constraint in atoms.constraints for i in constraint.index}
        virial = (
            result["pressure"].series[-1] * atoms.get_volume() - (len(atoms) - len(fixed)) * 1.5
        )
        expected = -atoms.get_stress()[:3].mean() * atoms.get_volume()
        assert abs(virial - expected) < 20 * tolerance * scale
    for index in fixed:
        assert np.array_equal(atoms.positions[index], start[index])


@pytest.mark.parametrize("rc", [3.0, "half-box"])
@pytest.mark.parametrize("sweeps", [1, 20, 100])
def test_running_sums_from_a_lattice(rc, sweeps):
    atoms = fluid(256, 0.8, rc=rc, truncation="tail")
    energy = sample(atoms, sweeps, 0, kT=2.0)["energy"].series[-1]
    assert energy == pytest.approx(atoms.get_potential_energy(), rel=1e-11)


@pytest.mark.parametrize("length", [6.1, 9.0, 40.0, 3e7, 1e9])
def test_no_pair_just_inside_the_cutoff_is_screened_out(length):
    rng = np.random.default_rng(0)
    for _ in range(150):
        first, direction = rng.uniform(-3, 3, 3), rng.normal(size=3)
        second = first + (3 - 1e-5) * direction / np.linalg.norm(direction)
        atoms = Atoms("Ar2", [first, second], cell=[length] * 3, pbc=True)
        atoms.calc = shmcmd.LennardJones(rc=3.0, truncation="cut")
        energy = shmcmd.Sampler(atoms, kT=1.0)._simulation.system.energy()
        assert energy == pytest.approx(4 * (3.0**-12 - 3.0**-6), rel=1e-4)


def test_a_cluster_in_a_huge_box_gets_small_cells():
    atoms = fluid(4000, 0.8)
    atoms.set_cell([1e6] * 3)
    system = shmcmd.Sampler(atoms, kT=0.7)._simulation.system
    assert system.crowding() < 20
    assert np.prod(system.cells.layout.stored) <= len(atoms)


@pytest.mark.parametrize("move", [ExactRBSHMC(), Metropolis(), ExactRBSHMC(near_radius=1.8)])
def test_threads_give_the_same_chain(move):
    runs = []
    for threads in (1, 2, 3):
        atoms = fluid(13_000, 0.8, rc=2.2)
        result = sample(atoms, 3, 3, kT=2.0, moves=move, threads=threads)
        runs.append((atoms.positions, result["energy"].series))
    assert np.prod(shmcmd.Sampler(atoms, kT=2)._simulation.system.cells.layout.domains) > 1
    assert runs[0][1][-1] == pytest.approx(atoms.get_potential_energy(), rel=1e-11)
    for positions, series in runs[1:]:
        assert np.array_equal(positions, runs[0][0])
        assert np.array_equal(series, runs[0][1])
