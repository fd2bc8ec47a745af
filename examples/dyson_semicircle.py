"""Section 4.2 of Li, Liu and Peng: the Dyson gas, against the semicircle and random matrices."""

import numpy as np
from _common import parse_arguments, plt, save
from _relaxation import bin_counts, density, l1_error, plot_density, plot_errors, relax, summarise

import shmcmd
from shmcmd.moves import RBMC, RBSHMC, ExactRBSHMC, Piecewise

N = 500
EDGES = np.linspace(-2, 2, 81)
SPACING_EDGES = np.linspace(0, 3.5, 36)
SCHEDULES = {
    "RB-SHMC": RBSHMC.paper(),
    "RBMC-fixed": RBMC.paper(),
    "RBMC-varying": RBMC(
        steps=Piecewise([100, 20, 10], until=[200_000, 800_000]), dt=1e-4, friction=N - 1
    ),
}
# At equilibrium the paper's schedule has reached its last stage.
SPACING_MOVES = {
    "RB-SHMC": RBSHMC(steps=10, dt=1e-4),
    "RBMC": RBMC.paper(),
    "ExactRBSHMC": ExactRBSHMC(),
}


def semicircle_cdf(x):
    angle = np.arcsin(np.clip(x / np.sqrt(2), -1, 1))
    return 0.5 + (angle + np.sin(2 * angle) / 2) / np.pi


def random_matrix_spectra(count):
    """Symmetric matrices of density exp(−(N − 1)/2 tr H²): their eigenvalues are the Dyson gas."""
    rng = np.random.default_rng(0)
    matrices = (rng.standard_normal((N, N)) for _ in range(count))
    return np.array([np.linalg.eigvalsh(a + a.T) for a in matrices]) / (2 * np.sqrt(N - 1))


def sampled_spectra(move, start, count):
    atoms = shmcmd.dyson_gas(N)
    atoms.positions[:, 0] = start
    atoms.calc = shmcmd.Dyson()
    sampler = shmcmd.Sampler(atoms, kT=1.0, moves=move, seed=1)
    sampler.equilibrate(count)
    run = sampler.irun(5 * count, sample_every=None, interval=5)
    return np.array([np.sort(atoms.positions[:, 0]) for _ in run])


def spacing_statistics(spectra):
    """Of the central half of each spectrum, in units of the local mean spacing."""
    spacings = np.diff(semicircle_cdf(spectra[:, N // 4 : -N // 4]))
    spacings /= spacings.mean()
    variance = shmcmd.estimate(np.mean((spacings - 1) ** 2, axis=1))
    return {
        "variance": {"mean": variance.mean, "error": variance.error},
        "density": density(bin_counts(spacings, SPACING_EDGES), SPACING_EDGES),
    }


def measure(quick):
    chains, shown, matrices, samples = (
        (2, (0.2, 0.8), 50, 80) if quick else (4, (7.6, 25.6), 500, 3000)
    )
    # Whole sweeps: the longest lasts 0.02.
    times = np.union1d(np.round(np.geomspace(1, 50 * shown[-1], 50)) / 50, shown)
    semicircle = np.diff(semicircle_cdf(EDGES), prepend=0, append=1)
    setup = {"n": N, "half_width": 5, "edges": EDGES, "times": times}
    runs = {}
    for name, move in SCHEDULES.items():
        runs_of_move = [relax(shmcmd.Dyson(), move, seed=k, **setup) for k in range(chains)]
        runs[name] = summarise(runs_of_move, semicircle, EDGES, times, shown, settled=shown[0])
    exact = random_matrix_spectra(matrices)
    spacings = {"random matrices": spacing_statistics(exact)}
    for name, move in SPACING_MOVES.items():
        spacings[name] = spacing_statistics(sampled_spectra(move, exact[0], samples))
    return {
        "chains": chains,
        "shown_times": shown,
        "evolution_times": times,
        "bin_centres": (EDGES[1:] + EDGES[:-1]) / 2,
        "reference_density": density(semicircle, EDGES),
        "random_matrix_error": l1_error(bin_counts(exact, EDGES), semicircle),
        "exact_mean_square": 1 / (N - 1) + 1 / 2,
        "runs": runs,
        "spacings": spacings,
    }


def plot(results):
    figure, (top, bottom) = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
    for axes, evolution_time in zip(top, results["shown_times"], strict=False):
        plot_density(axes, results, evolution_time, "semicircle")
    top[0].legend(loc="lower center")
    plot_errors(bottom[0], bottom[1], results)
    s, spacings = (SPACING_EDGES[1:] + SPACING_EDGES[:-1]) / 2, results["spacings"]
    styles = {"random matrices": "k", "RB-SHMC": "C0o", "RBMC": "C1^", "ExactRBSHMC": "C3s"}
    for row, (name, style) in enumerate(styles.items()):
        top[2].plot(s, spacings[name]["density"], style, markersize=3.5, linewidth=1, label=name)
        variance = spacings[name]["variance"]
        bottom[2].errorbar(
            row, variance["mean"], variance["error"], fmt="o", color=style[:2], capsize=4
        )
    top[2].set(xlabel="spacing / mean spacing", ylabel="density", title="Central spacings")
    top[2].legend()
    bottom[2].axhline(spacings["random matrices"]["variance"]["mean"], color="k", linewidth=0.5)
    bottom[2].set_xticks(range(len(styles)), [name.replace(" ", "\n") for name in styles])
    bottom[2].set(xlim=(-0.5, 3.5), title="Variance of the central spacings")
    return figure


def main():
    arguments = parse_arguments(__doc__)
    results = measure(arguments.quick)
    for name, spacings in results["spacings"].items():
        print("{}: spacing variance {mean:.4f} ± {error:.4f}".format(name, **spacings["variance"]))
    save(arguments.out, "dyson_semicircle", plot(results), results)


if __name__ == "__main__":
    main()
