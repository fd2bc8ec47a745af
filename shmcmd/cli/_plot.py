"""Pictures of results. They need no display, and leave pyplot's state alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.export import replacing
from .._common.statistics import Estimate
from .._run.result import Result
from ..adsorption import Isotherm
from ..observables import Profile
from ..replicas import Point, Scan
from ..replicas._results import state_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")
_MOST_POINTS = 5000
# The series of other estimates are linearisations, which mean nothing sample by sample.
_TRACED = ("energy_per_atom", "energy_per_molecule", "pressure", "density")


def _figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save(picture: "Figure", path: Path, overwrite: bool) -> None:
    with replacing(path, overwrite) as file:
        picture.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def traces(result: Result) -> "Figure":
    """A trace and a histogram of each quantity that varies, and g(r) and the density profile."""
    rows = {name: x for name, x in result._rows().items() if name in _TRACED}
    rows = {name: x for name, x in rows.items() if x.error} or rows
    count = max(len(rows) + bool(result.rdf) + bool(result.profile), 1)
    picture = _figure(9, 0.6 + 2.3 * count)
    picture.suptitle("\n".join(str(result).splitlines()[:2]), fontsize="medium")
    grid = picture.add_gridspec(count, 2, width_ratios=(4, 1))
    for row, (name, estimate) in enumerate(rows.items()):
        trace = picture.add_subplot(grid[row, 0])
        _trace(trace, picture.add_subplot(grid[row, 1], sharey=trace), estimate, result.sweeps)
        trace.set_ylabel(name.replace("_", " "))
    if result.profile:
        _profiles(picture.add_subplot(grid[len(rows), :]), result.profile)
    if result.rdf:
        axes = picture.add_subplot(grid[-1, :])
        for (a, b), curve in result.rdf.items():
            if a <= b:
                axes.plot(curve.r, curve.g, label=f"{a}–{b}")
                axes.fill_between(curve.r, curve.g - curve.error, curve.g + curve.error, alpha=0.3)
        axes.axhline(1, color="0.6", linewidth=0.6)
        axes.set(xlabel="r", ylabel="g(r)", xlim=(0, None))
        axes.legend()
    return picture


def _profiles(axes: Any, profiles: dict[str, Profile], of: str = "") -> None:
    for label, curve in profiles.items():
        axes.plot(curve.position, curve.density, label=label)
        band = curve.density - curve.error, curve.density + curve.error
        axes.fill_between(curve.position, *band, alpha=0.3)
    axes.set(xlabel="position", ylabel=f"density {of}".strip(), ylim=(0, None))
    axes.legend(fontsize="small")


def _trace(trace: Any, histogram: Any, estimate: Estimate, sweeps: int) -> None:
    series = estimate.series
    shown = np.arange(0, len(series), -(-len(series) // _MOST_POINTS))
    trace.plot((shown + 1) * (sweeps / len(series)), series[shown], linewidth=0.5)
    trace.set(xlabel="sweep", xlim=(0, sweeps))
    trace.set_title(str(estimate), loc="right", fontsize="medium")
    varies = np.ptp(series) > 1e-12 * np.abs(series).max()
    bins = min(50, int(len(series) ** 0.5) + 1) if varies else 1
    histogram.hist(series, bins=bins, orientation="horizontal")
    histogram.set_xlabel("samples")
    histogram.tick_params(labelleft=False)
    for axes in trace, histogram:
        axes.axhline(estimate.mean, color="black", linewidth=0.8)


def curves(scan: Scan) -> "Figure":
    """Each estimate against the variable with the most values, with a line for each of the rest."""
    points = [point for point in scan if point.chains]
    values = {name: {point.state[name] for point in scan} for name in reversed(scan[0].state)}
    x = max(values, key=lambda name: len(values[name]))
    lines: dict[str, list[Point]] = {}
    for point in sorted(points, key=lambda point: point.state[x]):
        others = {name: value for name, value in point.state.items() if name != x}
        lines.setdefault(state_label(others), []).append(point)
    first = points[0].chains[0]
    is_open = "n" in first
    held = "n" if is_open else "pressure" if "pressure" in values else "density"
    names = [name for name in first._rows() if name not in ("energy", held)]
    names = [name for name in names if all(name in point._rows() for point in points)]
    names.sort(key=lambda name: name not in ("pressure", "density"))
    pairs = [(a, b) for a, b in first.rdf if a <= b]
    count = len(names) + len(pairs) + len(first.profile)
    rows, columns = -(-count // 2), min(count, 2)
    picture = _figure(4.8 * columns, 0.3 + 3.5 * rows)
    size = f"{first._n_molecules} molecules" if first._n_molecules else f"{first.n_atoms} atoms"
    size = "an open system" if is_open else size
    picture.suptitle(size + ("" if first.exact else ", APPROXIMATE sampling"))
    panels = (picture.add_subplot(rows, columns, k + 1) for k in range(count))
    for name, axes in zip(names, panels, strict=False):
        for label, line in lines.items():
            found = np.array([(p.state[x], (y := p._rows()[name]).mean, y.error) for p in line])
            found[~np.isfinite(found)] = np.nan
            at, mean, error = found.T
            axes.errorbar(at, mean, error, fmt="o-", markersize=4, capsize=2, label=label)
        axes.set(xlabel=x.replace("_", " "), ylabel=name.replace("_", " "))
        if name == names[0] and any(lines):
            axes.legend()
    for symbol, axes in zip(first.profile, panels, strict=False):
        profiles = {state_label(p.state): p.result.profile[symbol] for p in points if p.result}
        _profiles(axes, profiles, f"of {symbol}")
    for (a, b), axes in zip(pairs, panels, strict=True):
        for point in points:
            if point.result is not None:
                curve = point.result.rdf[a, b]
                axes.plot(curve.r, curve.g, label=state_label(point.state))
        axes.set(xlabel="r", ylabel=f"g(r), {a}–{b}")
        axes.legend(fontsize="small")
    return picture


def phase_diagram(
    name: str, temperatures: list[float], found: list[dict[str, Estimate]]
) -> "Figure":
    """`name` is that of the temperatures. One without coexistence has an empty dict."""
    picture = _figure(9.6, 4)
    densities, pressures = picture.subplots(1, 2)
    rows = sorted(zip(temperatures, found, strict=True), key=lambda row: row[0])
    at = [temperature for temperature, values in rows if values]
    style = {"fmt": "o-", "markersize": 3, "capsize": 3, "linewidth": 1}

    def column(key: str) -> tuple[list[float], list[float]]:
        estimates = [values[key] for _, values in rows if values]
        return [x.mean for x in estimates], [x.error for x in estimates]

    for phase in "vapor", "liquid":
        mean, error = column(f"{phase}_density")
        densities.errorbar(mean, at, xerr=error, label=phase, **style)
    for k, temperature in enumerate(t for t, values in rows if not values):
        label = None if k else "no coexistence found"
        densities.axhline(temperature, color="0.5", linestyle=":", label=label)
    pressures.errorbar(at, *column("pressure"), color="C2", **style)
    label = "T / K" if name == "temperature_K" else name
    densities.set(xlabel="density", ylabel=label, xlim=(0, None))
    pressures.set(xlabel=label, ylabel="saturation pressure", yscale="log" if at else "linear")
    densities.legend()
    return picture


def isotherm(found: Isotherm, host: str) -> "Figure":
    """The loadings and the heats, and a mixture's selectivities, against the pressure."""
    state, gases = found[0].state, list(found.henry)
    x = "pressure_bar" if "pressure_bar" in state else "fugacity_bar"
    results = sorted(((p.state[x], p.result) for p in found if p.result), key=lambda row: row[0])
    pairs = dict.fromkeys(name for _, r in results for name in r if name.startswith("selectivity"))
    picture = _figure(4.6 * (2 + bool(pairs)), 3.9)
    picture.suptitle(f"{' + '.join(gases)} in {host} at {state['temperature_K']:g} K")
    panels = picture.subplots(1, 2 + bool(pairs), sharex=True)

    def draw(axes: Any, name: str, **style: Any) -> None:
        if rows := [(at, r[name].mean, r[name].error) for at, r in results if name in r]:
            at, mean, error = np.where(np.isfinite(rows), rows, np.nan).T
            axes.errorbar(at, mean, error, **{"fmt": "o-", "markersize": 4, "capsize": 2} | style)

    for k, gas in enumerate(gases):
        own, color = f"_{gas}" * (len(gases) > 1), f"C{k}"
        draw(panels[0], f"loading{own}", color=color, label=f"{gas}, absolute")
        draw(panels[0], f"excess{own}", color=color, label=f"{gas}, excess", fmt="s--", mfc="none")
        draw(panels[1], f"heat{own}", color=color, label=gas)
        dilute = found.heat_at_zero_loading[gas].mean
        panels[1].axhline(dilute, color=color, linestyle=":", label=f"{gas}, empty host")
    for name in pairs:
        draw(panels[2], name, label=name.partition("_")[2].replace("_", " / "))
    scale = "log" if results[-1][0] >= 30 * results[0][0] else "linear"
    labels = "loading (mol/kg)", "isosteric heat (kJ/mol)", "selectivity"
    for axes, label in zip(panels, labels, strict=False):
        axes.set(xlabel=x.replace("_bar", " (bar)"), ylabel=label, xscale=scale)
        axes.legend(fontsize="small")
    return picture
