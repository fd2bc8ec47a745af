"""The part of the pressure that comes from hard cores and other jumps in the pair potential."""

import math

import numpy as np

from .._core.system.impulses import impulsive_virial
from .system import System


class Impulses:
    """Each jump is measured on the side where the energy is lower, and pairs are more."""

    def __init__(self, system: System) -> None:
        self.system, model = system, system.model
        assert model.hard_core is not None
        self.cores = np.ravel(model.hard_core).astype(float)
        rows = [[(core, 1.0, 1.0)] for core in self.cores]
        for a, b, radius, rise in model.steps:
            share = -math.expm1(-abs(rise) / system.kT)
            for kind in {a * system.n_types + b, b * system.n_types + a}:
                rows[kind].append((radius, -1.0, -share) if rise > 0 else (radius, 1.0, share))
        self.jumps = np.zeros((len(rows), max(map(len, rows)), 3))
        for kind, jumps in enumerate(rows):
            self.jumps[kind, : len(jumps)] = jumps
        only_hard_pairs = bool((model.pair.cutoffs <= model.hard_core).all())
        self.only_cores = only_hard_pairs and model.coulomb is None

    def virial(self) -> float:
        """An unbiased estimate, from the present configuration."""
        return impulsive_virial(self.system, self.jumps, self.cores, self.only_cores)
