"""The theorem of section 3.2: batches change H by O(√Δt) on a path, and by O(Δt) on average."""

import numpy as np
from _common import parse_arguments, plt, save

from shmcmd import bayes

DURATION = 0.1


def fitted_slope(dts, values, errors):
    """The slope of a log-log line and its standard error."""
    fit, covariance = np.polyfit(
        np.log(dts), np.log(np.abs(values)), 1, w=np.abs(values) / errors, cov="unscaled"
    )
    return fit[0], np.sqrt(covariance[0, 0])


def main():
    arguments = parse_arguments(__doc__)
    paths, finest = (6000, 400) if arguments.quick else (60_000, 1600)
    rng = np.random.default_rng(0)
    target = bayes.GaussianMixture(rng.normal(2 * rng.integers(2, size=100), np.sqrt(0.5)))
    move = bayes.HMC(10, 0.03, jitter=0.5)
    x = bayes.sample(target, move, [0, 2], draws=paths, chains=1, seed=1).draws[0]
    lowest = target.energy(x).min()

    def hamiltonian(x, p):
        return target.surrogate(x) - lowest + (p**2).sum(axis=1) / 2

    def bounded(energy):
        return np.tanh(energy / 10)

    counts = [n for n in (50, 100, 200, 400, 800, 1600) if n <= finest]
    dts, rows = DURATION / np.array(counts), {"strong": [], "weak": []}
    for steps, dt in zip(counts, dts, strict=True):
        p = rng.normal(size=x.shape)
        move = bayes.RBSHMC(steps, dt, batch_size=10)
        # The exact dynamics keep H, so its starting value is the reference.
        before = hamiltonian(x, p)
        after = hamiltonian(*bayes.integrate(target, move, x, p, seed=steps))
        squares, changes = (after - before) ** 2, bounded(after) - bounded(before)
        norm = np.sqrt(squares.mean())
        rows["strong"].append((norm, squares.std() / np.sqrt(paths) / (2 * norm)))
        rows["weak"].append((changes.mean(), changes.std() / np.sqrt(paths)))

    results = {"paths": paths, "duration": DURATION, "dt": dts}
    figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    labels = {"strong": ("root mean square of ΔH", 0.5), "weak": ("mean of Δ tanh(H / 10)", 1)}
    for axis, (name, (label, order)) in zip(axes, labels.items(), strict=True):
        values, errors = np.transpose(rows[name])
        slope, error = fitted_slope(dts, values, errors)
        results[name] = {"values": values, "errors": errors, "slope": slope, "slope_error": error}
        title = f"{name.capitalize()} error: slope {slope:.3f} ± {error:.3f}"
        print(title)
        axis.errorbar(dts, values, errors, fmt="ko", label="measured")
        axis.loglog(dts, values[2] * (dts / dts[2]) ** order, "C3", label=f"slope {order}")
        axis.set(title=title, xlabel="Δt", ylabel=label)
        axis.legend()
    save(arguments.out, "batch_error", figure, results)


if __name__ == "__main__":
    main()
