"""Section 4.1 of Li, Liu and Peng: long and short trajectories on a smooth interaction."""

import numpy as np
from _common import parse_arguments, plt, save
from _relaxation import bin_counts, density, l1_error, plot_density, plot_errors, relax, summarise

import shmcmd
from shmcmd.moves import HMC, RBSHMC

EDGES = np.linspace(-6, 6, 49)
SHOWN = (30, 60, 100)
SCHEDULES = {
    "L = 100": RBSHMC(steps=100, dt=0.02, all_particles=True),
    "L = 10": RBSHMC(steps=10, dt=0.02, all_particles=True),
    "varying L": RBSHMC.paper(),
}


def reference_samples(n, iterations):
    """HMC is exact at any step. Paths of 2 decorrelate much faster than the paper's of 0.25."""
    atoms = shmcmd.dyson_gas(n)
    atoms.calc = shmcmd.SmoothInteraction()
    sampler = shmcmd.Sampler(atoms, kT=1.0, moves=HMC(steps=10, dt=0.2), seed=100)
    sampler.equilibrate(50)
    x = np.array([atoms.positions[:, 0].copy() for _ in sampler.irun(iterations, None)])
    return x, sampler.result


def measure(quick):
    n, chains, end, iterations = (100, 4, 400, 1000) if quick else (500, 10, 1000, 8000)
    x, result = reference_samples(n, iterations)
    reference, mean_square = bin_counts(x, EDGES), shmcmd.estimate(np.mean(x**2, axis=1))
    halves = [bin_counts(half, EDGES) for half in np.array_split(x, 2)]
    settled = 200
    # Even times, because a trajectory of 100 steps lasts 2.
    times = np.union1d(2 * np.round(np.geomspace(1, end / 2, 50)), [*SHOWN, settled])
    setup = {"n": n, "half_width": 10, "edges": EDGES, "times": times}
    runs = {}
    for name, move in SCHEDULES.items():
        runs_of_move = [
            relax(shmcmd.SmoothInteraction(), move, seed=k, **setup) for k in range(chains)
        ]
        runs[name] = summarise(runs_of_move, reference, EDGES, times, (*SHOWN, end), settled)
    return {
        "chains": chains,
        "evolution_times": times,
        "bin_centres": (EDGES[1:] + EDGES[:-1]) / 2,
        "reference_density": density(reference, EDGES),
        "reference": {
            "iterations": iterations,
            "evolution_time": result.evolution_time,
            "acceptance": result.acceptance["HMC"],
            # Two halves differ by twice the error of the whole.
            "error": l1_error(*halves) / 2,
            "mean_square": {"mean": mean_square.mean, "error": mean_square.error},
        },
        "runs": runs,
    }


def plot(results):
    figure, panels = plt.subplot_mosaic("aabbcc;dddeee", figsize=(12, 7.5), layout="constrained")
    for panel, evolution_time in zip("abc", SHOWN, strict=True):
        plot_density(panels[panel], results, evolution_time, "HMC")
    panels["a"].legend(loc="upper left")
    plot_errors(panels["d"], panels["e"], results)
    return figure


def main():
    arguments = parse_arguments(__doc__)
    results = measure(arguments.quick)
    for name, run in results["runs"].items():
        errors = (f"{at['error']['mean']:.4f} at {time}" for time, at in run["at"].items())
        print(f"{name}: L¹ error", ", ".join(errors))
    save(arguments.out, "smooth_interaction", plot(results), results)


if __name__ == "__main__":
    main()
