"""Times the calculator against ASAP and the neighbour list against vesin, on one core.

All programs replay the same molecular dynamics of a Lennard-Jones fluid, so that a Verlet list
is rebuilt as often as in real use. Each repeat times every program in turn, in CPU seconds a call.
"""

import time
from collections.abc import Callable

import numpy as np
from ase import Atoms
from ase.md.verlet import VelocityVerlet

from shmcmd import LennardJones, lj_fluid, neighbor_list

DENSITY, KT, CUTOFF, TIME_STEP = 0.8, 2.0, 3.0, 0.005
VESIN_SKINS = (0.0, 0.3, 0.6)

Timings = dict[str, list[float]]
Program = Callable[[Atoms], object]


def calculator(repeats: int, sizes: tuple[int, ...] = (500, 32_000)) -> dict[int, Timings]:
    """Energy, forces and stress: {N: {"shmcmd": [seconds, ...], "ASAP": [...]}}."""
    import asap3

    def program(calc: object) -> Program:
        def properties(atoms: Atoms) -> tuple:
            if atoms.calc is None:
                atoms.calc = calc
            # Stress first: ASAP then gets the forces from the same pass.
            return atoms.get_stress(), atoms.get_forces(), atoms.get_potential_energy()

        return properties

    timings = {}
    for n in sizes:
        atoms, frames = _dynamics(n, steps=200 if n < 5000 else 30)
        programs = {
            "shmcmd": program(LennardJones(rc=CUTOFF)),
            "ASAP": program(asap3.LennardJones([18], [1.0], [1.0], rCut=CUTOFF, modified=True)),
        }
        timings[n], results = _replay(programs, atoms, frames, repeats)
        for ours, theirs in zip(results["shmcmd"], results["ASAP"], strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)
    return timings


def neighbors(repeats: int, sizes: tuple[int, ...] = (32_000,)) -> dict[int, Timings]:
    """The full list "ijS": {N: {"shmcmd": [seconds, ...], "vesin": [...], "vesin, fresh": [...]}}.

    "vesin" is a reused object that neither sorts nor copies its output, with the fastest of
    several Verlet skins. "vesin, fresh" is its stand-in for ASE's function, which is what ours is.
    """
    import vesin

    def reused(skin: float) -> Program:
        search = vesin.NeighborList(cutoff=CUTOFF, full_list=True, skin=skin, n_threads=1)
        return lambda atoms: search.compute(atoms.positions, atoms.cell[:], True, "ijS", copy=False)

    def fresh(atoms: Atoms) -> object:
        search = vesin.NeighborList(cutoff=CUTOFF, full_list=True, sorted=True, n_threads=1)
        return search.compute(atoms.positions, atoms.cell[:], True, "ijS")

    timings = {}
    for n in sizes:
        atoms, frames = _dynamics(n, steps=12)
        skins = {f"skin {skin}": reused(skin) for skin in VESIN_SKINS}
        programs = {"shmcmd": lambda a: neighbor_list("ijS", a, CUTOFF), "vesin, fresh": fresh}
        seconds, results = _replay(programs | skins, atoms, frames, repeats)
        if len({len(result[0]) for result in results.values()}) > 1:
            raise RuntimeError("the programs disagree on the number of pairs")
        best = min((seconds[name] for name in skins), key=np.median)
        timings[n] = {name: seconds[name] for name in programs} | {"vesin": best}
    return timings


def _dynamics(n: int, steps: int) -> tuple[Atoms, list[np.ndarray]]:
    """A melted fluid, and the positions of its next steps."""
    rng = np.random.default_rng(1)
    atoms = lj_fluid(n, DENSITY)
    atoms.set_masses(np.ones(n))
    atoms.calc = LennardJones(rc=CUTOFF)
    dynamics = VelocityVerlet(atoms, TIME_STEP)
    for _ in range(10):
        atoms.set_momenta(rng.normal(0, KT**0.5, (n, 3)))
        dynamics.run(30)
    atoms.wrap()
    frames = [atoms.get_positions() for _ in dynamics.irun(steps)]
    return Atoms(atoms.numbers, frames[0], cell=atoms.cell, pbc=True), frames


def _replay(
    programs: dict[str, Program], atoms: Atoms, frames: list[np.ndarray], repeats: int
) -> tuple[Timings, dict]:
    """The timings, and each program's last result. The first frame of a repeat is not timed."""
    copies = {name: atoms.copy() for name in programs}
    seconds: Timings = {name: [] for name in programs}
    results = {}
    for _ in range(repeats):
        for name, program in programs.items():
            own = copies[name]
            own.positions = frames[0]
            program(own)
            start = time.process_time()
            for positions in frames[1:]:
                own.positions = positions
                results[name] = program(own)
            seconds[name].append((time.process_time() - start) / (len(frames) - 1))
    return seconds, results
