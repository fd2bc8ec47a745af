"""The paper's bin counting, by which it follows particles on a line towards equilibrium."""

import time

import numpy as np

import shmcmd


def bin_counts(x, edges):
    """The first and the last count are of the particles outside the edges."""
    return np.bincount(np.searchsorted(edges, np.ravel(x)), minlength=len(edges) + 1)


def l1_error(counts, reference):
    """The paper's relative error, along the last axis."""
    shares = counts / counts.sum(axis=-1, keepdims=True)
    return np.abs(shares - reference / reference.sum()).sum(axis=-1)


def density(counts, edges):
    return counts[1:-1] / counts.sum() / np.diff(edges)


def mean_and_error(chains):
    chains = np.asarray(chains)
    return {"mean": chains.mean(), "error": chains.std(ddof=1) / np.sqrt(len(chains))}


def relax(potential, move, *, n, half_width, edges, times, seed):
    """One chain from a uniform start, up to the last of the evolution `times`.

    At each of them it gives the bin counts and the sum of x² over all sweeps so far, the number
    of sweeps, and the CPU time that the moves took.
    """
    atoms = shmcmd.dyson_gas(n)
    atoms.positions[:, 0] = np.random.default_rng(seed).uniform(-half_width, half_width, n)
    atoms.calc = potential
    sampler = shmcmd.Sampler(atoms, kT=1.0, moves=move, seed=seed)
    run = sampler.irun(10**9, sample_every=None)
    counts, squares, sweeps, seconds, now, rows = 0, 0.0, 0, 0.0, 0.0, []
    for stop in times:
        while now < stop * (1 - 1e-9):
            started = time.process_time()
            sweeps = next(run)
            seconds += time.process_time() - started
            now = sampler.result.evolution_time
            x = atoms.positions[:, 0]
            counts, squares = counts + bin_counts(x, edges), squares + x @ x
        rows.append((counts, squares, sweeps, seconds))
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("counts", "squares", "sweeps", "seconds"), columns, strict=True))


def summarise(chains, reference, edges, times, shown, settled):
    """Errors are those of one chain, averaged. The `late` figures count from `settled` on."""
    counts, squares, sweeps, seconds = (
        np.array([chain[key] for chain in chains])
        for key in ("counts", "squares", "sweeps", "seconds")
    )
    errors, k = l1_error(counts, reference), np.searchsorted(times, settled)
    late = counts[:, -1] - counts[:, k]
    return {
        "error": errors.mean(axis=0),
        "cpu_seconds": seconds.mean(axis=0),
        "at": {
            f"{times[j]:g}": {
                "error": mean_and_error(errors[:, j]),
                "sweeps": sweeps[0, j],
                "cpu_seconds": seconds[:, j].mean(),
                "density": density(counts[0, j], edges),
            }
            for j in np.searchsorted(times, shown)
        },
        "late_error": mean_and_error(l1_error(late, reference)),
        "late_mean_square": mean_and_error((squares[:, -1] - squares[:, k]) / late.sum(axis=1)),
    }


def plot_density(axes, results, evolution_time, label):
    x, key = results["bin_centres"], f"{evolution_time:g}"
    axes.plot(x, results["reference_density"], "k", linewidth=1, label=label)
    for (name, run), marker in zip(results["runs"].items(), "o^+", strict=True):
        axes.plot(x, run["at"][key]["density"], marker, markersize=3.5, label=name)
    axes.set(xlabel="x", ylabel="density", title=f"One chain, up to evolution time {key}")


def plot_errors(by_evolution, by_cpu, results):
    for (name, run), style in zip(results["runs"].items(), ("-", "--", ":"), strict=True):
        by_evolution.loglog(results["evolution_times"], run["error"], style, label=name)
        by_cpu.loglog(run["cpu_seconds"], run["error"], style)
    title = f"Mean of {results['chains']} chains"
    by_evolution.set(xlabel="evolution time", ylabel="L¹ error", title=title)
    by_cpu.set(xlabel="CPU seconds", ylabel="L¹ error", title=title)
    for axes in (by_evolution, by_cpu):
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    by_evolution.legend()
