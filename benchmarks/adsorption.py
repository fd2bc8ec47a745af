"""Independent loadings a second of methane and CO2 in MFI, against RASPA3, by CPU time.

    python benchmarks/adsorption.py --raspa PYTHON

RASPA tries each mix of moves briefly, and then runs the one that changes N fastest. Its Python
interface has no switch for interpolation grids or for the precision of Ewald's sum, so it runs
without grids and at its default of 1e-6. The inputs are read from ../shared/reference.
"""

import argparse
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import raspa
from report import markdown

import shmcmd
from shmcmd.adsorption._adsorbent import Adsorbent

DATA = Path(__file__).resolve().parents[2] / "shared" / "reference" / "adsorption"
# The gas, its force field, the temperature in K and the fugacity in bar.
CASES = [("methane", "8_force_field.json", 300.0, 1.0), ("CO2", "10_force_field.json", 298.0, 0.1)]
MIXES = {
    "biased swaps": {"swap_cbmc": 1, "translation": 0.05},
    "plain swaps": {"swap": 1, "translation": 0.02},
    "its manual's": {"swap_cbmc": 1, "translation": 0.5, "reinsertion_cbmc": 0.5},
}


def ours(adsorbent, bar, seconds):
    simulation = adsorbent.simulation([bar], seed=1)
    simulation.equilibrate(500)
    started = time.process_time()
    for _ in simulation.irun(10**9, interval=200):
        if (spent := time.process_time() - started) > seconds:
            break
    n = simulation.result()["n"]
    return n, n.ess / spent, simulation.atoms.positions.tolist()


def raspa_job(adsorbent, temperature, bar):
    host = adsorbent.host
    job = raspa.describe(adsorbent.molecules[0], temperature, host.atoms.cell, 12.0, "shift")
    types, job["host"] = {}, []
    places = host.atoms.get_scaled_positions().tolist()
    for atom, kind, place in zip(host.atoms, host.kinds, places, strict=True):
        values = atom.mass, atom.charge, kind.epsilon * raspa.KELVIN_PER_EV, kind.sigma
        types[atom.symbol] = [atom.symbol, True, *values]
        job["host"].append([len(job["types"]) + list(types).index(atom.symbol), place, atom.charge])
    job["types"] += types.values()
    return job | {"cells": adsorbent.cells, "fugacity_Pa": 1e5 * bar, "tuning": 10}


def theirs(python, job, seconds):
    def change_a_second(mix):
        found = raspa.run(python, job | {"moves": MIXES[mix], "seconds": seconds / 20})
        return np.square(np.diff(found["counts"])).sum() / found["seconds"]

    best = max(MIXES, key=change_a_second)
    found = raspa.run(python, job | {"moves": MIXES[best], "seconds": seconds})
    n = shmcmd.estimate(found["counts"])
    return n, n.ess / found["seconds"], best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    raspa.add_argument(parser)
    parser.add_argument("--seconds", type=float, default=80, help="of each of RASPA's long runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", shmcmd.ShortRunWarning)
    rows = [["Gas", "Tables, s", "Our N", "A second", "RASPA's N", "A second", "Its mix", "Ratio"]]
    for gas, force_field, temperature, bar in CASES:
        files = DATA / "structures" / "MFI_SI.cif", DATA / "molecules" / f"{gas}.def"
        started = time.process_time()
        adsorbent = Adsorbent(*files, temperature, DATA / "raspa3" / force_field)
        adsorbent.prepare()
        tables = time.process_time() - started
        n, rate, positions = ours(adsorbent, bar, arguments.seconds / 10)
        job = raspa_job(adsorbent, temperature, bar) | {"positions": positions}
        peer_n, peer_rate, mix = theirs(arguments.raspa, job, arguments.seconds)
        cells = f"{tables:.1f}", str(n), f"{rate:.0f}", str(peer_n), f"{peer_rate:.2g}", mix
        rows.append([f"{gas}, {temperature:g} K, {bar:g} bar", *cells, f"{rate / peer_rate:.0f}×"])
    print(markdown(rows))
    print(f"\nOur peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
