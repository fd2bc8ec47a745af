"""An isotherm: from pressures to fugacities, and from those to chains on an executor."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from ase import Atoms, units

from .._common.checks import count, positive, seed_or_random
from .._common.export import PathLike
from ..molecules import Molecule
from ..replicas import FailedChainWarning, Point
from ..replicas._executors import Outcome, checked_executor, pack, run_tasks
from ..replicas._plan import checked_progress, child_seed, state_points
from ..replicas._pooling import doubts
from ..replicas._results import warn_about
from . import _gas
from ._adsorbent import Adsorbent
from ._point import KJ_PER_MOL, sample_point, scaled
from ._results import Isotherm

Gas = str | PathLike | Molecule


def isotherm(
    host: PathLike | Atoms,
    gas: Gas | Mapping[Any, float],
    *,
    temperature_K: float,
    pressure_bar: float | Sequence[float] | None = None,
    fugacity_bar: float | Sequence[float] | None = None,
    force_field: PathLike | None = None,
    cutoff: float | None = None,
    truncation: str | None = None,
    charges: str | None = None,
    cells: Sequence[int] | None = None,
    block_pockets: bool | PathLike | Mapping[str, bool | PathLike] = False,
    equilibrate: int | None = None,
    sweeps: int | None = None,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Isotherm:
    """Samples the uptake of a gas by a rigid crystal, by grand canonical Monte Carlo.

    Parameters
    ----------
    host : str, path or ase.Atoms
        A CIF; or one unit cell, with any labels in ``arrays["site_type"]`` and any charges as its
        initial charges.
    gas : str, path, Molecule or dict
        "CO2", "N2", "methane", "helium" or "water"; a molecule file of RASPA's; or a `Molecule`.
        A dict of those gives the mole fractions of a mixture.
    temperature_K : float
        In kelvin.
    pressure_bar : float or list of float, optional
        The total pressures. Peng and Robinson's equation turns them into fugacities.
    fugacity_bar : float or list of float, optional
        In their place. In a mixture, each gas has this times its mole fraction.
    force_field : str or path, optional
        A folder with RASPA2's ``.def`` files, or RASPA3's JSON file. By default the host has UFF's
        Lennard-Jones parameters.
    cutoff : float, optional
        Of the Lennard-Jones energy, in Å. By default the force field's, or else 12.
    truncation : {"shift", "cut", "tail"}, optional
        By default the force field's. With UFF it is "tail": a cut, with tail corrections.
    charges : {"cif", "force-field", "none"}, optional
        Where the host's come from. By default the CIF, or if it has none, the force field.
    cells : (int, int, int), optional
        The unit cells along each axis of the box. By default the fewest that the cutoff allows.
    block_pockets : bool, path or dict, optional
        True keeps each gas out of the voids that it cannot reach from outside, and a block file of
        RASPA's keeps it out of those spheres. A dict gives either by the name of the gas.
    equilibrate, sweeps : int, optional
        The numbers of sweeps of equilibration and of production, at each point. By default, trial
        runs choose them.
    seed : int, optional
        Fixes every chain, whichever executor runs it. By default one is drawn.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the points.
    workers : int, optional
        Without an executor, the most local processes to use. By default, one for each core.
    progress : callable, optional
        Is called with the number of points done, and their total.

    Returns
    -------
    Isotherm
        With a point for each pressure, in the order given.
    """
    if (pressure_bar is None) == (fugacity_bar is None):
        raise TypeError("give exactly one of pressure_bar and fugacity_bar")
    temperature_K = positive("temperature_K", temperature_K)
    imposed = state_points(
        kT=None, temperature_K=temperature_K, pressure_bar=pressure_bar, fugacity_bar=fugacity_bar
    )
    equilibrate = None if equilibrate is None else count("equilibrate", equilibrate, minimum=0)
    sweeps = None if sweeps is None else count("sweeps", sweeps)
    seed, report = seed_or_random(seed), checked_progress(progress)
    executor, workers = checked_executor(executor, workers)
    adsorbent = Adsorbent(
        host, gas, temperature_K, force_field, cutoff, truncation, charges, cells, block_pockets
    )
    reservoirs = [_reservoir(adsorbent, **given) for given in imposed]
    adsorbent.prepare()
    constants = _constants(adsorbent, seed)
    packed = pack(adsorbent)
    # The fullest first, since they take longest.
    order = sorted(range(len(imposed)), key=lambda k: -reservoirs[k][0]["fugacity_bar"])
    tasks = [(packed, *reservoirs[k][1:], equilibrate, sweeps, child_seed(seed, k)) for k in order]
    outcomes = [Outcome(error="interrupted")] * len(tasks)

    def gather() -> Isotherm:
        points = map(_point, (state for state, *_ in reservoirs), outcomes)
        return Isotherm(tuple(points), seed, **constants)

    try:
        report(0, len(tasks))
        with contextlib.closing(run_tasks(sample_point, tasks, executor, workers)) as finished:
            for done, (index, outcome) in enumerate(finished, start=1):
                outcomes[order[index]] = outcome
                report(done, len(tasks))
    except KeyboardInterrupt as interrupt:
        interrupt.scan = gather()  # type: ignore[attr-defined]
        raise
    found = gather()
    for given, point, outcome in zip(imposed, found, outcomes, strict=True):
        raised = [*outcome.warnings, *((type(x), str(x)) for x in doubts(point.chains))]
        raised += [(FailedChainWarning, f"the chain failed: {error}") for error in point.errors]
        warn_about(given, raised, stacklevel=2)
    return found


def _reservoir(
    adsorbent: Adsorbent,
    temperature_K: float,
    pressure_bar: float | None = None,
    fugacity_bar: float | None = None,
) -> tuple[dict[str, float], list[float], list[float] | None]:
    """The state of a point, each guest's fugacity, and their densities in the gas if known."""
    molecules, shares = adsorbent.molecules, np.array(adsorbent.shares)
    lacking = ", ".join(_gas.lacking_constants(molecules))
    state = {"temperature_K": temperature_K}
    bulk: _gas.Bulk | None
    if pressure_bar is not None:
        if lacking:
            raise ValueError(
                f"{lacking} has no critical constants, so its pressure cannot be turned into a "
                "fugacity: give the constants, or the fugacity"
            )
        bulk = _gas.at_pressure(molecules, shares, temperature_K, pressure_bar)
        state["pressure_bar"], fugacities = pressure_bar, bulk.fugacities_bar
    else:
        fugacities = shares * fugacity_bar
        bulk = None if lacking else _gas.at_fugacities(molecules, fugacities, temperature_K)
    state["fugacity_bar"] = fugacity_bar or float(fugacities.sum())
    if len(molecules) > 1:
        each = zip(adsorbent.names, fugacities.tolist(), strict=True)
        state |= {f"fugacity_bar_{name}": f for name, f in each}
    if bulk is None:
        warnings.warn(
            f"the density of the gas at a fugacity of {fugacity_bar:g} bar is not known, so there "
            "is no excess loading" + f": {lacking} has no critical constants" * bool(lacking),
            stacklevel=3,
        )
    elif bulk.liquid:
        warnings.warn(
            f"at {bulk.pressure_bar:.4g} bar the gas has condensed, by Peng and Robinson's "
            "equation: the fugacity and the excess are those of the liquid",
            stacklevel=3,
        )
    return state, fugacities.tolist(), None if bulk is None else bulk.densities.tolist()


def _constants(adsorbent: Adsorbent, seed: int) -> dict[str, Any]:
    """The attributes of `Isotherm` that need no chain."""
    kT, names = adsorbent.kT, adsorbent.names
    dilute = {x: adsorbent.dilute(k, child_seed(seed, k, 0)) for k, x in enumerate(names)}
    ideal = 1000 / adsorbent.mass * adsorbent.box.cell.volume * units.Pascal / kT
    return {
        "henry": {name: scaled(x.weight, ideal) for name, x in dilute.items()},
        "heat_at_zero_loading": {
            name: scaled(x.energy, -1 / KJ_PER_MOL, kT / KJ_PER_MOL) for name, x in dilute.items()
        },
        "void_fraction": adsorbent.void_fraction,
        "cells": adsorbent.cells,
        "host_mass": adsorbent.mass,
        "model": adsorbent.description(),
    }


def _point(state: dict[str, float], outcome: Outcome) -> Point:
    if outcome.error is not None:
        return Point(state, None, (), (), (outcome.error,))
    result, atoms = outcome.value
    return Point(state, result, (result,), (atoms,))
