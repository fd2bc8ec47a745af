"""The ways in which a cell may change, and what that does to the energy of far pairs."""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from .._core.system import straining as compiled
from .._core.system.far_scaling import count_far_changes
from .._core.system.straining import Strain
from .far_bounds import choose_near_radius
from .geometry import half_box
from .model import Model
from .system import System

# With more neighbours in range than this, it is faster to sample the far ones than to sum them.
_MOST_NEIGHBOURS_SUMMED = 700
# Of the sampled change in the far energy, in kT². Less takes more draws, and more is rejected more.
_FAR_VARIANCE = 0.04
_SAMPLES_PER_OCTAVE = 1024
# Covers what the potential does between samples. The kernel checks the bound on every draw.
_MARGIN = 1.05


def strains_of(groups: Sequence[str], shear: bool) -> list[Strain]:
    """A stretch for each group of the letters x, y and z, and perhaps the three shears."""
    strains = [Strain(np.diag([axis in group for axis in "xyz"]) / len(group)) for group in groups]
    for tilted, along in ((1, 0), (2, 0), (2, 1)) if shear else ():
        strains.append(Strain(np.outer(np.eye(3)[tilted], np.eye(3)[along])))
    return strains


def follows_half_box(system: System) -> bool:
    """Whether the cutoff grows with the cell, so that a scaling takes no pair across it."""
    return system.potential._follows_box and system.model.cutoff > 0.999 * half_box(system.box)


def has_few_neighbours(system: System) -> bool:
    """Whether at constant pressure it is faster to sum all pairs than to draw the far ones."""
    return system.n * 4 / 3 * math.pi * system.cutoff**3 / system.volume <= _MOST_NEIGHBOURS_SUMMED


def choose_scaling_radius(system: System) -> float:
    """Beyond which pairs are sampled. It is that of single moves, whose running sums then serve."""
    if system.coulomb is not None or system.model.molecules or has_few_neighbours(system):
        return math.inf
    return choose_near_radius(system, system.model) if follows_half_box(system) else math.inf


class Straining(compiled.Straining):
    """_core/system/straining.pxd gives the order of calls."""

    system: System

    def knows_virial(self, strain: Strain) -> bool:
        """Whether `virial` tells how the energy changes. Jumps and fields have no forces."""
        model = self.system.model
        if model.hard_core is not None or model.field is not None:
            return False
        return strain.isotropic or not (model.coulomb or model.molecules)

    def far_change(self, old_model: Model, factor: float, seed: int) -> float:
        """Stands for the change of the far energy, after the system has been scaled by `factor`.

        A pair whose energy has changed by Δ gets a Poisson number of events, with the mean (κ |Δ| +
        Δ / 2) / kT. In the reverse move Δ has the other sign. With these numbers as auxiliary
        variables, the pair's Boltzmann factor cancels from the Metropolis ratio, and each event
        leaves (κ − ½) / (κ + ½) if Δ > 0, or its inverse. That is exact for any κ that both moves
        share.
        """
        system, new = self.system, self.system.model
        first = self.near_radius * max(factor, 1)
        if not first < new.cutoff * (1 - 1e-9):
            return 0.0
        samples = 2 + int(_SAMPLES_PER_OCTAVE * math.log2(new.cutoff / first))
        r = np.geomspace(first, new.cutoff * (1 - 1e-11), samples)
        shells = 4 / 3 * math.pi * np.diff(r**3) / system.volume
        counts, largest, expected = system.counts, np.zeros(samples), 0.0
        for a, b in combinations_with_replacement(range(system.n_types), 2):
            change = np.abs(new.pair(r, a, b)[0] - old_model.pair(r / factor, a, b)[0]) / system.kT
            np.maximum(largest, change, out=largest)
            expected += float(change[1:] @ shells) * counts[a] * counts[b] / (1 + (a == b))
        kappa = 1 + float(expected) / _FAR_VARIANCE  # the variance is Σ |Δ| / κ kT
        bounds = _MARGIN * np.maximum.accumulate(largest[::-1])[::-1]
        surplus = count_far_changes(system, old_model.pair, factor, r, bounds, kappa, seed)
        return system.kT * surplus * math.log1p(1 / (kappa - 0.5))
