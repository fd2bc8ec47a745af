"""Small crystals and force fields, and their energies by independent direct sums."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from ase import Atoms, units
from scipy.special import erfc

from shmcmd import adsorption

COULOMB = units.Hartree * units.Bohr
# ε/k and σ.
LJ = {"Si": (150.0, 3.0), "O": (250.0, 3.1), "CH4": (148.0, 3.73), "He": (10.9, 2.64)}
LJ |= {"C_co2": (27.0, 2.8), "O_co2": (79.0, 3.05), "O_spce": (78.19743111, 3.16555789)}
CUTOFF = 6.0

CIF = """data_small
_cell_length_a 7.0
_cell_length_b 7.5(2)
_cell_length_c 6.5
_cell_angle_alpha 90
_cell_angle_beta 100
_cell_angle_gamma 90
_symmetry_space_group_name_H-M 'P 2/m'
loop_
_symmetry_equiv_pos_as_xyz
x,y,z
-x,y,-z
-x,-y,-z
x,-y,z
loop_
_atom_site_label
_atom_site_type_symbol
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
_atom_site_charge
Si1 Si 0 0 0 1.0 0.8
O1 O 0.15 0.13 0.1 1.0 -0.2
"""


def triclinic():
    return Atoms(
        "SiO2",
        scaled_positions=[(0.05, 0.1, 0.0), (0.28, 0.15, 0.05), (0.95, 0.3, 0.12)],
        cell=[6.9, 7.2, 6.6, 80, 105, 97],
        pbc=True,
        charges=[0.8, -0.4, -0.4],
    )


def write(path, text):
    Path(path).write_text(text)
    return Path(path)


def json_force_field(path, **more):
    """Of the host alone, unless `more` says otherwise."""
    entries = {
        "PseudoAtoms": [],
        "SelfInteractions": [{"name": x, "parameters": LJ[x]} for x in ("Si", "O")],
        "TruncationMethod": "shifted",
        "CutOff": CUTOFF,
    }
    return write(path, json.dumps(entries | more, indent=1))


def isotherm(host, gas, **settings):
    """On a thread, which starts sooner than a process."""
    settings = {"temperature_K": 300, "equilibrate": 20, "sweeps": 20, "seed": 1} | settings
    with ThreadPoolExecutor(1) as executor:
        return adsorption.isotherm(host, gas, executor=executor, **settings)


def _distances(host, points, reach):
    """For each image of each atom that may be within reach: its index, and its distances."""
    points = host.cell.scaled_positions(points) % 1 @ host.cell.array
    most = np.ceil(reach * np.linalg.norm(host.cell.reciprocal(), axis=1)).astype(int)
    for step in itertools.product(*(range(-n, n + 1) for n in most)):
        for k, place in enumerate((host.get_scaled_positions() + step) @ host.cell.array):
            yield k, np.linalg.norm(points - place, axis=1)


def lennard_jones(host, points, guest, truncation="shift", table=LJ, cutoff=CUTOFF):
    """In eV, of a site with the ε/k and σ in `guest`."""
    own = np.array([table[symbol] for symbol in host.symbols])
    epsilon, sigma = units.kB * np.sqrt(own[:, 0] * guest[0]), (own[:, 1] + guest[1]) / 2
    at_cutoff, total = (sigma / cutoff) ** 6, np.zeros(len(points))
    shift = (at_cutoff**2 - at_cutoff) * (truncation == "shift")
    for k, r in _distances(host, points, cutoff):
        x = (sigma[k] / r[near := r < cutoff]) ** 6
        total[near] += 4 * epsilon[k] * (x * x - x - shift[k])
    tail = 16 * np.pi * cutoff**3 * epsilon @ (at_cutoff**2 / 9 - at_cutoff / 3) / host.cell.volume
    return total + tail * (truncation == "tail")


def potential(host, points, cutoff=6.0):
    """The electrostatic one, in V, by a textbook Ewald sum."""
    alpha, charges, total = 3.6 / cutoff, host.get_initial_charges(), np.zeros(len(points))
    for k, r in _distances(host, points, cutoff):
        near = r < cutoff
        total[near] += charges[k] * erfc(alpha * r[near]) / r[near]
    most = (7.2 * alpha * host.cell.lengths() / (2 * np.pi)).astype(int)
    steps = np.array(list(itertools.product(*(range(-n, n + 1) for n in most))))
    waves = 2 * np.pi * steps[len(steps) // 2 + 1 :] @ host.cell.reciprocal()
    waves = waves[np.linalg.norm(waves, axis=1) < 7.2 * alpha]
    squares = np.square(waves).sum(axis=1)
    structure = np.exp(1j * waves @ host.positions.T) @ charges
    weights = 8 * np.pi / host.cell.volume * np.exp(-squares / (4 * alpha**2)) / squares
    total += np.cos(points @ waves.T - np.angle(structure)) @ (weights * np.abs(structure))
    return COULOMB * total


def nodes(host, n):
    """A regular grid, on which the mean of a smooth periodic function converges fast."""
    return (np.indices((n, n, n)).reshape(3, -1).T + 0.37) / n @ host.cell.array
