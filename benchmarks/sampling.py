"""Races the default move against molecular dynamics and Metropolis, and against itself.

All sample the shifted potential: dynamics cannot feel the jump that a plain cutoff has.
"""

import time
from importlib.util import find_spec

import numpy as np
from ase import Atoms
from fluids import DENSE_STATES, SAMPLES_A_FRAME, STATES, Program, Samples, equilibrated, fluid
from gromacs_md import GromacsFluid, gromacs_version
from lammps_md import LammpsFluid
from peer_settings import CAUTIOUS_GROMACS, SETTINGS
from race import Rates, race

import shmcmd
from shmcmd.moves import Metropolis

DYNAMICS = {"GROMACS": GromacsFluid, "LAMMPS": LammpsFluid}
# A peer runs so many times as long as we do, since it gathers its samples more slowly.
_PEER_SHARE = 2


def installed_dynamics() -> list[str]:
    found = {"GROMACS": gromacs_version(), "LAMMPS": find_spec("lammps")}
    return [name for name in DYNAMICS if found[name]]


def monte_carlo(sampler: shmcmd.Sampler) -> Program:
    def run(samples: int) -> Samples:
        started = time.process_time()
        stops = sampler.irun(samples, interval=SAMPLES_A_FRAME)
        frames = [sampler.atoms.positions.astype(np.float32) for _ in stops]
        seconds = time.process_time() - started
        energy, pressure = (sampler.result[x].series[-samples:] for x in ("energy", "pressure"))
        return Samples(energy, pressure, np.array(frames), seconds)

    return run


def metropolis(atoms: Atoms, state: str, step: float) -> Program:
    twin = atoms.copy()
    twin.calc = atoms.calc
    return monte_carlo(
        shmcmd.Sampler(twin, kT=STATES[state][1], moves=Metropolis(step=step), seed=3)
    )


def dynamics(name: str, atoms: Atoms, state: str, **settings: object) -> Program:
    """With the stored settings, but for those given."""
    return DYNAMICS[name](atoms, STATES[state][1], **SETTINGS[state][name] | settings)


def against_peers(state: str, n: int, peers: list[str], seconds: float, repeats: int) -> Rates:
    ours = equilibrated(fluid(n, state, truncation="shift"), state, 600 if n < 1000 else 300)
    atoms, programs = ours.atoms, {"shmcmd": (monte_carlo(ours), seconds)}
    for name in peers:
        if name == "Metropolis":
            programs[name] = metropolis(atoms, state, **SETTINGS[state][name]), seconds
        else:
            programs[name] = dynamics(name, atoms, state), _PEER_SHARE * seconds
        if name == "GROMACS" and state in DENSE_STATES:
            cautious = dynamics(name, atoms, state, **CAUTIOUS_GROMACS)
            programs[f"GROMACS, Δt = {CAUTIOUS_GROMACS['step']}"] = cautious, _PEER_SHARE * seconds
    return race(programs, atoms.cell[0, 0], repeats)


def without_cutoff(n: int, seconds: float, repeats: int) -> Rates:
    programs = {
        str(rc): (monte_carlo(equilibrated(fluid(n, rc=rc), "supercritical", 90)), seconds)
        for rc in (3.0, "half-box")
    }
    return race(programs, fluid(n).cell[0, 0], repeats)
