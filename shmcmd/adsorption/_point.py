"""One point of an isotherm: how long it is sampled, and what follows from its samples."""

import dataclasses
import itertools
import math
import pickle
import threading
import warnings
from collections.abc import Sequence

import numpy as np
from ase import Atoms, units

from .._common.statistics import RELIABLE_ESS, Estimate, derived_estimate, estimate, is_drifting
from .._run.result import Result
from .._run.simulation import Simulation
from ..observables._base import ratio
from ..replicas._plan import advance
from ._adsorbent import Adsorbent

KJ_PER_MOL = units.kJ / units.mol
# By default a run aims at so many independent counts of each guest, and at this relative error.
_WANTED_ESS, _WANTED_ERROR = 4000, 0.005
_FIRST_SWEEPS, _FEWEST_SWEEPS, _MOST_SWEEPS = 150, 600, 200_000
# A point gets about so many seconds. They are counted from the moves, not read from a clock, so
# that a seed fixes the result. Equilibration gets a share; or all, while the host still fills.
_BUDGET, _EQUILIBRATION_SHARE = 25.0, 0.3
# The seconds of a sweep's measurement, of an attempt at an exchange, and of a move of a guest
# without and with charges.
_SWEEP_COST, _ATTEMPT_COST, _MOVE_COSTS = 1.5e-4, 1.3e-6, (4e-6, 3.5e-5)


def sample_point(
    stop: threading.Event,
    packed: bytes,
    fugacities_bar: Sequence[float],
    bulk_densities: Sequence[float] | None,
    equilibrate: int | None,
    sweeps: int | None,
    seed: int,
) -> tuple[Result, Atoms] | None:
    """All lengths are fixed before production starts, so that they cannot bias it."""
    adsorbent: Adsorbent = pickle.loads(packed)
    simulation = adsorbent.simulation(fugacities_bar, seed)
    advance(stop, simulation, _FIRST_SWEEPS if equilibrate is None else equilibrate, every=0)
    if equilibrate is None or sweeps is None:
        advised = _trial_runs(stop, simulation, adsorbent, settle=equilibrate is None)
        sweeps = sweeps or advised
    advance(stop, simulation, sweeps, every=1)
    if stop.is_set():
        return None
    result = simulation.result()
    for name in (x for x in adsorbent.names if not result[f"n_{x}"].mean):
        warnings.warn(
            f"no {name} was ever in the host, so its loading is too low to be counted, and not "
            "zero: at low pressure it is the Henry coefficient times the fugacity",
            stacklevel=1,
        )
    estimates = _estimates(result, adsorbent, bulk_densities)
    return dataclasses.replace(result, _estimates=estimates, notes=()), simulation.atoms.copy()


def _trial_runs(
    stop: threading.Event, simulation: Simulation, adsorbent: Adsorbent, settle: bool
) -> int:
    """Runs until the counts have settled, and returns the number of sweeps that they need."""
    length, spent = _FIRST_SWEEPS, 0.0
    while True:
        advance(stop, simulation, length, every=1)
        if stop.is_set():
            return 0
        result, cost = simulation.result(), _cost(simulation.record.counts, length, adsorbent)
        spent += cost if spent else 2 * cost  # the first sweeps, which are not recorded
        counts = [result[f"n_{name}"] for name in adsorbent.names]
        drifting = any(is_drifting(x.series) for x in (*counts, result["energy"]))
        settled = not drifting and min(x.ess for x in counts) >= RELIABLE_ESS / 2
        allowed = _BUDGET * (1 if drifting else _EQUILIBRATION_SHARE)
        simulation.equilibrate(length // 16)  # tunes for the present loading
        if settled or not settle or spent + 2 * cost > allowed or 2 * length > _MOST_SWEEPS:
            break
        length *= 2
    factor = max(
        max(_WANTED_ESS / x.ess, (x.error / x.mean / _WANTED_ERROR) ** 2) if x.mean else math.inf
        for x in counts
    )
    affordable = (_BUDGET - min(spent, _EQUILIBRATION_SHARE * _BUDGET)) / cost
    return round(np.clip(length * min(factor, affordable), _FEWEST_SWEEPS, _MOST_SWEEPS))


def _cost(counts: dict[str, tuple[int, int]], sweeps: int, adsorbent: Adsorbent) -> float:
    attempts, exchanges = counts["Exchange"]
    moves = exchanges + sum(attempted for attempted, _ in counts.values()) - attempts
    return _SWEEP_COST * sweeps + _ATTEMPT_COST * attempts + _MOVE_COSTS[adsorbent.charged] * moves


def _estimates(
    result: Result, adsorbent: Adsorbent, bulk_densities: Sequence[float] | None
) -> dict[str, Estimate]:
    names, per_molecule = adsorbent.names, 1000 / adsorbent.mass
    counts = {f"_{name}": result[f"n_{name}"] for name in names} if len(names) > 1 else {}
    counts = {"": result["n"], **counts}
    found = {f"n{x}": n for x, n in counts.items()}
    found |= {f"loading{x}": scaled(n, per_molecule) for x, n in counts.items()}
    if bulk_densities is not None:
        void = adsorbent.void_fraction * adsorbent.box.cell.volume
        for (x, n), density in zip(
            counts.items(), [sum(bulk_densities), *bulk_densities], strict=False
        ):
            found[f"excess{x}"] = scaled(n, per_molecule, -density * void * per_molecule)
    each = {name: result[f"n_{name}"] for name in names}
    found |= _heats(result["energy"], each, adsorbent.kT)
    for (a, share_a), (b, share_b) in itertools.combinations(
        zip(names, adsorbent.shares, strict=True), 2
    ):
        if each[a].mean and each[b].mean:
            quotient = ratio(each[a].series, each[b].series)
            found[f"selectivity_{a}_{b}"] = scaled(quotient, share_b / share_a)
    return found | {"energy": result["energy"]}


def scaled(x: Estimate, factor: float, shift: float = 0.0) -> Estimate:
    return Estimate(
        x.mean * factor + shift, x.error * abs(factor), x.ess, x.series * factor + shift
    )


def _heats(energy: Estimate, counts: dict[str, Estimate], kT: float) -> dict[str, Estimate]:
    """The isosteric heats kT − ∂U/∂Nᵢ, from the regression of U on the counts that vary.

    A mixture's "heat" is their mean, weighted by the loadings.
    """
    varied = {name: n for name, n in counts.items() if n.error and len(n.series) > 2}
    if not varied:
        return {}
    n = np.array([x.series for x in varied.values()])
    means = n.mean(axis=1)
    n, u = n - means[:, None], energy.series - energy.mean
    leverage = np.linalg.pinv(n @ n.T / len(u)) @ n
    slopes = leverage @ u / len(u)
    series = ((kT - slopes)[:, None] - leverage * (u - slopes @ n)) / KJ_PER_MOL
    ess = min(x.ess for x in varied.values())
    heats = series.mean(axis=1)
    total = (means @ series + (heats - means @ heats / means.sum()) @ n) / means.sum()
    found = {"heat": derived_estimate(total, ess)}
    if len(counts) > 1:
        found |= {f"heat_{x}": estimate(row) for x, row in zip(varied, series, strict=True)}
    return found
