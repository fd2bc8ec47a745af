"""The mixture posterior of section 4.3.2: sand carries SHMC and RB-SHMC between its two modes."""

import time
import warnings

import numpy as np
from _common import parse_arguments, plt, save

from shmcmd import bayes

AXES = [np.linspace(-1.5, 3.5, 251), np.linspace(-3.5, 3.5, 351)]
START = [0.0, 2.0]


def mixture(seed):
    rng = np.random.default_rng(seed)
    return bayes.GaussianMixture(rng.normal(2 * rng.integers(2, size=100), np.sqrt(0.5)))


def upper(theta):
    return theta[..., 1] > 0


def run(target, move, draws, chains):
    began = time.process_time()
    with warnings.catch_warnings():
        # Some of these runs are meant to fail; their R-hat is in the results.
        warnings.filterwarnings("ignore", "the chains have not converged")
        samples = bayes.sample(
            target, move, START, draws=draws, warmup=draws // 10, chains=chains, seed=1
        )
    seconds = (time.process_time() - began) / chains
    weight, energy = samples.estimate(upper), samples.estimate(target.energy)
    return samples.draws[0], {
        "dt": move.dt,
        "steps": move.steps,
        "exact": samples.exact,
        "cpu_seconds_per_chain": seconds,
        "acceptance": samples.acceptance.mean(),
        "mode_changes_per_chain": np.diff(upper(samples.draws)).sum() / chains,
        "rhat": samples.rhat.max(),
        "upper_weight": weight.mean,
        "upper_weight_error": weight.error,
        "energy": energy.mean,
        "energy_error": energy.error,
    }


def landscape(target):
    """The target with the paper's sand, and the figures that the paper gives for it."""
    sand = bayes.sand_from_marginals(target, AXES)
    filled = target.with_sand(sand)
    line = filled.surrogate(np.linspace(*sand.centres, 201))
    return filled, {
        "well_distance": np.linalg.norm(sand.centres[0] - sand.centres[1]),
        "barrier": sand.heights[0] - 10,
        "barriers_with_sand": line[100] - line[[0, -1]],
        "range_with_sand": np.ptp(line),
    }


def draw(energy, probability, shown):
    figure, axes = plt.subplots(2, 4, figsize=(13, 6.5), layout="constrained")
    contour, marginals, *panels = axes.flat
    height = (energy - energy.min()).T
    lines = contour.contour(*AXES, height, [2, 10, 20, 30, 40, 50, 70, 100], linewidths=1)
    contour.clabel(lines, fontsize=7)
    contour.set(title="U − min U", xlabel="θ₁", ylabel="θ₂")
    for k, label in enumerate(("θ₁", "θ₂")):
        marginals.plot(AXES[k], probability.sum(1 - k) / np.diff(AXES[k])[0], label=label)
    marginals.set(title="Marginal densities", xlabel="θ")
    marginals.legend()
    for panel, (name, chain) in zip(panels, shown.items(), strict=True):
        panel.contour(*AXES, height, [3, 20, 50], colors="C3", linewidths=0.6)
        panel.plot(*chain.T, "k.", markersize=1)
        panel.set(title=name, xlabel="θ₁")
    return figure


def main():
    arguments = parse_arguments(__doc__)
    draws, chains = (1500, 2) if arguments.quick else (10_000, 5)
    target = mixture(0)
    filled, results = landscape(target)
    grid = np.stack(np.meshgrid(*AXES, indexing="ij"), axis=-1)
    energy = target.energy(grid)
    probability = np.exp(energy.min() - energy)
    probability /= probability.sum()
    results |= {
        "draws": draws,
        "chains": chains,
        "exact_upper_weight": probability[upper(grid)].sum(),
        "exact_energy": (probability * energy).sum(),
    }

    steps = round(0.4 * results["well_distance"] / 0.01)
    exact_move = bayes.SHMC(steps, 0.01, full_test=True)
    deposited = target.with_sand(bayes.deposit_sand(target, exact_move, START, seed=1))
    plan = {
        "HMC": (target, bayes.HMC(steps, 0.01)),
        "SHMC": (filled, bayes.SHMC(steps, 0.01)),
        "RB-SHMC": (filled, bayes.RBSHMC(steps, 0.01, batch_size=10)),
        "SHMC, full test": (filled, exact_move),
        "RB-SHMC, full test": (filled, bayes.RBSHMC(steps, 0.01, batch_size=10, full_test=True)),
        "SHMC, full test, deposited sand": (deposited, exact_move),
    }
    drawn, results["runs"], first_chains = list(plan), {}, {}
    if not arguments.quick:
        heap = bayes.deposit_sand(target, exact_move, START, rake=False, seed=1)
        plan |= {
            "SHMC, full test, unraked sand": (target.with_sand(heap), exact_move),
            "HMC, long path": (target, bayes.HMC(5 * steps, 0.01)),
            "SHMC, short step": (filled, bayes.SHMC(10 * steps, 0.001)),
            "RB-SHMC, short step": (filled, bayes.RBSHMC(10 * steps, 0.001, batch_size=10)),
        }
    print(f"{'':32} dt     CPU s  acceptance  upper weight   <U> - exact")
    for name, (sampled, move) in plan.items():
        first_chains[name], row = run(sampled, move, draws, chains)
        results["runs"][name] = row
        print(
            f"{name:32} {move.dt:<5} {row['cpu_seconds_per_chain']:6.2f}"
            f"  {row['acceptance']:10.3f}"
            f"  {row['upper_weight']:.3f} ± {row['upper_weight_error']:.3f}"
            f"  {row['energy'] - results['exact_energy']:+.3f} ± {row['energy_error']:.3f}"
        )

    results["other_data_sets"] = []
    for seed in () if arguments.quick else range(1, 5):
        other, row = landscape(mixture(seed))
        steps = round(0.4 * row["well_distance"] / 0.01)
        for name, move in (
            ("SHMC", bayes.SHMC(steps, 0.01)),
            ("RB-SHMC", bayes.RBSHMC(steps, 0.01, batch_size=10)),
        ):
            row[name] = run(other, move, draws, 1)[1]
        results["other_data_sets"].append(row)

    figure = draw(energy, probability, {name: first_chains[name] for name in drawn})
    save(arguments.out, "gaussian_mixture", figure, results)


if __name__ == "__main__":
    main()
