"""Turns the measurements into a table and a picture."""

from pathlib import Path

import matplotlib
import numpy as np
from peer_settings import SETTINGS
from race import FAST_QUANTITIES, QUANTITIES

matplotlib.use("Agg")

import matplotlib.pyplot as plt

_LARGEST_ERROR = 0.5  # of a ratio that is worth printing


def ratio(above: list[float], below: list[float]) -> str:
    """The median over the repeats, and their range."""
    ratios = np.divide(above, below)
    digits = 1 if np.median(ratios) >= 3 else 2
    low, middle, high = (f"{x:.{digits}f}" for x in np.percentile(ratios, [0, 50, 100]))
    return f"{middle}× ({low}–{high})"


def lead(rates: dict, ours: str, peer: str, quantity: str) -> str:
    """A ratio of rates, and the standard error that the correlation times add to it."""
    error = np.hypot(rates[ours]["errors"][quantity], rates[peer]["errors"][quantity])
    if error > _LARGEST_ERROR:
        return "run too short"
    return f"{ratio(rates[ours][quantity], rates[peer][quantity])} ± {error:.0%}"


def markdown(rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def bias(rates: dict, peer: str) -> str:
    """Of a peer's mean energy from ours."""
    (ours, our_error), (theirs, their_error) = (rates[x]["mean energy"] for x in ("shmcmd", peer))
    return (
        f"{(theirs - ours) / abs(ours):+.2%} ± {np.hypot(our_error, their_error) / abs(ours):.2%}"
    )


def peers_table(results: dict) -> str:
    peers = [name for name in next(iter(results.values())) if name != "shmcmd"]
    rows = [["State", "N", "Quantity", "Ours, per second", *(f"Against {x}" for x in peers)]]
    for case, rates in results.items():
        for quantity in QUANTITIES:
            ours = np.median(rates["shmcmd"][quantity])
            leads = [lead(rates, "shmcmd", peer, quantity) for peer in peers]
            rows.append([*case.split(), quantity, f"{ours:,.{int(ours < 100)}f}", *leads])
        rows.append([*case.split(), "peer's bias in U", "", *(bias(rates, x) for x in peers)])
    states = dict.fromkeys(case.split()[0] for case in results)
    notes = [
        f"- {state}, {name}: {SETTINGS[state][name]}"
        for state in states
        for name in SETTINGS[state]
        if name in peers
    ]
    return markdown(rows) + "\n\n" + "\n".join(notes)


def no_cutoff_table(rates: dict) -> str:
    rows = [[x, lead(rates, "half-box", "3.0", x)] for x in FAST_QUANTITIES]
    return markdown([["Independent samples a second", "Half-box against rc = 3"], *rows])


def threads_table(results: dict) -> str:
    rows = [["rc", "µs a move, one thread", "Speed of two threads", "Speed of two chains"]]
    for rc, seconds in results.items():
        one = seconds["threads=1"]
        gains = [ratio(one, seconds[name]) for name in ("threads=2", "two chains")]
        rows.append([rc, f"{1e6 * np.median(one):.2f}", *gains])
    return markdown(rows)


def command_table(seconds: dict) -> str:
    shares = 1 - np.divide(seconds["moves alone"], seconds["whole"])
    low, middle, high = np.percentile(shares, [0, 50, 100])
    row = [f"{np.median(seconds['whole']):.1f}", f"{middle:.0%} ({low:.0%}–{high:.0%})"]
    return markdown([["CPU seconds of the README's command", "Measuring and writing"], row])


def cost_table(results: dict) -> str:
    rows = [["Time of", "µs", "Against", "Ratio"]]

    def add(timings: dict, name: str, baseline: str) -> None:
        time = f"{1e6 * np.median(timings[name]):.2f}"
        rows.append([name, time, baseline, ratio(timings[name], timings[baseline])])

    for name in results["size"]:
        add(results["size"], name, f"{name.split()[0]} 500")
    add(results["size"], "published 500", "Metropolis 500")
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
    makers = {
        "dense": peers_table,
        "gas": peers_table,
        "no-cutoff": no_cutoff_table,
        "costs": cost_table,
        "threads": threads_table,
        "command": command_table,
        "forces": forces_table,
    }
    parts = [make(results[part]) for part, make in makers.items() if part in results]
    return "\n\n".join([results["machine"], *parts]) + "\n"


def _spread(values: list[list[float]]) -> tuple[np.ndarray, np.ndarray]:
    low, middle, high = np.transpose([np.percentile(x, [0, 50, 100]) for x in values])
    return middle, np.array([middle - low, high - middle])


def draw(results: dict, path: Path) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    peers = results.get("gas", {}) | results.get("dense", {})
    names = [name for name in next(iter(peers.values()), ()) if "," not in name]
    names = [name for name in names if all(name in rates for rates in peers.values())]
    for ax, quantity in zip(axes, FAST_QUANTITIES if peers else (), strict=False):
        width = 0.8 / len(names)
        for k, name in enumerate(names):
            middle, spread = _spread([rates[name][quantity] for rates in peers.values()])
            places = np.arange(len(peers)) + width * (k - (len(names) - 1) / 2)
            ax.bar(places, middle, width, yerr=spread, label=name)
        labels = [case.replace("supercritical", "super-\ncritical") for case in peers]
        ax.set_xticks(range(len(peers)), [label.replace(" ", "\n") for label in labels])
        ax.set(yscale="log", title=f"Independent samples of {quantity} per second")
        ax.margins(y=0.4)
        ax.legend(ncols=2, loc="upper center", columnspacing=1)
    sizes = results.get("costs", {}).get("size", {})
    for move, label in [("exact", "ExactRBSHMC, rc = L/2"), ("published", "RBSHMC, s = 1, L = 3")]:
        if names := [name for name in sizes if name.startswith(move)]:
            middle, spread = _spread([np.multiply(sizes[name], 1e6) for name in names])
            n = [int(name.split()[1]) for name in names]
            axes[2].errorbar(n, middle, spread, marker="o", label=label)
            axes[2].legend()
    axes[2].set(xscale="log", xlabel="N", title="Microseconds a move", ylim=(0, None))
    figure.savefig(path, dpi=90)
