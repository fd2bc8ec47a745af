"""Where a potential ends, and how."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms

from .._common.checks import positive
from .._common.limits import LARGEST_LENGTH
from .._system.geometry import half_box
from ._species import arithmetic, by_pair, matrix

HALF_BOX = "half-box"
TRUNCATIONS = ("shift", "cut", "tail", "force-shift")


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
