"""Pictures of results. They need no display, and leave pyplot's state alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._export import replacing
from .._result import Result
from .._statistics import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")
_MOST_POINTS = 5000
# The series of other estimates are linearisations, which mean nothing sample by sample.
_TRACED = ("energy_per_atom", "pressure", "density")


def figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save(picture: "Figure", path: Path, overwrite: bool) -> None:
    with replacing(path, overwrite) as file:
        picture.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def traces(result: Result) -> "Figure":
    """A trace and a histogram of each quantity that varies, and g(r)."""
    rows = {name: x for name, x in result._rows().items() if name in _TRACED}
    rows = {name: x for name, x in rows.items() if x.error} or rows
    count = max(len(rows) + bool(result.rdf), 1)
    picture = figure(9, 0.6 + 2.3 * count)
    picture.suptitle("\n".join(str(result).splitlines()[:2]), fontsize="medium")
    grid = picture.add_gridspec(count, 2, width_ratios=(4, 1))
    for row, (name, estimate) in enumerate(rows.items()):
        trace = picture.add_subplot(grid[row, 0])
        _trace(trace, picture.add_subplot(grid[row, 1], sharey=trace), estimate, result.sweeps)
        trace.set_ylabel(name.replace("_", " "))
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
