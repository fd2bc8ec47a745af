"""RASPA3 as a peer, through `raspalib`.

That needs Python 3.12 or later, so each run is a process of an interpreter that the user names. It
runs this file, which then reads a job as JSON and prints what it sampled.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

KELVIN_PER_EV = 11604.518


def add_argument(parser) -> None:
    about = "a Python 3.12 or later that has raspalib (default: this one)"
    parser.add_argument("--raspa", default=sys.executable, metavar="PYTHON", help=about)


def run(python: str, job: dict) -> dict:
    """The "counts" after each cycle, and the CPU "seconds" that they took.

    The job has, beside what `describe` gives, the chances of its "moves" by RASPA's names, the
    cycles of "tuning", and the "seconds" of production. A cycle has as many moves as there are
    molecules, and at least 20.
    """
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [python, "-W", "ignore", os.path.abspath(__file__)],
            input=json.dumps(job),
            capture_output=True,
            text=True,
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": ""},
        )
    if done.returncode:
        raise RuntimeError(f"RASPA3 failed under {python}: {done.stderr.strip()[-500:]}")
    return json.loads(done.stdout.splitlines()[-1])


def describe(molecule, temperature_K: float, cell, cutoff: float, truncation: str) -> dict:
    """The start of a job, for a `shmcmd.molecules.Molecule` in an orthorhombic cell."""
    sites = {site.type: site for site in molecule.sites}
    return {
        "types": [
            [x.type, False, x.mass, x.charge, x.epsilon * KELVIN_PER_EV, x.sigma or 1.0]
            for x in sites.values()
        ],
        "sites": [[list(sites).index(x.type), x.position, x.charge] for x in molecule.sites],
        "temperature_K": temperature_K,
        "lengths": cell.lengths().tolist(),
        "cutoff": cutoff,
        "truncation": truncation,
    }


def _system(job: dict):
    import raspalib as r

    force_field = r.ForceField(
        [r.PseudoAtom(name, host, mass, charge) for name, host, mass, charge, *_ in job["types"]],
        [r.VDWParameters(epsilon, sigma) for *_, epsilon, sigma in job["types"]],
        r.ForceField.MixingRule.LORENTZ_BERTHELOT,
        *[job["cutoff"]] * 3,
        job["truncation"] == "shift",
        job["truncation"] == "tail",
        any(charge for *_, charge in job["sites"]),
    )

    def atoms(sites: list) -> list:
        return [r.Atom(tuple(position), charge, type=type) for type, position, charge in sites]

    moves = r.MCMoveProbabilities(**{f"{x}_probability": p for x, p in job["moves"].items()})
    # With a fugacity coefficient of one, the critical constants play no part.
    component = r.Component(
        *(force_field, "guest", 300.0, 5e6, 0.1, atoms(job["sites"])),
        particle_probabilities=moves,
        fugacity_coefficient=1.0,
    )
    box = r.SimulationBox(*job["lengths"])
    settings = {"simulation_box": box}
    if "host" in job:  # in fractions of the unit cell
        host = r.Framework(force_field, "host", box, 1, atoms(job["host"]), job["cells"])
        settings = {"framework_components": host, "external_pressure": job["fugacity_Pa"]}
    return r.System(
        force_field,
        external_temperature=job["temperature_K"],
        components=[component],
        initial_positions=[list(map(tuple, job.get("positions", [])))],
        initial_number_of_molecules=[0],
        **settings,
    )


def _sample(job: dict) -> None:
    import raspalib as r

    every = max(job["tuning"] // 10, 1)
    chain = r.MonteCarlo(
        10**8, job["tuning"], optimize_mc_moves_every=every, systems=[_system(job)], random_seed=1
    )
    chain.setup()
    chain.initialize()
    system, counts, started = chain.systems[0], [], time.process_time()

    def record() -> None:
        counts.append(system.number_of_molecules_per_component[0])
        if (seconds := time.process_time() - started) > job["seconds"]:
            print("\n" + json.dumps({"counts": counts, "seconds": seconds}))
            sys.stdout.flush()
            os._exit(0)  # production has no other way to end early

    chain.production(record, 1)


if __name__ == "__main__":
    _sample(json.load(sys.stdin))
