"""Section 4.4 of Li, Liu and Peng: the pressure of the Lennard-Jones fluid at T = 2."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from _common import parse_arguments, plt, save

import shmcmd
from shmcmd.moves import RBMC, RBSHMC, ExactRBSHMC, Metropolis

DENSITIES, JOHNSON = np.loadtxt(
    Path(__file__).parents[1] / "data" / "johnson_pressure.csv", delimiter=",", skiprows=1
).T
# The move, and the sweeps between measurements.
METHODS = {
    "RB-SHMC": (RBSHMC.paper(), 10),
    "RBMC": (RBMC.paper(), 10),
    "ExactRBSHMC": (ExactRBSHMC(), 4),
    "Metropolis": (Metropolis(), 4),
}
REFERENCE = "ExactRBSHMC"
BURN_IN = 400
BLOCK = 20
# Sweeps include the burn-in. With 500 atoms, 20,000 of them are the paper's 10⁷ moves.
FULL = {
    "n": 500,
    "chains": 10,
    "sweeps": {"RB-SHMC": 20_000, "RBMC": 20_000, "ExactRBSHMC": 4000, "Metropolis": 2000},
}
QUICK = {"n": 100, "chains": 2, "sweeps": dict.fromkeys(METHODS, 600)}


def run_chain(name, density, seed, size):
    """The mean pressure of each block of sweeps after the burn-in, and the CPU time at its end."""
    move, every = METHODS[name]
    atoms = shmcmd.lj_fluid(size["n"], density)
    atoms.calc = shmcmd.LennardJones(rc="half-box", truncation="tail")
    started = time.process_time()
    sampler = shmcmd.Sampler(atoms, kT=2.0, moves=move, seed=seed)
    sampler.equilibrate(BURN_IN)
    sweeps = size["sweeps"][name] - BURN_IN
    seconds = [time.process_time() - started for _ in sampler.irun(sweeps, every, interval=BLOCK)]
    with warnings.catch_warnings():
        # Errors come from the spread of the chains, and the approach to equilibrium is the subject.
        warnings.simplefilter("ignore", shmcmd.ShortRunWarning)
        warnings.simplefilter("ignore", shmcmd.DriftWarning)
        series = sampler.result["pressure"].series
    return series.reshape(len(seconds), -1).mean(axis=1), seconds


def run_chains(size):
    """For each method, pressures and times shaped (density, chain, block)."""
    seeds = iter(range(1, 10**6))
    with ProcessPoolExecutor() as pool:
        jobs = {
            name: [
                [
                    pool.submit(run_chain, name, rho, next(seeds), size)
                    for _ in range(size["chains"])
                ]
                for rho in DENSITIES
            ]
            for name in METHODS
        }
        return {
            name: np.moveaxis([[job.result() for job in row] for row in rows], 2, 0)
            for name, rows in jobs.items()
        }


def relative_error(pressures):
    """The paper's relative ℓ² error, with the densities along the first axis."""
    return np.linalg.norm(pressures.T - JOHNSON, axis=-1) / np.linalg.norm(JOHNSON)


def over_chains(blocks):
    means = blocks.mean(axis=2)
    return means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(means.shape[1])


def summarise(chains):
    """`late_bias` leaves out the first half of each chain, and with it any trace of the start."""
    exact, exact_error = over_chains(chains[REFERENCE][0])
    runs = {}
    for name, (blocks, seconds) in chains.items():
        pressure, error = over_chains(blocks)
        done = np.arange(1, blocks.shape[2] + 1)
        errors = relative_error(blocks.mean(axis=1).cumsum(axis=1) / done)
        kept = np.unique(np.geomspace(1, done[-1], 100).round().astype(int)) - 1
        runs[name] = {
            "pressure": pressure,
            "pressure_error": error,
            "relative_error": errors[-1],
            "relative_noise": relative_error(JOHNSON + error),
            "cpu_seconds": seconds.mean(axis=(0, 1))[kept],
            "running_error": errors[kept],
        }
        if name != REFERENCE:
            for key, part in (("bias", blocks), ("late_bias", blocks[..., done[-1] // 2 :])):
                mean, error = over_chains(part)
                runs[name][key] = mean / exact - 1
                runs[name][f"{key}_error"] = np.hypot(error, exact_error * mean / exact) / exact
    return {"densities": DENSITIES, "johnson": JOHNSON, "runs": runs}


def plot(results):
    figure, (curve, bias, cost) = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
    curve.plot(DENSITIES, JOHNSON, "k", linewidth=1, label="Johnson et al.")
    exact = np.array(results["runs"][REFERENCE]["pressure"])
    bias.plot(DENSITIES, 100 * (JOHNSON / exact - 1), "k", linewidth=1)
    bias.axhline(0, color="C2", linewidth=1)
    for k, (name, run) in enumerate(results["runs"].items()):
        style = {"color": f"C{k}", "marker": "o^sx"[k], "linestyle": "", "fillstyle": "none"}
        curve.plot(DENSITIES, run["pressure"], label=name, **style)
        if name != REFERENCE:
            percent = 100 * np.array([run["bias"], run["bias_error"]])
            bias.errorbar(DENSITIES + 0.008 * (k - 1), *percent, **style)
        cost.loglog(run["cpu_seconds"], 100 * np.array(run["running_error"]), label=name)
    cost.axhline(1, color="k", linestyle=":", linewidth=1)
    curve.set(xlabel="density", ylabel="pressure", title="T = 2")
    bias.set(xlabel="density", ylabel="%", title=f"Pressure relative to {REFERENCE}")
    cost.set(
        xlabel="CPU seconds a chain", ylabel="%", title="Relative ℓ² error from Johnson's curve"
    )
    curve.legend()
    cost.legend()
    return figure


def main():
    arguments = parse_arguments(__doc__)
    size = QUICK if arguments.quick else FULL
    results = size | summarise(run_chains(size))
    for name, run in results["runs"].items():
        print(f"{name}: {run['relative_error']:.2%} from Johnson's curve")
    save(arguments.out, "lj_pressure", plot(results), results)


if __name__ == "__main__":
    main()
