"""The energy of molecules against NIST's configurations of water, and how molecules are marked."""

import csv
import pickle

import ase.build
import ase.io
import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.constraints import FixAtoms
from ase.geometry import cellpar_to_cell

import shmcmd
from shmcmd import molecules
from shmcmd.molecules import CO2, N2, SPCE, ForceField, Molecule, Site, assign


def nist_water(reference, name):
    lines = (reference / "spce" / "configs" / name).read_text().splitlines()
    cubic = len(lines[1].split()) == 1
    cell = cellpar_to_cell([float(x) for x in (lines[0] + " " + lines[1] * (not cubic)).split()])
    rows = [line.split() for line in lines[3 - cubic :] if line.strip()]
    positions = np.array([row[1:4] for row in rows], dtype=float)
    atoms = Atoms([row[4] for row in rows], positions, cell=cell, pbc=True)
    assign(atoms, SPCE)
    shortest = cell.diagonal().min()
    ewald = {"alpha": 0.285, "k_max": 2 * np.pi * 7 / shortest, "n_max": 7}
    if cubic:
        ewald = {"alpha": 5.6 / shortest, "k_max": 2 * np.pi * 26.5**0.5 / shortest}
    atoms.calc = ForceField(SPCE, rc=10.0, accuracy=1e-9, **ewald)
    return atoms


@pytest.mark.parametrize("row", range(8))
def test_every_term_of_nists_water(reference, row):
    with open(reference / "spce" / "energies.csv") as file:
        table = list(csv.DictReader(file))[row]
    atoms = nist_water(reference, table.pop("file"))
    total, evaluator = atoms.get_potential_energy(), atoms.calc._evaluator
    terms = {name: term.energy for name, term in evaluator.further_terms(atoms).items()}
    found = {"Ereal": "real", "Efourier": "reciprocal", "Eself": "self", "Eintra": "excluded"}
    found = {column: terms[name] for column, name in found.items()}
    found["ELRC"] = evaluator._tail_energy
    found |= {"Edisp": total - sum(found.values()), "Etotal": total}
    for column, energy in found.items():
        # The total is a sum of terms that were rounded to six digits.
        rounding = 1e-5 * abs(float(table["Eself" if column == "Etotal" else column]))
        assert energy / units.kB == pytest.approx(float(table[column]), abs=rounding), column
    in_kernels = shmcmd.Sampler(atoms, kT=1.0)._simulation.system.energy()
    assert in_kernels == pytest.approx(total, rel=1e-8)


def test_forces_and_stress_are_derivatives():
    atoms = molecules.fluid({CO2: 1, N2: 1}, 6, 0.008)
    atoms.calc = ForceField(CO2, N2, rc=4.5, truncation="force-shift", accuracy=1e-11)
    np.testing.assert_allclose(
        atoms.get_forces(), calculate_numerical_forces(atoms, 1e-4), atol=1e-6
    )
    np.testing.assert_allclose(
        atoms.get_stress(), calculate_numerical_stress(atoms, 1e-5), atol=1e-8
    )


def test_assign_finds_molecules_in_any_order_and_across_faces():
    whole = molecules.fluid({SPCE: 1, N2: 1, CO2: 1}, 24, 0.01)
    whole.calc = ForceField([SPCE, N2, CO2], rc=6.0)
    real = whole[whole.numbers > 0]
    own = Atoms(real.numbers, real.positions + 3.1, cell=real.cell, pbc=True)
    own = own[np.random.default_rng(0).permutation(len(own))]
    own.wrap()
    for kind in SPCE, N2, CO2, N2:
        assign(own, kind)
    assert len(own) == len(whole) and sorted(own.get_masses()) == sorted(whole.get_masses())
    assert whole.calc.get_potential_energy(own) == pytest.approx(whole.get_potential_energy())


def test_assign_gives_the_rigid_shape_and_keeps_constraints():
    atoms = Atoms("Ar", [(5, 0, 0)], constraint=FixAtoms([0])) + ase.build.molecule("H2O")
    with pytest.warns(UserWarning, match="rigid shape"):
        assign(atoms, SPCE)
    assert atoms.get_distance(1, 2) == pytest.approx(1) and atoms.get_angle(
        2, 1, 3
    ) == pytest.approx(109.47)
    assert list(atoms.constraints[0].index) == [0]


def test_marks_and_parameters_survive_files_and_copies(tmp_path):
    atoms = molecules.fluid(N2, 8, 0.005)
    atoms.calc = calc = ForceField(N2, rc=5.0, pairs={("N_n2", "N_n2"): (0.004, 3.3)})
    energy = atoms.get_potential_energy()
    ase.io.write(tmp_path / "x.xyz", atoms)
    again = ase.io.read(tmp_path / "x.xyz")
    for copy in ForceField(**calc.todict()), pickle.loads(pickle.dumps(calc)):
        assert copy.get_potential_energy(again) == pytest.approx(energy, rel=1e-6)
    assert calc.get_potential_energy(atoms.repeat((2, 1, 1))) == pytest.approx(2 * energy, rel=1e-3)


def test_refusals():
    atoms, calc = molecules.fluid(SPCE, 8, 0.005), ForceField(SPCE, rc=5.0)
    with pytest.raises(ValueError, match="lost a site"):
        calc.get_potential_energy(atoms[1:])
    with pytest.raises(ValueError, match=r"type Ar .* no parameters"):
        calc.get_potential_energy(atoms + Atoms("Ar", [(3, 3, 3)]))
    with pytest.raises(ValueError, match="molecules of water"):
        ForceField(CO2, rc=5.0).get_potential_energy(atoms)
    with pytest.raises(ValueError, match="only an ExternalField"):
        calc + shmcmd.WCA()
    with pytest.raises(ValueError, match="Flexible molecules"):
        assign(Atoms("OCO", [(1.16, 0, 0), (0, 0, 0), (0, 1.16, 0)]), CO2)
    with pytest.raises(ValueError, match="no CO2 was found"):
        assign(atoms, CO2)
    with pytest.raises(ValueError, match="no mass"):
        Molecule("ghost", [Site("M", "X")])
