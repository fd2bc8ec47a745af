"""Turns the measurements into a table and a picture."""

from pathlib import Path

import matplotlib
import numpy as np
from sampling import QUANTITIES

matplotlib.use("Agg")

import matplotlib.pyplot as plt


def ratio(above: list[float], below: list[float]) -> str:
    """The median over the repeats, and their range."""
    ratios = np.divide(above, below)
    digits = 1 if np.median(ratios) >= 3 else 2
    low, middle, high = (f"{x:.{digits}f}" for x in np.percentile(ratios, [0, 50, 100]))
    return f"{middle}× ({low}–{high})"


def lead(rates: dict, ours: str, peer: str, quantity: str) -> str:
    """A ratio of rates, and the standard error that the correlation times add to it."""
    error = np.hypot(rates[ours]["error"], rates[peer]["error"])
    return f"{ratio(rates[ours][quantity], rates[peer][quantity])} ± {error:.0%}"


def markdown(rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def sampling_table(results: dict) -> str:
    rows = [["State", "N", "Quantity", "Ours, per second", "Against LAMMPS", "Against Metropolis"]]
    for case, rates in results["peers"].items():
        for quantity in QUANTITIES:
            ours = f"{np.median(rates['shmcmd'][quantity]):,.0f}"
            peers = [lead(rates, "shmcmd", peer, quantity) for peer in ("LAMMPS", "Metropolis")]
            rows.append([*case.split(), quantity, ours, *peers])
    lines = [f"- {state}: {settings}" for state, settings in results["settings"].items()]
    rates = results["peers"]["supercritical 500"]
    for name in rates.keys() - {"shmcmd", "LAMMPS", "Metropolis"}:
        lines.append(f"- Against {name}: {lead(rates, 'shmcmd', name, 'energy')}")
    for quantity in QUANTITIES:
        share = lead(results["no cutoff"], "half-box", "3.0", quantity)
        lines.append(f"- Half-box against rc = 3, {quantity}: {share}")
    return markdown(rows) + "\n\n" + "\n".join(lines)


def cost_table(results: dict) -> str:
    rows = [["Time of", "µs", "Against", "Ratio"]]

    def add(timings: dict, name: str, baseline: str) -> None:
        time = f"{1e6 * np.median(timings[name]):.2f}"
        rows.append([name, time, baseline, ratio(timings[name], timings[baseline])])

    for name in results["size"]:
        add(results["size"], name, f"{name.split()[0]} 500")
    add(results["size"], "published 500", "Metropolis 500")
    add(results["threads"], "threads=1", "threads=2")
    add(results["threads"], "threads=1", "two chains")
    add(results["potential"], "table", "built-in")
    for kernel in results["kernel"]:
        add(results["kernel"], kernel, list(results["kernel"])[-1])
    return markdown(rows) + f"\n\n- Peak memory: {results['megabytes']:.0f} MB"


def forces_table(results: dict) -> str:
    rows = [["Work", "N", "Ours, ms", "Peer", "Speed-up"]]
    for work, by_size in results.items():
        for n, seconds in by_size.items():
            ours = f"{1e3 * np.median(seconds['shmcmd']):.2f}"
            for peer in [name for name in seconds if name != "shmcmd"]:
                rows.append([work, str(n), ours, peer, ratio(seconds[peer], seconds["shmcmd"])])
    return markdown(rows)


def tables(results: dict) -> str:
    makers = {"sampling": sampling_table, "costs": cost_table, "forces": forces_table}
    parts = [make(results[part]) for part, make in makers.items() if part in results]
    return "\n\n".join([results["machine"], *parts]) + "\n"


def _spread(values: list[list[float]]) -> tuple[np.ndarray, np.ndarray]:
    low, middle, high = np.percentile(values, [0, 50, 100], axis=1)
    return middle, np.array([middle - low, high - middle])


def draw(results: dict, path: Path) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    peers = results.get("sampling", {}).get("peers", {})
    for ax, quantity in zip(axes, QUANTITIES if peers else (), strict=False):
        for k, name in enumerate(("shmcmd", "Metropolis", "LAMMPS")):
            middle, spread = _spread([rates[name][quantity] for rates in peers.values()])
            ax.bar(np.arange(len(peers)) + 0.27 * (k - 1), middle, 0.27, yerr=spread, label=name)
        labels = [case.replace("supercritical", "super-\ncritical") for case in peers]
        ax.set_xticks(range(len(peers)), [label.replace(" ", "\n") for label in labels])
        ax.set(yscale="log", title=f"Independent samples of {quantity} per second")
        ax.margins(y=0.15)
        ax.legend(ncols=3, loc="upper center", columnspacing=1)
    sizes = results.get("costs", {}).get("size", {})
    for move, label in [("exact", "ExactRBSHMC, rc = L/2"), ("published", "RBSHMC, s = 1, L = 3")]:
        if names := [name for name in sizes if name.startswith(move)]:
            middle, spread = _spread([np.multiply(sizes[name], 1e6) for name in names])
            n = [int(name.split()[1]) for name in names]
            axes[2].errorbar(n, middle, spread, marker="o", label=label)
            axes[2].legend()
    axes[2].set(xscale="log", xlabel="N", title="Microseconds a move", ylim=(0, None))
    figure.savefig(path, dpi=90)
