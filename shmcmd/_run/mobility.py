"""Signs that part of a system was not sampled, whatever the moves were."""

import numpy as np

from .._common.statistics import Estimate
from .._system.system import System
from ..observables._base import Context

# In a shorter run, chance alone leaves some atom of a large system where it was.
_FEWEST_SWEEPS = 50
# An atom has hardly moved if its travel, in moves of a useful length, is below both of these.
_ENOUGH_MOVES, _ENOUGH_PER_SWEEP = 10, 0.01
_MOST_NAMED = 8  # ranges of indices


def mobility_doubts(context: Context, estimates: dict[str, Estimate], sweeps: int) -> list[str]:
    """`sweeps` is the number that the system's travel was summed over."""
    system = context.system
    doubts: list[str] = []
    if sweeps < _FEWEST_SWEEPS:
        return doubts
    mobile, enough = system.mobile, min(_ENOUGH_MOVES, _ENOUGH_PER_SWEEP * sweeps)
    stuck = mobile[system.rows(system.travel)[mobile] < enough]
    if len(stuck):
        doubts.append(
            f"{len(stuck)} of {len(mobile)} mobile atoms hardly moved in {sweeps} sweeps, so the "
            f"averages may be wrong: {_named(stuck, system)}. Equilibrate for longer with the "
            "default move, add a move with a step that suits them, or hold them with FixAtoms"
        )
    should_vary = [f"n_{name}" for name in context.ensemble.exchanged]
    should_vary += ["density"] * (context.ensemble.pressure is not None)
    should_vary += ["energy"] * _energy_varies(system)
    frozen = [
        name
        for name in should_vary
        if name in estimates and estimates[name].error == 0 and len(estimates[name].series) > 1
    ]
    if frozen:
        doubts.append(
            f"{' and '.join(frozen)} should fluctuate but never changed, so an error of zero "
            "means nothing: run for longer, and see that the moves are accepted"
        )
    return doubts


def _energy_varies(system: System) -> bool:
    """Whether some pair that is present has an energy outside its hard core, or there is a trap."""
    model, counts = system.model, system.counts
    if model.trap_stiffness and not model.trap_radius:
        return True
    for a in np.flatnonzero(system.mobile_counts).tolist():
        for b in np.flatnonzero(counts > (np.arange(len(counts)) == a)).tolist():
            core = 0.0 if model.hard_core is None else model.hard_core[a, b]
            end = min(model.pair.cutoffs[a, b], 3 * model.sigma[a, b])
            if core < end and model.pair(np.linspace(core, end, 30)[1:-1], a, b)[0].any():
                return True
    return False


def _named(indices: np.ndarray, system: System) -> str:
    """Such as "Au 0-12, Ar 40"."""
    types = system.types[indices]
    runs = np.split(indices, np.flatnonzero((np.diff(indices) > 1) | (np.diff(types) != 0)) + 1)
    names = [
        f"{system.model.species[system.types[run[0]]]} {run[0]}" + f"-{run[-1]}" * (len(run) > 1)
        for run in runs[:_MOST_NAMED]
    ]
    return ", ".join(names + ["..."] * (len(runs) > _MOST_NAMED))
