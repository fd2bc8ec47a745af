"""Where a potential ends, and how."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms

from .._common.checks import positive
from .._common.limits import LARGEST_LENGTH
from .._core.terms.pair import PairFunction
from .._system.geometry import half_box
from .._system.model import CutoffJump, Step
from ._species import arithmetic, by_pair, matrix, not_negative, values_of

HALF_BOX = "half-box"
TRUNCATIONS = ("shift", "cut", "tail", "force-shift")
# In units of epsilon: less is the end of a tail, as Lennard-Jones's 0.016 at 2.5 sigma is.
_FAINT = 0.02


def checked_truncation(truncation: object) -> str:
    if not isinstance(truncation, str) or truncation not in TRUNCATIONS:
        choices = ", ".join(map(repr, TRUNCATIONS))
        raise ValueError(f"truncation must be one of {choices}, not {truncation!r}")
    return truncation


def checked_length(name: str, value: object) -> float:
    length = positive(name, value)
    if not 1 / LARGEST_LENGTH < length < LARGEST_LENGTH:
        raise ValueError(f"{name}={value} is beyond what double precision can handle: change units")
    return length


def checked_cutoff(rc: Any) -> Any:
    if isinstance(rc, str) and rc != HALF_BOX:
        raise ValueError(f"rc must be a length, a dict of lengths or {HALF_BOX!r}, not {rc!r}")
    return rc if rc is None or isinstance(rc, str) else by_pair("rc", rc, checked_length)


def checked_core(name: str, core: Any) -> Any:
    """The diameters of hard cores, of which some may be zero."""
    core = by_pair(name, core, lambda key, x: not_negative(key, x) and checked_length(key, x))
    if not any(values_of(core)):
        raise ValueError(f"{name} must be positive for at least one pair of species")
    return core


def check_beyond_core(rc: np.ndarray, core: np.ndarray) -> None:
    inside = rc <= core
    if inside.any():
        raise ValueError(
            f"rc = {rc[inside][0]:g} must be beyond the hard core, {core[inside][0]:g}: "
            "both are lengths. For a core alone, use HardSphere"
        )


def steps_at(rc: np.ndarray, rise: np.ndarray) -> tuple[Step, ...]:
    pairs = np.argwhere(np.triu(rise)).tolist()
    return tuple(Step(a, b, float(rc[a, b]), float(rise[a, b])) for a, b in pairs)


def cutoff_jumps(
    pair: PairFunction, energy: np.ndarray, epsilon: np.ndarray, truncation: str
) -> tuple[CutoffJump, ...]:
    """The jumps that may deserve a warning. `energy` is u at the cutoffs, before truncation."""
    jumps = []
    for a, b in np.argwhere(np.abs(energy) > _FAINT * epsilon).tolist():
        jump = CutoffJump(a, b, float(pair.cutoffs[a, b]), float(energy[a, b]), truncation)
        if a <= b and not _keeps_repulsion(pair, jump):
            jumps.append(jump)
    return tuple(jumps)


def _keeps_repulsion(pair: PairFunction, jump: CutoffJump) -> bool:
    """Whether u is shifted at the bottom of a curved well, which is how WCA is made on purpose."""
    if jump.truncation not in ("shift", "force-shift") or jump.energy > 0:
        return False
    u, force = pair(jump.radius * np.array([0.97, 1 - 1e-9]), jump.a, jump.b)
    depth = -jump.energy
    curved = u[0] - 0.03 * jump.radius * force[1] > 2e-3 * depth
    return bool(curved and u[0] < 0.5 * depth and abs(force[1]) * jump.radius < 2 * depth)


def cutoff_matrix(rc: Any, species: Sequence[str], atoms: Atoms) -> np.ndarray:
    if rc == HALF_BOX:
        rc = half_box(atoms)
        if math.isinf(rc):
            raise ValueError(f"rc={HALF_BOX!r} needs a periodic cell: set one, or give a length")
    return matrix("rc", rc, species, arithmetic)


def check_tail_has_volume(atoms: Atoms) -> None:
    if not atoms.pbc.all():
        raise ValueError(
            "truncation='tail' needs a cell that is periodic in all three directions: "
            "set one, or use 'shift' or 'cut'"
        )
