"""The double well of section 4.3.1: HMC stays in one well, and SHMC samples both."""

import warnings

import numpy as np
from _common import parse_arguments, plt, save

from shmcmd import bayes

MOVES = {
    "HMC": bayes.HMC(steps=40, dt=0.05),
    "SHMC": bayes.SHMC(steps=40, dt=0.05),
    "SHMC, full test": bayes.SHMC(steps=40, dt=0.05, full_test=True),
}


def main():
    arguments = parse_arguments(__doc__)
    # One chain of the paper's length is drawn; the others sharpen the averages.
    draws, chains = (20_000, 2) if arguments.quick else (100_000, 40)
    target = bayes.DoubleWell(height=20, width=1, barrier_fraction=0.05)
    start = np.random.default_rng(1).uniform(-1, 1)

    edges = np.linspace(-1.5, 1.5, 121)
    x = np.linspace(-1.5, 1.5, 2 * 2400 + 1)[1::2]
    energy = target.energy(x[:, None])
    density = np.exp(-energy) / (np.exp(-energy).sum() * (x[1] - x[0]))
    bin_weights = density.reshape(120, -1).mean(axis=1) * np.diff(edges)
    results = {
        "draws": draws,
        "chains": chains,
        "exact_energy": np.average(energy, weights=density),
    }

    figure, axes = plt.subplots(
        2, 3, figsize=(11, 6), sharex=True, sharey="row", layout="constrained"
    )
    for (name, move), (above, below) in zip(MOVES.items(), axes.T, strict=True):
        with warnings.catch_warnings():
            # HMC is meant to fail here; its R-hat is in the results.
            warnings.filterwarnings("ignore", "the chains have not converged")
            samples = bayes.sample(target, move, start, draws=draws, chains=chains, seed=1)
        chain = samples.draws[0]
        weights = np.histogram(chain, edges)[0] / draws
        mean_energy = samples.estimate(target.energy)
        right = samples.draws[..., 0] > 0
        results[name] = {
            "exact": samples.exact,
            "acceptance": samples.acceptance.mean(),
            "rhat": samples.rhat[0],
            "well_changes_per_chain": np.diff(right).sum() / chains,
            "first_chain_right_weight": right[0].mean(),
            "first_chain_l1_error": np.abs(weights - bin_weights).sum(),
            "energy": mean_energy.mean,
            "energy_error": mean_energy.error,
        }
        print(f"{name:16} <U> = {mean_energy}, against {results['exact_energy']:.4f}")
        above.plot(x, energy, "C3", label="U")
        above.plot(x, target.surrogate(x[:, None]), "C0--", label="U₁")
        above.plot(chain, target.energy(chain), "k.", markersize=3, label="samples")
        above.set(title=name, ylim=(-1, 30))
        below.plot(x, density, "C3", label="analytic")
        below.plot((edges[1:] + edges[:-1]) / 2, weights / np.diff(edges), "k.", label="sampled")
        below.set_xlabel("x")
    for axis, label in zip(axes[:, 0], ("energy", "density"), strict=True):
        axis.set_ylabel(label)
        axis.legend(loc="upper center")
    save(arguments.out, "double_well", figure, results)


if __name__ == "__main__":
    main()
